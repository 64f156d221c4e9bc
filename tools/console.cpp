#include "tools/console.h"

#include <llvm/Support/Process.h>
#include <llvm/Support/raw_ostream.h>

#include <chrono>
#include <utility>

#include "emit/diagnostics.h"

namespace lp {

void PrintDiagnostics(const Diagnostics& diagnostics, const Sources& sources,
                      const FileNames& names) {
  const bool colour = llvm::sys::Process::StandardErrHasColors() &&
                      llvm::sys::Process::GetEnv("NO_COLOR").value_or("").empty();
  for (const Diagnostic& each : SortDiagnostics(diagnostics, names)) {
    llvm::errs() << FormatDiagnostic(each, sources, names, colour);
  }
}

ExitStatus WrongCall(std::string_view message) {
  llvm::errs() << "lockplace: error: " << OneLine(message, 4096)
               << "\nRun 'lockplace --help' for the usage.\n";
  return ExitStatus::kWrongCall;
}

Progress::Progress(bool enabled) {
  if (enabled) thread_ = std::thread([this] { Run(); });
}

Progress::~Progress() {
  {
    const std::lock_guard lock(mutex_);
    done_ = true;
  }
  wake_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Progress::Set(std::string status) {
  const std::lock_guard lock(mutex_);
  status_ = std::move(status);
}

void Progress::Run() {
  using std::chrono::milliseconds;
  constexpr std::string_view kEraseLine = "\r\x1b[K";
  const bool terminal = llvm::sys::Process::StandardErrIsDisplayed();
  milliseconds pause(terminal ? 1000 : 10000);
  bool shown = false;
  std::unique_lock lock(mutex_);
  while (!wake_.wait_for(lock, pause, [this] { return done_; })) {
    const std::string line = "lockplace: " + OneLine(status_, terminal ? 68 : 400);
    llvm::errs() << (terminal ? std::string(kEraseLine) + line : line + "\n");
    shown = true;
    if (terminal) pause = milliseconds(200);
  }
  if (shown && terminal) llvm::errs() << kEraseLine;
}

}  // namespace lp
