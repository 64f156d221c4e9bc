#include "frontend/cxx/link/unannotated.h"

namespace lp::cxx {
namespace {

std::set<ClassId> Common(const std::set<ClassId>& first, const std::set<ClassId>& second) {
  std::set<ClassId> both;
  std::ranges::set_intersection(first, second, std::inserter(both, both.end()));
  return both;
}

struct Toucher {
  Draft* draft;
  StepId step;
  const Touch* touch;
};

bool Writes(const Toucher& each) {
  return each.touch->loose ? each.touch->writes && !each.touch->excused : each.touch->changes;
}

// What can keep the touchers of one place apart.
struct Coverage {
  // The place is one in the whole program, or is in an object with a lock of its own. Otherwise any
  // class that they share is taken to do.
  bool strict = false;
  // The classes of the mutexes in that object, and for each whether it has just one of it.
  std::map<ClassId, bool> siblings;
};

Coverage CoverageOf(const LockClasses& classes, const std::vector<Toucher>& touchers) {
  Coverage cover{.strict = touchers.front().touch->global};
  if (!touchers.front().touch->named) return cover;
  for (const Toucher& each : touchers) {
    for (const Holder& holder : each.touch->holders) {
      cover.strict = cover.strict || holder.record != Key::kNone;
      for (const auto& [lock_class, is_one] : classes.InRecord(holder.record))
        cover.siblings.try_emplace(lock_class, true).first->second &= is_one;
    }
  }
  return cover;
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

// A lock that a step is to hold for the sake of unannotated memory.
struct Reliance {
  const Toucher* toucher;
  LockId lock;
};

// Whether it holds a mutex of the class that `fits` accepts, or the gate that stands in for all.
template <class Test>
bool Holds(const Toucher& each, const LockClasses& classes, ClassId lock_class, Test fits,
           std::vector<Reliance>& reliances) {
  const DraftStep& step = each.draft->steps[each.step];
  for (const LockId id : each.draft->locks.ids()) {
    const DraftLock& lock = each.draft->locks[id];
    if (lock.lock.lock_class != lock_class || lock.lock.retired || lock.narrows ||
        !(step.blanket || step.Uses(id)))
      continue;
    if (lock.lock.naming == Naming::kHidden ||
        fits(lock.holder, KeepsName(*each.draft, id, each.step))) {
      reliances.push_back({&each, id});
      return true;
    }
  }
  return CallerHolds(each, classes, lock_class,
                     [&](const HandLock& held) { return fits(held.holder, true); });
}

void Rely(const Reliance& reliance) {
  Draft& draft = *reliance.toucher->draft;
  const auto names = [&](const Use& use) { return use.lock == reliance.lock && use.ByName(); };
  DraftLock& lock = draft.locks[reliance.lock];
  lock.lock.guards_unannotated = true;
  lock.writes = lock.writes || Writes(*reliance.toucher);
  lock.unconditional =
      lock.unconditional || std::ranges::none_of(draft.steps[reliance.toucher->step].uses, names);
}

// A mutex that is one in the whole program covers anything, and an object's own covers its parts.
bool IsCovered(const Toucher& each, ClassId id, const Coverage& cover, const LockClasses& classes,
               const Program& program, std::vector<Reliance>& reliances) {
  const auto sibling = cover.siblings.find(id);
  if (sibling == cover.siblings.end()) {
    const auto any = [](const Holder& /*holder*/, bool /*keeps_name*/) { return true; };
    return (!cover.strict || program.classes[id].single) &&
           Holds(each, classes, id, any, reliances);
  }
  return std::ranges::all_of(each.touch->holders, [&](const Holder& object) {
    const auto is_its = [&](const Holder& holder, bool keeps_name) {
      return sibling->second && keeps_name && holder.Is(object);
    };
    return Holds(each, classes, id, is_its, reliances);
  });
}

// Whether one of the classes covers them all. They are then held to it.
bool ShareLock(const std::vector<Toucher>& touchers, const std::set<ClassId>& candidates,
               const Coverage& cover, const LockClasses& classes, const Program& program) {
  return std::ranges::any_of(candidates, [&](ClassId id) {
    std::vector<Reliance> reliances;
    const auto is_covered = [&](const Toucher& each) {
      return IsCovered(each, id, cover, classes, program, reliances);
    };
    if (!std::ranges::all_of(touchers, is_covered)) return false;
    if (cover.strict || program.classes[id].single) std::ranges::for_each(reliances, Rely);
    return true;
  });
}

}  // namespace

void GuardUnannotated(const Index& index, const LockClasses& classes, const std::set<Key>& written,
                      const std::map<Key, SmallSet<Key>>& hand_writes, std::vector<Draft>& drafts,
                      Program& program, Diagnostics& diagnostics) {
  std::map<const Draft*, std::set<ClassId>> taken;
  std::map<Key, std::vector<Toucher>> loose;
  std::map<Key, std::vector<Toucher>> reached;  // from guarded data
  std::map<Key, std::set<const Draft*>> writers;
  std::vector<Key> in_order;
  for (Draft& draft : drafts) {
    taken[&draft] = classes.HeldIn(draft);
    bool refused = false;
    for (const StepId step : draft.steps.ids()) {
      for (const Key key : draft.steps[step].facts.shared_writes) writers[key].insert(&draft);
      for (const auto& [key, touch] : draft.steps[step].facts.touches) {
        if (!touch.loose) reached[key].push_back({&draft, step, &touch});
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
    std::vector<Toucher>& touchers = loose[key];
    const Touch& first = *touchers.front().touch;
    // The lock that leads to an object with a mutex of its own is not the one that others take.
    if (first.named && !first.global &&
        index.HasOwnLock(index.TypeOf(index.FindVariable(key)->owner)))
      touchers.insert(touchers.end(), reached[key].begin(), reached[key].end());
    const Coverage cover = CoverageOf(classes, touchers);
    // A type with no mutex may serve as the output of one transaction and the input of another, so
    // its field takes two writers, or a reader with no lock, to count as raced.
    std::vector<Toucher> rivals;
    std::ranges::copy_if(touchers, std::back_inserter(rivals), [&](const Toucher& each) {
      return cover.strict || Writes(each) || taken[each.draft].empty();
    });
    const bool raced = std::ranges::any_of(rivals, Writes) &&
                       std::ranges::none_of(rivals, [&](const Toucher& each) {
                         return Writes(each) && taken[each.draft].empty();
                       });
    if (first.named && raced &&
        !ShareLock(rivals, taken[rivals.front().draft], cover, classes, program)) {
      const Variable& variable = *index.FindVariable(key);
      const std::string name = UniqueName("unannotated " + variable.qualified, names);
      const ClassId added = program.classes.Add(
          {.name = name, .range = index.Range(variable.span), .identity = name, .is_added = true});
      diagnostics.push_back(
          Diagnose(Code::kAddedLock, index.Range(first.span), {variable.qualified}));
      for (const Toucher& each : touchers) {
        const LockId lock = each.draft->AddGateOnly(program, added, index.Range(each.touch->span),
                                                    "the data has no annotation");
        each.draft->AddUse(each.step, {.lock = lock,
                                       .writes = each.touch->writes || each.touch->changes,
                                       .data = each.touch->label});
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
        std::set<ClassId> held;
        for (const Key home : by_hand->second) held.insert(classes.OfHome(home));
        alone = alone || (each.touch->loose &&
                          !ShareLock({each}, Common(own, held), cover, classes, program));
      }
      if (alone) {
        diagnostics.push_back(Diagnose(Code::kNoCommonLock, index.Range(each.touch->span),
                                       {each.touch->label, each.draft->name}));
      }
    }
  }
}

}  // namespace lp::cxx
