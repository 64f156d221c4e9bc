// The cheapest locking of a sequence whose steps run in a given order. O(steps + locks), and the
// sorting of ranks.
#pragma once

#include <vector>

#include "ir/plan.h"
#include "passes/sequence.h"

namespace lp {

// Lock ids are the sequence's.
struct Placement {
  std::vector<Action> actions;
  IdVector<LockId, Hold> holds;
  IdVector<LockId, Cost> costs;
  Cost cost = 0;
};

// Follows Sequence::protocol. With unit weights and no ranks it gives exactly the locked sequences
// of Croker's Algorithms I and II.
Placement Place(const Sequence& sequence, const Order& order);

// The steps' own order.
Order GivenOrder(const Sequence& sequence);

// The locks by first use in `order`. In a tree a use counts for the ancestors too, which go first.
std::vector<LockId> LocksByFirstUse(const Sequence& sequence, const Order& order);

// For each lock: the weight of all the locks of its rank or a lower one.
IdVector<LockId, Cost> WeightsUpToRank(const Sequence& sequence);

// For each node of a tree: the least weight that keeps all of its subtree within reach before any
// of it is used. That is the node's own, or its children's if they are lighter and it is not used.
IdVector<LockId, Cost> CheapestCuts(const Sequence& sequence);

}  // namespace lp
