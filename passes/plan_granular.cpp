#include "passes/plan_granular.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "cost/cost.h"
#include "ir/granules.h"
#include "passes/script_dependencies.h"
#include "passes/script_step.h"

namespace lp {
namespace {

constexpr std::int64_t kMaxVisits = 30'000'000;

void WarnOfIgnoredGranules(const Program& program, Diagnostics& diagnostics) {
  if (std::ranges::none_of(program.classes, &LockClass::is_granule)) return;
  for (const Transaction& transaction : program.transactions) {
    for (const Step& step : transaction.steps) {
      const LockClass& object = program.classes[ObjectOf(transaction, step)];
      if (object.contents.empty()) continue;
      diagnostics.push_back(Diagnose(Code::kIgnoredGranules, step.range, {object.name}));
      return;
    }
  }
}

// At one position: the locks from the roots down, then the releases from the leaves up.
void SortActions(const Program& program, const Ranks& ranks, Plan& plan) {
  std::ranges::stable_sort(plan.actions, {}, [&](const Action& action) {
    const ClassId node = plan.locks[action.lock].lock_class;
    const std::int64_t place = ranks.empty() ? program.classes[node].depth : ranks[node];
    const bool release = action.kind == Action::Kind::kRelease;
    return std::tuple(action.position, release, release ? -place : place);
  });
}

// In source order, with each lock held to the end, from the start or from its first use.
Plan HeldToEnd(const Program& program, const GranuleChoice& choice, const Ranks& ranks,
               bool from_start) {
  const Transaction& transaction = choice.transaction;
  Plan plan{.protocol = Protocol::kGranular, .locks = transaction.locks};
  plan.rung = ranks.empty() ? Rung::kNone : Rung::kOrder;
  const auto end = static_cast<std::uint32_t>(transaction.steps.size());
  IdVector<LockId, bool> taken(plan.locks.size());
  for (const StepId step : transaction.steps.ids()) {
    const auto begin = static_cast<std::uint32_t>(from_start ? 0 : step.index());
    plan.order.push_back(step);
    for (const LockId lock : choice.needs.of_step[step]) {
      if (taken[lock]) continue;
      taken[lock] = true;
      plan.actions.push_back({Action::Kind::kAcquire, lock, begin});
      plan.actions.push_back({Action::Kind::kRelease, lock, end});
      plan.holds.push_back({lock, begin, end});
    }
  }
  SortActions(program, ranks, plan);
  plan.cost = PlanCost(program, transaction, plan);
  return plan;
}

void ListOverlaps(const GranuleChoice& choice, PlannedTransaction& planned) {
  std::vector<Dependency>& listed = planned.dependencies;
  for (const Precedence& each : choice.needs.overlaps) {
    const StepId before(each.before);
    const StepId after(each.after);
    auto entry = std::ranges::find_if(listed, [&](const Dependency& other) {
      return other.before == before && other.after == after;
    });
    if (entry == listed.end()) {
      if (listed.size() == kMaxListedDependencies) {
        planned.dependencies_cut = true;
        break;
      }
      entry = listed.insert(entry, {before, after});
    }
    entry->reason = kOverlapReason;
  }
  std::ranges::stable_sort(listed, {}, &Dependency::after);
}

}  // namespace

std::vector<GranuleChoice> ChooseAllGranules(const Program& program, const PlanOptions& options,
                                             Diagnostics& diagnostics) {
  std::vector<GranuleChoice> choices;
  if (options.protocol != Protocol::kGranular) {
    WarnOfIgnoredGranules(program, diagnostics);
    return choices;
  }
  std::int64_t budget = kMaxVisits;
  for (const Transaction& transaction : program.transactions) {
    auto choice = ChooseGranules(program, transaction, options.escalate, budget);
    if (!choice) {
      diagnostics.push_back(Diagnose(
          Code::kScriptLimit, transaction.marker,
          {"the granular locking of this script", fmt::format("{} visits to granules", kMaxVisits),
           "flatten the granules, or declare only those that steps name"}));
      return {};
    }
    choices.push_back(std::move(*choice));
  }
  return choices;
}

std::vector<OrderConstraint> ParentsFirst(const Program& program,
                                          const std::vector<GranuleChoice>& choices) {
  std::vector<ClassId> locked;
  for (const GranuleChoice& choice : choices) {
    for (const LockId lock : choice.needs.locks) {
      locked.push_back(choice.transaction.locks[lock].lock_class);
    }
  }
  std::vector<OrderConstraint> constraints = program.constraints;
  for (const ClassId node : AtOrAbove(program, locked)) {
    for (const ClassId parent : program.classes[node].containers) {
      constraints.push_back({parent, node, program.classes[node].range});
    }
  }
  return constraints;
}

void FinishGranular(const Program& program, const GranuleChoice& choice, const Ranks& ranks,
                    PlannedTransaction& planned) {
  SortActions(program, ranks, planned.plan);
  for (Action& action : planned.plan.actions) {
    if (action.kind == Action::Kind::kAcquire) action.reason = choice.reasons[action.lock];
  }
  planned.lock_first = HeldToEnd(program, choice, ranks, true);
  planned.strict_cost = HeldToEnd(program, choice, ranks, false).cost;
  ListOverlaps(choice, planned);
}

}  // namespace lp
