// Calls: a callee's contract and Behaviour, in the caller's terms.
#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {

using TermKind = Term::Kind;

TermId Tracer::Bind(TermId id, const Binding& binding) {
  if (!id.valid()) return id;
  const Term& term = terms_[id];
  TermId bound = id;
  if (term.kind == TermKind::kThis) {
    bound = binding.self;
  } else if (term.kind == TermKind::kResult) {
    bound = binding.result;
  } else if (term.kind == TermKind::kFresh) {
    bound = terms_.Make(TermKind::kFresh, binding.site);
  } else if (term.kind == TermKind::kParameter) {
    const std::size_t index = static_cast<std::size_t>(term.key) - 1;
    bound = index < binding.arguments.size() ? binding.arguments[index].term : TermId();
  } else if (term.kind == TermKind::kContent) {
    bound = Load(Bind(term.base, binding)).term;
  } else if (term.kind == TermKind::kOperation && term.key == Key::kNone) {
    bound = terms_.Operation(term.text, Bind(term.base, binding), Bind(term.other, binding));
  } else if (term.base.valid()) {
    bound = terms_.Make(term.kind, term.key, Bind(term.base, binding), Bind(term.other, binding));
  }
  if (!bound.valid()) bound = terms_.Any();
  if (binding.callee == nullptr) return bound;
  const std::map<TermId, Key>& types = binding.callee->mutex_types;
  if (const auto type = types.find(id); type != types.end()) {
    behaviour_.mutex_types[bound] = behaviour_.mutex_types[terms_.Export(bound)] = type->second;
  }
  return bound;
}

// Leaves those that are still open. False if the call rules one out.
bool Tracer::BindConditions(std::map<TermId, bool>& conditions, const Binding& binding) {
  for (const auto& [test, wanted] : std::exchange(conditions, {})) {
    const TermId bound = Bind(test, binding);
    const int truth = Truth(state_, terms_, bound);
    if (truth == (wanted ? 0 : 1)) return false;
    if (truth < 0) conditions[bound] = wanted;
  }
  return true;
}

TermId Tracer::MutexOf(const Expr& mutex, const Binding& binding) {
  const Binding* outer = std::exchange(attribute_, &binding);
  const std::set<TermId> named = named_;
  const TermId term = Evaluate(mutex).term;
  named_ = named;
  attribute_ = outer;
  return term;
}

void Tracer::ApplyContract(const Function& callee, const Binding& binding, const Span& span) {
  const auto assume_held = [&](TermId mutex) {
    if (MayBeHeld(mutex)) return;
    state_.held.push_back({.mutex = mutex, .on_entry = true, .span = span});
  };
  if (callee.contract.empty() && index_.TypeOf(callee.record).mutex &&
      callee.name.ends_with("::AssertHeld")) {
    behaviour_.mutex_types[binding.self] = callee.record;
    assume_held(binding.self);
  }
  for (const Expr& clause : callee.contract) {
    if (clause.kind != Expr::Kind::kRequire) continue;
    for (const Expr& operand : clause.operands) {
      const TermId mutex = MutexOf(operand, binding);
      if (clause.Has(Expr::kAsserts)) {
        assume_held(mutex);
      } else if (attribute_ == nullptr) {
        // What it does to the data does not show here.
        if (Held* held = Require({.mutex = mutex,
                                  .writes = !clause.Has(Expr::kShared),
                                  .span = span,
                                  .subject = callee.name,
                                  .mutex_name = Name(mutex)},
                                 true)) {
          held->tested = held->wrote = true;
        }
      }
    }
  }
}

void Tracer::ApplyHolds(const Function& callee, const Behaviour& behaviour, const Binding& binding,
                        TermId result, const Span& span) {
  const bool destroys = callee.name.find('~') != std::string::npos;
  for (const auto& [dropped, always] : behaviour.drops) {
    const TermId mutex = Bind(dropped, binding);
    const auto held = std::ranges::find(state_.held, mutex, &Held::mutex);
    const bool is_held = held != state_.held.end();
    if (destroys && !is_held) continue;
    if (always || destroys || (is_held && !held->sure())) {
      Release(mutex, span);
    } else if (is_held) {
      held->when = terms_.Any();
    }
  }
  for (const Held& kept : behaviour.keeps) {
    Held held{.mutex = Bind(kept.mutex, binding),
              .shared = kept.shared,
              .guard = Bind(kept.guard, binding),
              .when = Bind(kept.when, {.result = result}),
              .span = span};
    if (!held.sure() && state_.Holds(held.mutex)) continue;
    if (held.guard.valid()) {
      guards_[held.guard] = held.shared;
      state_.store[held.guard] = {held.mutex};
    }
    givers_[held.mutex] = callee.span;
    if (held.sure() && !function_.builds) context_.trace.wrapped[statement_] = callee.name;
    if (!held.guard.valid() && !callee.builds) involved_.push_back(ClassKey(held.mutex));
    Hold(held);
  }
  lost_.insert(behaviour.lost.begin(), behaviour.lost.end());
}

Value Tracer::Apply(const Function& callee, Binding binding, const Span& span) {
  const Behaviour* behaviour = binding.callee = BehaviourOf(context_, callee);
  if (behaviour == nullptr) return {};
  context_.called.insert(&callee);
  Value result{Bind(behaviour->result.term, binding)};
  if (result.term.valid() && terms_.Is(terms_.Root(result.term), TermKind::kAny)) result.term = {};
  if (attribute_ != nullptr) return result;

  const RelatedPlace call = {index_.Range(span), "through this call of '" + callee.name + "'"};
  for (const auto& [object, writes] : behaviour->touches) {
    const TermId bound = Bind(object, binding);
    result.origins.merge(Access(bound, writes, span));
  }
  for (Need need : behaviour->needs) {
    if (!BindConditions(need.conditions, binding)) continue;
    need.mutex = Bind(need.mutex, binding);
    need.data = Bind(need.data, binding);
    need.calls.insert(need.calls.begin(), call);
    const bool writes = need.writes;
    if (Held* held = Require(std::move(need), true)) {
      held->tested = true;
      held->wrote = held->wrote || writes;
    }
  }
  std::set<Origin> inputs;
  for (const Value& argument : binding.arguments) {
    inputs.insert(argument.origins.begin(), argument.origins.end());
  }
  for (BlindWrite write : behaviour->blind_writes) {
    write.data = Bind(write.data, binding);
    Act(write, inputs, {call});
  }
  for (Acquisition acquisition : behaviour->acquisitions) {
    if (!BindConditions(acquisition.conditions, binding)) continue;
    acquisition.mutex = Bind(acquisition.mutex, binding);
    for (const TermId mutex : std::exchange(acquisition.released, {})) {
      acquisition.released.insert(Bind(mutex, binding));
    }
    acquisition.calls.insert(acquisition.calls.begin(), call);
    if (acquisition.released.empty() && acquisition.conditions.empty() &&
        behaviour->keeps.empty()) {
      state_.ended[acquisition.mutex] = acquisition.span;
    }
    Acquire(std::move(acquisition));
  }
  for (Nesting nesting : behaviour->nestings) {
    nesting.first = Bind(nesting.first, binding);
    nesting.second = Bind(nesting.second, binding);
    nesting.edge.entry.insert(nesting.edge.entry.begin(), call);
    Nest(std::move(nesting));
  }
  if (!behaviour->signal.empty()) Signal(behaviour->signal);
  if (behaviour->throws && !state_.held.empty()) thrown_.emplace_back(state_).exit = span;
  behaviour_.throws = behaviour_.throws || (behaviour->throws && tries_ == 0);

  for (Origin origin : behaviour->result.origins) {
    origin.data = Bind(origin.data, binding);
    origin.mutex = Bind(origin.mutex, binding);
    origin.span = span;
    const bool still_held = state_.Holds(origin.mutex);
    origin.stale = origin.stale && !still_held;
    result.origins.insert(origin);
  }
  if (!behaviour->keeps.empty() && !result.term.valid()) result.term = Opaque(binding.site);
  ApplyHolds(callee, *behaviour, binding, result.term, span);
  for (const auto& [object, value] : behaviour->stores) {
    Store(Bind(object, binding), {Bind(value, binding)});
  }
  return result;
}

Value Tracer::Call(const Expr& expr) {
  const Key site = Site(&expr);
  std::vector<Value> values;
  values.reserve(expr.operands.size());
  for (const Expr& operand : expr.operands) values.push_back(Evaluate(operand));
  const std::vector<const Function*>& definitions = index_.Definitions(expr.key);
  if (definitions.empty() || state_.dead) return {Opaque(site)};
  const Function& declared = *definitions.front();
  const Span& span = At(expr);
  Binding binding{.result = expr.Has(Expr::kBuilds) ? target_ : TermId(), .site = site};
  const bool has_object = declared.record != Key::kNone && !values.empty();
  if (has_object) binding.self = values.front().term;
  binding.arguments.assign(values.begin() + (has_object ? 1 : 0), values.end());

  ApplyContract(declared, binding, span);
  Value result;
  for (const Expr& clause : declared.contract) {
    if (clause.kind == Expr::Kind::kRequire || attribute_ != nullptr) continue;
    std::vector<TermId> operands;
    operands.reserve(clause.operands.size());
    for (const Expr& operand : clause.operands) operands.push_back(MutexOf(operand, binding));
    if (clause.kind == Expr::Kind::kLock) {
      result = Lock(clause, operands, span);
    } else {
      Unlock(clause, operands, span);
    }
  }
  // With a choice of overriders, following each would show paths that no object takes.
  const std::vector<const Function*> targets =
      expr.Has(Expr::kVirtual) ? index_.Overriders(expr.key) : std::vector{&declared};
  if (targets.size() == 1 && !declared.is_lock_operation && !result.term.valid()) {
    result = Apply(*targets.front(), binding, span);
  }
  if (declared.body.empty() && has_object && !declared.builds) {
    result.origins.merge(Access(binding.self, false, span));
  }
  for (std::size_t i = 0; i < binding.arguments.size(); ++i) {
    const Value& argument = binding.arguments[i];
    result.origins.insert(argument.origins.begin(), argument.origins.end());
    if (i >= declared.parameters.size()) continue;
    const Local& parameter = declared.parameters[i];
    if (parameter.reference ? !parameter.constant : !parameter.points_to_constant) {
      Forget(argument.term, site);
    }
  }
  if (declared.no_return) state_.dead = true;
  if (!result.term.valid() && declared.is_const && binding.arguments.size() <= 1) {
    const TermId argument = binding.arguments.empty() ? TermId() : binding.arguments[0].term;
    result.term = terms_.Make(TermKind::kOperation, expr.key, binding.self, argument);
  }
  if (!result.term.valid()) result.term = Opaque(site);
  if (!binding.result.valid()) return result;
  if (!guards_.contains(binding.result)) Store(binding.result, std::move(result));
  return {binding.result};
}

}  // namespace lp::cxx::check
