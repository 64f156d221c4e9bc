#include "passes/exact_order.h"

#include <llvm/ADT/DenseMap.h>

#include <algorithm>
#include <bit>
#include <limits>
#include <vector>

#include "cost/cost.h"
#include "passes/placement.h"
#include "passes/prefix_cost.h"

namespace lp {
namespace {

using StepSet = std::uint64_t;

constexpr std::size_t kMaxSteps = 63;
constexpr Cost kInfinite = std::numeric_limits<Cost>::infinity();

StepSet Only(std::size_t step) { return StepSet{1} << step; }

// For each step, all the steps that must come before it.
std::vector<StepSet> Ancestors(const Sequence& sequence, const PrecedenceGraph& graph) {
  std::vector<StepSet> ancestors(graph.size());
  for (const auto node : graph.WithJoins(GivenOrder(sequence))) {
    for (const auto before : graph.Before(node)) {
      ancestors[node] |= ancestors[before] | (graph.IsStep(before) ? Only(before) : 0);
    }
  }
  ancestors.resize(sequence.steps.size());
  return ancestors;
}

// Two steps that cost the same wherever they stand can swap places. If the earlier one also needs
// no more and holds up no less, some cheapest order keeps it first, so demand that.
void OrderTwins(const Sequence& sequence, std::vector<StepSet>& ancestors) {
  std::vector<StepSet> descendants(ancestors.size());
  for (std::size_t i = 0; i < ancestors.size(); ++i) {
    for (StepSet rest = ancestors[i]; rest != 0; rest &= rest - 1) {
      descendants[std::countr_zero(rest)] |= Only(i);
    }
  }
  // Private locks belong to one step, and have no children.
  IdVector<LockId, std::uint32_t> users(sequence.locks.size());
  for (const SequenceStep& step : sequence.steps) {
    for (const LockId lock : step.locks) ++users[lock];
  }
  for (const SequenceLock& lock : sequence.locks) {
    if (lock.parent.valid()) ++users[lock.parent];
  }
  const auto alike = [&](LockId a, LockId b) {
    const SequenceLock& x = sequence.locks[a];
    const SequenceLock& y = sequence.locks[b];
    return a == b || (users[a] == 1 && users[b] == 1 && x.weight == y.weight &&
                      x.parent == y.parent && (!sequence.ranked || x.rank == y.rank));
  };
  const std::vector<StepSet> given = ancestors;
  for (std::size_t late = 0; late < given.size(); ++late) {
    for (std::size_t early = 0; early < late; ++early) {
      const SequenceStep& a = sequence.steps[StepId(early)];
      const SequenceStep& b = sequence.steps[StepId(late)];
      if ((given[early] & ~given[late]) == 0 && (descendants[late] & ~descendants[early]) == 0 &&
          a.duration == b.duration && std::ranges::equal(a.locks, b.locks, alike)) {
        ancestors[late] |= Only(early);
      }
    }
  }
}

// Counts the sets that extend `done` by steps from `first` on, and stops once past `limit`.
void CountSets(const std::vector<StepSet>& ancestors, StepSet done, std::size_t first,
               std::uint64_t limit, std::uint64_t& count) {
  ++count;
  for (std::size_t step = first; step < ancestors.size() && count <= limit; ++step) {
    if ((ancestors[step] & ~done) == 0) {
      CountSets(ancestors, done | Only(step), step + 1, limit, count);
    }
  }
}

class Programme {
 public:
  Programme(const Sequence& sequence, std::vector<StepSet> ancestors)
      : prefix_(sequence), ancestors_(std::move(ancestors)), all_(Only(ancestors_.size()) - 1) {}

  Order Solve() {
    Order order;
    for (StepSet done = 0; done != all_;) {
      const std::size_t step = BestNext(done).step;
      order.emplace_back(step);
      prefix_.Push(step);
      done |= Only(step);
    }
    return order;
  }

 private:
  struct Choice {
    std::size_t step = 0;
    Cost cost = kInfinite;
  };

  Choice BestNext(StepSet done) {
    StepSet ready = 0;
    for (StepSet rest = all_ & ~done; rest != 0; rest &= rest - 1) {
      const int step = std::countr_zero(rest);
      ready |= (ancestors_[step] & ~done) == 0 ? Only(step) : 0;
    }
    Choice best;
    for (; ready != 0; ready &= ready - 1) {
      const std::size_t step = std::countr_zero(ready);
      Cost cost = prefix_.Push(step);
      cost += Rest(done | Only(step));
      prefix_.Pop();
      if (Cheaper(cost, best.cost)) best = {step, cost};
    }
    return best;
  }

  // The least cost of the steps outside `done`, which `prefix_` holds.
  Cost Rest(StepSet done) {
    if (done == all_) return 0;
    // DenseMap hashes by the low bits, so mix the high ones in. The map is one to one, and the top
    // bit stays clear of DenseMap's own keys.
    StepSet key = (done * 0x9E3779B97F4A7C15) & (Only(kMaxSteps) - 1);
    key ^= key >> 32;
    if (const auto known = rest_.find(key); known != rest_.end()) return known->second;
    const Cost cost = BestNext(done).cost;
    return rest_[key] = cost;
  }

  PrefixCost prefix_;
  std::vector<StepSet> ancestors_;
  StepSet all_;
  llvm::DenseMap<StepSet, Cost> rest_;
};

}  // namespace

std::uint64_t CountStates(const Sequence& sequence, std::uint64_t limit) {
  if (sequence.steps.size() > kMaxSteps) return limit + 1;
  std::uint64_t states = 0;
  CountSets(Ancestors(sequence, PrecedenceGraph(sequence)), 0, 0, limit, states);
  return states;
}

std::optional<Order> ExactOrder(const Sequence& sequence, const PrecedenceGraph& graph,
                                std::uint64_t max_states) {
  if (sequence.steps.size() > kMaxSteps || max_states == 0) return std::nullopt;
  std::vector<StepSet> ancestors = Ancestors(sequence, graph);
  OrderTwins(sequence, ancestors);
  if (Only(ancestors.size()) > max_states) {
    std::uint64_t states = 0;
    CountSets(ancestors, 0, 0, max_states, states);
    if (states > max_states) return std::nullopt;
  }
  return Programme(sequence, std::move(ancestors)).Solve();
}

}  // namespace lp
