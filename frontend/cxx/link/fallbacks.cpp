#include "frontend/cxx/link/fallbacks.h"

#include <llvm/ADT/StringExtras.h>

namespace lp::cxx {
namespace {

std::set<ClassId> ClassesOf(const Draft& draft, const LockClasses& classes) {
  std::set<ClassId> all;
  for (const DraftLock& lock : draft.locks) all.insert(lock.lock.lock_class);
  for (const HandLock& held : draft.held_on_entry) {
    for (const ClassId each : classes.Of(held.mutex)) all.insert(each);
  }
  return all;
}

std::set<ClassId> Common(const std::set<ClassId>& first, const std::set<ClassId>& second) {
  std::set<ClassId> both;
  std::ranges::set_intersection(first, second, std::inserter(both, both.end()));
  return both;
}

// A step under all the locks would take a destroyed mutex again.
bool BlanketFollows(const Draft& draft, StepId step) {
  const bool repeats = draft.shape.has_gotos || draft.shape.IsInLoop(draft.shape.steps[step].node);
  for (const StepId other : draft.steps.ids()) {
    if (draft.steps[other].blanket && other != step && (repeats || other > step)) return true;
  }
  return false;
}

struct Toucher {
  Draft* draft;
  StepId step;
  const Touch* touch;
};

bool Writes(const Toucher& each) { return each.touch->writes && !each.touch->excused; }

// The classes of the mutexes in the objects that a field is part of, and for each whether such an
// object has just one of it.
using Siblings = std::map<ClassId, bool>;

Siblings SiblingsOf(const Index& index, const LockClasses& classes, const Variable& field,
                    const std::vector<Toucher>& touchers) {
  std::set<Key> records;
  if (field.is_field) records.insert(field.owner);
  for (const Toucher& each : touchers) {
    for (const Holder& holder : each.touch->loose) records.insert(holder.record);
  }
  records.erase(Key::kNone);
  Siblings siblings;
  for (const Key record : records) {
    for (const Variable* mutex : index.MutexesOf(index.TypeOf(record))) {
      const Type& type = index.TypeOf(mutex->type);
      if (const ClassId each = classes.OfHome(mutex->home); each.valid())
        siblings[each] = type.mutex || type.kind == Type::Kind::kUnique;
    }
  }
  return siblings;
}

// Whether the lock's name means at `step` what it means at every use.
bool KeepsName(const Draft& draft, LockId lock, StepId step) {
  StepId first = step;
  for (const StepId id : draft.steps.ids()) {
    if (id < first && draft.steps[id].Uses(lock)) first = id;
  }
  return std::ranges::all_of(draft.locks[lock].lock.renamed_by,
                             [&](StepId renaming) { return renaming < first; });
}

// Whether the caller holds a mutex of the class, in a mode that is enough, and `fits` accepts it.
template <class Test>
bool CallerHolds(const Toucher& each, const LockClasses& classes, ClassId lock_class, Test fits) {
  return std::ranges::any_of(each.draft->held_on_entry, [&](const HandLock& held) {
    return classes.Of(held.mutex) == std::vector{lock_class} && !(held.shared && Writes(each)) &&
           fits(held);
  });
}

// Whether it has the mutex of that class in `object`, or the gate that stands in for them all.
bool LocksObject(const Toucher& each, const LockClasses& classes, ClassId lock_class,
                 const Holder& object, bool is_only_one) {
  for (const LockId id : each.draft->locks.ids()) {
    const DraftLock& lock = each.draft->locks[id];
    if (lock.lock.lock_class != lock_class) continue;
    if (lock.lock.naming == Naming::kHidden ||
        (is_only_one && lock.holder.Is(object) && KeepsName(*each.draft, id, each.step)))
      return true;
  }
  return is_only_one && CallerHolds(each, classes, lock_class,
                                    [&](const HandLock& held) { return held.holder.Is(object); });
}

// Whether they all take one class. For one object in the whole program, only a mutex that is one in
// the whole program will do. For a field beside mutexes, so will one of those in its own object.
bool ShareLock(const std::vector<Toucher>& touchers, const Siblings& siblings,
               const std::map<const Draft*, std::set<ClassId>>& taken, const LockClasses& classes,
               const Program& program) {
  std::set<ClassId> common = taken.at(touchers.front().draft);
  for (const Toucher& each : touchers) common = Common(common, taken.at(each.draft));
  const bool any_object = !touchers.front().touch->global && siblings.empty();
  return std::ranges::any_of(common, [&](ClassId id) {
    const auto sibling = siblings.find(id);
    return std::ranges::all_of(touchers, [&](const Toucher& each) {
      if (sibling != siblings.end()) {
        return std::ranges::all_of(each.touch->loose, [&](const Holder& object) {
          return LocksObject(each, classes, id, object, sibling->second);
        });
      }
      const auto of_class = [&](const DraftLock& lock) { return lock.lock.lock_class == id; };
      return (any_object || program.classes[id].single) &&
             (std::ranges::any_of(each.draft->locks, of_class) ||
              CallerHolds(each, classes, id, [](const HandLock&) { return true; }));
    });
  });
}

void AddFallback(Draft& draft, StepId step, Fallback fallback) {
  const auto known = std::ranges::find_if(
      draft.fallbacks, [&](const Fallback& each) { return each.cause == fallback.cause; });
  Fallback& entry =
      known != draft.fallbacks.end() ? *known : draft.fallbacks.emplace_back(std::move(fallback));
  if (entry.steps.empty() || entry.steps.back() != step) entry.steps.push_back(step);
}

}  // namespace

void GuardDestructions(const Index& index, const LockClasses& classes, const Program& program,
                       Draft& draft) {
  std::map<ClassId, std::vector<const DraftDestruction*>> by_class;
  for (const DraftDestruction& each : draft.destructions) {
    const ClassId lock_class = classes.OfHome(each.home);
    if (lock_class.valid() && classes.IsTakenByTransaction(lock_class))
      by_class[lock_class].push_back(&each);
  }
  for (const auto& [lock_class, destructions] : by_class) {
    const auto of_class = [&, id = lock_class](LockId lock) {
      return draft.locks[lock].lock.lock_class == id;
    };
    const auto can_retire = [&](const DraftDestruction* each) {
      const DraftStep& step = draft.steps[each->step];
      const auto names_class = [&](const Use& use) { return of_class(use.lock); };
      return each->named && !BlanketFollows(draft, each->step) &&
             std::ranges::none_of(step.uses, [&](const Use& use) {
               return names_class(use) && (!use.carried || !step.facts.nested.empty());
             });
    };
    if (std::ranges::all_of(destructions, can_retire)) {
      for (const DraftDestruction* each : destructions) {
        DraftLock lock = *each->named;
        lock.lock.lock_class = lock_class;
        draft.AddUse(each->step, {.lock = draft.locks.Add(std::move(lock)),
                                  .writes = true,
                                  .data = "the object that is deleted"});
      }
      continue;
    }
    const SourceRange site = index.Range(destructions.front()->span);
    const std::string because = "it may destroy an object that has such a mutex";
    for (const LockId id : draft.locks.ids()) {
      if (!of_class(id)) continue;
      draft.Hide(id, because);
      draft.locks[id].lock.site = site;
    }
    const std::size_t named = draft.locks.size();
    const LockId gate = draft.AddGateOnly(program, lock_class, site, because);
    draft.locks[gate].lock.only_destroys = gate.index() == named;
    for (const DraftDestruction* each : destructions) {
      draft.AddUse(each->step,
                   {.lock = gate, .writes = true, .data = "an object that may be destroyed"});
    }
  }
}

void GuardUnannotated(const Index& index, const LockClasses& classes, const std::set<Key>& written,
                      const std::map<Key, SmallSet<Key>>& hand_writes, std::vector<Draft>& drafts,
                      Program& program, Diagnostics& diagnostics) {
  std::map<const Draft*, std::set<ClassId>> taken;
  std::map<Key, std::vector<Toucher>> loose;
  std::map<Key, std::set<const Draft*>> writers;
  std::vector<Key> in_order;
  for (Draft& draft : drafts) {
    taken[&draft] = ClassesOf(draft, classes);
    bool refused = false;
    for (const StepId step : draft.steps.ids()) {
      for (const Key key : draft.steps[step].facts.shared_writes) writers[key].insert(&draft);
      for (const auto& [key, touch] : draft.steps[step].facts.touches) {
        if (!IsContended(touch, written)) continue;
        if (loose[key].empty()) in_order.push_back(key);
        loose[key].push_back({&draft, step, &touch});
        if (Writes(loose[key].back()) && taken[&draft].empty() && !std::exchange(refused, true)) {
          diagnostics.push_back(
              Diagnose(Code::kNoLock, index.Range(touch.span), {draft.name, touch.label}));
        }
      }
    }
  }
  std::set<std::string> names;
  for (const Key key : in_order) {
    const std::vector<Toucher>& touchers = loose[key];
    const Touch& first = *touchers.front().touch;
    const Siblings siblings =
        first.named ? SiblingsOf(index, classes, *index.FindVariable(key), touchers) : Siblings();
    // A type with no mutex may serve as the output of one transaction and the input of another, so
    // its field takes two writers, or a reader with no lock, to count as raced.
    std::vector<Toucher> rivals;
    std::ranges::copy_if(touchers, std::back_inserter(rivals), [&](const Toucher& each) {
      return first.global || !siblings.empty() || Writes(each) || taken[each.draft].empty();
    });
    const bool raced = std::ranges::any_of(rivals, Writes) &&
                       std::ranges::none_of(rivals, [&](const Toucher& each) {
                         return Writes(each) && taken[each.draft].empty();
                       });
    if (first.named && raced && !ShareLock(rivals, siblings, taken, classes, program)) {
      const Variable& variable = *index.FindVariable(key);
      const std::string name = UniqueName("unannotated " + variable.qualified, names);
      const ClassId added = program.classes.Add(
          {.name = name, .range = index.Range(variable.span), .identity = name, .is_added = true});
      diagnostics.push_back(
          Diagnose(Code::kAddedLock, index.Range(first.span), {variable.qualified}));
      for (const Toucher& each : touchers) {
        const LockId lock = each.draft->AddGateOnly(program, added, index.Range(each.touch->span),
                                                    "the data has no annotation");
        each.draft->AddUse(each.step,
                           {.lock = lock, .writes = each.touch->writes, .data = each.touch->label});
        taken[each.draft].insert(added);
      }
    }
    for (const Toucher& each : touchers) {
      const std::set<ClassId>& own = taken[each.draft];
      bool alone = false;
      for (const Key probe : each.touch->probes) {
        // A caller's own variable, passed by reference, is the usual case and no race.
        for (const Draft* writer :
             each.touch->named || own.empty() ? writers[probe] : std::set<const Draft*>()) {
          alone = alone || (writer != each.draft && Common(own, taken[writer]).empty());
        }
        const auto by_hand = hand_writes.find(probe);
        if (by_hand == hand_writes.end() || !each.touch->named) continue;
        alone = alone || std::ranges::none_of(by_hand->second, [&](Key home) {
                  return own.contains(classes.OfHome(home));
                });
      }
      if (alone) {
        diagnostics.push_back(Diagnose(Code::kNoCommonLock, index.Range(each.touch->span),
                                       {each.touch->label, each.draft->name}));
      }
    }
  }
}

void CoverBlanketSteps(const Index& index, const LockClasses& classes, const Program& program,
                       const std::set<Key>& written, Draft& draft, Diagnostics& diagnostics) {
  const std::set<ClassId> taken = ClassesOf(draft, classes);
  std::vector<std::string> unannotated;
  SourceRange first_unannotated;
  for (const StepId id : draft.steps.ids()) {
    if (!draft.steps[id].blanket) continue;
    const StepFacts& facts = draft.steps[id].facts;
    std::string data;
    const auto explain = [&](Code code, const Span& span, const std::string& subject,
                             Fallback fallback) {
      fallback.range = span.valid() ? index.Range(span) : draft.shape.steps[id].range;
      const std::size_t before = draft.fallbacks.size();
      const SourceRange range = fallback.range;
      AddFallback(draft, id, std::move(fallback));
      if (draft.fallbacks.size() != before && code == Code::kUnannotated) {
        if (unannotated.empty()) first_unannotated = range;
        unannotated.push_back(subject);
      } else if (draft.fallbacks.size() != before) {
        diagnostics.push_back(Diagnose(code, range, {subject, draft.name}));
      }
      if (data.empty()) data = subject;
    };
    for (const NotedCall& call : facts.unknown_calls) {
      draft.all_exclusive = true;
      explain(Code::kUnknownCall, call.span, call.name,
              {.kind = "unknown-call",
               .cause = "'" + call.name + "' cannot be followed, so it runs under all the locks",
               .remedy = "pass the file that defines it, mark it LP_UNSHARED, or call it in "
                         "LP_AFTER_RELEASE"});
    }
    for (const HandLock& hand_lock : facts.hand_locks) {
      for (const ClassId each : classes.Of(hand_lock.mutex)) {
        const std::string& name = program.classes[each].name;
        if (taken.contains(each)) {
          diagnostics.push_back(
              Diagnose(Code::kTakenTwice, index.Range(hand_lock.span), {name, draft.name}));
          diagnostics.back().related.push_back(
              {draft.shape.steps[id].range, "reached from this step"});
          continue;
        }
        explain(Code::kHandLockedCallee, hand_lock.span, name,
                {.kind = "hand-lock",
                 .cause = "'" + name + "' is taken by hand, so that runs under all the locks",
                 .remedy = "replace the lock with LP_TRANSACTION();"});
      }
    }
    for (const auto& [key, touch] : facts.touches) {
      // What an unknown call does to its arguments has been said already.
      if (!IsContended(touch, written) || (!facts.unknown_calls.empty() && touch.excused)) continue;
      draft.all_exclusive = draft.all_exclusive || touch.writes;
      if (draft.locks.empty()) continue;
      explain(
          Code::kUnannotated, touch.span, touch.label,
          {.kind = "unannotated",
           .cause = "'" + touch.label + "' has no annotation, so it is touched under all the locks",
           .remedy = "annotate it with LP_GUARDED_BY, or with LP_UNSHARED if it needs no lock"});
    }
    for (const LockId lock : draft.locks.ids()) {
      if (!draft.locks[lock].lock.retired)
        draft.AddUse(id, {.lock = lock, .blanket = true, .data = data});
    }
  }
  if (unannotated.empty()) return;
  diagnostics.push_back(Diagnose(Code::kUnannotated, first_unannotated,
                                 {llvm::join(unannotated, "', '"), draft.name}));
}

}  // namespace lp::cxx
