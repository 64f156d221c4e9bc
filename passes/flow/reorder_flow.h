// Reordering for C++: whole statements move within their block, as far as their dependencies allow.
// The reorderer of scripts proposes each block's order, and a real placement decides.
#pragma once

#include <vector>

#include "passes/flow/place_flow.h"

namespace lp {

// The cheapest plan found, from the source order and from `start` if that is given. It has its
// lower bound too.
Plan ReorderFlow(const FlowRequest& request, Reorder strategy, const Statement* start = nullptr);

// Adds the moves and the blocked move to a plan of ReorderFlow.
void ExplainMoves(const FlowRequest& request, Reorder strategy, Plan& plan);

// Between the first steps of sibling statements, without those that the others imply.
std::vector<Dependency> FlowDependencies(const Transaction& transaction, bool& cut);

}  // namespace lp
