// The record of what a step touches.
//
// A place is what two steps can conflict on. An access by name conflicts with others of that name,
// and with accesses to the same type through a pointer of unknown origin.
#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {

namespace place {
Key Effects() { return KeyOf("effects"); }
Key Fence() { return KeyOf("fence"); }
Key AnyMemory() { return KeyOf("memory"); }
Key Errno() { return KeyOf("errno"); }
Key Unshared() { return KeyOf("unshared globals"); }
}  // namespace place

namespace {

Key WrittenByName(Key type) { return Combine(type, static_cast<Key>(1)); }
Key WrittenUnderGuard(Key type) { return Combine(type, static_cast<Key>(3)); }
Key WrittenThroughPointer(Key type) { return Combine(type, static_cast<Key>(2)); }

// The type and, for a deep access, its elements; every kind of byte as one, and an integer as
// one with its unsigned twin.
void CollectTypes(const Index& index, const Type& type, bool deep, SmallSet<Key>& types) {
  const bool is_number = type.kind == Type::Kind::kScalar && !type.name.empty();
  const std::string_view name = type.name;
  types.Add(type.kind == Type::Kind::kBytes ? KeyOf("bytes")
            : is_number ? KeyOf(name.substr(name.starts_with("unsigned ") ? name.find(' ') + 1 : 0))
                        : type.key);
  const bool holds = type.kind == Type::Kind::kContainer || type.kind == Type::Kind::kUnique;
  if (type.kind != Type::Kind::kArray && !(deep && holds)) return;
  for (const Key element : type.elements) CollectTypes(index, index.TypeOf(element), deep, types);
}

std::string Describe(const Value& object, const std::string& otherwise) {
  if (object.name == nullptr) return otherwise;
  std::string text = Shown(object.name->form == Name::Form::kPointee ? "*" + object.name->text
                                                                     : object.name->text);
  return object.name->basis.accessors.empty() && text.find("_cast<") == std::string::npos
             ? text
             : otherwise;
}

}  // namespace

std::string Evaluator::Label(const Value& object, const Type& type) const {
  const Variable* origin =
      object.origins.empty() ? nullptr : index_.FindVariable(*object.origins.begin());
  if (origin != nullptr && !origin->name.empty()) return Describe(object, origin->qualified);
  return Describe(object, type.name.empty() ? "memory behind a pointer"
                                            : "a " + type.name + " behind a pointer");
}

void Evaluator::NotePlace(Key place, bool writes, const std::string& name) {
  (writes ? step_.writes : step_.reads).Add(place);
  if (!writes && basis_ != nullptr) basis_->reads.Add(place);
  if (inside_ && !facts_.place_names.contains(place)) facts_.place_names[place] = name;
}

void Evaluator::NoteCell(CellId id, bool writes, bool first) {
  const Cell& cell = cells_[id];
  if (cell.life == Cell::Life::kCallee || cell.life == Cell::Life::kTemporary) return;
  NotePlace(cell.place, writes, cell.name);
  if (!writes) return;
  if (!first) NoteRenaming(cell.place);
  ++impurities_;
  if (cell.life == Cell::Life::kOutside && !first) step_.has_effect = true;
  if (!first && !IsBeingDeclared(cell)) step_.assigns = true;
}

void Evaluator::NoteEffect(bool fence) {
  NotePlace(place::Effects(), true, "the order of effects");
  if (fence) NotePlace(place::Fence(), true, "an atomic, a lock or a call that may synchronise");
  step_.has_effect = true;
  ++impurities_;
}

void Evaluator::NoteExit() {
  step_.may_leave = true;
  ++exits_;
  ++impurities_;
}

void Evaluator::NoteFailure() {
  step_.may_fail = true;
  ++impurities_;
}

void Evaluator::AccessShared(const Value& object, const Type& type, unsigned how,
                             const Span& span) {
  const bool writes = (how & kWrite) != 0;
  const bool anonymous = object.Has(Value::kAnonymous) && type.kind != Type::Kind::kRecord;
  const std::string label = Label(object, type);
  SmallSet<Key> types;
  CollectTypes(index_, type, (how & kDeep) != 0, types);

  step_.order_only.Add(place::Fence());
  if (object.Has(Value::kInUnion)) NotePlace(KeyOf("unions"), writes, "the members of a union");
  // Bytes may be those of any object. That matters to the order of steps, but to no lock's name.
  if (writes) step_.marks.Add(KeyOf("any bytes"));
  if (anonymous && type.kind == Type::Kind::kBytes) step_.order_only.Add(KeyOf("any bytes"));
  NotePlace(place::AnyMemory(), false, "memory that unknown code may write");
  for (const Key origin : object.origins) {
    NotePlace(origin, writes, label);
    if (writes) NoteRenaming(origin);
    const Variable& variable = *index_.FindVariable(origin);
    if (variable.unshared && !variable.is_field && !variable.in_library)
      NotePlace(place::Unshared(), false, label);
  }
  for (const Key each : types) {
    NotePlace(WrittenThroughPointer(each), writes && anonymous,
              label + ", which a pointer may alias");
    if (anonymous) {
      NotePlace(WrittenByName(each), writes, label + ", which may alias");
      // An address that is computed from unguarded memory outlasts writes to guarded data.
      if (writes || !object.owners.empty()) {
        NotePlace(WrittenUnderGuard(each), writes, label + ", which may alias");
      } else {
        step_.order_only.Add(WrittenUnderGuard(each));
      }
    } else if (writes) {
      step_.marks.Add(object.Has(Value::kLoose) || object.owners.empty() ? WrittenByName(each)
                                                                         : WrittenUnderGuard(each));
    }
  }
  if (writes && anonymous && type.kind == Type::Kind::kBytes && object.Has(Value::kLoose)) {
    NotePlace(place::AnyMemory(), true, label);
  }
  if (writes) ++impurities_;
  if (object.Has(Value::kPrivate)) return;
  step_.has_effect = step_.has_effect || writes;
  for (const InstanceId owner : object.owners) NoteNeed(owner, writes, label, AtEdge(object));
  for (const InstanceId carrier : object.carriers) NoteNeed(carrier, false, label);
  if ((how & kSynchronised) == 0 && (object.Has(Value::kLoose) || !object.owners.empty())) {
    NoteTouches(object, types, how, label, span);
  }
}

// Rule 4 of docs/guarantees.md needs to know who reads and writes what has no annotation.
void Evaluator::NoteTouches(const Value& object, const SmallSet<Key>& types, unsigned how,
                            const std::string& label, const Span& span) {
  const bool writes = (how & kWrite) != 0;
  const bool loose = object.Has(Value::kLoose);
  if (marker_ == nullptr && nesting_ > 0) return;  // that transaction answers for itself
  const auto by_hand = std::ranges::find_if(held_, [](const Held& held) { return !held.on_entry; });
  const auto note = [&](Key key, const SmallSet<Key>& probes, const SmallSet<Key>& written,
                        const Variable* variable) {
    const bool counts = writes && (how & kEnding) == 0 && (loose || relocations_ == 0);
    if (by_hand != held_.end()) {
      for (const Key each : counts ? written : SmallSet<Key>()) {
        for (const Held& held : held_) facts_.hand_writes[each].Add(held.mutex.homes);
      }
      return;
    }
    if (counts) step_.shared_writes.insert(written.begin(), written.end());
    const auto [entry, added] = step_.touches.try_emplace(key);
    Touch& touch = entry->second;
    if (added) touch.excused = true;
    if (added || (loose && (!touch.loose || (writes && !touch.writes)))) {
      touch.label = label;
      touch.span = span;
    }
    touch.probes.Add(probes);
    touch.writes = touch.writes || (writes && loose);
    touch.loose = touch.loose || loose;
    touch.changes = touch.changes || counts;
    touch.points = touch.points || std::ranges::any_of(types, [&](Key each) {
                     return IsHandle(index_.TypeOf(each));
                   });
    if (!llvm::is_contained(touch.holders, object.holder)) touch.holders.push_back(object.holder);
    touch.named = variable != nullptr && (how & kEnding) == 0;
    touch.global = variable != nullptr && !variable->is_field;
    if (writes && loose && (how & kExcused) == 0) touch.excused = false;
    if (object.Has(Value::kForeign)) touch.probes.Add(place::AnyMemory());
  };

  for (const Key origin : object.origins) {
    const Variable& variable = *index_.FindVariable(origin);
    if (!variable.guarded_by.empty() && !loose) continue;
    const Key location = variable.word != Key::kNone ? variable.word : origin;
    SmallSet<Key> probes = {location};
    SmallSet<Key> written = {location};
    for (const Key each : loose&& index_.Escapes(origin) ? types : SmallSet<Key>()) {
      probes.Add(WrittenThroughPointer(each));
      written.Add(WrittenByName(each));
    }
    note(location, probes, written, &variable);
  }
  if (!object.Has(Value::kAnonymous)) return;
  for (const Key each : types) {
    if (index_.TypeOf(each).kind == Type::Kind::kRecord && (how & kEnding) == 0) continue;
    note(WrittenThroughPointer(each), {WrittenThroughPointer(each), WrittenByName(each)},
         {WrittenThroughPointer(each)}, nullptr);
  }
}

void Evaluator::Access(const Value& object, const Type& type, unsigned how, const Expr& at) {
  const bool writes = (how & kWrite) != 0;
  for (const Slot& slot : object.slots)
    NoteCell(slot.cell, writes, (how & kFirst) != 0 || object.Has(Value::kPrivate));
  const Value shared = Published(object);
  const bool constant = !writes && !shared.origins.empty() && !shared.Has(Value::kAnonymous) &&
                        std::ranges::all_of(shared.origins, [&](Key origin) {
                          return index_.FindVariable(origin)->constant;
                        });
  const Span& span = at.span.valid() ? at.span : declaring_->span;
  if (constant) {
    for (const auto* locks : {&shared.owners, &shared.carriers}) {
      for (const InstanceId each : *locks) NoteNeed(each, false, Label(shared, type));
    }
  } else if (shared.IsShared()) {
    AccessShared(shared, type, how, span);
  }
  if ((how & kDeep) == 0 || (!shared.IsShared() && IsPrivate(object))) return;

  for (const Variable* field : index_.FootprintOf(type).fields) {
    const Type& held = index_.TypeOf(field->type);
    const bool guarded = !field->guarded_by.empty();
    // An object with a mutex is otherwise reached only by code of its own.
    const bool own_lock =
        (how & kBitwise) == 0 && !index_.FootprintOf(index_.TypeOf(field->owner)).mutexes.empty();
    const bool unseen =
        (how & kElementsUnseen) != 0 && (!shared.Has(Value::kLoose) || (how & kEnding) != 0);
    if ((guarded && own_lock) || unseen || held.kind == Type::Kind::kSynchronised) {
      if (shared.IsShared()) NotePlace(field->key, writes, field->qualified);
      if (writes) step_.marks.Add(WrittenByName(field->type));
    } else if (!field->constant) {
      const bool direct = field->owner == type.key;
      Access(Select(direct ? object : object.Part(), *field, at), held, how & ~kDeep, at);
    }
  }
}

void Evaluator::NoteDestruction(const Value& object, const Type& type, bool last_owner_only,
                                const Span& span) {
  const Footprint& footprint = index_.FootprintOf(type);
  Value victims = object.Part();
  // What it owns may be shared though it is not, and so on down.
  for (Value reached = victims; footprint.owns_pointers && IsPrivate(victims);) {
    Value cells{.slots = reached.slots};
    reached = Value::Unreached();
    for (const Slot& slot : cells.slots) {
      for (const auto& [field, value] : cells_[slot.cell].contents) reached.Join(value.Part());
    }
    if (!victims.Join(reached)) break;
  }
  NoteNodesEnding(type, IsPrivate(victims), span);
  if (IsPrivate(victims)) return;
  step_.passes_objects = true;
  const bool unlikely = unlikely_ends_ > 0;
  const Span& at = span.valid() ? span : declaring_->span;
  for (const Key home : footprint.mutexes) {
    step_.destructions.push_back({.home = home, .span = at, .last_owner_only = unlikely});
  }
  for (const Key home : footprint.shared_mutexes) {
    step_.destructions.push_back(
        {.home = home, .span = at, .last_owner_only = unlikely || last_owner_only});
  }
}

}  // namespace lp::cxx
