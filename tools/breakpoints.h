// What the commands do with a script that has breakpoints.
#pragma once

#include <string>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/program.h"
#include "tools/options.h"

namespace lp {

// Adds an error for each broken assumption. Returns a line, or nothing if there is no breakpoint.
std::string CheckBreakpoints(const Program& program, Diagnostics& diagnostics);

void RefuseToRewriteBreakpoints(const Program& program, Diagnostics& diagnostics);

struct BreakpointOutcome {
  std::string text;
  bool refuted = false;
  bool unproven = false;
};

// `program` names the objects of `transactions`.
BreakpointOutcome VerifyBreakpoints(const Program& program,
                                    const std::vector<Transaction>& transactions,
                                    const VerifyOptions& options);

}  // namespace lp
