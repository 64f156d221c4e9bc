// Lets go of a set of mutexes one by one, as the loop that uses them goes round.
//
// The plan stays two-phase, since it takes nothing from the loop on; and no mutex goes too soon,
// since the set's replay runs the same loop, and so knows the last round that may use each.
#pragma once

#include <vector>

#include "ir/flow_graph.h"
#include "ir/plan.h"
#include "passes/flow/liveness.h"

namespace lp {

// `held` is what is held on every path into each node.
std::vector<RoundRelease> FindRoundReleases(const Transaction& transaction, const Plan& plan,
                                            const FlowGraph& graph, const Liveness& ahead,
                                            const NodeSets& held);

}  // namespace lp
