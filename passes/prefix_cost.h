// The cost of an order, one step at a time.
//
// Under the cheapest placement, the weight held during a step depends only on the set of steps
// that are finished, not on their order:
//   strict  the locks needed so far, with those of no higher rank;
//   2pl     that, or the locks still needed, whichever weighs less;
//   tree    for each node whose subtree has been entered: its own weight if it is still needed,
//           and otherwise the lesser of that and the cheapest cuts of the children not entered.
// Every optimiser of orders rests on this.
#pragma once

#include <cstdint>
#include <vector>

#include "passes/sequence.h"

namespace lp {

// A stack of finished steps. The sequence must outlive it.
class PrefixCost {
 public:
  explicit PrefixCost(const Sequence& sequence);

  // Runs a node of the precedence graph next, and returns its cost. A join costs nothing.
  Cost Push(std::uint32_t node);
  // Undoes the last Push.
  void Pop();

  std::size_t size() const { return depth_; }
  // Steps and locks visited so far.
  std::uint64_t work() const { return work_; }

 private:
  struct LockState {
    Cost weight = 0;
    Cost with_lower_ranks = 0;
    Cost cut = 0;
    Cost cuts_ahead = 0;  // of the children not entered
    std::uint32_t uses = 0;
    std::uint32_t uses_left = 0;
    std::uint32_t entries = 0;  // finished uses, and children entered
    LockId parent;              // skipping nodes that only lead on to one child
  };

  struct Frame {
    std::uint32_t node = 0;
    Cost taken = 0;  // in a tree, the weight held
    Cost needed = 0;
  };

  void PrepareRanks();
  void PrepareTree();
  Cost PushTwoPhase(const SequenceStep& step, Frame& frame);
  Cost PushTree(const SequenceStep& step, Frame& frame);

  const Sequence& sequence_;
  IdVector<LockId, LockState> locks_;
  std::vector<Frame> frames_;
  std::size_t depth_ = 0;
  std::uint64_t work_ = 0;
};

}  // namespace lp
