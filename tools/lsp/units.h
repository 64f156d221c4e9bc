// The summaries of C++ files, kept in step with the editor's buffers and the disk.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "frontend/cxx/unit.h"
#include "tools/compile_commands.h"

namespace lp::lsp {

// The text of each open file, by real path.
using Buffers = std::map<std::string, std::string>;

// One file under one set of flags.
struct Source {
  CompileJob job;
  std::shared_ptr<const cxx::Unit> unit;  // the last that compiled
  std::string errors;                     // Clang's, for the latest text
  std::set<std::string> inputs;           // real paths
  bool compiles = false;
  bool outdated = true;
  std::shared_ptr<cxx::PreambleCache> preamble;
};

class UnitStore {
 public:
  // It lives as long as the store. Equal jobs share one.
  Source* Add(CompileJob job);

  // Returns the watched files that have changed, and marks the sources that read them.
  std::set<std::string> Update(Buffers buffers);
  void Watch(const std::string& path);
  const Buffers& buffers() const { return buffers_; }

  // Summarises the outdated ones, in parallel.
  void Refresh(const std::vector<Source*>& sources, InputOptions options);

 private:
  struct DiskFile {
    std::string status;
    cxx::Key content = cxx::Key::kNone;
  };

  cxx::Key OnDisk(const std::string& path);
  cxx::Key Content(const std::string& path);
  void ChoosePreamble(Source& source, std::size_t& spare) const;
  void Record(Source& source, cxx::Summary summary);

  Buffers buffers_;
  Buffers unsaved_;               // those that differ from the disk
  std::set<std::string> edited_;  // those that have done so since they were opened
  std::map<std::string, DiskFile> disk_;
  std::map<std::string, cxx::Key> watched_;
  std::map<std::string, std::string> real_paths_;
  std::map<std::string, Source> sources_;
};

}  // namespace lp::lsp
