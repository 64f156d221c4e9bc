#include "passes/search_order.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "cost/cost.h"
#include "passes/prefix_cost.h"
#include "passes/random.h"

namespace lp {
namespace {

using GraphNode = PrecedenceGraph::Node;

// A node's subtree, as an interval of a depth-first numbering. Without a tree it is the lock alone.
struct Interval {
  std::uint32_t begin = 0;
  std::uint32_t size = 1;
};

IdVector<LockId, Interval> NumberSubtrees(const Sequence& sequence) {
  IdVector<LockId, Interval> intervals(sequence.locks.size());
  for (std::size_t i = intervals.size(); i-- > 0;) {
    const LockId parent = sequence.locks[LockId(i)].parent;
    if (parent.valid()) intervals[parent].size += intervals[LockId(i)].size;
  }
  IdVector<LockId, std::uint32_t> next_child(intervals.size());
  std::uint32_t next_root = 0;
  for (const LockId lock : intervals.ids()) {
    const LockId parent = sequence.locks[lock].parent;
    std::uint32_t& next = parent.valid() ? next_child[parent] : next_root;
    intervals[lock].begin = next;
    next_child[lock] = next + 1;
    next += intervals[lock].size;
  }
  return intervals;
}

// A cursor sweeps over the order again and again. At each stop it takes a window, picks some of
// its steps, and moves them to one end with whatever must go along. Only the window's cost changes.
class Search {
 public:
  Search(const Sequence& sequence, const PrecedenceGraph& graph, const Order& start)
      : sequence_(sequence),
        graph_(graph),
        prefix_(sequence),
        subtrees_(NumberSubtrees(sequence)),
        nodes_(graph.WithJoins(start)),
        numbers_(graph.size(), UINT32_MAX),
        dragged_(graph.size()) {
    for (const GraphNode node : nodes_) costs_.push_back(prefix_.Push(node));
    Rewind();
    for (const StepId step : start) {
      const auto& locks = sequence.steps[step].locks;
      if (!locks.empty()) numbers_[step.index()] = subtrees_[locks.front()].begin;
    }
  }

  Order Run(Cost lower_bound, std::uint64_t budget) {
    // Short of work for many sweeps, there is no time to recover from moves uphill.
    const double ample = std::min(1.0, static_cast<double>(budget) / (20'000.0 * nodes_.size()));
    const Cost heat = 4 * ample * TypicalChange();
    const std::uint64_t annealing = budget - budget / 16;
    std::vector<GraphNode> best = nodes_;
    Cost least = Total();
    while (work() < annealing && Cheaper(lower_bound, least)) {
      while (prefix_.size() + 1 < nodes_.size() && work() < annealing) {
        const double left = 1 - static_cast<double>(work()) / annealing;
        Propose();
        TryWindow(heat * left * left * left * random_.Fraction());
        Advance();
      }
      Rewind();
      if (const Cost cost = Total(); Cheaper(cost, least)) {
        least = cost;
        best = nodes_;
      }
    }
    nodes_ = std::move(best);
    Tidy(work() + budget / 16);
    return graph_.WithoutJoins(nodes_);
  }

 private:
  std::uint64_t work() const { return prefix_.work() + work_; }

  Cost Total() const { return std::accumulate(costs_.begin(), costs_.end(), Cost{0}); }

  Cost TypicalChange() const {
    Cost weight = 0;
    Cost time = 0;
    for (const SequenceLock& lock : sequence_.locks) weight += lock.weight;
    for (const SequenceStep& step : sequence_.steps) time += step.duration;
    return weight / sequence_.locks.size() * time / sequence_.steps.size();
  }

  void Advance() {
    const std::size_t at = prefix_.size();
    costs_[at] = prefix_.Push(nodes_[at]);
  }

  void Rewind() {
    while (prefix_.size() > 0) prefix_.Pop();
  }

  // Mostly short, since a long window takes long to price.
  std::size_t PickLength() {
    const std::size_t room = nodes_.size() - prefix_.size();
    std::size_t scale = 8;
    while (scale < room && random_.Below(8) < 5) scale *= 2;
    return 2 + random_.Below(std::min(scale, room - 1));
  }

  // The steps under the lock of `node`, or under one of that lock's ancestors.
  Interval PickSubtree(GraphNode node) {
    if (numbers_[node] == UINT32_MAX) return {0, 0};
    LockId lock = sequence_.steps[StepId(node)].locks.front();
    while (sequence_.locks[lock].parent.valid() && random_.Below(2) == 0) {
      lock = sequence_.locks[lock].parent;
    }
    return subtrees_[lock];
  }

  // Fills `window_` with a new order for the nodes at the cursor.
  void Propose() {
    const std::size_t length = PickLength();
    const bool forwards = random_.Below(2) == 0;
    // Counted from the end that the picked steps move away from.
    const auto node_at = [&](std::size_t i) {
      return nodes_[prefix_.size() + (forwards ? i : length - 1 - i)];
    };
    std::size_t block = 0;
    Interval subtree{0, 0};
    switch (random_.Below(5)) {
      case 0:
        block = 1;
        break;
      case 1:
        block = 1 + random_.Below(length - 1);
        break;
      case 2:
        subtree = PickSubtree(node_at(length - 1));
        break;
      default:
        block = 1;
        subtree = PickSubtree(node_at(0));
    }

    ++round_;
    window_.clear();
    moved_.clear();
    for (std::size_t i = 0; i < length; ++i) {
      const GraphNode node = node_at(i);
      if (i >= block && dragged_[node] != round_ &&
          numbers_[node] - subtree.begin >= subtree.size) {
        window_.push_back(node);
        continue;
      }
      moved_.push_back(node);
      const auto bound = forwards ? graph_.After(node) : graph_.Before(node);
      for (const GraphNode other : bound) dragged_[other] = round_;
      work_ += bound.size();
    }
    work_ += length + 8;
    if (window_.empty() || moved_.empty()) return window_.clear();
    window_.insert(window_.end(), moved_.begin(), moved_.end());
    if (!forwards) std::ranges::reverse(window_);
  }

  // Adopts `window_` at the cursor unless it costs over `slack` more.
  bool TryWindow(Cost slack) {
    const std::size_t at = prefix_.size();
    Cost change = 0;
    window_costs_.resize(window_.size());
    for (std::size_t i = 0; i < window_.size(); ++i) {
      window_costs_[i] = prefix_.Push(window_[i]);
      change += window_costs_[i] - costs_[at + i];
    }
    while (prefix_.size() > at) prefix_.Pop();
    if (change > slack) return false;
    std::ranges::copy(window_, nodes_.begin() + at);
    std::ranges::copy(window_costs_, costs_.begin() + at);
    return true;
  }

  // Undoes moves that gain nothing, by swapping neighbours back. Steps that are out of their given
  // order cannot depend on each other, so the joins can go.
  void Tidy(std::uint64_t until) {
    std::erase_if(nodes_, [&](GraphNode node) { return !graph_.IsStep(node); });
    while (prefix_.size() < nodes_.size()) Advance();
    for (bool changed = true; changed && work() < until;) {
      changed = false;
      for (Rewind(); prefix_.size() + 1 < nodes_.size(); Advance()) {
        const std::size_t at = prefix_.size();
        if (nodes_[at] < nodes_[at + 1]) continue;
        window_ = {nodes_[at + 1], nodes_[at]};
        changed |= TryWindow(0);
      }
    }
  }

  const Sequence& sequence_;
  const PrecedenceGraph& graph_;
  PrefixCost prefix_;  // the nodes before the cursor
  IdVector<LockId, Interval> subtrees_;
  std::vector<GraphNode> nodes_;
  std::vector<Cost> costs_;             // by position
  std::vector<std::uint32_t> numbers_;  // by node: its first lock in the depth-first numbering
  std::vector<std::uint64_t> dragged_;  // by node: the last round in which it had to go along
  std::vector<GraphNode> window_;
  std::vector<GraphNode> moved_;
  std::vector<Cost> window_costs_;
  std::uint64_t round_ = 0;
  std::uint64_t work_ = 0;
  Random random_;
};

}  // namespace

Order SearchOrder(const Sequence& sequence, const PrecedenceGraph& graph, const Order& start,
                  Cost lower_bound, std::uint64_t budget) {
  if (start.size() < 2 || sequence.locks.empty() || budget < 4 * graph.size()) return start;
  return Search(sequence, graph, start).Run(lower_bound, budget);
}

}  // namespace lp
