#include "passes/plan_script.h"

#include <fmt/core.h>
#include <llvm/ADT/DenseMap.h>

#include <algorithm>
#include <string>
#include <utility>

#include "cost/cost.h"
#include "passes/exact_order.h"
#include "passes/moves.h"
#include "passes/placement.h"
#include "passes/script_dependencies.h"
#include "passes/script_step.h"
#include "passes/suggest_tree.h"

namespace lp {
namespace {

// Past this many sets of finished steps, lock orders are compared by a short search.
constexpr std::uint64_t kMaxClientStates = 8192;
constexpr std::uint64_t kEstimateWork = 10'000;
// Many transactions that each span a deep tree would need a plan of quadratic size.
constexpr std::size_t kMaxTreeLocks = 10'000'000;
constexpr std::size_t kMaxSuggestionBytes = 400;

// The locks that steps use, by first use. A locked script may name others.
std::vector<LockId> AccessedLocks(const Transaction& transaction) {
  std::vector<LockId> locks;
  std::vector<bool> seen(transaction.locks.size());
  for (const Step& step : transaction.steps) {
    if (!seen[LockOf(step).index()]) locks.push_back(LockOf(step));
    seen[LockOf(step).index()] = true;
  }
  return locks;
}

std::vector<ClassId> AccessSet(const Transaction& transaction) {
  std::vector<ClassId> classes;
  for (const LockId lock : AccessedLocks(transaction)) {
    classes.push_back(transaction.locks[lock].lock_class);
  }
  return classes;
}

std::string Describe(const Transaction& transaction, StepId id) {
  const Use& use = transaction.steps[id].uses.front();
  return (use.writes ? "w." : "r.") + transaction.locks[use.lock].name;
}

Plan LockFirst(const Program& program, const Transaction& transaction, const Ranks& ranks) {
  Plan plan{.protocol = Protocol::kStrictTwoPhase, .locks = transaction.locks};
  for (const StepId step : transaction.steps.ids()) plan.order.push_back(step);
  std::vector<LockId> locks = AccessedLocks(transaction);
  if (!ranks.empty()) {
    plan.rung = Rung::kOrder;
    std::ranges::sort(locks, {}, [&](LockId lock) { return ranks[plan.locks[lock].lock_class]; });
  }
  const auto end = static_cast<std::uint32_t>(plan.order.size());
  plan.actions.reserve(2 * locks.size());
  for (const LockId lock : locks) plan.actions.push_back({Action::Kind::kAcquire, lock, 0});
  for (const LockId lock : locks) {
    plan.actions.push_back({Action::Kind::kRelease, lock, end});
    plan.holds.push_back({lock, 0, end});
  }
  plan.cost = PlanCost(program, transaction, plan);
  return plan;
}

// A lock is held from its first use to the end.
Cost StrictCost(const Program& program, const Transaction& transaction) {
  std::vector<bool> taken(transaction.locks.size());
  Cost held = 0;
  Cost cost = 0;
  for (const Step& step : transaction.steps) {
    const LockId lock = LockOf(step);
    if (!taken[lock.index()]) held += program.classes[transaction.locks[lock].lock_class].weight;
    taken[lock.index()] = true;
    cost += held * StepTime(step);
  }
  return cost;
}

// Reports each object at its first access. True if the transaction fits in one tree.
bool FitsTree(const Program& program, const Transaction& transaction, const TreeIndex& tree,
              Diagnostics& diagnostics) {
  const std::size_t faults = diagnostics.size();
  std::vector<bool> seen(transaction.locks.size());
  ClassId first;
  for (const Step& step : transaction.steps) {
    if (seen[LockOf(step).index()]) continue;
    seen[LockOf(step).index()] = true;
    const ClassId node = ObjectOf(transaction, step);
    const std::string& name = program.classes[node].name;
    if (!program.classes[node].in_tree) {
      diagnostics.push_back(Diagnose(Code::kOutsideTree, step.range, {name}));
    } else if (!first.valid()) {
      first = node;
    } else if (tree.Root(node) != tree.Root(first)) {
      diagnostics.push_back(
          Diagnose(Code::kSeparateTrees, step.range, {program.classes[first].name, name}));
    }
  }
  return diagnostics.size() == faults;
}

}  // namespace

Subtree InducedSubtree(const Program& program, const Transaction& transaction, TreeIndex& tree) {
  Subtree subtree;
  for (const ClassId node : tree.InducedSubtree(AccessSet(transaction))) {
    subtree.push_back({node, program.classes[node].parent});
  }
  return subtree;
}

bool RequireTree(const Program& program, Diagnostics& diagnostics) {
  if (program.transactions.empty() || std::ranges::any_of(program.classes, &LockClass::in_tree)) {
    return true;
  }
  Program copy = program;
  const std::string tree = SuggestTree(copy);
  diagnostics.push_back(Diagnose(
      Code::kNoTree, program.transactions.begin()->marker,
      {tree.size() <= kMaxSuggestionBytes ? "'" + tree + "'" : "the one from 'report --compare'"}));
  return false;
}

bool FitsLockLimit(std::size_t locks, const Transaction& transaction, Diagnostics& diagnostics) {
  if (locks <= kMaxTreeLocks) return true;
  diagnostics.push_back(Diagnose(Code::kScriptLimit, transaction.marker,
                                 {"the tree locking of this script",
                                  fmt::format("{} locks", kMaxTreeLocks), "flatten the tree"}));
  return false;
}

void CheckTreeAccesses(const Program& program, TreeIndex& tree, Diagnostics& diagnostics) {
  if (!RequireTree(program, diagnostics)) return;
  std::size_t locks = 0;
  for (const Transaction& transaction : program.transactions) {
    if (!FitsTree(program, transaction, tree, diagnostics)) continue;
    locks += tree.InducedSubtree(AccessSet(transaction)).size();
    if (!FitsLockLimit(locks, transaction, diagnostics)) return;
  }
}

ScriptPlanner::ScriptPlanner(const Program& program, const Transaction& transaction,
                             const PlanOptions& options, double share, const Subtree* tree,
                             const StepNeeds* needs)
    : program_(program), transaction_(transaction), options_(options), needs_(needs) {
  const std::size_t steps = transaction.steps.size();
  budget_.search_work = std::max<std::uint64_t>(share * budget_.search_work, 20 * steps);
  if (steps > kAlwaysExactSteps) budget_.exact_states *= share / 2;

  sequence_.protocol = tree != nullptr ? Protocol::kTree : options.protocol;
  if (needs != nullptr) sequence_.protocol = Protocol::kTwoPhase;
  IdVector<LockId, LockId> sequence_ids(transaction.locks.size());
  const auto add_lock = [&](ClassId lock_class, LockId plan_id, LockId parent) {
    classes_.Add(lock_class);
    plan_ids_.Add(plan_id);
    const LockId id = sequence_.locks.Add({program.classes[lock_class].weight, 0, parent});
    if (plan_id.index() < sequence_ids.size()) sequence_ids[plan_id] = id;
    return id;
  };
  if (tree != nullptr) {
    llvm::DenseMap<std::size_t, LockId> own;
    for (const LockId lock : transaction.locks.ids()) {
      own[transaction.locks[lock].lock_class.index()] = lock;
    }
    llvm::DenseMap<std::size_t, LockId> added;
    std::size_t next_id = transaction.locks.size();
    for (const auto [node, above] : *tree) {
      const LockId known = own.lookup(node.index());
      const LockId parent = added.lookup(above.index());
      added[node.index()] = add_lock(node, known.valid() ? known : LockId(next_id++), parent);
    }
  } else {
    for (const LockId lock : needs != nullptr ? needs->locks : AccessedLocks(transaction)) {
      add_lock(transaction.locks[lock].lock_class, lock, {});
    }
  }
  sequence_.steps.Reserve(steps);
  for (const Step& step : transaction.steps) {
    sequence_.steps.Add({{sequence_ids[LockOf(step)]}, StepTime(step), step.uses.front().writes});
  }
  AddPrecedences(transaction, sequence_);
  if (needs != nullptr) {
    for (const StepId step : transaction.steps.ids()) {
      for (LockId& lock : sequence_.steps[step].locks = needs->of_step[step])
        lock = sequence_ids[lock];
    }
    for (const Precedence& each : needs->overlaps) sequence_.precedences.push_back(each);
  }
  unranked_ = ReorderSteps(sequence_, options.reorder, budget_);
}

void ScriptPlanner::Rank(const Ranks& ranks) {
  sequence_.ranked = !ranks.empty();
  if (ranks.empty()) return;
  for (const LockId lock : classes_.ids()) sequence_.locks[lock].rank = ranks[classes_[lock]];
}

OrderClient ScriptPlanner::Client() {
  OrderClient client{.floor = unranked_.cost * transaction_.frequency};
  for (const LockId lock : LocksByFirstUse(sequence_, unranked_.order)) {
    client.classes.push_back(classes_[lock]);
  }
  std::vector<bool> wanted(transaction_.locks.size());
  for (const LockId lock : plan_ids_) wanted[lock.index()] = true;
  for (const WrittenLockStep& written : transaction_.written_locks) {
    if (!written.mode || !wanted[written.lock.index()]) continue;
    wanted[written.lock.index()] = false;
    client.current.push_back(transaction_.locks[written.lock].lock_class);
  }

  const std::size_t steps = transaction_.steps.size();
  client.effort = 1 + steps / 4;
  if (options_.reorder != Reorder::kBest) {
    client.cost = [this](const Ranks& ranks) {
      Rank(ranks);
      return transaction_.frequency * Place(sequence_, unranked_.order).cost;
    };
    return client;
  }
  const std::uint64_t limit = std::min(kMaxClientStates, budget_.exact_states);
  const std::uint64_t states = CountStates(sequence_, limit);
  client_is_exact_ = states <= limit;
  client.effort += client_is_exact_ ? 2 + states / 8 : kEstimateWork / 60;
  client.cost = [this](const Ranks& ranks) {
    Rank(ranks);
    const ReorderBudget budget = client_is_exact_ ? budget_ : ReorderBudget{0, kEstimateWork};
    return transaction_.frequency *
           ReorderSteps(sequence_, Reorder::kBest, budget, &unranked_).cost;
  };
  return client;
}

Plan ScriptPlanner::PlanOf(Order order, Placement placement) const {
  Plan plan{.protocol = options_.protocol};
  plan.locks.Reserve(std::max(transaction_.locks.size(), classes_.size()));
  for (const Lock& lock : transaction_.locks) plan.locks.Add(lock);
  for (const LockId lock : classes_.ids()) {
    if (plan_ids_[lock].index() < plan.locks.size()) continue;
    plan.locks.Add({.lock_class = classes_[lock], .name = program_.classes[classes_[lock]].name});
  }
  if (sequence_.protocol == Protocol::kTree) {
    for (Lock& lock : plan.locks) lock.mode = Mode::kExclusive;
  }
  plan.order = std::move(order);
  plan.actions = std::move(placement.actions);
  for (Action& action : plan.actions) {
    const Hold hold = placement.holds[action.lock];
    action.lock = plan_ids_[action.lock];
    if (action.kind == Action::Kind::kAcquire) {
      plan.holds.push_back({action.lock, hold.begin, hold.end});
    }
  }
  plan.cost = PlanCost(program_, transaction_, plan);
  plan.rung = sequence_.ranked ? Rung::kOrder : Rung::kNone;
  return plan;
}

void ScriptPlanner::Explain(Plan& plan) const {
  for (const StepMove& move : FindMoves(sequence_, plan.order)) {
    std::string text =
        fmt::format("{} runs {} {}", Describe(transaction_, move.step),
                    move.earlier ? "before" : "after", Describe(transaction_, move.other));
    if (move.saving > 0 && move.shortened.valid()) {
      text += ", which shortens the hold on " + plan.locks[plan_ids_[move.shortened]].name;
    } else if (options_.reorder == Reorder::kCroker) {
      text += ", by Croker's strategy";
    } else {
      text += ", along with the other moves";
    }
    plan.moves.push_back({move.step, std::move(text), move.saving});
  }
  if (options_.reorder != Reorder::kBest) return;
  const std::optional<StepMove> move = FindBlockedMove(sequence_, plan.order);
  if (!move) return;
  const StepId before = move->earlier ? move->other : move->step;
  const StepId after = move->earlier ? move->step : move->other;
  const bool overlap = needs_ != nullptr && std::ranges::any_of(needs_->overlaps, [&](auto each) {
                         return each.before == before.index() && each.after == after.index();
                       });
  std::string text =
      fmt::format("{} cannot run {} {}: {}", Describe(transaction_, move->step),
                  move->earlier ? "before" : "after", Describe(transaction_, move->other),
                  overlap ? kOverlapReason : DependencyReason(transaction_, before, after));
  const Step& write = transaction_.steps[after];
  if (!overlap && !write.inputs && LockOf(write) != LockOf(transaction_.steps[before])) {
    text +=
        fmt::format("; if it does not, list its inputs as {}(...)", Describe(transaction_, after));
  }
  plan.blocked_move = {move->step, std::move(text), move->saving};
}

PlannedTransaction ScriptPlanner::Finish(const Ranks& ranks, Detail detail) {
  Rank(ranks);
  Reordering best = unranked_;
  Placement placement = Place(sequence_, best.order);
  if (sequence_.ranked && Cheaper(unranked_.cost, placement.cost)) {
    best = ReorderSteps(sequence_, options_.reorder, budget_, &unranked_);
    placement = Place(sequence_, best.order);
  }
  PlannedTransaction planned{.plan = PlanOf(std::move(best.order), std::move(placement))};
  Plan& plan = planned.plan;
  plan.proven_optimal = best.proven_optimal;
  plan.lower_bound = best.proven_optimal ? plan.cost : std::min(best.lower_bound, plan.cost);
  ranks_cost_ = Cheaper(unranked_.cost, best.cost);
  if (detail == Detail::kPlanOnly) return planned;

  planned.lock_first = LockFirst(program_, transaction_, ranks);
  planned.strict_cost = StrictCost(program_, transaction_);
  planned.unmoved_cost =
      std::ranges::is_sorted(plan.order) ? plan.cost : Place(sequence_, GivenOrder(sequence_)).cost;
  planned.unordered_cost = ranks_cost_ ? unranked_.cost : plan.cost;
  // A lock order that costs nothing was fitted to these steps, and would be refitted to others.
  // Moves are then priced without it.
  sequence_.ranked = ranks_cost_;
  Explain(plan);
  ListDependencies(transaction_, planned);
  return planned;
}

}  // namespace lp
