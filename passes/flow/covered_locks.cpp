#include "passes/flow/covered_locks.h"

#include <llvm/ADT/STLExtras.h>

#include <map>
#include <optional>
#include <set>

#include "cost/cost.h"
#include "passes/flow/reorder_flow.h"

namespace lp {
namespace {

// Why all who use one mutex hold the same other one. It must be the same reason in all of them.
enum class Bond : std::uint8_t { kOnlyMutex, kSameObject, kOwner };

bool IsTaken(const Lock& lock) { return !lock.covered_by.valid(); }

std::vector<LockId> LocksOfClass(const Transaction& transaction, ClassId lock_class) {
  std::vector<LockId> locks;
  for (const LockId id : transaction.locks.ids()) {
    const Lock& lock = transaction.locks[id];
    if (lock.lock_class == lock_class && IsTaken(lock)) locks.push_back(id);
  }
  return locks;
}

bool IsPlain(const LockClass& each) {
  return !each.in_tree && !each.is_added && each.contents.empty() && each.containers.empty();
}

template <class Test>
bool AnyUse(const Step& step, LockId lock, Test test) {
  return llvm::any_of(step.uses, [&](const Use& use) { return use.lock == lock && test(use); });
}

bool Names(const Step& step, LockId lock) {
  return AnyUse(step, lock, [](const Use& use) { return use.ByName(); });
}

bool Covers(const Transaction& transaction, LockId outer, LockId inner, Bond bond) {
  const Lock& cover = transaction.locks[outer];
  const Lock& lock = transaction.locks[inner];
  const auto writes = [&](const Step& step) {
    return AnyUse(step, inner, [](const Use& use) { return use.writes; });
  };
  const auto names_only_inner = [&](const Step& step) {
    return Names(step, inner) && !Names(step, outer);
  };
  if (cover.naming > Naming::kChecked || cover.collects || cover.retired ||
      !cover.inline_sites.empty() || llvm::is_contained(cover.prerequisites, inner) ||
      (cover.mode != Mode::kExclusive && llvm::any_of(transaction.steps, writes)))
    return false;
  switch (bond) {
    case Bond::kOnlyMutex:
      return cover.naming == Naming::kFixed && cover.renamed_by.empty();
    case Bond::kSameObject:
      return !lock.object.empty() && lock.object == cover.object && !lock.retired &&
             lock.naming <= Naming::kChecked && lock.inline_sites.empty() &&
             lock.renamed_by == cover.renamed_by &&
             (!cover.replay || llvm::none_of(transaction.steps, names_only_inner));
    case Bond::kOwner:
      // Under any third lock, the object could move to another owner.
      return (lock.within == outer || lock.only_destroys) && !lock.guards_unannotated &&
             cover.renamed_by.empty() && llvm::all_of(transaction.locks, [&](const Lock& each) {
               return &each == &cover || each.lock_class == lock.lock_class || !IsTaken(each);
             });
  }
  return false;
}

void Redirect(Transaction& transaction, LockId inner, LockId outer, Bond bond) {
  for (Step& step : transaction.steps) {
    const auto use = llvm::find_if(step.uses, [&](const Use& each) { return each.lock == inner; });
    if (use == step.uses.end()) continue;
    Use moved = *use;
    step.uses.erase(use);
    moved.lock = outer;
    moved.carried = moved.carried || (bond == Bond::kOwner && !moved.blanket);
    AddUse(step.uses, std::move(moved));
  }
  for (Lock& each : transaction.locks) {
    std::ranges::replace(each.prerequisites, inner, outer);
    if (each.replay) std::ranges::replace(each.replay->prerequisites, inner, outer);
  }
  Lock& lock = transaction.locks[inner];
  std::optional<Replay>& cover = transaction.locks[outer].replay;
  if (cover && (!lock.replay || lock.replay->round_begins == 0)) cover->round_begins = 0;
  lock = {.lock_class = lock.lock_class,
          .name = lock.name,
          .mode = lock.mode,
          .breadth = lock.breadth,
          .covered_by = outer};
}

std::optional<Transaction> Without(Transaction transaction, ClassId inner, ClassId outer,
                                   Bond bond) {
  const std::vector<LockId> covers = LocksOfClass(transaction, outer);
  for (const LockId lock : LocksOfClass(transaction, inner)) {
    const auto cover =
        llvm::find_if(covers, [&](LockId each) { return Covers(transaction, each, lock, bond); });
    if (cover == covers.end() || transaction.walk) return std::nullopt;
    Redirect(transaction, lock, *cover, bond);
  }
  return transaction;
}

class Dropper {
 public:
  Dropper(Program& program, const PlanOptions& options) : program_(program), options_(options) {}

  void Try(ClassId inner, const std::set<TransactionId>& users) {
    std::set<ClassId> outers;
    for (const Lock& lock : program_.transactions[*users.begin()].locks) {
      // A lighter lock in place of a hot one would hide how hot the data is.
      const LockClass& each = program_.classes[lock.lock_class];
      if (lock.lock_class != inner && IsPlain(each) &&
          each.weight >= program_.classes[inner].weight)
        outers.insert(lock.lock_class);
    }
    for (const ClassId outer : outers) {
      for (const Bond bond : {Bond::kOnlyMutex, Bond::kSameObject, Bond::kOwner}) {
        if ((bond == Bond::kOnlyMutex) == program_.classes[outer].single &&
            Drop(inner, outer, bond, users))
          return;
      }
    }
  }

 private:
  FlowRequest RequestFor(const Transaction& transaction) const {
    const bool is_strict = options_.protocol == Protocol::kStrictTwoPhase;
    return {program_, transaction, is_strict ? options_.protocol : Protocol::kTwoPhase, no_ranks_,
            no_demands_};
  }

  const Plan& PlanOf(TransactionId id) {
    const auto [entry, added] = plans_.try_emplace(id);
    if (added) entry->second = ReorderFlow(RequestFor(program_.transactions[id]), options_.reorder);
    return entry->second;
  }

  bool HoldsLonger(const Transaction& transaction, const Plan& before, const Plan& after) const {
    const IdVector<LockId, Cost> old_costs = LockCosts(program_, transaction, before);
    const IdVector<LockId, Cost> costs = LockCosts(program_, transaction, after);
    for (const LockId id : transaction.locks.ids()) {
      // Under a gate a lock has no breadth, and costs nothing.
      if (before.locks[id].breadth != 0 && Cheaper(old_costs[id], costs[id])) return true;
    }
    return false;
  }

  bool Drop(ClassId inner, ClassId outer, Bond bond, const std::set<TransactionId>& users) {
    std::map<TransactionId, Transaction> changed;
    for (const TransactionId id : users) {
      std::optional<Transaction> without = Without(program_.transactions[id], inner, outer, bond);
      if (!without) return false;
      changed[id] = std::move(*without);
    }
    std::map<TransactionId, Plan> plans;
    Cost saving = 0;
    for (const auto& [id, transaction] : changed) {
      const Plan& before = PlanOf(id);
      const Plan& after = plans[id] = PlaceFlow(RequestFor(transaction), *before.body);
      if (after.rung > before.rung || HoldsLonger(transaction, before, after)) return false;
      saving +=
          transaction.frequency * (before.cost + LockingTime(program_.transactions[id], before) -
                                   after.cost - LockingTime(transaction, after));
    }
    if (saving <= 0) return false;
    for (auto& [id, transaction] : changed) {
      program_.transactions[id] = std::move(transaction);
      plans_[id] = std::move(plans[id]);
    }
    return true;
  }

  Program& program_;
  const PlanOptions& options_;
  Ranks no_ranks_;
  Demands no_demands_;
  std::map<TransactionId, Plan> plans_;
};

}  // namespace

void DropCoveredLocks(Program& program, const PlanOptions& options) {
  // With deadlock allowed, the placement is the papers'.
  if (options.dropping == Dropping::kNone || options.deadlock == Deadlock::kAllow) return;
  std::map<ClassId, std::set<TransactionId>> users;
  for (const TransactionId id : program.transactions.ids()) {
    for (const Lock& lock : program.transactions[id].locks) {
      const LockClass& each = program.classes[lock.lock_class];
      if (each.only_annotates && !each.hand_locked && IsPlain(each) && IsTaken(lock) &&
          (!each.in_header || options.dropping == Dropping::kAll))
        users[lock.lock_class].insert(id);
    }
  }
  Dropper dropper(program, options);
  // Of two that cover each other, the one that is used first stays.
  for (const auto& [lock_class, transactions] : llvm::reverse(users))
    dropper.Try(lock_class, transactions);
}

}  // namespace lp
