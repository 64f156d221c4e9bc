// The user's functions that a library call runs. Their arguments are matched to the call's by type.
#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/library_rules.h"

namespace lp::cxx {

// The objects of type `wanted` that are `object`, its elements or its pointees.
Value Evaluator::Reach(const Value& object, const Type& type, const Type& wanted) const {
  if (index_.Related(type, wanted)) return object.Nameless();
  Value found = Value::Unreached();
  if (!index_.Mentions(type, wanted)) return found;
  const Value inner = IsHandle(type) ? Contents(object, type).Nameless() : object.Part();
  for (const Key element : type.elements) found.Join(Reach(inner, index_.TypeOf(element), wanted));
  return found;
}

Value Evaluator::Find(const LibraryCall& call, const Type& wanted, bool to_write,
                      bool to_build) const {
  Value found = Value::Unreached();
  for (const auto& [type, value] : call.projected) found.Join(Reach(value, *type, wanted));
  if (!call.made.IsEmpty()) found.Join(Reach(call.made, *call.made_type, wanted));
  for (const Operand& operand : call.operands) {
    const Expr& argument = *operand.expr;
    const bool is_object = call.member && &operand == &call.operands.front();
    const bool itself = index_.Related(*operand.type, wanted);
    const bool moved_from = operand.written && !is_object && (call.member || !call.made.IsEmpty());
    const bool allowed = to_build   ? (operand.written && !moved_from) || operand.written_through
                         : to_write ? argument.Has(Expr::kMutable) || !itself
                                    : true;
    if (!allowed) continue;
    if (argument.Has(Expr::kObject)) {
      found.Join(Reach(operand.self, *operand.type, wanted));
    } else {
      for (const Key element : operand.type->elements) {
        found.Join(Reach(operand.through, index_.TypeOf(element), wanted));
      }
    }
  }
  return found;
}

void Evaluator::RunCallback(LibraryCall& call, const Function& callback, const Expr& at) {
  const auto scratch = [&](Key key, Key type) {
    return CellFor(&at, Combine(callback.key, key), type, Cell::Life::kTemporary, "a temporary");
  };
  // Where no argument has the type, the library made the object from whatever it was given.
  Value anything;
  for (const Operand& operand : call.operands) {
    anything.Join(operand.through.Part());
    if (!operand.points) anything.Join(operand.self.Part());
  }
  anything.flags &= ~Value::kPrivate;

  Value self;
  if (callback.record != Key::kNone) {
    const Type& record = index_.TypeOf(callback.record);
    self = Find(call, record, !callback.is_const, callback.builds);
    for (const Operand& operand : call.operands) {
      if (operand.type->kind != Type::Kind::kCallable) continue;
      // A std::function holds its closure.
      Value hidden =
          Published(operand.self).IsShared() ? operand.through.Part() : Value::Unreached();
      hidden.slots = {};
      for (const Slot& slot : operand.through.slots) {
        if (cells_[slot.cell].type == callback.record)
          hidden.Join({.slots = {{slot.cell, Key::kNone}}});
      }
      if (!hidden.Has(Value::kReached) && operand.through.Has(Value::kLoose))
        hidden = Value::Loose();
      self.Join(hidden);
    }
    if (!self.Has(Value::kReached)) {
      const bool erased = at.Has(Expr::kBySignature) && call.member &&
                          call.operands.front().type->kind == Type::Kind::kCallable;
      const Value& held = call.operands.empty() ? self : call.operands.front().through;
      // A local std::function whose closures are all known does not hold this one.
      if (erased && !held.IsShared() &&
          std::ranges::any_of(
              held.slots,
              [&](const Slot& slot) { return cells_[slot.cell].life == Cell::Life::kTemporary; }) &&
          record.name.empty())
        return;
      self = scratch(Key::kNone, callback.record);
      if (record.holds_pointers && !callback.builds) Store(self, anything, false, {});
    }
  }

  std::vector<Value> arguments;
  for (const Local& parameter : callback.parameters) {
    const Type& type = index_.TypeOf(parameter.type);
    Value found = Find(call, type, parameter.reference && !parameter.constant, false);
    if (!parameter.reference) {
      Value pointer =
          found.Has(Value::kReached) ? Contents(found, type).Nameless() : Value::Unreached();
      for (const Operand& operand : call.operands) {
        if (operand.type->key == type.key) pointer.Join(operand.through.Nameless());
      }
      if (!pointer.Has(Value::kReached) && !type.elements.empty()) {
        pointer = Find(call, index_.TypeOf(type.elements.front()), false, false);
      }
      arguments.push_back(!type.holds_pointers           ? Value()
                          : pointer.Has(Value::kReached) ? pointer
                                                         : anything);
    } else if (!parameter.by_value && !parameter.constant && !found.Has(Value::kReached) &&
               !callback.builds) {
      arguments.push_back(anything);
    } else if (parameter.by_value || !found.Has(Value::kReached)) {
      const Value copy = scratch(parameter.key, parameter.type);
      if (found.Has(Value::kReached)) {
        Access(found, type, kRead | kDeep, *call.expr);
        CopyObject(copy, found, type, false, {});
      } else if (type.holds_pointers) {
        Store(copy, anything, false, {});
      }
      arguments.push_back(copy);
    } else {
      arguments.push_back(std::move(found));
    }
  }
  const Value result = scratch(KeyOf("result"), Key::kNone);
  const Value returned = Call(callback, self, arguments, result, at);
  if (callback.builds) return;
  call.returned.Join(returned.Nameless());
  for (const std::string_view name : {"operator*", "operator[]", "operator->", "begin", "data"}) {
    if (callback.name.ends_with(name)) call.reached.Join(returned.Nameless());
  }
  call.returned.Join(Contents(result, *call.result).Nameless());
}

// A pointer to a member, as a projection, is applied to whatever has that member.
void Evaluator::Project(LibraryCall& call, const Type& type) {
  for (const Key element : type.kind == Type::Kind::kContainer ? type.elements : std::vector<Key>())
    Project(call, index_.TypeOf(element));
  if (type.kind != Type::Kind::kMemberPointer) return;
  for (const Variable* member : index_.Members(type.home)) {
    const Value object = Find(call, index_.TypeOf(member->owner), false, false);
    if (!object.Has(Value::kReached)) continue;
    const Type& held = index_.TypeOf(member->type);
    const Value field = Select(object, *member, *call.expr).Nameless();
    Access(field, held, kRead | kDeep, *call.expr);
    call.projected.emplace_back(&held, field);
    if (library::Invokes(call.name)) call.returned.Join(field);
  }
}

void Evaluator::RunCallbacks(LibraryCall& call) {
  for (const Operand& operand : call.operands) Project(call, *operand.type);
  const Operand* object = call.member ? &call.operands.front() : nullptr;
  // These run destructors only if they fail, or if they turn out to be the last owner.
  const bool rarely_ends =
      object == nullptr || !object->written || library::OnlyAdds(call.name, object->type->name) ||
      (!Published(object->self).IsShared() && index_.FootprintOf(*object->type).shares_pointers &&
       index_.FootprintOf(*object->type).mutexes.empty());
  const Span outer =
      std::exchange(call_span_, call.expr->span.valid() ? call.expr->span : call_span_);
  ++tests_;
  for (const Expr& each : call.expr->operands) {
    if (each.kind != Expr::Kind::kCallback) continue;
    const std::vector<const Function*> callbacks =
        each.Has(Expr::kBySignature) ? index_.Targets(each.key)
        : each.Has(Expr::kVirtual)   ? index_.Overriders(each.key)
                                     : index_.Definitions(each.key);
    if (callbacks.empty() && each.Has(Expr::kCertain)) {
      std::vector<Operand> operands = call.operands;
      for (Operand& operand : operands) {
        operand.written = operand.expr->Has(Expr::kMutable);
        operand.written_through = operand.points && operand.type->kind != Type::Kind::kCallable &&
                                  operand.expr->Has(Expr::kPointsToMutable);
      }
      const bool erased = object != nullptr && object->type->kind == Type::Kind::kCallable;
      call.returned.Join(
          CallUnknown(erased ? Label(object->self, *object->type) : "a function pointer", operands,
                      call.made, *call.expr));
    }
    for (const Function* callback : callbacks) {
      if (!callback->span.valid() && !each.Has(Expr::kBySignature)) continue;  // the library's own
      const int unlikely = rarely_ends && callback->name.find('~') != std::string::npos ? 1 : 0;
      const std::vector<Held> held = held_;
      unlikely_ends_ += unlikely;
      const int relocates =
          object != nullptr && (callback->builds || callback->name.ends_with("operator=")) ? 1 : 0;
      relocations_ += relocates;
      RunCallback(call, *callback, each);
      relocations_ -= relocates;
      unlikely_ends_ -= unlikely;
      held_ = held;
    }
  }
  --tests_;
  call_span_ = outer;
  if (call.reached.IsEmpty()) return;
  const bool reads = call.member || call.expr->Has(Expr::kConstructor) ||
                     library::OnlyReads(call.name) || library::Forwards(call.name);
  Access(call.reached, Type(), reads ? kRead : kWrite, *call.expr);
}

}  // namespace lp::cxx
