#include "cost/cost.h"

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

Cost PlanCost(const Program& program, const Transaction& transaction, const Plan& plan) {
  const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
  return std::accumulate(costs.begin(), costs.end(), Cost{0});
}

}  // namespace lp
