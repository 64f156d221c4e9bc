#include "passes/flow/stall.h"

#include <algorithm>
#include <set>

#include "cost/cost.h"

namespace lp {
namespace {

constexpr Cost kHotter = 8;       // times the weight
constexpr Cost kStallFactor = 2;  // the wait, and as much again for going to sleep and waking

}  // namespace

Cost StallCost(const Program& program, const Transaction& transaction, const Plan& plan) {
  Cost hottest = 0;
  std::set<LockId> behind;
  for (const Action& action : plan.actions) {
    const Lock& lock = plan.locks[action.lock];
    if (action.kind != Action::Kind::kAcquire || lock.naming == Naming::kGate) continue;
    const Cost weight = program.classes[lock.lock_class].weight;
    const auto is_it = [&](const Hold& hold) {
      return program.classes[plan.locks[hold.lock].lock_class].weight == hottest &&
             hold.begin <= action.position && action.position <= hold.end;
    };
    if (hottest >= kHotter * weight && std::ranges::any_of(plan.holds, is_it))
      behind.insert(action.lock);
    hottest = std::max(hottest, weight);
  }
  if (behind.empty()) return 0;
  const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
  Cost stall = 0;
  for (const LockId lock : behind) stall += kStallFactor * costs[lock];
  return stall;
}

}  // namespace lp
