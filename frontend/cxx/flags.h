// A build's compiler command, for GCC or Clang, to flags that Clang can analyse the file with.
#pragma once

#include <string>
#include <vector>

namespace lp::cxx {

struct Flags {
  std::vector<std::string> arguments;
  std::vector<std::string> forced_includes;  // as the command spells them
  std::string output;
  std::string language;  // of -x
  bool has_standard = false;
  std::string error;  // if it is not empty, the rest is of no use
};

// Expands response files, and keeps what may change the meaning of the code. It drops launchers,
// the compiler, inputs and outputs, warnings, and flags that Clang does not know. A precompiled
// header is replaced by its source. Relative paths stay relative to `directory`.
Flags CleanFlags(const std::vector<std::string>& command, const std::string& directory);

}  // namespace lp::cxx
