// --protocol granular: two-phase locking of the chosen granules, from the roots down.
//
// A step needs every lock above those that cover it, so a parent is taken no later than its child
// and released no sooner. The lock order puts parents first, and no lock is ever converted.
#pragma once

#include <vector>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "passes/choose_granules.h"

namespace lp {

// One choice for each transaction under --protocol granular, unless it adds an error. Under any
// other protocol there are none, and it warns of a step on a granule that holds others.
std::vector<GranuleChoice> ChooseAllGranules(const Program& program, const PlanOptions& options,
                                             Diagnostics& diagnostics);

// The program's constraints, and each parent before its children.
std::vector<OrderConstraint> ParentsFirst(const Program& program,
                                          const std::vector<GranuleChoice>& choices);

// Turns the two-phase plan of `choice` into the granular one.
void FinishGranular(const Program& program, const GranuleChoice& choice, const Ranks& ranks,
                    PlannedTransaction& planned);

}  // namespace lp
