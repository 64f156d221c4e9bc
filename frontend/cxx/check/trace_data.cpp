// Guarded data: uses without the lock, and decisions that outlive their critical section.
#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {

using TermKind = Term::Kind;

Diagnostic UnmetNeed(const Index& index, const Need& need) {
  Diagnostic diagnostic =
      need.data.valid()
          ? Diagnose(Code::kUnguardedUse, index.Range(need.span),
                     {need.subject, need.writes ? "written" : "read", need.mutex_name})
          : Diagnose(Code::kUnguardedCall, index.Range(need.span), {need.subject, need.mutex_name});
  diagnostic.related.assign(need.calls.rbegin(), need.calls.rend());
  return diagnostic;
}

void Tracer::ExportConditions(std::map<TermId, bool>& conditions) const {
  conditions.insert(state_.facts.begin(), state_.facts.end());
  std::erase_if(conditions, [&](const auto& each) { return !terms_[each.first].portable; });
}

void Tracer::Signal(const std::string& name) {
  behaviour_.signal = name;
  for (const Held& held : state_.held) {
    if (held.direct) context_.trace.holds[held.statement].signal = name;
  }
}

std::pair<TermId, const std::vector<Expr>*> Tracer::GuardedPart(TermId object) const {
  for (;; object = terms_[object].base) {
    if (const Variable* variable = terms_.VariableOf(object)) {
      if (variable->unshared || variable->constant ||
          index_.TypeOf(variable->type).kind == Type::Kind::kSynchronised) {
        return {};
      }
      if (!variable->guarded_by.empty()) return {object, &variable->guarded_by};
    }
    if (terms_.Is(object, TermKind::kContent)) {
      const Variable* pointer = terms_.VariableOf(terms_[object].base);
      if (pointer == nullptr || pointer->pointee_guarded_by.empty()) return {};
      return {terms_[object].base, &pointer->pointee_guarded_by};
    }
    if (!terms_.IsPart(object)) return {object, nullptr};
  }
}

// Returns the hold that meets it, if that is surely the same mutex.
Held* Tracer::Require(Need need, bool named) {
  const TermId mutex = need.mutex;
  involved_.push_back(ClassKey(mutex));
  Held* exact = nullptr;
  bool may_be_held = false;
  for (Held& held : state_.held) {
    const bool same = held.mutex == mutex && !terms_[mutex].vague;
    if (same && (exact == nullptr || exact->shared)) exact = &held;
    const bool may_be = MayBeSame(held.mutex, mutex);
    may_be_held = may_be_held || may_be;
    if (!held.direct) continue;
    HoldFacts& facts = context_.trace.holds[held.statement];
    if (same) facts.mutexes[Name(mutex)].used = true;
    if ((may_be || ClassKey(held.mutex) == ClassKey(mutex)) &&
        (terms_[mutex].vague || !state_.Holds(mutex))) {
      facts.doubtful = true;
    }
  }
  // `main` usually runs alone before its threads start, and after they end.
  const TermId object = need.data.valid() ? need.data : mutex;
  const bool alone = IsPrivate(object) || function_.name == "main" ||
                     (function_.builds && terms_.Root(object) == This()) ||
                     terms_.Is(terms_.Root(object), TermKind::kFresh);
  if (transactions_ > 0 || function_.unchecked || alone) return exact;
  if (exact != nullptr && exact->shared && exact->sure() && need.writes) {
    Diagnostic diagnostic =
        Diagnose(Code::kWriteUnderShared, index_.Range(need.span), {need.subject, need.mutex_name});
    diagnostic.related.assign(need.calls.rbegin(), need.calls.rend());
    diagnostic.related.push_back({index_.Range(exact->span), "held shared from here"});
    Report(mutex, std::move(diagnostic));
  }
  if (may_be_held) return exact;

  const auto ended = state_.ended.find(mutex);
  const bool let_go = ended != state_.ended.end() && !IsRecursive(mutex);
  if (let_go && !named) {
    Diagnostic diagnostic =
        Diagnose(Code::kUseAfterRelease, index_.Range(need.span), {need.subject, need.mutex_name});
    diagnostic.related.push_back({index_.Range(ended->second), "that critical section is here"});
    Report(mutex, std::move(diagnostic));
  } else if (let_go || state_.released.contains(mutex)) {
    Report(mutex, UnmetNeed(index_, need));
  } else {
    constexpr std::size_t kMostNeeds = 256;
    need.mutex = terms_.Export(mutex);
    need.data = terms_.Export(need.data);
    ExportConditions(need.conditions);
    const auto same = [&](const Need& other) {
      return other.span == need.span && other.mutex == need.mutex && other.writes >= need.writes;
    };
    if (behaviour_.needs.size() < kMostNeeds && std::ranges::none_of(behaviour_.needs, same)) {
      behaviour_.needs.push_back(std::move(need));
    }
  }
  return nullptr;
}

std::set<Origin> Tracer::Access(TermId object, bool writes, const Span& span) {
  if (attribute_ != nullptr) return {};
  const auto [data, guards] = GuardedPart(object);
  if (!data.valid()) return {};
  // An object with a lock of its own looks after itself.
  const bool has_own_lock = std::ranges::any_of(state_.held, [&, whole = data](const Held& held) {
    return held.mutex != whole && terms_.Mentions(held.mutex, whole);
  });
  if (guards == nullptr) {
    if (!has_own_lock &&
        (terms_.Is(data, TermKind::kThis) || terms_.Is(data, TermKind::kParameter))) {
      behaviour_.touches[data] = behaviour_.touches[data] || writes;
    }
    return {};
  }
  const bool named = named_.contains(data);
  if (has_own_lock && !named) return {};

  std::set<Origin> origins;
  std::vector<TermId> mutexes;
  mutexes.reserve(guards->size());
  for (const Expr& guard : *guards) mutexes.push_back(MutexOf(guard, {.self = terms_[data].base}));
  // Data with several guards is read under any one of them.
  const auto held_one =
      std::ranges::find_if(mutexes, [&](TermId mutex) { return MayBeHeld(mutex); });
  if (!writes && held_one != mutexes.end()) mutexes = {*held_one};
  for (const TermId mutex : mutexes) {
    Held* held = Require({.mutex = mutex,
                          .data = data,
                          .writes = writes,
                          .span = span,
                          .subject = terms_.Spell(data, function_),
                          .mutex_name = Name(mutex)},
                         named);
    if (held != nullptr && writes) held->wrote = true;
    if (transactions_ == 0 && !IsPrivate(data)) origins.insert({data, mutex, span});
  }
  return origins;
}

void Tracer::Act(const BlindWrite& write, const std::set<Origin>& inputs, const Calls& calls) {
  if (terms_[write.data].vague || transactions_ > 0 || function_.name == "main") return;
  std::vector<Origin> bases;
  bases.reserve(state_.checks.size() + inputs.size());
  for (const auto& [origin, way] : state_.checks) bases.push_back(origin);
  if (write.replaces) llvm::append_range(bases, inputs);
  for (const Origin& origin : bases) {
    if (!origin.stale || origin.data != write.data) continue;
    // Another lock that is held throughout may keep other writers out.
    const auto is_outer = [&](const Held& held) { return held.mutex != origin.mutex; };
    if (std::ranges::any_of(state_.held, is_outer)) return;
    Diagnostic diagnostic = Diagnose(Code::kCheckThenAct, Outermost(index_, calls, write.span),
                                     {terms_.Spell(write.data, function_), Name(origin.mutex)});
    diagnostic.related.push_back({index_.Range(origin.span), "read here"});
    if (!calls.empty()) diagnostic.related.push_back({index_.Range(write.span), "written here"});
    Report(origin.mutex, std::move(diagnostic));
    return;
  }
  const auto same = [&](const BlindWrite& other) { return other.data == write.data; };
  // Only the function's own writes go to its callers: further up, the link is too faint.
  if (calls.empty() && terms_[write.data].portable &&
      std::ranges::none_of(behaviour_.blind_writes, same)) {
    behaviour_.blind_writes.push_back(write);
  }
}

void Tracer::ActOn(TermId object, bool replaces, const std::set<Origin>& inputs, const Span& span) {
  const auto [data, guards] = GuardedPart(object);
  if (guards == nullptr || attribute_ != nullptr || IsPrivate(data)) return;
  const TermId mutex = MutexOf(guards->front(), {.self = terms_[data].base});
  const auto held = std::ranges::find(state_.held, mutex, &Held::mutex);
  if (held != state_.held.end() && !held->tested) Act({data, span, replaces}, inputs, {});
}

}  // namespace lp::cxx::check
