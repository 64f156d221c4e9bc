#include "verify/plan_checker.h"

#include <fmt/core.h>
#include <llvm/ADT/DenseMap.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "ir/lock_graph.h"
#include "verify/granule_rules.h"

namespace lp {
namespace {

using Fault = std::optional<std::string>;

constexpr std::uint32_t kNever = UINT32_MAX;

Fault CheckShape(const Program& program, const Transaction& transaction, const Plan& plan) {
  if (plan.locks.size() < transaction.locks.size()) return "the plan lacks a lock";
  for (const LockId lock : plan.locks.ids()) {
    const ClassId lock_class = plan.locks[lock].lock_class;
    const bool own = lock.index() < transaction.locks.size();
    if (lock_class.index() >= program.classes.size() ||
        (own && transaction.locks[lock].lock_class != lock_class) ||
        plan.locks[lock].name != program.classes[lock_class].name) {
      return fmt::format("the lock '{}' stands for another object", plan.locks[lock].name);
    }
  }
  if (plan.order.size() != transaction.steps.size()) return "the plan adds or drops a step";
  std::vector<bool> seen(plan.order.size());
  for (const StepId step : plan.order) {
    if (step.index() >= seen.size() || seen[step.index()]) return "the plan repeats a step";
    seen[step.index()] = true;
  }
  std::uint32_t position = 0;
  for (const Action& action : plan.actions) {
    if (action.lock.index() >= plan.locks.size()) return "an action names no lock";
    if (action.position < position || action.position > plan.order.size()) {
      return "the actions are out of order";
    }
    position = action.position;
  }
  return std::nullopt;
}

// Walks the source order, keeping the latest new position of each kind of earlier step.
Fault CheckDependencies(const Transaction& transaction, const Plan& plan) {
  IdVector<StepId, std::size_t> place(plan.order.size());
  for (std::size_t i = 0; i < plan.order.size(); ++i) place[plan.order[i]] = i + 1;
  IdVector<LockId, std::size_t> last_read(transaction.locks.size());
  IdVector<LockId, std::size_t> last_write(transaction.locks.size());
  IdVector<StepId, std::size_t> last_read_up_to(plan.order.size());
  std::size_t last_of_all_reads = 0;
  for (const StepId id : transaction.steps.ids()) {
    const Step& step = transaction.steps[id];
    const Use& use = step.uses.front();
    std::size_t needed = last_write[use.lock];
    if (use.writes) {
      needed = std::max({needed, last_read[use.lock], step.inputs ? 0 : last_of_all_reads});
      if (step.inputs) {
        for (const StepId input : *step.inputs) needed = std::max(needed, last_read_up_to[input]);
      }
      last_write[use.lock] = place[id];
    } else {
      last_read_up_to[id] = last_read[use.lock] = std::max(last_read[use.lock], place[id]);
      last_of_all_reads = std::max(last_of_all_reads, place[id]);
    }
    if (needed > place[id]) {
      return fmt::format("step {} runs before step {}, which it depends on", id.index() + 1,
                         plan.order[needed - 1].index() + 1);
    }
  }
  return std::nullopt;
}

// Runs the plan, one action or step at a time.
class Simulation {
 public:
  Simulation(const Program& program, const Plan& plan, const Ranks& ranks)
      : program_(program), plan_(plan), ranks_(ranks), spans_(plan.locks.size()) {}

  Fault Run(const Transaction& transaction) {
    auto action = plan_.actions.begin();
    for (std::size_t i = 0; i <= plan_.order.size(); ++i) {
      for (; action != plan_.actions.end() && action->position == i; ++action) {
        const char* fault = "has an action that scripts do not have";
        if (action->kind == Action::Kind::kAcquire) fault = Acquire(*action);
        if (action->kind == Action::Kind::kRelease) fault = Release(*action);
        if (fault != nullptr) return About(action->lock, fault);
      }
      if (i == plan_.order.size()) break;
      const Step& step = transaction.steps[plan_.order[i]];
      const Use& use = step.uses.front();
      if (const char* fault = Access(use)) return About(use.lock, fault);
      elapsed_.push_back(elapsed_.back() + step.duration * step.frequency);
    }
    return CheckAccounts();
  }

 private:
  struct Span {
    std::uint32_t begin = kNever;
    std::uint32_t end = kNever;
    Mode mode = Mode::kShared;
    bool listed = false;
  };

  std::string About(LockId lock, const char* fault) const {
    return fmt::format("'{}' {}", plan_.locks[lock].name, fault);
  }

  bool Held(LockId lock) const {
    return spans_[lock].begin != kNever && spans_[lock].end == kNever;
  }

  const char* Acquire(const Action& action) {
    const Lock& lock = plan_.locks[action.lock];
    const bool first = taken_.empty();
    if (!taken_.try_emplace(lock.lock_class.index(), action.lock).second) return "is taken twice";
    spans_[action.lock] = {.begin = action.position, .mode = lock.mode};
    if (plan_.protocol == Protocol::kTree) {
      const LockClass& node = program_.classes[lock.lock_class];
      if (!node.in_tree) return "is not in the tree";
      if (lock.mode != Mode::kExclusive) return "is not exclusive, as the tree protocol needs";
      const LockId parent = taken_.lookup(node.parent.index());
      const bool under_parent = parent.valid() && Held(parent);
      return first || under_parent ? nullptr : "is taken while its parent is not held";
    }
    if (AsGraphProtocol(plan_.protocol) != nullptr) return nullptr;
    if (shrinking_) return "is taken after a release";
    if (ranks_.empty()) return nullptr;
    const std::uint32_t rank = ranks_[lock.lock_class];
    if (rank == kNever) return "has no place in the lock order";
    if (!first && rank <= last_rank_) return "is taken against the lock order";
    last_rank_ = rank;
    return nullptr;
  }

  const char* Release(const Action& action) {
    if (!Held(action.lock)) return "is released while not held";
    if (plan_.protocol == Protocol::kStrictTwoPhase && action.position != plan_.order.size()) {
      return "is released before the end";
    }
    spans_[action.lock].end = action.position;
    shrinking_ = true;
    return nullptr;
  }

  const char* Access(const Use& use) const {
    if (plan_.protocol == Protocol::kGranular) return nullptr;  // left to CheckGranularPlan
    if (!Held(use.lock)) return "is accessed without its lock";
    const Mode mode = spans_[use.lock].mode;
    const bool may_read = mode == Mode::kShared || mode == Mode::kSharedIntentionExclusive;
    return mode == Mode::kExclusive || (may_read && !use.writes) ? nullptr
                                                                 : "is held in too weak a mode";
  }

  Fault CheckAccounts() {
    for (const Hold& hold : plan_.holds) {
      if (hold.lock.index() >= spans_.size()) return "a hold names no lock";
      Span& span = spans_[hold.lock];
      if (Held(hold.lock)) return About(hold.lock, "is never released");
      if (span.listed || span.begin != hold.begin || span.end != hold.end) {
        return About(hold.lock, "has a hold that its actions do not give");
      }
      span.listed = true;
    }
    Cost cost = 0;
    for (const LockId lock : spans_.ids()) {
      const Span& span = spans_[lock];
      if (Held(lock)) return About(lock, "is never released");
      if (span.begin == span.end) continue;
      if (!span.listed) return About(lock, "is missing from the holds");
      cost += program_.classes[plan_.locks[lock].lock_class].weight *
              (elapsed_[span.end] - elapsed_[span.begin]);
    }
    if (std::abs(cost - plan_.cost) <= 1e-9 * cost) return std::nullopt;
    return fmt::format("the plan costs {}, not the stated {}", cost, plan_.cost);
  }

  const Program& program_;
  const Plan& plan_;
  const Ranks& ranks_;
  IdVector<LockId, Span> spans_;
  llvm::DenseMap<std::size_t, LockId> taken_;  // by class
  std::vector<Cost> elapsed_ = {0};
  std::uint32_t last_rank_ = 0;
  bool shrinking_ = false;
};

}  // namespace

Ranks RanksOf(const Program& program, const ProgramPlan& program_plan) {
  if (program_plan.lock_order.empty()) return {};
  Ranks ranks(program.classes.size(), kNever);
  std::uint32_t next = 0;
  for (const ClassId lock_class : program_plan.lock_order) ranks[lock_class] = next++;
  return ranks;
}

std::optional<std::string> CheckPlan(const Program& program, const Transaction& transaction,
                                     const Plan& plan, const Ranks& ranks) {
  if (Fault fault = CheckShape(program, transaction, plan)) return fault;
  if (Fault fault = CheckDependencies(transaction, plan)) return fault;
  if (Fault fault = Simulation(program, plan, ranks).Run(transaction)) return fault;
  if (plan.protocol != Protocol::kGranular) return std::nullopt;
  return CheckGranularPlan(program, transaction, plan);
}

}  // namespace lp
