#include "frontend/cxx/link/fallbacks.h"

#include <llvm/ADT/StringExtras.h>

namespace lp::cxx {
namespace {

// A step under all the locks would take a destroyed mutex again.
bool BlanketFollows(const Draft& draft, StepId step) {
  const bool repeats = draft.shape.has_gotos || draft.shape.IsInLoop(draft.shape.steps[step].node);
  for (const StepId other : draft.steps.ids()) {
    if (draft.steps[other].blanket && other != step && (repeats || other > step)) return true;
  }
  return false;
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

void CoverBlanketSteps(const Index& index, const LockClasses& classes, const Program& program,
                       const std::set<Key>& written, Draft& draft, Diagnostics& diagnostics) {
  const std::set<ClassId> taken = classes.HeldIn(draft);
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
