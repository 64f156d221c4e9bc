#include "frontend/cxx/link/hand_locks.h"

#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {
namespace {

bool Locks(const Expr& expr) { return expr.kind == Expr::Kind::kLock; }

class Constraints {
 public:
  explicit Constraints(std::size_t classes) : after_(classes) {}

  // False if the opposite order is already required.
  bool Add(ClassId before, ClassId after, SourceRange range) {
    if (before == after || after_[before].contains(after)) return true;
    std::vector<ClassId> work = {after};
    std::set<ClassId> seen = {after};
    while (!work.empty()) {
      const ClassId next = work.back();
      work.pop_back();
      for (const ClassId each : after_[next]) {
        if (seen.insert(each).second) work.push_back(each);
      }
    }
    if (seen.contains(before)) return false;
    after_[before].insert(after);
    list.push_back({before, after, range});
    return true;
  }

  std::vector<OrderConstraint> list;

 private:
  IdVector<ClassId, std::set<ClassId>> after_;
};

// Adds what the calls that were not followed may do, from the text of each function that they
// reach.
void AddUnfollowed(const Index& index, const std::set<Key>& holders,
                   const std::vector<Unfollowed>& calls, HandLocking& hand) {
  std::map<const Function*, Facts> summaries;
  std::set<std::tuple<const Function*, std::vector<Key>, Key>> seen;
  for (const Unfollowed& call : calls) {
    const std::vector<Key> homes(call.held.homes.begin(), call.held.homes.end());
    for (std::vector<const Function*> work = {call.callee}; !work.empty();) {
      const Function* function = work.back();
      work.pop_back();
      if (!seen.emplace(function, homes, call.held.type).second) continue;
      const auto [entry, added] = summaries.try_emplace(function);
      if (added) entry->second = EvaluateUnderLock(index, *function, holders);
      const Facts& facts = entry->second;
      for (const auto& [key, under] : facts.hand_writes) hand.writes[key].Add(call.held.homes);
      for (const HandLock& taken : facts.hand_locks) {
        // One of the same class is most often the caller's own, taken again after a release.
        if (!taken.mutex.MayBe(call.held))
          hand.nestings.push_back({call.held, taken.mutex, taken.span});
      }
      for (const Entry& each : facts.entries)
        hand.entries.push_back({call.held, each.marker, call.span});
      for (const Unfollowed& next : facts.unfollowed) work.push_back(next.callee);
    }
  }
}

bool TakesSeveral(const Draft& draft, ClassId lock_class) {
  int count = 0;
  for (const DraftLock& each : draft.locks) {
    if (each.lock.lock_class == lock_class)
      count += each.lock.replay && each.lock.replay->due.valid() ? 2 : 1;
  }
  return count > 1;
}

}  // namespace

void HandLocking::Add(const Facts& facts) {
  locks.insert(locks.end(), facts.hand_locks.begin(), facts.hand_locks.end());
  nestings.insert(nestings.end(), facts.nestings.begin(), facts.nestings.end());
  entries.insert(entries.end(), facts.entries.begin(), facts.entries.end());
  for (const auto& [key, homes] : facts.hand_writes) writes[key].Add(homes);
}

HandLocking FindHandLocking(const Index& index) {
  std::map<Key, std::vector<const Function*>> callers;
  std::vector<const Function*> roots;
  std::set<Key> holders;
  for (const Function* function : index.bodies()) {
    bool locks = false;
    ForEachExprWithin(function->body.front(), [&](const Stmt& /*statement*/, const Expr& expr) {
      locks = locks || Locks(expr) ||
              (expr.kind == Expr::Kind::kArgument && index.TypeOf(expr.type).mutex);
      if (expr.kind != Expr::Kind::kCall) return;
      callers[expr.key].push_back(function);
      locks = locks || std::ranges::any_of(index.Definitions(expr.key).front()->contract, Locks);
    });
    if (locks && !function->is_lock_operation) roots.push_back(function);
  }

  // A function that returns with a lock is understood only where it is called.
  std::map<const Function*, Facts> found;
  for (std::size_t i = 0; i < roots.size(); ++i) {
    const Function* function = roots[i];
    Facts facts = EvaluateHandLocks(index, *function, holders);
    if (facts.returns_locked && holders.insert(function->key).second) {
      const std::vector<const Function*>& more = callers[function->key];
      std::unique_copy(more.begin(), more.end(), std::back_inserter(roots));
    }
    facts.instances = {};
    found[function] = std::move(facts);
  }
  HandLocking hand;
  std::vector<Unfollowed> unfollowed;
  for (const Function* function : index.bodies()) {
    const bool seen_by_callers = holders.contains(function->key) && !callers[function->key].empty();
    if (!found.contains(function) || seen_by_callers) continue;
    hand.Add(found[function]);
    unfollowed.insert(unfollowed.end(), found[function].unfollowed.begin(),
                      found[function].unfollowed.end());
  }
  AddUnfollowed(index, holders, unfollowed, hand);
  return hand;
}

std::vector<OrderConstraint> FindConstraints(const Index& index, const LockClasses& classes,
                                             const Program& program, const HandLocking& hand,
                                             const std::vector<Draft>& drafts,
                                             Diagnostics& diagnostics) {
  Constraints constraints(program.classes.size());
  const auto name = [&](ClassId each) -> const std::string& { return program.classes[each].name; };
  const auto by_hand = [&](ClassId before, ClassId after, const Span& span) {
    if (!before.valid() || !after.valid() || constraints.Add(before, after, index.Range(span)))
      return;
    if (classes.IsTakenByTransaction(before) || classes.IsTakenByTransaction(after)) {
      diagnostics.push_back(
          Diagnose(Code::kOrderCycle, index.Range(span), {name(before), name(after)}));
    }
  };
  for (const ClassId each : program.classes.ids()) {
    for (const ClassId table : program.classes[each].containers)
      constraints.Add(table, each, program.classes[each].range);
  }
  for (const Variable* variable : index.variables()) {
    const ClassId own = classes.OfHome(variable->home);
    if (std::ranges::count(variable->acquired_before, Key::kNone) != 0)
      diagnostics.push_back(Diagnose(Code::kUnknownMutex, index.Range(variable->span)));
    for (const Key other : variable->acquired_before)
      by_hand(own, classes.OfHome(other), variable->span);
    for (const Key other : variable->acquired_after)
      by_hand(classes.OfHome(other), own, variable->span);
  }
  for (const Nesting& nesting : hand.nestings) {
    for (const ClassId first : classes.Of(nesting.first)) {
      for (const ClassId second : classes.Of(nesting.second)) {
        // A pointer may be any mutex of its type, so a cycle through one shows nothing.
        if (nesting.first.wild || nesting.second.wild) {
          constraints.Add(first, second, index.Range(nesting.span));
          continue;
        }
        by_hand(first, second, nesting.span);
        if (first == second && std::ranges::any_of(drafts, [&](const Draft& draft) {
              return TakesSeveral(draft, first);
            })) {
          diagnostics.push_back(
              Diagnose(Code::kHandNesting, index.Range(nesting.span), {name(first)}));
        }
      }
    }
  }

  std::map<Span, const Draft*> by_marker;
  const auto require = [&](const Draft& draft, const MutexIdentity& mutex, bool mutex_first,
                           const Span& span) {
    for (const ClassId other : classes.Of(mutex)) {
      for (const DraftLock& lock : draft.locks) {
        const ClassId own = lock.lock.lock_class;
        const auto [before, after] = mutex_first ? std::pair(other, own) : std::pair(own, other);
        const auto inherited = [&](const HandLock& held) { return held.mutex.MayBe(mutex); };
        if (mutex_first && own == other && std::ranges::none_of(draft.held_on_entry, inherited)) {
          diagnostics.push_back(Diagnose(Code::kCalledUnderLock, index.Range(span), {name(own)}));
        }
        if (!constraints.Add(before, after, index.Range(span))) {
          diagnostics.push_back(Diagnose(Code::kOrderConflict, index.Range(span),
                                         {name(before), name(after), draft.name}));
        }
      }
    }
  };
  for (const Draft& draft : drafts) {
    by_marker[draft.marker] = &draft;
    for (const HandLock& held : draft.held_on_entry) require(draft, held.mutex, true, draft.marker);
    for (const DraftStep& step : draft.steps) {
      for (const HandLock& taken : step.facts.hand_locks)
        require(draft, taken.mutex, false, taken.span);
    }
  }
  for (const Entry& entry : hand.entries) {
    if (by_marker.contains(entry.marker))
      require(*by_marker[entry.marker], entry.held, true, entry.span);
  }
  return std::move(constraints.list);
}

}  // namespace lp::cxx
