// What `report --compare` and `simulate` share: one program under each protocol in turn.
#pragma once

#include <string>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "tools/pipeline.h"

namespace lp {

// Gives a script that has no tree a suggested one, and returns its declaration. Otherwise empty.
std::string SupplyTree(Program& program);

// Those that the program's language and declarations allow, two-phase locking first.
std::vector<Protocol> ProtocolsFor(const Program& program);

// Replaces the plan. Returns what the planner says, where an error means that the protocol does not
// apply. A plan that its checker rejects is an error in `diagnostics`.
Diagnostics Replan(LoadedProgram& loaded, const PlanOptions& options, Diagnostics& diagnostics);

}  // namespace lp
