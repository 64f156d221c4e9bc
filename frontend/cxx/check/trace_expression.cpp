// Expressions other than calls.
#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {

using Kind = Expr::Kind;

Value Tracer::Load(TermId object) {
  const auto found = state_.store.find(object);
  if (found == state_.store.end()) return {terms_.Make(Term::Kind::kContent, Key::kNone, object)};
  const bool may_differ =
      escaped_.contains(object) && terms_.Is(found->second.term, Term::Kind::kConstant);
  return may_differ ? Value{terms_.Make(Term::Kind::kContent, Key::kNone, object)} : found->second;
}

Value Tracer::Read(const Value& object, const Span& span) {
  Value value = Load(object.term);
  const std::set<Origin> origins = Access(object.term, false, span);
  Add(value, origins);
  Add(value, object.origins);
  return value;
}

void Tracer::Store(TermId object, Value value) {
  if (terms_[object].vague) return;
  if (terms_.Is(value.term, Term::Kind::kLocal) && !terms_.Is(object, Term::Kind::kLocal)) {
    escaped_.insert(value.term);
  }
  if (IsPrivate(object) || terms_.Whole(object) == Result()) {
    state_.store[object] = std::move(value);
    return;
  }
  // Shared memory may change again at any time, so a constant stored there decides no test.
  const TermId old = terms_.Make(Term::Kind::kContent, Key::kNone, object);
  state_.facts.erase(old);
  if (terms_.Is(value.term, Term::Kind::kConstant)) {
    value.term = terms_.Make(Term::Kind::kOperation, KeyOf("stored"), object, value.term);
  }
  state_.store[object] = {value.term};
}

void Tracer::Forget(TermId object, Key site) {
  if (guards_.contains(object) || !terms_.Is(object, Term::Kind::kLocal)) return;
  state_.store[object] = {Opaque(Combine(site, static_cast<Key>(object.index())))};
}

TermId Tracer::Advance(TermId position, Key site) {
  return terms_.Is(position, Term::Kind::kElement)
             ? terms_.Element(terms_[position].base, Opaque(site))
             : Opaque(site);
}

Value Tracer::EvaluateInto(const Expr& expr, TermId target) {
  const TermId outer = std::exchange(target_, target);
  Value value = Evaluate(expr);
  target_ = outer;
  return value;
}

Value Tracer::EvaluateFull(const Expr& expr) {
  const std::size_t before = temporaries_.size();
  std::set<TermId> outer = named_;
  Value value = Evaluate(expr);
  while (temporaries_.size() > before) {
    const auto [end, object] = temporaries_.back();
    temporaries_.pop_back();
    EvaluateInto(*end, object);
    std::erase_if(state_.store, [&, whole = object](const auto& entry) {
      return terms_.Whole(entry.first) == whole;
    });
  }
  named_ = std::move(outer);
  return value;
}

Value Tracer::Compute(const Expr& expr) {
  if (expr.operands.empty()) {
    return {expr.text.empty() ? Opaque(Site(&expr)) : terms_.Constant(expr.text)};
  }
  Value result = Evaluate(expr.operands[0]);
  if (expr.operands.size() == 1) {
    if (!expr.text.empty()) result.term = terms_.Operation(expr.text, result.term);
    return result;
  }
  const TermId left = result.term;
  result.term = Opaque(Site(&expr));
  for (std::size_t i = 1; i < expr.operands.size(); ++i) {
    const Value right = Evaluate(expr.operands[i]);
    Add(result, right.origins);
    if (expr.text.empty()) continue;
    result.term = terms_.Operation(expr.text, left, right.term);
    compares_ = compares_ || (llvm::is_contained({"<", ">", "<=", ">=", "<=>"}, expr.text) &&
                              terms_.SameShape(left, right.term));
  }
  return result;
}

Value Tracer::Choose(const Expr& expr) {
  const Value test = Evaluate(expr.operands[0]);
  const int truth = terms_[test.term].changing ? -1 : Truth(state_, terms_, test.term);
  const State before = state_;
  State after{.dead = true};
  Value result{{}, test.origins};
  TermId second;
  for (const bool way : {true, false}) {
    if (truth == (way ? 0 : 1)) continue;
    state_ = before;
    Assume(state_, terms_, test.term, way);
    const bool runs_second = way != (expr.text == "||");
    Value value = EvaluateFull(expr.operands[runs_second ? 1 : 2]);
    if (!expr.text.empty() && !runs_second) value.term = terms_.Constant(way ? "1" : "0");
    if (state_.dead) continue;
    if (runs_second) second = value.term;
    // A range-for declares its variable in an arm that has no test.
    if (expr.operands[0].kind == Kind::kCompute && expr.operands[0].operands.empty() &&
        expr.operands[0].text.empty() && way) {
      return value;
    }
    Add(result, value.origins);
    const TermId null = terms_.Constant("0");
    if (!result.term.valid() || (result.term == null && terms_.IsPart(value.term))) {
      result.term = value.term;
    } else if (result.term != value.term && !(value.term == null && terms_.IsPart(result.term))) {
      result.term = Opaque(Site(&expr));
    }
    Join(after, state_, terms_, Site(&expr));
  }
  state_ = std::move(after);
  if (!expr.text.empty() && truth < 0 && second.valid()) {
    result.term = terms_.Operation(expr.text, test.term, second);
  }
  if (!result.term.valid()) result.term = Opaque(Site(&expr));
  return result;
}

Value Tracer::Assign(const Expr& expr) {
  Value value = Evaluate(expr.operands[1]);
  Value object = Evaluate(expr.operands[0]);
  if (expr.kind == Kind::kCopy) value = Read(value, At(expr.operands[1]));
  if (!expr.Has(Expr::kInitial)) {
    Access(object.term, true, At(expr.operands[0]));
    ActOn(object.term, expr.kind != Kind::kUpdate, value.origins, At(expr));
  }
  if (expr.kind == Kind::kUpdate) {
    const Value old = Load(object.term);
    value.term = Advance(old.term, Site(&expr));
    Add(value, old.origins);
  }
  Store(object.term, std::move(value));
  return object;
}

Value Tracer::Evaluate(const Expr& expr) {
  ++work_;
  const std::vector<Expr>& operands = expr.operands;
  const Key site = Site(&expr);
  if (state_.dead) return {Opaque(site)};
  switch (expr.kind) {
    case Kind::kCompute:
    case Kind::kArithmetic:
      return Compute(expr);
    case Kind::kConstant:
      return {terms_.Constant(expr.text.substr(0, expr.text.find('U')))};
    case Kind::kLocal:
      return {terms_.Make(Term::Kind::kLocal, expr.key, {}, {}, expr.text)};
    case Kind::kGlobal: {
      const TermId global = terms_.Make(Term::Kind::kGlobal, expr.key);
      named_.insert(global);
      return {global};
    }
    case Kind::kThis:
      return {attribute_ != nullptr && attribute_->self.valid() ? attribute_->self : This()};
    case Kind::kTarget:
      return {target_.valid() ? target_ : Opaque(site)};
    case Kind::kResult:
      return {Result()};
    case Kind::kTemporary:
    case Kind::kNew:
      return {terms_.Make(Term::Kind::kFresh, site)};
    case Kind::kField: {
      Value part = Evaluate(operands[0]);
      if (operands.size() > 1) return {Opaque(site)};
      part.term = terms_.Make(Term::Kind::kField, expr.key, part.term);
      named_.insert(part.term);
      return part;
    }
    case Kind::kReference:
    case Kind::kLoad: {
      const auto parameter = static_cast<std::size_t>(operands[0].key) - 1;
      if (attribute_ != nullptr && operands[0].kind == Kind::kLocal) {
        const std::vector<Value>& arguments = attribute_->arguments;
        return parameter < arguments.size() ? arguments[parameter] : Value{terms_.Any()};
      }
      const Value object = Evaluate(operands[0]);
      return expr.kind == Kind::kLoad ? Read(object, At(operands[0])) : Load(object.term);
    }
    case Kind::kConvert:
    case Kind::kDereference:
    case Kind::kAddress:
    case Kind::kArgument:
    case Kind::kSite:
      return Evaluate(operands[0]);
    case Kind::kIndex: {
      Value element = Evaluate(operands[0]);
      const Value at = Evaluate(operands[1]);
      element.term = terms_.Element(element.term, at.term);
      return element;
    }
    case Kind::kAssign:
    case Kind::kUpdate:
    case Kind::kCopy:
      return Assign(expr);
    case Kind::kBuild: {
      Value object = Evaluate(operands[0]);
      EvaluateInto(operands[1], object.term);
      if (operands.size() > 2) temporaries_.emplace_back(&operands[2], object.term);
      return object;
    }
    case Kind::kSequence: {
      // An operator whose result points nowhere is wrapped like this.
      if (operands.size() == 2 && operands[0].kind == Kind::kCompute && !operands[0].text.empty() &&
          operands[1].kind == Kind::kCompute && operands[1].operands.empty()) {
        return Evaluate(operands[0]);
      }
      Value last{Opaque(site)};
      for (const Expr& operand : operands) last = Evaluate(operand);
      return last;
    }
    case Kind::kChoice:
      return Choose(expr);
    case Kind::kCall:
      return Call(expr);
    case Kind::kLibrary:
    case Kind::kUnknown:
      return CallLibrary(expr);
    case Kind::kDelete: {
      Value object = Evaluate(operands[0]);
      EvaluateInto(operands[1], object.term);
      return object;
    }
    case Kind::kThrow:
      for (const Expr& operand : operands) Evaluate(operand);
      state_.exit = At(expr);
      if (!state_.dead) thrown_.push_back(state_);
      state_.dead = true;
      return {Opaque(site)};
    case Kind::kStatements: {
      const Span statement = statement_;
      States thrown = std::exchange(thrown_, {});
      const Flow flow = Execute(expr.statements.front(), {std::move(state_)});
      state_ = {.dead = true};
      for (const State& each : flow.next) Join(state_, each, terms_, site);
      thrown_ = std::move(thrown);
      statement_ = statement;
      return {Opaque(site)};
    }
    case Kind::kMutex: {
      const TermId mutex = operands.empty()
                               ? terms_.Make(Term::Kind::kField, expr.key, terms_.Any())
                               : Evaluate(operands[0]).term;
      behaviour_.mutex_types[mutex] = behaviour_.mutex_types[terms_.Export(mutex)] = expr.type;
      return {mutex};
    }
    case Kind::kLock:
    case Kind::kUnlock: {
      std::vector<TermId> terms;
      terms.reserve(operands.size());
      for (const Expr& operand : operands) terms.push_back(Evaluate(operand).term);
      if (expr.kind == Kind::kLock) return Lock(expr, terms, At(expr));
      Unlock(expr, terms, At(expr));
      return {Opaque(site)};
    }
    default:
      for (const Expr& operand : operands) {
        const Value value = Evaluate(operand);
        if (expr.kind == Kind::kIndirect) Forget(value.term, site);
      }
      return {Opaque(site)};
  }
}

}  // namespace lp::cxx::check
