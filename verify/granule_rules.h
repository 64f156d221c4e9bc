// Gray's rules for locking a graph of granules, straight from their definitions. It shares no code
// with the passes, beyond the walks of ir/granules.h.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"
#include "verify/locked_steps.h"
#include "verify/protocol_rules.h"

namespace lp {

// In the order of the steps: an access that is not covered, explicitly or implicitly, a lock that
// lacks its intention locks, and a release before the last access that is not from the leaves up.
// An object outside the granules is a root with nothing in it.
std::vector<Violation> CheckGranuleRules(const Program& program, const LockedSteps& steps);

// The first such fault of a plan that CheckPlan finds sound otherwise, or two steps on overlapping
// granules whose order it changes.
std::optional<std::string> CheckGranularPlan(const Program& program, const Transaction& transaction,
                                             const Plan& plan);

}  // namespace lp
