// Turns the profiles that an instrumented build wrote into weights and frequencies.
#pragma once

#include <vector>

#include "ir/diagnostic.h"
#include "ir/id.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp {

// Sums the profiles, which are files of `sources`, and sets LockClass::weight, unless the user
// gave one, and Transaction::frequency. A damaged profile is an error, and leaves the program as it
// was. Measurements of a transaction that has changed or gone are left out, with a warning. A
// script is matched by names alone.
Diagnostics ApplyProfiles(const std::vector<FileId>& profiles, const Sources& sources,
                          Program& program);

}  // namespace lp
