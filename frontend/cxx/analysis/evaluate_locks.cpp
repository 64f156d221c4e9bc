// Guard attributes, and locks that are taken by hand.
#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {

void Evaluator::Report(Code code, const Span& span,
                       std::initializer_list<std::string_view> arguments) {
  if (!inside_) return;
  const Span& here = declaring_->span;
  Diagnostic diagnostic = Diagnose(code, index_.Range(span.valid() ? span : here), arguments);
  if (span.valid() && !here.Contains(span)) {
    diagnostic.related.push_back({index_.Range(here), "reached from this step of a transaction"});
  }
  step_.diagnostics.push_back(std::move(diagnostic));
}

Value Evaluator::EvaluateGuard(const Expr& guard, const Value& object, const Variable& variable,
                               const Expr& at) {
  const auto [entry, added] = context_ids_.try_emplace({context_, &at, &variable});
  if (added) entry->second = contexts_.Add({});
  contexts_[entry->second].self = object;
  const ContextId outer = std::exchange(context_, entry->second);
  Basis* const basis = std::exchange(basis_, nullptr);
  constexpr int kDeepestGuard = 4;  // a guard may be found through the data that it guards
  Value mutex = ++guard_depth_ <= kDeepestGuard ? Evaluate(guard) : Value::Loose();
  --guard_depth_;
  basis_ = basis;
  context_ = outer;
  return mutex;
}

Value Evaluator::Select(Value object, const Variable& variable, const Expr& at) {
  Value part = object;
  part.pointee_owners = part.parents = {};
  if (variable.is_field) {
    part.holder = HolderOf(object, variable);
    part.slots = {};
    for (const Slot& slot : object.slots) {
      part.slots.Add(
          {slot.cell, variable.in_library || variable.in_union || object.Has(Value::kInUnion)
                          ? Key::kNone
                          : variable.key});
    }
    part.Rename([&](Name& name) {
      if (variable.in_union) NoteCheck(name);
      return SelectMember(name, variable);
    });
    if (variable.in_union) {
      NoteFault();
      part.flags |= Value::kInUnion;
    }
  } else {
    part.name = NameOfGlobal(variable);
  }
  if (!variable.is_field || !variable.in_library) {
    part.origins = {variable.key};
    if (object.Has(Value::kAnonymous)) part.flags |= Value::kBorrowed;
    part.flags &= ~Value::kAnonymous;
  }
  if (variable.unshared) {
    part.Exempt();
    return part;
  }
  if (!variable.parent.empty() && !IsPrivate(object)) FindParents(object, variable, at, part);
  if (SelectOfNode(object, variable, at, part)) return part;

  const Span& span = at.span.valid() ? at.span : declaring_->span;
  const auto require_all = [&](const std::vector<Expr>& guards, SmallSet<InstanceId>& owners) {
    bool by_hand = false;
    for (const Expr& guard : guards) {
      const Value mutex = EvaluateGuard(guard, object, variable, at);
      const std::string data = Label(part, index_.TypeOf(variable.type));
      const InstanceId instance =
          Require(guard, mutex, &at, Combine(variable.key, static_cast<Key>(guard.span.begin)),
                  false, data, span);
      if (instance.valid()) owners.Add(instance);
      if (instance.valid() && variable.is_edge) NoteNeed(instance, false, data, true);
      by_hand = by_hand || !instance.valid();
    }
    return by_hand;
  };
  SmallSet<InstanceId> owners;
  const bool unreachable = variable.is_field && IsPrivate(object);
  if (!variable.guarded_by.empty() && !unreachable) {
    const bool by_hand = require_all(variable.guarded_by, owners);
    part = Published(std::move(part));
    if (!owners.empty()) part.slots = {};
    part.carriers.Add(part.owners);
    part.owners = owners;
    part.holder = {};  // its own guard says which mutex it has
    part.flags =
        (part.flags & ~(Value::kLoose | Value::kExempt | Value::kBorrowed)) | Value::kInterior;
    if (!owners.empty()) part.flags &= ~Value::kPrivate;
    if (by_hand) part.flags |= Value::kExempt;
  }
  if (variable.is_edge) part.flags |= Value::kInTree;
  if (variable.is_edge && index_.FindNode(variable.type) != nullptr &&
      !unreachable) {  // a sentinel
    Value node = Value::InTree();
    node.name = part.name;
    return node;
  }
  if (!variable.pointee_guarded_by.empty() && !object.Has(Value::kPrivate)) {
    if (require_all(variable.pointee_guarded_by, part.pointee_owners)) part.Exempt();
  }
  return part;
}

MutexIdentity Evaluator::Identify(const Expr& expr, const Value& mutex) const {
  MutexIdentity identity{.type = expr.type};
  if (expr.operands.empty()) {
    identity.homes.Add(index_.FindVariable(expr.key)->home);
    return identity;
  }
  for (const Key origin : mutex.origins) identity.homes.Add(index_.FindVariable(origin)->home);
  if (identity.homes.empty() && !mutex.IsShared()) {
    for (const Slot& slot : mutex.slots) identity.homes.Add(cells_[slot.cell].place);
  }
  identity.wild = identity.homes.empty() || mutex.Has(Value::kAnonymous);
  return identity;
}

InstanceId Evaluator::NoteInstance(const void* site, Key key, const MutexIdentity& identity,
                                   const Value& mutex, const Span& span) {
  const auto [entry, added] = instance_ids_.try_emplace({context_, site, key});
  if (added)
    entry->second = facts_.instances.Add({.step = step_key_, .mutex = identity, .span = span});
  Instance& instance = facts_.instances[entry->second];
  instance.mutex.homes.Add(identity.homes);
  instance.parents.Add(mutex.parents);
  constexpr unsigned kElsewhere =
      Value::kLoose | Value::kExempt | Value::kAnonymous | Value::kBorrowed;
  const bool owned =
      mutex.owners.size() == 1 && mutex.slots.empty() && (mutex.flags & kElsewhere) == 0;
  const InstanceId within = owned ? *mutex.owners.begin() : InstanceId();
  instance.within = added || instance.within == within ? within : InstanceId();
  instance.mutex.wild = instance.mutex.wild || identity.wild;
  const bool again = std::exchange(instance_passes_[entry->second], pass_) == pass_ && !added;
  instance.holder = again && instance.holder != mutex.holder ? Holder() : mutex.holder;
  instance.name = again ? JoinNames(instance.name, mutex.name) : mutex.name;
  instance.inline_name =
      again ? JoinNames(instance.inline_name, mutex.inline_name) : mutex.inline_name;
  instance.found_under_lock =
      instance.found_under_lock || !mutex.owners.empty() || !mutex.carriers.empty();
  for (const Slot& slot : mutex.slots) {
    const Cell::Life life = cells_[slot.cell].life;
    instance.dies_early =
        instance.dies_early || (life != Cell::Life::kOutside && life != Cell::Life::kHeap);
  }
  return entry->second;
}

// Returns no instance where the transaction has no lock to take.
InstanceId Evaluator::Require(const Expr& expr, const Value& mutex, const void* site, Key key,
                              bool writes, const std::string& data, const Span& span) {
  const bool named = !expr.operands.empty();
  if (named && (mutex.Has(Value::kPrivate) || IsPrivate(mutex))) return {};
  const MutexIdentity identity = Identify(expr, mutex);
  const auto same = [&](const MutexIdentity& other) { return other.MayBe(identity); };
  for (const Held& held : held_) {
    const bool takes = nesting_ > 0 && !held.on_entry && std::ranges::none_of(required_, same);
    if (!same(held.mutex)) continue;
    if (held.on_entry &&
        (!held.sure || held.shared || JoinNames(held.name, mutex.name) == nullptr)) {
      Report(Code::kHeldOnEntry, span, {data});
    }
    const bool another =
        held.name != nullptr && mutex.name != nullptr && held.name->text != mutex.name->text;
    if (held.sure && !takes && (held.on_entry || !another)) return {};
  }
  const Type& type = index_.TypeOf(expr.type);
  if (!type.mutex && !IsSpinLock(type)) {
    Report(Code::kNotAMutex, span, {data, type.name});
    return {};
  }
  const InstanceId instance = NoteInstance(site, key, identity, mutex, span);
  NoteNeed(instance, writes, data);
  // The mutex must outlive its own release.
  for (const auto* locks : {&mutex.owners, &mutex.carriers}) {
    for (const InstanceId each : *locks) NoteNeed(each, false, data);
  }
  return instance;
}

void Evaluator::NoteNeed(InstanceId instance, bool writes, const std::string& data, bool at_edge) {
  if (instance == lapsed_) return Report(Code::kUsedAfterBreakpoint, {});
  if (basis_ != nullptr) basis_->needs.Add(instance);
  if (facts_.instances[instance].node_part != NodePart::kNone)
    return NoteNodeUse(facts_.instances[instance], at_edge);
  step_.walk.lends = step_.walk.lends || (nesting_ > 0 && !at_edge);
  const auto [entry, added] = step_.needs.try_emplace(instance);
  Need& need = entry->second;
  if (added || (writes && !need.writes)) need.data = data;
  need.writes = need.writes || writes;
  need.direct = need.direct || nesting_ == 0;
  (at_edge ? need.at_edge : need.elsewhere) = true;
}

void Evaluator::FindHolders() {
  const auto note = [&](const Value& start, Key holder) {
    std::set<CellId> seen;
    for (std::vector<const Value*> work = {&start}; !work.empty();) {
      const Value& value = *work.back();
      work.pop_back();
      for (const auto* locks : {&value.owners, &value.carriers, &value.pointee_owners}) {
        for (const InstanceId each : *locks) facts_.instances[each].holders.Add(holder);
      }
      for (const Slot& slot : value.slots) {
        if (!seen.insert(slot.cell).second) continue;
        work.push_back(&cells_[slot.cell].published);
        for (const auto& [field, held] : cells_[slot.cell].contents) work.push_back(&held);
      }
    }
  };
  note(stashed_, Key::kNone);
  for (const CellId id : cells_.ids()) {
    if (cells_[id].life == Cell::Life::kInside || cells_[id].life == Cell::Life::kOutside)
      note({.slots = {{id, Key::kNone}}}, cells_[id].place);
  }
}

void Evaluator::TakeByHand(const Expr& expr) {
  const Span& span = expr.span.valid() ? expr.span : call_span_;
  std::vector<Held> taken;
  CellId guard;
  for (const Expr& operand : expr.operands) {
    const Value value = Evaluate(operand);
    if (operand.kind == Expr::Kind::kMutex) {
      if (IsPrivate(value) && !value.IsEmpty() && marker_ != nullptr) continue;
      taken.push_back({.mutex = Identify(operand, value),
                       .name = value.name,
                       .span = span,
                       .shared = expr.Has(Expr::kShared),
                       .in_transaction = inside_ || nesting_ > 0,
                       .holder = value.holder});
    } else if (!value.slots.empty()) {
      const bool is_new = &operand == &expr.operands.back() && expr.operands.size() > 1 &&
                          (expr.Has(Expr::kBuilds) || !taken.empty());
      const CellId cell = value.slots.begin()->cell;
      if (is_new) {
        guard = cell;
      } else {
        taken.insert(taken.end(), guards_[cell].begin(), guards_[cell].end());
      }
    }
  }
  for (Held& each : taken) {
    if (guard.valid()) each.guard = guard;
    each.sure = !expr.Has(Expr::kTry);
  }
  if (guard.valid()) guards_[guard] = taken;
  if (expr.Has(Expr::kDeferred) || taken.empty()) return;
  if (expr.Has(Expr::kAdopts)) {
    for (Held& held : held_) {
      const auto same = [&](const Held& each) { return each.mutex.MayBe(held.mutex); };
      if (std::ranges::any_of(taken, same)) held.guard = guard;
    }
    return;
  }
  NoteEffect(true);
  for (const Held& each : taken) {
    for (const Held& held : held_) {
      if (each.sure) facts_.nestings.push_back({held.mutex, each.mutex, span});
    }
    facts_.hand_locks.push_back({each.mutex, span});
    step_.hand_locks.push_back({each.mutex, span});
  }
  held_.insert(held_.end(), taken.begin(), taken.end());
}

// A guard that the library builds, in an optional say, is held for nobody knows how long.
void Evaluator::TakeForLibrary(const LibraryCall& call) {
  const auto is_guard = [](const Type& type) {
    return type.name.ends_with("_lock") || type.name.ends_with("Lock") || type.name == "lock_guard";
  };
  const auto holds_guard = [&](const Type& type) {
    return std::ranges::any_of(type.elements,
                               [&](Key key) { return is_guard(index_.TypeOf(key)); });
  };
  if (!holds_guard(*call.result) && !(call.member && holds_guard(*call.operands.front().type)))
    return;
  for (const Operand& operand : call.operands) {
    const bool by_pointer = operand.type->kind == Type::Kind::kPointer;
    const Type& type = by_pointer ? index_.TypeOf(operand.type->elements.front()) : *operand.type;
    if (!type.mutex) continue;
    const Expr mutex{.type = type.key, .operands = {{}}};
    const Held taken{.mutex = Identify(mutex, by_pointer ? operand.through : operand.self),
                     .span = call.expr->span,
                     .sure = false};
    for (const Held& held : held_) facts_.nestings.push_back({held.mutex, taken.mutex, taken.span});
    facts_.hand_locks.push_back({taken.mutex, taken.span});
    step_.hand_locks.push_back({taken.mutex, taken.span});
    held_.push_back(taken);
  }
}

// Once `place` is written, a mutex that was found through it is no longer held by that name.
void Evaluator::NoteRenaming(Key place) {
  for (Held& held : held_) {
    if (marker_ == nullptr || held.name == nullptr || !held.name->basis.reads.Contains(place))
      continue;
    if (inside_ && held.on_entry) Report(Code::kHeldRenamed, {}, {Shown(held.name->text)});
    if (inside_) continue;
    held.name = nullptr;
    held.holder = {};
  }
}

void Evaluator::ReleaseByHand(const Expr& expr) {
  const Span& span = expr.span.valid() ? expr.span : call_span_;
  for (const Expr& operand : expr.operands) {
    const Value value = Evaluate(operand);
    const bool is_mutex = operand.kind == Expr::Kind::kMutex;
    if (is_mutex && IsPrivate(value) && !value.IsEmpty() && marker_ != nullptr) continue;
    const MutexIdentity identity = is_mutex ? Identify(operand, value) : MutexIdentity();
    bool found = false;
    for (std::size_t i = held_.size(); i-- > 0 && !(found && is_mutex);) {
      if (is_mutex ? !held_[i].mutex.MayBe(identity)
                   : !value.Part().slots.Contains({held_[i].guard, Key::kNone})) {
        continue;
      }
      if (held_[i].on_entry && inside_) Report(Code::kHandLockInTransaction, span);
      held_.erase(held_.begin() + static_cast<std::ptrdiff_t>(i));
      found = true;
    }
    if (is_mutex && !found) step_.hand_locks.push_back({identity, span});
  }
}

}  // namespace lp::cxx
