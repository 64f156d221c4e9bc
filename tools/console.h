// Standard error: diagnostics and progress.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>

#include "emit/text.h"
#include "ir/diagnostic.h"
#include "ir/source.h"

namespace lp {

enum class ExitStatus : std::uint8_t { kSuccess = 0, kErrors = 1, kWrongCall = 2, kNotProven = 3 };

// Sorted, each once, and in colour on a terminal.
void PrintDiagnostics(const Diagnostics& diagnostics, const Sources& sources,
                      const FileNames& names);

// Prints what is wrong with the command line.
ExitStatus WrongCall(std::string_view message);

// Says what a long run is doing: on a terminal in one line that it erases at the end, and
// otherwise in a line every few seconds. A short run prints nothing. Thread-safe.
class Progress {
 public:
  explicit Progress(bool enabled);
  ~Progress();

  void Set(std::string status);

 private:
  void Run();

  std::mutex mutex_;
  std::condition_variable wake_;
  std::string status_;
  bool done_ = false;
  std::thread thread_;
};

}  // namespace lp
