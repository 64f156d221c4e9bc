// Summaries of C++ files, kept on disk between runs.
//
// An entry is used only if the executable, the command and the bytes of every file that the
// summary read are unchanged. A damaged entry, or a folder that cannot be written, is a miss.
// Threads and processes may share a cache.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "frontend/cxx/frontend.h"

namespace lp {

class SummaryCache {
 public:
  // With no directory it keeps nothing.
  explicit SummaryCache(std::string directory);

  std::optional<cxx::Summary> Find(const cxx::CompileCommand& command);
  // The summary must have been made after this cache was.
  void Store(const cxx::CompileCommand& command, const cxx::Summary& summary);

 private:
  std::string EntryPath(const cxx::CompileCommand& command) const;
  std::string HashOfFile(const std::string& path);

  std::string directory_;
  std::string build_;
  std::chrono::system_clock::time_point start_;
  std::mutex mutex_;
  std::map<std::string, std::string> hashes_;
};

}  // namespace lp
