#include "passes/placement.h"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace lp {
namespace {

using Holds = IdVector<LockId, Hold>;

// Each lock from its first use to its last. A lock that no step uses begins last and ends first.
Holds Uses(const Sequence& sequence, const Order& order) {
  const auto size = static_cast<std::uint32_t>(order.size());
  Holds holds(sequence.locks.size());
  for (const LockId lock : holds.ids()) holds[lock] = {lock, size, 0};
  for (std::uint32_t i = 0; i < size; ++i) {
    for (const LockId lock : sequence.steps[order[i]].locks) {
      holds[lock].begin = std::min(holds[lock].begin, i);
      holds[lock].end = i + 1;
    }
  }
  return holds;
}

// A stable counting sort.
std::vector<Action> SortByPosition(const std::vector<Action>& actions, std::size_t steps) {
  std::vector<std::uint32_t> next(steps + 2);
  for (const Action& action : actions) ++next[action.position + 1];
  for (std::size_t i = 1; i < next.size(); ++i) next[i] += next[i - 1];
  std::vector<Action> sorted(actions.size());
  for (const Action& action : actions) sorted[next[action.position]++] = action;
  return sorted;
}

void SortByRank(const Sequence& sequence, std::vector<LockId>& locks) {
  const auto key = [&](LockId lock) { return std::pair(sequence.locks[lock].rank, lock); };
  if (!std::ranges::is_sorted(locks, {}, key)) std::ranges::sort(locks, {}, key);
}

// Sorts `locks` by rank, and takes each no later than any of the same or a higher rank.
void FollowRanks(const Sequence& sequence, std::vector<LockId>& locks, Holds& holds) {
  const auto rank = [&](LockId lock) { return sequence.locks[lock].rank; };
  SortByRank(sequence, locks);
  for (std::size_t i = locks.size(); i-- > 1;) {
    holds[locks[i - 1]].begin = std::min(holds[locks[i - 1]].begin, holds[locks[i]].begin);
  }
  for (std::size_t i = 1; i < locks.size(); ++i) {
    if (rank(locks[i]) == rank(locks[i - 1])) holds[locks[i]].begin = holds[locks[i - 1]].begin;
  }
}

// Moving the point past a step spares the locks that are first needed later, and prolongs those
// that are done with. The first weight falls and the second rises, so the cost is convex. Ties are
// broken as Algorithm I breaks them.
std::uint32_t PhaseShiftPoint(const Sequence& sequence, const Holds& holds) {
  const std::size_t steps = sequence.steps.size();
  std::vector<Cost> needed_from(steps + 1);
  std::vector<Cost> done_at(steps + 1);
  for (const Hold& hold : holds) {
    needed_from[hold.begin] += sequence.locks[hold.lock].weight;
    done_at[hold.end] += sequence.locks[hold.lock].weight;
  }
  for (std::size_t i = steps; i-- > 0;) needed_from[i] += needed_from[i + 1];
  std::uint32_t point = 0;
  Cost done = 0;
  while (point < steps && needed_from[point] > done && needed_from[point + 1] >= done) {
    done += done_at[++point];
  }
  return point;
}

// Invariant: no lock is taken after the phase-shift point, and none is released before it. So
// transactions are serializable in the order of their points.
std::vector<Action> PlaceTwoPhase(const Sequence& sequence, std::vector<LockId> locks,
                                  Holds& holds) {
  if (sequence.ranked) FollowRanks(sequence, locks, holds);
  const auto point = static_cast<std::uint32_t>(sequence.protocol == Protocol::kStrictTwoPhase
                                                    ? sequence.steps.size()
                                                    : PhaseShiftPoint(sequence, holds));
  std::vector<Action> actions;
  actions.reserve(2 * locks.size());
  for (const LockId lock : locks) {
    holds[lock].begin = std::min(holds[lock].begin, point);
    actions.push_back({Action::Kind::kAcquire, lock, holds[lock].begin});
  }
  for (const LockId lock : locks) {
    holds[lock].end = std::max(holds[lock].end, point);
    actions.push_back({Action::Kind::kRelease, lock, holds[lock].end});
  }
  return actions;
}

// Invariant: each lock but the first is taken while its parent is held, and none twice. So no
// transaction overtakes another on the way down, which rules out both cycles and deadlock.
//
// A node that is done with is held only for the sake of children that are not needed yet. Once
// their cheapest cuts weigh less than it does, they are taken early and it is released. That
// minimises the weight held at each step separately, and so the sum. With unit weights it never
// happens, which leaves Algorithm II.
std::vector<Action> PlaceTree(const Sequence& sequence, const std::vector<LockId>& locks,
                              Holds& holds) {
  const IdVector<LockId, Cost> cuts = CheapestCuts(sequence);
  const auto parent_of = [&](LockId lock) { return sequence.locks[lock].parent; };
  IdVector<LockId, Cost> later_cuts(locks.size());
  IdVector<LockId, LockId> last_child(locks.size());
  // Backwards, children come before their parent, and the one needed last comes first.
  for (std::size_t i = locks.size(); i-- > 1;) {
    const LockId child = locks[i];
    const LockId parent = parent_of(child);
    if (!last_child[parent].valid()) last_child[parent] = child;
    holds[parent].begin = std::min(holds[parent].begin, holds[child].begin);
    later_cuts[parent] += cuts[child];
    if (later_cuts[parent] >= sequence.locks[parent].weight) {
      holds[parent].end = std::max(holds[parent].end, holds[child].begin);
    }
  }
  for (const LockId lock : locks) {
    Hold& hold = holds[lock];
    if (parent_of(lock).valid()) hold.begin = std::min(hold.begin, holds[parent_of(lock)].end);
    hold.end = std::max(hold.end, hold.begin);
  }

  const auto hands_over = [&](LockId lock) {
    return last_child[lock].valid() && holds[last_child[lock]].begin == holds[lock].end;
  };
  std::vector<Action> actions;
  actions.reserve(2 * locks.size());
  for (const LockId lock : locks) {
    if (!hands_over(lock)) actions.push_back({Action::Kind::kRelease, lock, holds[lock].end});
  }
  for (const LockId lock : locks) {
    actions.push_back({Action::Kind::kAcquire, lock, holds[lock].begin});
    const LockId parent = parent_of(lock);
    if (parent.valid() && last_child[parent] == lock && hands_over(parent)) {
      actions.push_back({Action::Kind::kRelease, parent, holds[parent].end});
    }
  }
  return actions;
}

}  // namespace

Order GivenOrder(const Sequence& sequence) {
  Order order;
  order.reserve(sequence.steps.size());
  for (const StepId step : sequence.steps.ids()) order.push_back(step);
  return order;
}

std::vector<LockId> LocksByFirstUse(const Sequence& sequence, const Order& order) {
  std::vector<LockId> locks;
  locks.reserve(sequence.locks.size());
  std::vector<bool> seen(sequence.locks.size());
  for (const StepId step : order) {
    for (LockId lock : sequence.steps[step].locks) {
      const std::size_t known = locks.size();
      for (; lock.valid() && !seen[lock.index()]; lock = sequence.locks[lock].parent) {
        seen[lock.index()] = true;
        locks.push_back(lock);
      }
      std::reverse(locks.begin() + known, locks.end());
    }
  }
  return locks;
}

IdVector<LockId, Cost> WeightsUpToRank(const Sequence& sequence) {
  const auto rank = [&](LockId lock) { return sequence.locks[lock].rank; };
  std::vector<LockId> locks;
  for (const LockId lock : sequence.locks.ids()) locks.push_back(lock);
  SortByRank(sequence, locks);
  IdVector<LockId, Cost> weights(locks.size());
  Cost sum = 0;
  for (const LockId lock : locks) weights[lock] = sum += sequence.locks[lock].weight;
  for (std::size_t i = locks.size(); i-- > 1;) {
    if (rank(locks[i - 1]) == rank(locks[i])) weights[locks[i - 1]] = weights[locks[i]];
  }
  return weights;
}

IdVector<LockId, Cost> CheapestCuts(const Sequence& sequence) {
  std::vector<bool> used(sequence.locks.size());
  for (const SequenceStep& step : sequence.steps) {
    for (const LockId lock : step.locks) used[lock.index()] = true;
  }
  IdVector<LockId, Cost> cuts(sequence.locks.size());
  for (std::size_t i = cuts.size(); i-- > 0;) {
    const SequenceLock& lock = sequence.locks[LockId(i)];
    Cost& cut = cuts[LockId(i)];
    cut = used[i] ? lock.weight : std::min(lock.weight, cut);
    if (lock.parent.valid()) cuts[lock.parent] += cut;
  }
  return cuts;
}

Placement Place(const Sequence& sequence, const Order& order) {
  Placement placement{.holds = Uses(sequence, order)};
  const std::vector<LockId> locks = LocksByFirstUse(sequence, order);
  placement.actions = SortByPosition(sequence.protocol == Protocol::kTree
                                         ? PlaceTree(sequence, locks, placement.holds)
                                         : PlaceTwoPhase(sequence, locks, placement.holds),
                                     order.size());
  std::vector<Cost> time_before(order.size() + 1);
  for (std::size_t i = 0; i < order.size(); ++i) {
    time_before[i + 1] = time_before[i] + sequence.steps[order[i]].duration;
  }
  for (const Hold& hold : placement.holds) {
    const Cost cost =
        sequence.locks[hold.lock].weight * (time_before[hold.end] - time_before[hold.begin]);
    placement.costs.Add(cost);
    placement.cost += cost;
  }
  return placement;
}

}  // namespace lp
