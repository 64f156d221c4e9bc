#include "verify/locked_steps.h"

#include <set>

namespace lp {
namespace {

using Kind = LockedStep::Kind;

LockedStep AccessOf(const Transaction& transaction, StepId id) {
  const Step& step = transaction.steps[id];
  const Use& use = step.uses.front();
  return {Kind::kAccess, transaction.locks[use.lock].lock_class,
          use.writes ? Mode::kExclusive : Mode::kShared, step.duration * step.frequency,
          step.range};
}

}  // namespace

LockedSteps WrittenSteps(const Transaction& transaction) {
  LockedSteps steps;
  auto written = transaction.written_locks.begin();
  for (std::size_t i = 0; i <= transaction.steps.size(); ++i) {
    for (; written != transaction.written_locks.end() && written->position == i; ++written) {
      steps.push_back({written->mode ? Kind::kLock : Kind::kUnlock,
                       transaction.locks[written->lock].lock_class,
                       written->mode.value_or(Mode::kExclusive), 0, written->range});
    }
    if (i < transaction.steps.size()) steps.push_back(AccessOf(transaction, StepId(i)));
  }
  return steps;
}

LockedSteps PlannedSteps(const Transaction& transaction, const Plan& plan) {
  LockedSteps steps;
  auto action = plan.actions.begin();
  for (std::size_t i = 0; i <= plan.order.size(); ++i) {
    for (; action != plan.actions.end() && action->position == i; ++action) {
      const Lock& lock = plan.locks[action->lock];
      const bool releases = action->kind == Action::Kind::kRelease;
      steps.push_back({releases ? Kind::kUnlock : Kind::kLock, lock.lock_class, lock.mode});
    }
    if (i < plan.order.size()) steps.push_back(AccessOf(transaction, plan.order[i]));
  }
  return steps;
}

std::string Spell(const Program& program, const LockedStep& step) {
  static constexpr std::array kVerbs = {"ls.", "l.", "lis.", "lix.", "lsix."};  // by Mode
  const std::string& name = program.classes[step.object].name;
  if (step.kind == Kind::kAccess) return (step.mode == Mode::kShared ? "r." : "w.") + name;
  return (step.kind == Kind::kUnlock ? "u." : kVerbs[static_cast<std::size_t>(step.mode)]) + name;
}

Cost CostOf(const Program& program, const LockedSteps& steps) {
  std::set<ClassId> held;
  Cost weight = 0;
  Cost cost = 0;
  for (const LockedStep& step : steps) {
    const Cost own = program.classes[step.object].weight;
    if (step.kind == Kind::kLock && held.insert(step.object).second) weight += own;
    if (step.kind == Kind::kUnlock && held.erase(step.object) != 0) weight -= own;
    if (held.empty()) weight = 0;
    cost += weight * step.time;
  }
  return cost;
}

}  // namespace lp
