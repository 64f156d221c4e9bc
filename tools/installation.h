// What a copy of lockplace knows about itself, wherever it was installed or moved to.
#pragma once

#include <string>
#include <vector>

#include "ir/diagnostic.h"

namespace lp {

// The flags that let Clang find its builtin headers and lockplace's.
std::vector<std::string> InstallationFlags(Diagnostics& diagnostics);

// Differs between any two builds of the executable.
std::string BuildIdentity();

}  // namespace lp
