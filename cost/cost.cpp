#include "cost/cost.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace lp {

Cost WorkOf(const Transaction& transaction) {
  Cost work = 0;
  for (const Step& step : transaction.steps) work += StepTime(step);
  return work;
}

IdVector<LockId, Cost> LockCosts(const Program& program, const Transaction& transaction,
                                 const Plan& plan) {
  std::vector<Cost> time_before = {0};
  time_before.reserve(plan.order.size() + 1);
  for (const StepId step : plan.order) {
    time_before.push_back(time_before.back() + StepTime(transaction.steps[step]));
  }
  IdVector<LockId, Cost> costs(plan.locks.size());
  for (const Hold& hold : plan.holds) {
    const Lock& lock = plan.locks[hold.lock];
    const Cost weight = program.classes[lock.lock_class].weight * lock.breadth;
    costs[hold.lock] += weight * (time_before[hold.end] - time_before[hold.begin]);
  }
  return costs;
}

Cost LockOperations(const Transaction& transaction, const Plan& plan) {
  IdVector<LockId, Cost> uses(plan.locks.size());  // the runs of its most frequent step
  for (const Step& step : transaction.steps) {
    for (const Use& use : step.uses) uses[use.lock] = std::max(uses[use.lock], step.frequency);
  }
  IdVector<LockId, Cost> times(plan.locks.size());
  for (const Action& action : plan.actions) {
    if (action.kind == Action::Kind::kRelease || action.position >= plan.order.size()) continue;
    const Lock& lock = plan.locks[action.lock];
    const Cost reached = transaction.steps[plan.order[action.position]].frequency;
    const Cost count = lock.collects ? uses[action.lock]
                       : lock.renamed_by.empty() && lock.inline_sites.empty()
                           ? std::min<Cost>(reached, 1)
                           : reached;
    times[action.lock] = std::max(times[action.lock], count);
  }
  return std::accumulate(times.begin(), times.end(), Cost{0});
}

Cost PlanCost(const Program& program, const Transaction& transaction, const Plan& plan) {
  const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
  return std::accumulate(costs.begin(), costs.end(), Cost{0});
}

}  // namespace lp
