// What lies ahead of each point of a C++ transaction, whatever the lock order is.
#pragma once

#include <vector>

#include "ir/flow_graph.h"
#include "passes/flow/lock_set.h"

namespace lp {

using NodeSets = IdVector<NodeId, LockSet>;

// Each set is for the point just before a node.
struct Liveness {
  NodeSets live;         // some path uses it
  NodeSets firmly_live;  // other than until a walk keeps a node
  NodeSets wanted;       // some path will need it taken, if it is not held yet
  NodeSets due;          // a step before the next gap needs it taken
  NodeSets due_by_name;  // and finds it by its name
  NodeSets due_inline;   // or finds it inside itself
  NodeSets blanket;      // or only because the step runs under all the locks
  NodeSets pending;      // some path will use a mutex that its name does not mean yet
  NodeSets obtainable;   // its name is safe to evaluate, and means a mutex that may be used
  NodeSets renamed;      // by the node itself
  NodeSets found;        // inside the node itself
  // No path has had an effect yet, so the transaction can still restart; and one is about to.
  IdVector<NodeId, bool> clean;
  IdVector<NodeId, bool> last_clean;
};

// Notes that the lock is held over the step at `position`. Positions must come in order.
void AddHold(Plan& plan, LockId lock, std::uint32_t position);

Liveness FindLiveness(const FlowGraph& graph, const IdVector<StepId, Step>& steps,
                      const IdVector<LockId, Lock>& locks,
                      const IdVector<StepId, std::vector<Use>>& uses);

}  // namespace lp
