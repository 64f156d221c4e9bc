// Where the pointers and references that a library call gives or stores may lead.
#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/library_rules.h"

namespace lp::cxx {

// Where the pointers that the call puts into an object of type `destination` may point.
Value Evaluator::Pointers(const LibraryCall& call, const Type& destination, const Operand* except) {
  Value all;
  if (!destination.holds_pointers) return all;
  const bool of_class = call.member || call.expr->Has(Expr::kConstructor);
  const bool borrows = destination.holds_views || destination.kind == Type::Kind::kPointer;
  const bool has_views =
      !of_class && except == nullptr &&
      std::ranges::any_of(call.operands, [](const Operand& each) { return each.points; });
  for (const Operand& operand : call.operands) {
    const Type& type = *operand.type;
    if (&operand == except) continue;
    if (library::Ties(call.name) ||
        (destination.holds_references && operand.points && type.kind == Type::Kind::kPointer))
      all.Join(operand.self.Part());
    if (operand.points) {
      const bool kept = borrows || IsSmart(type) || IsSmart(destination) ||
                        index_.Mentions(destination, type) || type.kind == Type::Kind::kCallable ||
                        type.kind == Type::Kind::kPointer;
      if (kept) all.Join(operand.through.Nameless());
      for (const Key element : type.elements) {
        if (!IsHandle(destination) && !IsSmart(type) && index_.TypeOf(element).holds_pointers &&
            !index_.Mentions(destination, type)) {
          all.Join(Contents(operand.through.Part(), index_.TypeOf(element)).Nameless());
        }
      }
      continue;
    }
    if (type.holds_pointers) all.Join(Contents(operand.self.Part(), type).Nameless());
    const bool is_scalar = type.kind == Type::Kind::kScalar || type.kind == Type::Kind::kBytes;
    const bool lends = (!is_scalar || destination.holds_references) && type.key != destination.key;
    if (borrows && lends && !has_views) all.Join(operand.self.Part());
  }
  all.Join(call.returned.Nameless());
  all.flags &= ~Value::kPrivate;
  return all;
}

Value Evaluator::ReferenceResult(const LibraryCall& call) {
  const Type& result = *call.result;
  if (library::Invokes(call.name) && call.returned.Has(Value::kReached))
    return call.returned.Nameless();
  if (call.member) {
    const Operand& object = call.operands.front();
    const bool itself = object.type->key == result.key ||
                        object.type->kind == Type::Kind::kStream ||
                        (object.points && object.written);
    if (itself) return object.self.Nameless();
    Value element = object.points ? object.through.Nameless() : object.self.Part();
    if (call.name == "operator[]" && !object.written && call.operands.size() == 2) {
      NameElement(element, object.points ? object.through : object.self, call.operands[1].through);
    } else if (call.name == "operator*") {
      element = Dereference(object.points ? object.through : object.self.Part(), true);
    }
    element.Rename([&](Name& name) {
      name.record = RecordOf(result.key);
      return true;
    });
    return element;
  }
  Value matching = Value::Unreached();
  Value all;
  for (const Operand& operand : call.operands) {
    const Type& type = *operand.type;
    Value reached = operand.self.Part();
    if (type.holds_views || operand.points) reached.Join(operand.through.Nameless());
    all.Join(reached);
    if (type.key == result.key ||
        (type.kind == Type::Kind::kStream && result.kind == Type::Kind::kStream)) {
      matching.Join(operand.self.Nameless());
    } else if (index_.Mentions(type, result)) {
      matching.Join(reached);
    }
  }
  return matching.Has(Value::kReached) ? matching : all;
}

Value Evaluator::LibraryResult(const LibraryCall& call) {
  const Expr& expr = *call.expr;
  const Type& result = *call.result;
  if (expr.Has(Expr::kGivesObject)) {
    Value object = ReferenceResult(call);
    if (!call.returned.IsEmpty()) object.Join(call.returned.Nameless());
    return object;
  }
  if (!result.holds_pointers) return {};
  Value pointee;
  const Operand* object = call.member ? &call.operands.front() : nullptr;
  if (library::Allocates(call.name)) {
    Store(call.made, Pointers(call, *call.made_type, nullptr), false, expr.span);
    pointee = call.made;
  } else if (object != nullptr && call.name.ends_with("_from_this")) {
    pointee = object->self.Part();
  } else if (object != nullptr && object->points && object->type->kind != Type::Kind::kCallable) {
    pointee = object->through;
    pointee.Rename([&](Name& name) {
      if (call.name == "get") name.text += ".get()";
      name.record = RecordOf(result.key);
      return call.name == "operator->" || (call.name == "get" && IsSmart(*object->type));
    });
  } else if (object != nullptr && object->type->kind == Type::Kind::kContainer &&
             !index_.Mentions(*object->type, result) && object->type->key != result.key &&
             (result.holds_views || result.kind == Type::Kind::kPointer)) {
    pointee = object->self.Part();
    if (call.name == "operator->" && object->self.name != nullptr) {
      Name name = *object->self.name;
      name.text = name.Spelling();
      name.form = Name::Form::kPlain;
      name.never_null = false;
      name.record = RecordOf(result.key);
      pointee.name = std::make_shared<Name>(std::move(name));
    }
  } else {
    pointee = Pointers(call, result, nullptr);
    // It did not come from the arguments, so it is the library's own, as errno is.
    if (pointee.IsEmpty() && !expr.Has(Expr::kBuilds))
      pointee.flags |= Value::kExempt | Value::kAnonymous;
    if (library::IsAtomic(call.name) ||
        (object != nullptr && object->type->kind == Type::Kind::kSynchronised)) {
      pointee.Join(Value::Loose());
    }
  }
  if (!expr.Has(Expr::kBuilds)) return pointee;
  Store(target_.Part(), pointee.Nameless(), false, expr.span);
  return {};
}

}  // namespace lp::cxx
