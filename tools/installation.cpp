#include "tools/installation.h"

#include <fmt/core.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>

#include <tuple>

#include "generated/version.h"
#include "tools/files.h"

namespace lp {
namespace {

namespace fs = llvm::sys::fs;

std::string Executable() {
  return fs::getMainExecutable("lockplace", reinterpret_cast<void*>(&BuildIdentity));
}

}  // namespace

std::vector<std::string> InstallationFlags(Diagnostics& diagnostics) {
  const auto require = [&](const std::string& path, std::string_view remedy) {
    if (!fs::exists(path))
      diagnostics.push_back(Diagnose(Code::kBrokenInstallation, {}, {path, remedy}));
  };
  const std::string executable = Executable();
  const std::string headers = RealPath(kIncludeFromBin, llvm::sys::path::parent_path(executable));
  require(headers + "/lockplace/lockplace.h",
          "keep lockplace's bin and include folders together, or install it again");
  require(std::string(kClangResources) + "/include/stddef.h",
          "install Clang's builtin headers (libclang-common-19-dev)");
  // -isystem on a standard folder would move it ahead of the C++ library's.
  const bool standard = headers == "/usr/include" || headers == "/usr/local/include";
  return {"-resource-dir", kClangResources, standard ? "-idirafter" : "-isystem", headers};
}

std::string BuildIdentity() {
  fs::file_status status;
  std::ignore = fs::status(Executable(), status);
  return fmt::format("{} {} {}", kVersion, status.getSize(),
                     status.getLastModificationTime().time_since_epoch().count());
}

}  // namespace lp
