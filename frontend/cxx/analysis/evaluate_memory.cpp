// Cells, and the loads and stores that move abstract values between them.
#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {

Value Evaluator::CellFor(const void* site, Key key, Key type, Cell::Life life,
                         const std::string& name) {
  const auto [entry, added] = cell_ids_.try_emplace({context_, site, key});
  if (added) {
    // What was made before the transaction outlasts it, and a restart does not make it again.
    if (!inside_ && marker_ != nullptr && life != Cell::Life::kCallee) life = Cell::Life::kOutside;
    const Key place = AtTop() && key != Key::kNone
                          ? key
                          : Combine(KeyOf("cell"), static_cast<Key>(cells_.size()));
    entry->second = cells_.Add({.life = life, .type = type, .place = place, .name = name});
  }
  return {.slots = {{entry->second, Key::kNone}}};
}

Value Evaluator::LocalCell(Key key, Key type, const std::string& name) {
  const Cell::Life life = !AtTop()  ? Cell::Life::kCallee
                          : inside_ ? Cell::Life::kInside
                                    : Cell::Life::kOutside;
  return CellFor(nullptr, key, type, life, name);
}

Value Evaluator::Published(Value value) const {
  for (const Slot& slot : value.slots) {
    const Cell& cell = cells_[slot.cell];
    if (!cell.published.Has(Value::kReached) || cell.exempt) continue;
    value.owners.Add(cell.published.owners);
    value.carriers.Add(cell.published.carriers);
    value.flags |= cell.published.flags & (Value::kLoose | Value::kExempt);
    if (slot.field != Key::kNone) continue;
    // A captured variable has a name of its own, which the lambda's transaction uses too.
    if (index_.FindVariable(cell.place) != nullptr) {
      value.origins.Add(cell.place);
    } else if (value.origins.empty()) {
      value.flags |= Value::kAnonymous;
    }
  }
  return value;
}

bool Evaluator::IsBeingDeclared(const Cell& cell) const {
  return std::ranges::count(declaring_->declares, cell.place, &Local::key) != 0;
}

bool Evaluator::IsPrivate(const Value& object) const {
  return !object.IsShared() && std::ranges::all_of(object.slots, [&](const Slot& slot) {
    const Cell& cell = cells_[slot.cell];
    return cell.life != Cell::Life::kOutside && !cell.published.Has(Value::kLoose) &&
           !cell.published.Has(Value::kExempt);
  });
}

Value Evaluator::Contents(const Value& object, const Type& type) const {
  Value loaded = Value::Unreached();
  bool exempt = false;
  for (const Slot& slot : object.slots) {
    const Cell& cell = cells_[slot.cell];
    exempt = exempt || cell.exempt;
    for (const auto& [field, value] : cell.contents) {
      if (field == slot.field || field == Key::kNone || slot.field == Key::kNone)
        loaded.Join(value);
    }
  }
  if (exempt && object.slots.size() == 1) loaded.Exempt();
  const Value shared = Published(object);
  if (shared.IsShared() && type.kind == Type::Kind::kPointer && AtEdge(shared)) {
    loaded.Join(Value::InTree());
  } else if (shared.IsShared() && type.holds_pointers) {
    Value pointee{.owners = shared.owners, .carriers = shared.carriers};
    pointee.flags |=
        shared.flags & (Value::kLoose | Value::kExempt | Value::kForeign | Value::kInTree);
    if (type.kind == Type::Kind::kUnique) {
      pointee.origins = shared.origins;
      pointee.holder = shared.holder;
      pointee.flags |=
          Value::kBorrowed;  // its deleter may only drop a count, and it is easily moved
      pointee.flags |= shared.flags & (Value::kAnonymous | Value::kPrivate);
    } else {
      pointee.flags |= Value::kAnonymous;
    }
    loaded.Join(pointee);
  }
  if (shared.Has(Value::kExempt) && !shared.Has(Value::kInTree) && type.holds_pointers)
    loaded.Join(stashed_);
  if (!object.pointee_owners.empty()) {
    loaded.Join({});
    loaded.carriers.Add(loaded.owners);
    loaded.owners = object.pointee_owners;
    loaded.flags = (loaded.flags & ~(Value::kLoose | Value::kExempt)) | Value::kInterior;
  }
  loaded.flags |= Value::kReached;
  return loaded;
}

Value Evaluator::Load(const Value& object, const Type& type, const Expr& at) {
  Basis basis;
  Basis* const outer = std::exchange(basis_, &basis);
  Access(object, type, kRead, at);
  basis_ = outer;
  if (outer != nullptr) outer->Add(basis);

  Value loaded = Contents(object, type);
  if (object.name == nullptr && object.inline_name == nullptr) return loaded;
  loaded.name = object.name;
  loaded.inline_name = object.inline_name;
  loaded.Rename([&](Name& name) {
    if (name.form == Name::Form::kPointee) name.text = name.Spelling();
    name.form = Name::Form::kPlain;
    name.never_null = false;
    if (name.text != "lp_it" || !AtTop()) name.basis.Add(basis);
    return !at.Has(Expr::kVolatile);
  });
  return loaded;
}

void Evaluator::Publish(const Value& value, const Value& through) {
  for (const Slot& slot : value.slots) {
    if (!cells_[slot.cell].published.Join(through)) continue;
    ++changes_;
    const std::map<Key, Value> contents = cells_[slot.cell].contents;
    for (const auto& [field, held] : contents) Publish(held, through);
  }
}

void Evaluator::Store(const Value& object, const Value& value, bool first, const Span& span) {
  const Value shared = Published(object);
  bool outlives = shared.Has(Value::kLoose) || shared.Has(Value::kExempt);
  for (const Slot& slot : object.slots) {
    Cell& cell = cells_[slot.cell];
    outlives = outlives || cell.life == Cell::Life::kOutside;
    if (!first) {
      // Whatever part was assigned, no name that was stored in the object can be trusted.
      for (auto& [field, held] : cell.contents) {
        if ((field == slot.field || slot.field == Key::kNone) && held.Join({})) ++changes_;
      }
    }
    Value stored = first ? value : value.Nameless();
    stored.flags &= ~Value::kPrivate;
    // The holder's name must mean the same for as long as the cell lasts.
    const bool brief = cell.life == Cell::Life::kCallee || cell.life == Cell::Life::kTemporary;
    if (!brief && (stored.holder.reads || !IsBeingDeclared(cell)))
      stored.holder = stored.holder.Nameless();
    if (cell.life == Cell::Life::kCallee && first) stored.flags = value.flags;
    if (cell.contents.try_emplace(slot.field, Value::Unreached()).first->second.Join(stored)) {
      ++changes_;
    }
    if (first) named_cells_.insert(slot.cell);
  }
  if (shared.IsShared()) {
    Publish(value, shared.Protection());
    step_.passes_objects = step_.passes_objects || !value.IsEmpty();
    if (shared.Has(Value::kExempt) &&
        stashed_.Join({.owners = value.owners, .carriers = value.carriers}))
      ++changes_;
  }
  // A walk may hand a node back to its caller, which holds the parent.
  const bool node_leaves =
      value.Has(Value::kInTree) && !shared.Has(Value::kInTree) && !facts_.continues_walk;
  if (outlives && inside_ &&
      (node_leaves ||
       (value.Has(Value::kInterior) && !value.owners.empty() && !shared.Has(Value::kInTree)))) {
    Report(Code::kEscapingPointer, span.valid() ? span : declaring_->span);
  }
}

void Evaluator::CopyObject(const Value& to, const Value& from, const Type& type, bool first,
                           const Span& span) {
  const bool exact = first && from.slots.size() == 1 && !Published(from).IsShared();
  if (type.kind == Type::Kind::kRecord && !from.slots.empty()) {
    for (const Slot& source : from.slots) {
      const std::map<Key, Value> contents = cells_[source.cell].contents;
      for (const auto& [field, value] : contents) {
        Value part = to;
        part.slots = {};
        for (const Slot& slot : to.slots) part.slots.Add({slot.cell, field});
        Store(part, value, exact, span);
      }
    }
    Value rest = Published(from);
    rest.slots = {};
    if (rest.IsShared()) Store(to.Part(), Contents(rest, type), false, span);
    return;
  }
  Value value = type.holds_pointers ? Contents(from.Part(), type).Nameless() : Value();
  Store(to.Part(), value, false, span);
}

}  // namespace lp::cxx
