#include "passes/reorder.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "cost/cost.h"
#include "passes/exact_order.h"
#include "passes/lower_bound.h"
#include "passes/placement.h"
#include "passes/precedence_graph.h"
#include "passes/prefix_cost.h"
#include "passes/search_order.h"

namespace lp {
namespace {

// Up to this many steps, the exact programme takes no longer than a bound that might spare it.
constexpr std::size_t kFewSteps = 12;
// The search stops improving at about this much work for each pair of steps.
constexpr std::uint64_t kWorkPerPair = 2000;
constexpr std::uint64_t kMaxBoundWork = 8'000'000;

// Section 4.1: the reads of what is not written later, then the writes that need no other read,
// then the rest. A step that the paper's model does not foresee, such as a read after a write of
// its object, waits for its predecessors.
Order CrokerOrder(const Sequence& sequence, const PrecedenceGraph& graph) {
  IdVector<LockId, std::size_t> last_write(sequence.locks.size());
  for (const StepId step : sequence.steps.ids()) {
    if (!sequence.steps[step].writes) continue;
    for (const LockId lock : sequence.steps[step].locks) last_write[lock] = step.index();
  }
  const auto nodes = graph.WithJoins(GivenOrder(sequence));
  std::vector<bool> placed(graph.size());
  Order order;
  const auto place_all = [&](auto wanted) {
    for (const auto node : nodes) {
      if (placed[node] || (graph.IsStep(node) && !wanted(node, sequence.steps[StepId(node)]))) {
        continue;
      }
      placed[node] =
          std::ranges::all_of(graph.Before(node), [&](auto each) -> bool { return placed[each]; });
      if (placed[node] && graph.IsStep(node)) order.emplace_back(node);
    }
  };
  place_all([&](std::size_t index, const SequenceStep& step) {
    return !step.writes &&
           std::ranges::all_of(step.locks, [&](LockId lock) { return last_write[lock] <= index; });
  });
  place_all([](std::size_t, const SequenceStep& step) { return step.writes; });
  place_all([](std::size_t, const SequenceStep&) { return true; });
  return order;
}

// Keeps the cheapest order that it is offered, and the first of equals.
class Contest {
 public:
  Contest(const Sequence& sequence, Order first) : prefix_(sequence) {
    best_.cost = Price(first);
    best_.order = std::move(first);
  }

  void Offer(Order order) {
    const Cost cost = Price(order);
    if (!Cheaper(cost, best_.cost)) return;
    best_.order = std::move(order);
    best_.cost = cost;
  }

  void Bound(Cost bound) { best_.lower_bound = std::max(best_.lower_bound, bound); }
  bool Settled() const { return !Cheaper(best_.lower_bound, best_.cost); }
  const Reordering& best() const { return best_; }

  Reordering Finish() && {
    best_.proven_optimal = Settled();
    if (best_.proven_optimal) best_.lower_bound = best_.cost;
    return std::move(best_);
  }

 private:
  Cost Price(const Order& order) {
    while (prefix_.size() > 0) prefix_.Pop();
    Cost cost = 0;
    for (const StepId step : order) cost += prefix_.Push(step.index());
    return cost;
  }

  PrefixCost prefix_;
  Reordering best_;
};

}  // namespace

Reordering ReorderSteps(const Sequence& sequence, Reorder strategy, const ReorderBudget& budget,
                        const Reordering* unranked) {
  const std::uint64_t steps = sequence.steps.size();
  const PrecedenceGraph graph(sequence);
  Contest contest(
      sequence, strategy == Reorder::kCroker ? CrokerOrder(sequence, graph) : GivenOrder(sequence));
  const auto bound = [&] {
    contest.Bound(LowerBound(sequence, graph, std::min(kMaxBoundWork, budget.search_work)));
  };
  if (unranked != nullptr) contest.Bound(unranked->lower_bound);
  if (strategy != Reorder::kBest) {
    if (unranked == nullptr || Cheaper(unranked->cost, contest.best().cost)) bound();
    return std::move(contest).Finish();
  }

  if (unranked != nullptr) {
    contest.Offer(unranked->order);
    // The ranks were likely fitted to that order, so a bound under them would flatter it.
    if (!Cheaper(unranked->cost, contest.best().cost)) return std::move(contest).Finish();
  }
  if (steps > kFewSteps || budget.exact_states == 0) bound();
  if (contest.Settled()) return std::move(contest).Finish();
  if (std::optional<Order> exact = ExactOrder(sequence, graph, budget.exact_states)) {
    contest.Offer(std::move(*exact));
    contest.Bound(contest.best().cost);
    return std::move(contest).Finish();
  }

  contest.Offer(CrokerOrder(sequence, graph));
  contest.Offer(SearchOrder(sequence, graph, contest.best().order, contest.best().lower_bound,
                            std::min(budget.search_work, kWorkPerPair * steps * steps)));
  return std::move(contest).Finish();
}

}  // namespace lp
