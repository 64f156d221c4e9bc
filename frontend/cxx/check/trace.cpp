// Runs each function, sums up how it leaves, and reports what no caller settles.
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringRef.h>

#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {
namespace {

using TermKind = Term::Kind;

const Held* Find(const State& state, TermId mutex) {
  const auto found = std::ranges::find(state.held, mutex, &Held::mutex);
  return found == state.held.end() ? nullptr : &*found;
}

llvm::StringRef LastName(const Function& function) {
  const std::size_t scope = function.name.rfind("::");
  return llvm::StringRef(function.name).substr(scope == std::string::npos ? 0 : scope + 2);
}

// Whether it is meant to return with a lock, by its name or its place.
bool IsLocker(const Index& index, const Function& function) {
  const llvm::StringRef name = LastName(function);
  return function.builds || function.unchecked || index.TypeOf(function.record).mutex ||
         name.starts_with_insensitive("lock") || name.contains("Lock") || name.contains("_lock") ||
         name.contains_insensitive("trylock") || name.contains_insensitive("acquire");
}

void ReportUnsettled(TraceContext& context) {
  std::set<Key> pointed_to;
  for (const auto& unit : context.index.units()) {
    for (const Target& target : unit->targets) pointed_to.insert(target.function);
  }
  for (const Function* function : context.index.bodies()) {
    // A lambda that is only handed on may well run under its creator's locks.
    const bool is_lambda = LastName(*function).starts_with("lambda");
    const bool is_root = context.started.contains(function) || !context.called.contains(function) ||
                         (pointed_to.contains(function->key) && !is_lambda);
    if (!is_root) continue;
    const Behaviour& behaviour = *context.behaviours.at(function);
    for (const Nesting& nesting : behaviour.nestings) {
      if (nesting.symmetric) {
        context.trace.faults.push_back(UnorderedPair(context.index, nesting.edge));
      }
    }
    if (is_lambda && !context.started.contains(function)) continue;
    for (const Need& need : behaviour.needs) {
      context.trace.faults.push_back(UnmetNeed(context.index, need));
    }
  }
  for (const Leak& leak : context.leaks) {
    if (context.handed_over.contains({leak.function->span, leak.lock_class})) continue;
    if (leak.always && context.dropped_classes.contains(leak.lock_class)) continue;
    context.trace.faults.push_back(leak.diagnostic);
  }
}

}  // namespace

const Behaviour* BehaviourOf(TraceContext& context, const Function& function) {
  if (function.body.empty()) return nullptr;
  const auto [entry, added] = context.behaviours.try_emplace(&function);
  if (added) entry->second = Tracer(context, function).Run();
  return entry->second ? &*entry->second : nullptr;
}

Behaviour Tracer::Run() {
  if (function_.is_lock_operation || function_.unshared) return {};
  Binding own{.self = This()};
  for (const Local& parameter : function_.parameters) {
    own.arguments.push_back({terms_.Make(TermKind::kParameter, parameter.key)});
    state_.store[terms_.Make(TermKind::kLocal, parameter.key, {}, {}, parameter.name)] =
        own.arguments.back();
  }
  statement_ = function_.span;
  for (const Expr& clause : function_.contract) {
    for (const Expr& mutex : clause.operands) {
      if (clause.kind != Expr::Kind::kRequire || clause.Has(Expr::kAsserts)) continue;
      // REQUIRES_SHARED is met by either mode, but promises only the weaker.
      state_.held.push_back({.mutex = MutexOf(mutex, own),
                             .shared = clause.Has(Expr::kShared),
                             .on_entry = true,
                             .span = At(mutex)});
    }
  }
  Flow flow = Execute(function_.body.front(), {std::move(state_)});
  const Stmt& body = function_.body.front();
  const Span last = body.children.empty() ? function_.span : body.children.back().span;
  for (State& state : flow.next) {
    state.exit = {last.file, last.end - (last.end > 0 ? 1 : 0), last.end};
    flow.returns.push_back(std::move(state));
  }
  state_ = {};
  Summarise(flow.returns, flow.throws);

  for (auto& [lock_class, diagnostic] : findings_) {
    if (!lost_.contains(lock_class)) context_.trace.faults.push_back(std::move(diagnostic));
  }
  std::erase_if(behaviour_.needs,
                [&](const Need& need) { return lost_.contains(ClassKey(need.mutex)); });
  for (const Key lock_class : lost_) {
    if (!unlocked_.contains(lock_class)) behaviour_.lost.insert(lock_class);
  }
  return std::move(behaviour_);
}

// Returns whether the lock is released on other paths, so that callers cannot count on it.
bool Tracer::NoteLeak(const Held& held, const State& exit, const States& returns, bool thrown) {
  const Key lock_class = ClassKey(held.mutex);
  if (!held.sure() || held.on_entry || held.guard.valid() || lost_.contains(lock_class) ||
      IsPrivate(held.mutex) || IsLocker(index_, function_)) {
    return false;
  }
  const auto releasing = std::ranges::find_if(returns, [&](const State& other) {
    return !other.Holds(held.mutex) && other.ended.contains(held.mutex);
  });
  const bool always = releasing == returns.end();
  // A function that returns a value may be returning a guard that is not known as one.
  const bool gives_object = std::ranges::any_of(exit.store, [&](const auto& entry) {
    return terms_.Whole(entry.first) == Result() && terms_.Mentions(held.mutex, entry.second.term);
  });
  if (gives_object || (always && (!held.direct || terms_.ClassOf(held.mutex).wild))) return false;
  Diagnostic diagnostic =
      Diagnose(Code::kLockLeftHeld, index_.Range(exit.exit),
               {Name(held.mutex), function_.name, thrown ? "throws" : "returns"});
  diagnostic.related.push_back({index_.Range(held.span), "taken here"});
  if (!always) {
    diagnostic.related.push_back(
        {index_.Range(releasing->ended.at(held.mutex)), "released here, on another path"});
  }
  context_.leaks.push_back({std::move(diagnostic), &function_, lock_class, always});
  return !always;
}

void Tracer::ExportHolds(const States& returns, const std::set<TermId>& leaked) {
  const auto result_truth = [&](const State& exit) {
    const auto result = exit.store.find(Result());
    return result == exit.store.end() ? -1 : Truth(exit, terms_, result->second.term);
  };
  std::set<TermId> seen;
  for (const State& exit : returns) {
    for (Held held : exit.held) {
      const bool dies = held.guard.valid() && !terms_[held.guard].portable;
      if (held.on_entry || dies || terms_.Is(terms_.Whole(held.mutex), TermKind::kLocal) ||
          !seen.insert(held.mutex).second) {
        continue;
      }
      bool always = true;
      bool if_true = true;
      bool if_false = true;
      for (const State& other : returns) {
        const Held* there = Find(other, held.mutex);
        if (there != nullptr && !there->sure()) {
          const auto result = other.store.find(Result());
          always = if_false = false;
          if_true = if_true && result != other.store.end() && result->second.term == there->when;
          continue;
        }
        always = always && there != nullptr;
        if_true = if_true && result_truth(other) == (there != nullptr ? 1 : 0);
        if_false = if_false && result_truth(other) == (there != nullptr ? 0 : 1);
      }
      held.when = always ? TermId() : terms_.Any();
      if (!always && if_true) held.when = Result();
      if (!always && if_false && !leaked.contains(held.mutex)) {
        held.when = terms_.Operation("!", Result());
      }
      held.mutex = terms_.Export(held.mutex);
      behaviour_.keeps.push_back(held);
    }
    for (const TermId mutex : exit.released) {
      context_.dropped_classes.insert(ClassKey(mutex));
      behaviour_.drops[terms_.Export(mutex)] = std::ranges::all_of(
          returns, [&](const State& other) { return other.released.contains(mutex); });
    }
  }
}

void Tracer::Summarise(const States& returns, const States& throws) {
  std::set<TermId> leaked;
  for (const States* exits : {&returns, &throws}) {
    for (const State& exit : *exits) {
      for (const Held& held : exit.held) {
        if (NoteLeak(held, exit, returns, exits == &throws)) leaked.insert(held.mutex);
        if (held.direct && exits == &returns) context_.trace.holds[held.statement].escapes = true;
      }
    }
  }
  behaviour_.throws = (behaviour_.throws || !throws.empty()) && !function_.no_throw;
  ExportHolds(returns, leaked);
  if (returns.empty()) return;

  State all = returns.front();
  for (std::size_t i = 1; i < returns.size(); ++i) Join(all, returns[i], terms_, Site(&function_));
  for (const auto& [object, value] : all.store) {
    const TermId whole = terms_.Whole(object);
    if (object == Result()) {
      const bool fresh = terms_.Is(value.term, TermKind::kFresh);
      behaviour_.result.term = fresh ? terms_.Make(TermKind::kFresh) : terms_.Export(value.term);
      for (Origin origin : value.origins) {
        if (terms_[origin.data].portable && terms_[origin.mutex].portable) {
          behaviour_.result.origins.insert(origin);
        }
      }
    } else if ((whole == Result() || (whole == This() && function_.builds)) &&
               terms_[value.term].portable && !terms_.Is(value.term, TermKind::kConstant)) {
      behaviour_.stores[terms_.Export(object)] = value.term;
    }
  }
}

Trace TraceLocks(const Index& index, const Sources& sources) {
  TraceContext context{index, Terms(index)};
  for (const FileId file : sources.ids()) {
    const llvm::StringRef text = sources[file].text();
    context.pthread_may_recurse = context.pthread_may_recurse ||
                                  text.contains("PTHREAD_MUTEX_RECURSIVE") ||
                                  text.contains("PTHREAD_RECURSIVE_MUTEX");
  }
  for (const Function* function : index.bodies()) BehaviourOf(context, *function);
  ReportUnsettled(context);
  return std::move(context.trace);
}

}  // namespace lp::cxx::check
