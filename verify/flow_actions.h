// How those who follow the paths of a C++ plan read it.
#pragma once

#include <algorithm>
#include <vector>

#include "ir/flow_graph.h"
#include "ir/plan.h"

namespace lp {

// Without kRetire: nobody else can reach a mutex that is retired, so it may as well stay held.
inline IdVector<NodeId, std::vector<const Action*>> ActionsByNode(const Plan& plan,
                                                                  const FlowGraph& graph) {
  IdVector<NodeId, std::vector<const Action*>> actions(graph.nodes.size());
  for (const Action& action : plan.actions) {
    if (action.kind != Action::Kind::kRetire) actions[action.gap].push_back(&action);
  }
  return actions;
}

// Whether the lock may be another mutex once the step has run.
inline bool MayDifferAfter(const Lock& lock, StepId step) {
  return lock.naming == Naming::kInline || std::ranges::count(lock.renamed_by, step) != 0;
}

}  // namespace lp
