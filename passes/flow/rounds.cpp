#include "passes/flow/rounds.h"

#include <algorithm>

namespace lp {
namespace {

// The gap at the top of the body of the loop whose first step is `start`.
NodeId TopOfBody(const FlowGraph& graph, StepId start) {
  bool passed = false;
  for (const NodeId id : graph.nodes.ids()) {
    if (passed && graph.nodes[id].IsGap()) return id;
    passed = passed || graph.nodes[id].step == start;
  }
  return {};
}

}  // namespace

std::vector<RoundRelease> FindRoundReleases(const Transaction& transaction, const Plan& plan,
                                            const FlowGraph& graph, const Liveness& ahead,
                                            const NodeSets& held) {
  std::vector<RoundRelease> releases;
  if (plan.protocol == Protocol::kStrictTwoPhase || plan.rung == Rung::kGate || transaction.walk ||
      !transaction.breakpoints.empty()) {
    return releases;
  }
  for (const LockId id : transaction.locks.ids()) {
    const Lock& lock = plan.locks[id];
    if (!lock.collects || !lock.replay || lock.replay->round_begins == 0) continue;
    const NodeId gap = TopOfBody(graph, lock.due);
    const auto takes = [&](const Action& action) {
      return action.lock == id && action.kind != Action::Kind::kRelease;
    };
    if (std::ranges::count_if(plan.actions, takes) == 1 && held[gap][id.index()] &&
        !ahead.wanted[gap].test(held[gap]) && ahead.pending[gap].none()) {
      releases.push_back({gap, id});
    }
  }
  return releases;
}

}  // namespace lp
