// `lockplace check` on a script's schedules.
#pragma once

#include <string>

#include "ir/diagnostic.h"
#include "ir/program.h"

namespace lp {

// Adds an error for each schedule that is not conflict-serializable or, if it has breakpoints, not
// relatively consistent. Returns the verdicts, and appends the graphs to `dot` unless that is null.
std::string CheckSchedules(const Program& program, std::string* dot, Diagnostics& diagnostics);

// "R1(x)", for a read or a write.
std::string SpellOperation(const Program& program, const Operation& operation);

}  // namespace lp
