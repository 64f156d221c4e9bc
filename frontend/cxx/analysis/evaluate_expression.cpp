// Expressions other than calls.
#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {

using Kind = Expr::Kind;

Value Evaluator::Evaluate(const Expr& expr) {
  const auto operand = [&](std::size_t i) { return Evaluate(expr.operands[i]); };
  if (expr.Has(Expr::kMayFault)) NoteFault();
  if (expr.Has(Expr::kVolatile) && expr.kind != Kind::kMutex && expr.kind != Kind::kArgument) {
    NoteEffect(true);
  }
  switch (expr.kind) {
    case Kind::kCompute:
    case Kind::kArgument:
    case Kind::kCallback: {
      Value all;
      for (const Expr& each : expr.operands) all.Join(Evaluate(each));
      return all;
    }
    case Kind::kConstant:
    case Kind::kArithmetic:
    case Kind::kConvert:
      return EvaluateInteger(expr);
    case Kind::kLocal:
      return EvaluateLocal(expr);
    case Kind::kGlobal:
      return EvaluateGlobal(expr);
    case Kind::kThis:
      return expr.Has(Expr::kBuilds) ? aggregate_ : contexts_[context_].self;
    case Kind::kTarget:
      return target_;
    case Kind::kResult:
      return contexts_[context_].result;
    case Kind::kTemporary:
      return CellFor(&expr, Key::kNone, expr.type, Cell::Life::kTemporary, "a temporary");
    case Kind::kNew:
      NoteFailure();
      step_.has_effect = true;  // a restart would leak it
      return CellFor(&expr, Key::kNone, expr.type, Cell::Life::kHeap, "a new object");
    case Kind::kField:
      return EvaluateField(expr);
    case Kind::kReference: {
      const Value reference = operand(0);
      Value object = Contents(reference, kAnyPointer);
      if (reference.name != nullptr || reference.inline_name != nullptr) {
        object.name = reference.name;
        object.inline_name = reference.inline_name;
      } else {
        object = Dereference(std::move(object), false);
      }
      if (expr.key != Key::kNone && object.Has(Value::kLoose) && reference.Has(Value::kLoose)) {
        object.origins.Add(expr.key);
        object.flags &= ~Value::kAnonymous;
        if (index_.FindVariable(expr.key)->unshared) object.Exempt();
      }
      return object;
    }
    case Kind::kDereference:
      return Dereference(operand(0), true);
    case Kind::kAddress: {
      Value object = operand(0);
      return expr.text.empty() ? AddressOf(std::move(object)) : object;  // an array decays
    }
    case Kind::kIndex: {
      const Value base = operand(0);
      const Value index = operand(1);
      Value element = base;
      NameElement(element, base, index);
      return element;
    }
    case Kind::kLoad:
      return Load(operand(0), index_.TypeOf(expr.type), expr);
    case Kind::kAssign:
    case Kind::kUpdate:
      return EvaluateAssignment(expr);
    case Kind::kCopy:
      return EvaluateCopy(expr);
    case Kind::kBuild:
      return EvaluateBuild(expr);
    case Kind::kSequence: {
      const Value outer = expr.Has(Expr::kBuilds) ? std::exchange(aggregate_, target_) : Value();
      Value last;
      for (const Expr& each : expr.operands) last = Evaluate(each);
      if (expr.Has(Expr::kBuilds)) aggregate_ = outer;
      return last;
    }
    case Kind::kChoice:
      return EvaluateChoice(expr);
    case Kind::kCall:
      return EvaluateCall(expr);
    case Kind::kIndirect:
    case Kind::kUnknown:
      return EvaluateIndirect(expr);
    case Kind::kLibrary:
      return EvaluateLibrary(expr);
    case Kind::kDelete:
      return EvaluateDelete(expr);
    case Kind::kThrow:
      for (const Expr& each : expr.operands) {
        const Value value = Evaluate(each);
        Value held = Contents(value.Part(), Type()).Nameless();
        if (each.kind != Kind::kBuild) held.Join(value);
        Store(thrown_, held, false, expr.span);
      }
      NoteExit();
      return {};
    case Kind::kStatements: {
      // Its value is that of its last statement, which is evaluated again for it.
      const Stmt& block = expr.statements.front();
      ++impurities_;
      Execute(block);
      const bool has_value = !block.children.empty() && !block.children.back().value.empty() &&
                             block.children.back().kind == Stmt::Kind::kExpression;
      return has_value ? Evaluate(block.children.back().value.front()).Nameless() : Value();
    }
    case Kind::kMutex:
      return expr.operands.empty() ? Value() : operand(0);
    case Kind::kRequire:
      for (const Expr& each : expr.operands) {
        Require(each, Evaluate(each), &each, Key::kNone, !expr.Has(Expr::kShared),
                "a call that requires it", call_span_);
      }
      return {};
    case Kind::kLock:
      TakeByHand(expr);
      return {};
    case Kind::kUnlock:
      ReleaseByHand(expr);
      return {};
    case Kind::kSite:
      return EvaluateSite(expr);
    case Kind::kAfter:
      return EvaluateAfter(expr);
    case Kind::kWait:
      Report(Code::kWaitInTransaction, expr.span, {expr.text});
      return {};
    case Kind::kUnsupported:
      Report(Code::kUnsupported, expr.span, {expr.text});
      return {};
  }
  return {};
}

Value Evaluator::EvaluateLocal(const Expr& expr) {
  Value object = LocalCell(expr.key, expr.type, expr.text);
  if (!AtTop()) return object;
  step_.variables.Add(expr.key);
  if (basis_ != nullptr) basis_->variables.Add(expr.key);
  if (!expr.text.empty()) {
    object.name = std::make_shared<Name>(
        Name{.text = expr.text, .record = RecordOf(expr.type), .basis = {.variables = {expr.key}}});
  }
  return object;
}

Value Evaluator::EvaluateGlobal(const Expr& expr) {
  const Variable& global = *index_.FindVariable(expr.key);
  Value object = Select({.flags = Value::kReached | Value::kLoose}, global, expr);
  step_.dispatches = step_.dispatches || expr.Has(Expr::kLazy);
  if (AtTop() && global.owner == root_.key) {  // a static local
    step_.variables.Add(global.key);
    if (basis_ != nullptr) basis_->variables.Add(global.key);
  }
  return object;
}

Value Evaluator::EvaluateField(const Expr& expr) {
  const Value object = Evaluate(expr.operands[0]);
  if (expr.operands.size() == 1) return Select(object, *index_.FindVariable(expr.key), expr);
  // Through a pointer to member.
  Evaluate(expr.operands[1]);
  Value any = object.Part();
  any.flags |= Value::kAnonymous;
  const std::vector<const Variable*> members = index_.Members(expr.key);
  if (!members.empty()) any = Value::Unreached();
  for (const Variable* member : members) any.Join(Select(object, *member, expr).Nameless());
  return any;
}

Value Evaluator::EvaluateSite(const Expr& expr) {
  if (!AtTop()) return Evaluate(expr.operands[0]);
  Basis basis;
  Basis* const outer = std::exchange(basis_, &basis);
  const std::uint64_t impurities = impurities_;
  const bool tested = Tests() > 0;
  Value value = Evaluate(expr.operands[0]);
  basis_ = outer;
  if (outer != nullptr) outer->Add(basis);

  basis.conditional = basis.checked && tested;
  Name name{.text = expr.text, .record = RecordOf(expr.type), .basis = basis};
  if (expr.Has(Expr::kAlias) && expr.text == "this") {
    name.form = Name::Form::kPointee;
    name.never_null = true;
  }
  const bool spelled = impurities == impurities_ && !expr.text.empty();
  value.name = spelled ? std::make_shared<Name>(std::move(name)) : nullptr;
  if (expr.Has(Expr::kWrappable) && inside_) {
    value.inline_name = std::make_shared<Name>(Name{.text = "lp_it",
                                                    .record = RecordOf(expr.type),
                                                    .site = expr.span,
                                                    .tests_at_site = Tests(),
                                                    .repeated = repeats_ > 0});
  }
  return value;
}

Value Evaluator::EvaluateInteger(const Expr& expr) {
  if (expr.kind == Kind::kConstant)
    return {.name = std::make_shared<Name>(Name{.text = expr.text})};
  const Value left = Evaluate(expr.operands[0]);
  const Value right = expr.kind == Kind::kArithmetic ? Evaluate(expr.operands[1]) : Value();
  Value result = left.Nameless();
  result.Join(right.Nameless());
  const auto is_plain = [](const Value& value) {
    return value.name != nullptr && value.name->null_tests.empty();
  };
  if (!is_plain(left) || (expr.kind == Kind::kArithmetic && !is_plain(right))) {
    return result;
  }
  Name name{.basis = left.name->basis};
  if (expr.kind == Kind::kConvert) {
    name.text = "static_cast<" + expr.text + ">(" + left.name->Spelling() + ")";
  } else {
    name.text = "(" + left.name->Spelling() + " " + expr.text + " " + right.name->Spelling() + ")";
    name.basis.Add(right.name->basis);
    if (expr.Has(Expr::kMayFault)) NoteCheck(name);
  }
  constexpr std::size_t kLongestIndex = 200;
  if (name.text.size() <= kLongestIndex) result.name = std::make_shared<Name>(std::move(name));
  return result;
}

Value Evaluator::EvaluateChoice(const Expr& expr) {
  Evaluate(expr.operands[0]);
  ++tests_;
  Value either = Evaluate(expr.operands[1]).Nameless();
  either.Join(Evaluate(expr.operands[2]).Nameless());
  --tests_;
  return either;
}

Value Evaluator::EvaluateBuild(const Expr& expr) {
  Value object = Evaluate(expr.operands[0]);
  Value building = object;
  building.flags |= Value::kPrivate;
  const Value outer = std::exchange(target_, building);
  for (const Slot& slot : object.slots) NoteCell(slot.cell, true, true);
  Evaluate(expr.operands[1]);
  if (expr.operands.size() > 2 && expr.operands[2].kind == Kind::kUnlock) {
    // A temporary guard may have been moved into another.
    for (Held& held : held_)
      held.sure = held.sure && !object.slots.Contains({held.guard, Key::kNone});
  } else if (expr.operands.size() > 2) {
    target_ = object;
    Evaluate(expr.operands[2]);
  }
  target_ = outer;
  return object;
}

Value Evaluator::EvaluateAssignment(const Expr& expr) {
  Value value = Evaluate(expr.operands[1]);
  Value object = Evaluate(expr.operands[0]);
  const Type& type = index_.TypeOf(expr.type);
  const bool first = expr.Has(Expr::kInitial);
  if (expr.kind == Kind::kUpdate) {
    Access(object, type, kRead, expr);
    value = Value();
  }
  Access(object, type, kWrite | (first ? kFirst : 0), expr);
  Store(object, value, first, expr.span);
  return object;
}

Value Evaluator::EvaluateCopy(const Expr& expr) {
  const Value from = Evaluate(expr.operands[1]);
  Value to = Evaluate(expr.operands[0]);
  const Type& type = index_.TypeOf(expr.type);
  Access(from, type, kRead | kDeep | kBitwise,
         expr.operands[1].span.valid() ? expr.operands[1] : expr);
  Access(to, type, kWrite | kDeep | kBitwise | (expr.Has(Expr::kInitial) ? kFirst : 0), expr);
  CopyObject(to, from, type, expr.Has(Expr::kInitial), expr.span);
  return to;
}

Value Evaluator::EvaluateDelete(const Expr& expr) {
  // `delete` takes a null pointer, so the pointer is not followed until the destructor runs.
  const Expr& operand = expr.operands[0];
  const bool by_pointer = operand.kind == Kind::kDereference && !expr.Has(Expr::kPlacement);
  const Value pointer = by_pointer ? Evaluate(operand.operands[0]) : Value();
  Value object = by_pointer ? Dereference(pointer, true) : Evaluate(operand);
  const Type& type = index_.TypeOf(expr.type);
  Access(object, type, kWrite | kDeep | kElementsUnseen | kEnding, expr);

  NoteNodeDeletion(by_pointer ? pointer : object.Nameless(), expr);
  const std::size_t first = step_.destructions.size();
  if (index_.FindNode(expr.type) == nullptr) NoteDestruction(object, type, false, expr.span);
  for (const Key derived : index_.DerivedFrom(type))
    NoteDestruction(object, index_.TypeOf(derived), false, expr.span);
  for (std::size_t i = first; i < step_.destructions.size() && pointer.name != nullptr; ++i) {
    for (const Key key : type.fields) {
      const Variable& field = *index_.FindVariable(key);
      if (field.home != step_.destructions[i].home || !index_.TypeOf(field.type).mutex) continue;
      const Value mutex = Select(object, field, expr);
      step_.destructions[i].pointer = pointer.name;
      step_.destructions[i].instance =
          NoteInstance(&expr, key, {.homes = {field.home}, .type = field.type}, mutex, expr.span);
    }
  }
  Value dying = object;
  dying.flags |= Value::kPrivate;
  const Value outer = std::exchange(target_, dying);
  ++tests_;
  Evaluate(expr.operands[1]);
  --tests_;
  target_ = outer;
  return object;
}

}  // namespace lp::cxx
