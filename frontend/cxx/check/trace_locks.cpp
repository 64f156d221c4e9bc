// Taking and releasing: locks taken twice, upgrades, and the order of nested locks.
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringRef.h>

#include "frontend/cxx/analysis/library_rules.h"
#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {
namespace {

using TermKind = Term::Kind;

constexpr std::size_t kMostExported = 64;

bool MayRecurse(const Index& index, const Type& type, bool pthread_may_recurse, int depth = 0) {
  const llvm::StringRef name = type.name;
  if (name.contains_insensitive("recursive") || name.contains_insensitive("reentrant")) return true;
  if (name == "pthread_mutex_t") return pthread_may_recurse;
  std::vector<Key> parts = type.bases;
  for (const Key key : type.fields) {
    const Variable& field = *index.FindVariable(key);
    const llvm::StringRef field_name = field.name;
    if (field_name.contains_insensitive("recurs") || field_name.contains_insensitive("depth")) {
      return true;
    }
    parts.push_back(field.type);
  }
  return depth < 3 &&
         std::ranges::any_of(
             parts,
             [&](Key part) {
               return MayRecurse(index, index.TypeOf(part), pthread_may_recurse, depth + 1);
             });
}

}  // namespace

Diagnostic UnorderedPair(const Index& index, const OrderEdge& edge) {
  const SourceRange range = Outermost(index, edge.calls, edge.second.span);
  Diagnostic diagnostic =
      Diagnose(Code::kUnorderedPair, range, {edge.first.name, edge.second.name});
  diagnostic.related.push_back({index.Range(edge.first.span), "the first is taken here"});
  if (!edge.calls.empty()) {
    diagnostic.related.insert(diagnostic.related.end(), edge.calls.begin() + 1, edge.calls.end());
    diagnostic.related.push_back({index.Range(edge.second.span), "the second is taken here"});
  }
  return diagnostic;
}

Key Tracer::ClassKey(TermId mutex) const {
  const Key home = terms_.ClassOf(mutex).home;
  if (home != Key::kNone) return home;
  const auto type = behaviour_.mutex_types.find(mutex);
  return type == behaviour_.mutex_types.end() ? Key::kNone : type->second;
}

std::string Tracer::Name(TermId term) const {
  const std::string name = terms_.Spell(term, function_);
  return name.empty() ? "a mutex" : name;
}

bool Tracer::IsRecursive(TermId mutex) const {
  const auto type = behaviour_.mutex_types.find(mutex);
  return type == behaviour_.mutex_types.end() ||
         MayRecurse(index_, index_.TypeOf(type->second), context_.pthread_may_recurse);
}

// Whether no other thread can have the object yet, or any more.
bool Tracer::IsPrivate(TermId object) const {
  const TermKind kind = terms_[terms_.Whole(object)].kind;
  return kind == TermKind::kLocal || kind == TermKind::kFresh || kind == TermKind::kResult ||
         (kind == TermKind::kThis && function_.builds);
}

bool Tracer::MayBeSame(TermId first, TermId second) const {
  if (first == second) return true;
  const MutexClass a = terms_.ClassOf(first);
  const MutexClass b = terms_.ClassOf(second);
  if (!a.wild && !b.wild) {
    // Two arguments may be one object, but code cannot count on that.
    return a.home == b.home && !(terms_[first].plain && terms_[second].plain);
  }
  const auto first_type = behaviour_.mutex_types.find(first);
  const auto second_type = behaviour_.mutex_types.find(second);
  return first_type == behaviour_.mutex_types.end() ||
         second_type == behaviour_.mutex_types.end() ||
         index_.Related(index_.TypeOf(first_type->second), index_.TypeOf(second_type->second));
}

bool Tracer::MayBeHeld(TermId mutex) const {
  return std::ranges::any_of(state_.held,
                             [&](const Held& held) { return MayBeSame(held.mutex, mutex); });
}

void Tracer::Report(TermId mutex, Diagnostic diagnostic) {
  findings_.emplace_back(ClassKey(mutex), std::move(diagnostic));
}

void Tracer::Lose(TermId mutex) {
  lost_.insert(ClassKey(mutex));
  std::erase_if(state_.held, [&](const Held& held) { return held.mutex == mutex; });
}

void Tracer::Nest(Nesting nesting) {
  const TermId first = nesting.first;
  const TermId second = nesting.second;
  OrderEdge& edge = nesting.edge;
  for (const Held& held : state_.held) {
    if (!held.shared && ClassKey(held.mutex) != ClassKey(first) &&
        ClassKey(held.mutex) != ClassKey(second)) {
      edge.gates.insert(ClassKey(held.mutex));
    }
  }
  const auto defer = [&] {
    const auto is_given = [&](TermId id) {
      return terms_[id].portable && !terms_.Is(terms_.Root(id), TermKind::kGlobal);
    };
    const auto same = [&](const Nesting& other) {
      return other.first == first && other.second == second &&
             other.edge.second.span == edge.second.span;
    };
    if (!terms_[first].portable || !terms_[second].portable) return false;
    if (!is_given(first) && !is_given(second)) return false;
    if (behaviour_.nestings.size() < kMostExported &&
        std::ranges::none_of(behaviour_.nestings, same)) {
      behaviour_.nestings.push_back(nesting);
    }
    return true;
  };
  const MutexClass a = terms_.ClassOf(first);
  const MutexClass b = terms_.ClassOf(second);
  if (a.home == Key::kNone || b.home == Key::kNone) {
    defer();
    return;
  }
  const bool is_private = IsPrivate(first) || IsPrivate(second);
  if (a.home != b.home) {
    // A pointer to a mutex is often another name for the one that is held.
    if ((a.wild || b.wild) && MayBeSame(first, second)) return;
    const auto qualified = [&](TermId mutex) {
      while (terms_.ClassOf(mutex).home ==
             terms_.ClassOf(terms_[mutex].base.valid() ? terms_[mutex].base : terms_.Any()).home) {
        mutex = terms_[mutex].base;
      }
      return index_.FindVariable(terms_[mutex].key)->qualified;
    };
    edge.first.node = a.home;
    edge.first.name = qualified(first);
    edge.second.node = b.home;
    edge.second.name = qualified(second);
    if (!is_private) context_.trace.edges.push_back(std::move(edge));
    return;
  }

  // An object that is reached from the other is below it in some structure, which is an order.
  const TermId one = terms_.Is(first, TermKind::kField) ? terms_[first].base : first;
  const TermId other = terms_.Is(second, TermKind::kField) ? terms_[second].base : second;
  const bool related = one != other && (terms_.Mentions(one, other) || terms_.Mentions(other, one));
  if (related || a.wild || compares_ || !edge.gates.empty() ||
      (edge.first.shared && edge.second.shared) || (first == second && !terms_[first].vague)) {
    return;
  }
  const auto is_known = [&](TermId id) {
    const TermKind root = terms_[terms_.Root(id)].kind;
    return root != TermKind::kOpaque && root != TermKind::kAny;
  };
  const auto is_fixed = [&](TermId id) {
    for (; terms_[id].base.valid(); id = terms_[id].base) {
      if (terms_.Is(id, TermKind::kElement) && !terms_.Is(terms_[id].other, TermKind::kConstant))
        return false;
    }
    return terms_.Is(id, TermKind::kGlobal) || terms_.Is(id, TermKind::kThis);
  };
  const bool members = is_fixed(first) && is_fixed(second) &&
                       terms_.Is(terms_.Root(first), TermKind::kThis) && terms_[first].plain &&
                       terms_[second].plain;
  if (!members && (nesting.symmetric || (is_known(first) && is_known(second) && !is_private &&
                                         terms_.SameShape(first, second)))) {
    nesting.symmetric = true;
    if (!defer()) findings_.emplace_back(a.home, UnorderedPair(index_, edge));
  } else if (is_fixed(first) && is_fixed(second)) {
    edge.first.node = static_cast<Key>(first.index());
    edge.first.name = Name(first);
    edge.second.node = static_cast<Key>(second.index());
    edge.second.name = Name(second);
    context_.trace.edges.push_back(std::move(edge));
  }
}

void Tracer::Acquire(Acquisition acquisition) {
  const TermId mutex = acquisition.mutex;
  const Calls& calls = acquisition.calls;
  const auto given_up = [&](const Held& held) {
    return std::ranges::any_of(acquisition.released,
                               [&](TermId each) { return MayBeSame(each, held.mutex); });
  };
  // An open flag, as in `if (!already_locked)`, may be what makes this safe.
  const bool flagged = std::ranges::any_of(acquisition.conditions, [&](const auto& condition) {
    const Term& test = terms_[condition.first];
    return !test.base.valid() || !test.portable || test.text == "&&" || test.text == "||";
  });
  for (const Held& held : state_.held) {
    if (held.mutex != mutex || terms_[mutex].vague || given_up(held)) continue;
    const bool upgrades = held.shared && !acquisition.shared;
    const Type& type = index_.TypeOf(behaviour_.mutex_types[mutex]);
    const bool allowed = IsRecursive(mutex) || (held.shared && type.name == "pthread_rwlock_t");
    if (!held.sure() || flagged || (allowed && !upgrades)) return;
    Diagnostic diagnostic = Diagnose(upgrades ? Code::kLockUpgrade : Code::kDoubleLock,
                                     Outermost(index_, calls, acquisition.span), {Name(mutex)});
    diagnostic.related.push_back(
        {index_.Range(held.span), held.on_entry ? "held on entry" : "first taken here"});
    if (!calls.empty()) {
      diagnostic.related.insert(diagnostic.related.end(), calls.begin() + 1, calls.end());
      diagnostic.related.push_back({index_.Range(acquisition.span), "taken again here"});
    }
    Report(mutex, std::move(diagnostic));
    return;
  }
  for (const Held& held : std::vector(state_.held)) {
    if (held.direct) context_.trace.holds[held.statement].nested.emplace(statement_, Name(mutex));
    if (!held.sure() || given_up(held) || lost_.contains(ClassKey(held.mutex))) continue;
    Nest({held.mutex,
          mutex,
          {.first = {.name = Name(held.mutex), .shared = held.shared, .span = held.span},
           .second = {.name = Name(mutex), .shared = acquisition.shared, .span = acquisition.span},
           .calls = calls}});
  }

  if (IsPrivate(mutex) && terms_.Whole(mutex) != This()) return;
  acquisition.mutex = terms_.Export(mutex);
  acquisition.released.insert(state_.released.begin(), state_.released.end());
  for (const TermId each : std::exchange(acquisition.released, {})) {
    acquisition.released.insert(terms_.Export(each));
  }
  ExportConditions(acquisition.conditions);
  for (Acquisition& known : behaviour_.acquisitions) {
    if (known.mutex != acquisition.mutex || known.shared != acquisition.shared ||
        known.released != acquisition.released) {
      continue;
    }
    if (acquisition.conditions.size() < known.conditions.size()) known = std::move(acquisition);
    return;
  }
  if (behaviour_.acquisitions.size() < kMostExported) {
    behaviour_.acquisitions.push_back(std::move(acquisition));
  }
}

void Tracer::Hold(Held held) {
  held.statement = statement_;
  held.on_entry = state_.released.erase(held.mutex) != 0;
  if (held.on_entry) held.direct = false;
  // A guard still releases a mutex that was dropped and taken again behind its back.
  for (const auto& [guard, shared] : guards_) {
    const auto bound = state_.store.find(guard);
    if (!held.guard.valid() && bound != state_.store.end() && bound->second.term == held.mutex) {
      held.guard = guard;
    }
  }
  if (held.direct) {
    const std::string name = Name(held.mutex);
    context_.trace.holds[statement_].mutexes.try_emplace(
        name, HoldFacts::Mutex{name, terms_.ClassOf(held.mutex).home, held.shared});
  }
  // One that is taken twice is reported, and then counts once.
  const auto same = [&](const Held& other) { return other.mutex == held.mutex && other.sure(); };
  if (terms_[held.mutex].vague || IsRecursive(held.mutex) || held.guard.valid() ||
      std::ranges::none_of(state_.held, same)) {
    state_.held.push_back(held);
  }
}

Value Tracer::Lock(const Expr& expr, const std::vector<TermId>& operands, const Span& span) {
  const bool builds = expr.Has(Expr::kBuilds) ||
                      (operands.size() > 1 && expr.operands.back().kind == Expr::Kind::kThis);
  const TermId guard = builds ? operands.back() : TermId();
  const TermId outcome = Opaque(Combine(Site(&expr), static_cast<Key>(span.begin)));
  state_.facts.erase(outcome);
  std::vector<Held> taken;
  for (std::size_t i = 0; i + (builds ? 1 : 0) < operands.size(); ++i) {
    Held held{.mutex = operands[i],
              .shared = expr.Has(Expr::kShared),
              .guard = guard,
              .direct = true,
              .span = span};
    if (expr.operands[i].kind != Expr::Kind::kMutex) {  // a guard, which knows its mutex
      const TermId source = operands[i];
      held.mutex = Load(source).term;
      held.shared = guards_.contains(source) && guards_[source];
      if (!builds) held.guard = source;
      for (Held& each : state_.held) {
        if (builds && each.guard == source) each.guard = guard;
      }
    } else if (expr.Has(Expr::kAdopts)) {
      const auto owned = std::ranges::find(state_.held, held.mutex, &Held::mutex);
      if (owned != state_.held.end()) {
        owned->guard = guard;
      } else {
        state_.held.push_back(
            {.mutex = held.mutex, .guard = guard, .on_entry = true, .span = span});
      }
    }
    if (expr.Has(Expr::kTry)) {
      held.when = expr.Has(Expr::kZeroIfTaken) ? terms_.Operation("!", outcome) : outcome;
      // std::try_lock gives -1, which is not followed.
      if (operands.size() > 1 && !builds) held.when = terms_.Any();
    }
    if (builds) state_.store[guard] = {held.mutex};
    if (builds) guards_[guard] = held.shared;
    taken.push_back(held);
  }
  if (builds) guards_.try_emplace(guard, expr.Has(Expr::kShared));
  if (expr.Has(Expr::kDeferred) || expr.Has(Expr::kAdopts)) return {outcome};

  for (const Held& held : taken) {
    if (held.sure()) Acquire({held.mutex, held.shared, span});
    if (!builds) involved_.push_back(ClassKey(held.mutex));
    if (!held.guard.valid() && tries_ > 0) lost_.insert(ClassKey(held.mutex));
    if (!expr.Has(Expr::kAtOnce)) Hold(held);
  }
  for (const Held& held : taken) {
    if (expr.Has(Expr::kAtOnce)) Hold(held);
  }
  return {outcome};
}

void Tracer::End(std::size_t position, const Span& span) {
  const Held held = state_.held[position];
  state_.held.erase(state_.held.begin() + static_cast<std::ptrdiff_t>(position));
  unlocked_.insert(ClassKey(held.mutex));
  if (held.direct) context_.trace.holds[held.statement].unlocks.insert(statement_);
  if (const auto giver = givers_.find(held.mutex); giver != givers_.end() && !held.direct) {
    context_.handed_over.emplace(giver->second, ClassKey(held.mutex));
  }
  if (state_.Holds(held.mutex)) return;
  if (held.on_entry) state_.released.insert(held.mutex);
  if (held.sure()) state_.ended[held.mutex] = span;

  // A section that wrote has acted on what it read, as when it claims a job.
  const auto age = [&](Origin origin) -> std::optional<Origin> {
    if (origin.mutex != held.mutex) return origin;
    if (held.wrote || (origin.stale && held.tested)) return std::nullopt;
    origin.stale = true;
    return origin;
  };
  for (auto& [object, value] : state_.store) {
    for (const Origin& origin : std::exchange(value.origins, {})) {
      if (const auto aged = age(origin)) value.origins.insert(*aged);
    }
  }
  for (const auto& [origin, way] : std::exchange(state_.checks, {})) {
    if (const auto aged = age(origin)) state_.checks.emplace(*aged, way);
  }
}

void Tracer::Release(TermId mutex, const Span& span) {
  unlocked_.insert(ClassKey(mutex));
  for (const bool exactly : {true, false}) {
    for (std::size_t i = state_.held.size(); i-- > 0;) {
      const TermId other = state_.held[i].mutex;
      if (exactly ? other != mutex : !MayBeSame(other, mutex)) continue;
      if (!exactly) lost_.insert(ClassKey(other));
      return End(i, span);
    }
  }
  state_.released.insert(mutex);
}

void Tracer::Unlock(const Expr& expr, const std::vector<TermId>& operands, const Span& span) {
  for (std::size_t i = 0; i < operands.size(); ++i) {
    if (expr.operands[i].kind == Expr::Kind::kMutex) {
      involved_.push_back(ClassKey(operands[i]));
      if (tries_ > 0) lost_.insert(ClassKey(operands[i]));
      Release(operands[i], span);
      continue;
    }
    bool found = false;
    for (std::size_t j = state_.held.size(); j-- > 0;) {
      if (state_.held[j].guard != operands[i]) continue;
      involved_.push_back(ClassKey(state_.held[j].mutex));
      End(j, span);
      found = true;
    }
    // A guard that belongs to the caller, or to the object.
    if (!found && !guards_.contains(operands[i]) && terms_[operands[i]].portable) {
      Release(Load(operands[i]).term, span);
    }
  }
}

// Library calls that take a guard or a mutex, other than lock and unlock.
std::optional<Value> Tracer::UseGuard(const Expr& call, const std::vector<Value>& arguments) {
  const std::string& name = call.text;
  const bool waits =
      llvm::StringRef(name).contains_insensitive("wait") || name.starts_with("Await");
  if (waits || name.starts_with("~") || name.starts_with("pthread_")) return std::nullopt;
  if (!arguments.empty() && call.Has(Expr::kMember) && guards_.contains(arguments[0].term)) {
    const TermId guard = arguments[0].term;
    const auto held = std::ranges::find(state_.held, guard, &Held::guard);
    if (name == "owns_lock" || name == "operator T") {
      if (held == state_.held.end()) return Value{terms_.Constant("0")};
      return Value{held->sure() ? terms_.Constant("1") : held->when};
    }
    if (name == "mutex") return Load(guard);
    if (name == "operator=" && arguments.size() == 2) {
      if (held != state_.held.end()) End(held - state_.held.begin(), At(call));
      for (Held& each : state_.held) {
        if (each.guard == arguments[1].term) each.guard = guard;
      }
      state_.store[guard] = Load(arguments[1].term);
      return arguments[0];
    }
  }
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const TermId term = arguments[i].term;
    const Type* type = &index_.TypeOf(call.operands[i].type);
    if (type->kind == Type::Kind::kPointer) type = &index_.TypeOf(type->elements.front());
    if (type->mutex && i == 0 && call.Has(Expr::kMember)) {
      if (name.starts_with("Assert") && !state_.Holds(term) &&
          name.find("Not") == std::string::npos) {
        state_.held.push_back({.mutex = term, .on_entry = true, .span = At(call)});
      }
    } else if (type->mutex) {
      // As in optional<lock_guard>::emplace.
      behaviour_.mutex_types[term] = type->key;
      if (!library::Ties(name)) lost_.insert(ClassKey(term));
    }
    for (const Held& held : std::vector(state_.held)) {
      if (held.guard == term) Lose(held.mutex);
    }
  }
  return std::nullopt;
}

}  // namespace lp::cxx::check
