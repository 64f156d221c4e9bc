// `lockplace check` on a script.
#pragma once

#include <string>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Adds an error for each step of a locked transaction that breaks `options.protocol`, and a
// warning for each sound one that costs more than it must. Returns the table of costs, for
// standard output; it is empty if no transaction is locked.
std::string CheckScript(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics);

// Adds an error for each broken assumption. Returns a line, or nothing if there is no breakpoint.
std::string CheckBreakpoints(const Program& program, Diagnostics& diagnostics);

}  // namespace lp
