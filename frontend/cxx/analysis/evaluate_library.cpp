// Calls into the library, which touches its object and its arguments and nothing else.
#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/library_rules.h"

namespace lp::cxx {
namespace {

using TypeKind = Type::Kind;
using library::Contains;

// A proxy or an output iterator: assigning to it writes what it points to.
bool AssignsThrough(const Type& type) {
  return type.name == "_Bit_reference" || type.name == "reference" || type.name == "atomic_ref" ||
         type.name.ends_with("_array") || Contains(type.name, "insert_iterator") ||
         Contains(type.name, "ostream");
}

}  // namespace

Evaluator::Operand Evaluator::MakeOperand(const Expr& argument) {
  Operand operand{.expr = &argument, .type = &index_.TypeOf(argument.type)};
  Value value = Evaluate(argument.operands[0]);
  operand.points = IsHandle(*operand.type);
  if (!argument.Has(Expr::kObject)) {
    operand.through = std::move(value);
    return operand;
  }
  operand.self = std::move(value);
  if (operand.points) operand.through = Contents(operand.self, *operand.type).Nameless();
  return operand;
}

// The calls that the general rules would get wrong.
std::optional<Value> Evaluator::EvaluateSpecial(LibraryCall& call) {
  const Expr& expr = *call.expr;
  const std::string_view name = call.name;
  const Operand* first = call.operands.empty() ? nullptr : &call.operands.front();
  if (call.operands.size() == 1 && !call.member && first->expr->Has(Expr::kObject)) {
    if (library::PassesThrough(name) && expr.Has(Expr::kGivesObject)) return first->self;
    if (name.ends_with("addressof")) return AddressOf(first->self);
  }
  if (name == "__from_integer") {
    Value pointer = first->through.Nameless();
    pointer.Join(Value::Loose());
    return pointer;
  }
  const auto joins = [&](const Type& type) {
    const auto is_thread = [&](Key key) { return index_.TypeOf(key).name == "jthread"; };
    return type.name == "jthread"
               ? name == "operator="
               : std::ranges::any_of(type.elements, is_thread) &&
                     !library::OnlyAdds(name, type.name) && !library::OnlyLooks(name, type.name);
  };
  if (library::Waits(name, call.member ? first->type->name : "") ||
      (call.member && first->expr->Has(Expr::kMutable) && joins(*first->type))) {
    Report(Code::kWaitInTransaction, expr.span, {name});
  }
  if (library::JumpsAnywhere(name)) Report(Code::kUnsupported, expr.span, {name});
  if (library::StartsThread(name) && !call.member && first != nullptr &&
      first->type->name != name) {
    for (const Operand& operand : call.operands) {
      Publish(operand.points ? operand.through : Contents(operand.self.Part(), *operand.type),
              Value::Loose());
      Access(operand.self, *operand.type, kRead | kDeep, expr);
    }
    NoteEffect(true);
    NoteExit();
    return Value();
  }
  const bool ends_mutex =
      name.starts_with("pthread_") && (name.ends_with("_destroy") || name.ends_with("_init"));
  if (ends_mutex && first != nullptr && !IsPrivate(first->through) &&
      !first->through.Has(Value::kPrivate)) {
    for (const Key origin : first->through.origins) {
      step_.destructions.push_back({.home = index_.FindVariable(origin)->home, .span = expr.span});
    }
  }
  return std::nullopt;
}

void Evaluator::AccessOperands(LibraryCall& call) {
  const Expr& expr = *call.expr;
  const std::string_view name = call.name;
  const bool builds = expr.Has(Expr::kConstructor);
  const Type& container = call.member ? *call.operands.front().type : *call.result;
  const bool of_class = call.member || builds;
  const bool atomic = library::IsAtomic(name);
  const auto last_view =
      std::find_if(call.operands.rbegin(), call.operands.rend(), [](const Operand& operand) {
        return operand.points && operand.type->kind != TypeKind::kCallable;
      });

  for (Operand& operand : call.operands) {
    const Type& type = *operand.type;
    const Expr& argument = *operand.expr;
    const bool is_object = call.member && &operand == &call.operands.front();
    const bool reads_only =
        !of_class && (library::Forwards(name) || library::OnlyReads(name) ||
                      (library::WritesLastOnly(name) && last_view != call.operands.rend() &&
                       &operand != &*last_view));
    if (is_object) {
      operand.written = argument.Has(Expr::kMutable) && !library::OnlyLooks(name, type.name);
    } else if (argument.Has(Expr::kForwarded)) {
      operand.written = argument.Has(Expr::kMutable) && !of_class &&
                        (!reads_only || name == "swap" || name == "exchange");
    } else {
      const bool moved = argument.operands[0].kind == Expr::Kind::kLibrary;
      operand.written =
          argument.Has(Expr::kMutable) && (of_class || moved || !library::Forwards(name));
    }
    const bool shallow =
        is_object
            ? library::IsShallow(name) && !operand.written
            : operand.points || (!of_class && (library::IsShallow(name) || library::Ties(name)));
    const bool synchronised = type.kind == TypeKind::kSynchronised;
    const unsigned how = (operand.written ? kWrite : kRead) |
                         (shallow || (is_object && library::Searches(name)) ? 0 : kDeep) |
                         (synchronised ? kSynchronised : 0) |
                         (type.kind != TypeKind::kRecord && operand.written ? kElementsUnseen : 0);
    const Expr& at = argument.operands[0].span.valid() ? argument.operands[0] : expr;
    if (is_object && IsHandle(type) && !operand.written) {
      const Value pointer = Load(operand.self, type, at);
      operand.through.name = pointer.name;
      operand.through.inline_name = pointer.inline_name;
      if (IsSmart(type) && pointer.inline_name == nullptr &&
          (name == "operator*" || name == "operator->"))
        TestForNull(operand.through);
    } else {
      Access(operand.self, type, how, at);
    }
    if (operand.written && !synchronised) NoteChange(call, operand, is_object);

    // What it points to.
    if (!operand.points && type.kind != TypeKind::kRecord && type.holds_views) {
      const bool is_stream = type.kind == TypeKind::kStream;
      operand.through = Contents(operand.self.Part(), is_stream ? Type() : type).Nameless();
      operand.written_through =
          operand.written &&
          (is_stream || (type.holds_references && (type.name == "tuple" || type.name == "pair"))) &&
          !name.starts_with("~");
      static const Type kBytes{.kind = TypeKind::kBytes, .name = "char"};
      if (!shallow && !name.starts_with("~")) {
        Access(operand.through, kBytes, operand.written_through ? kWrite : kRead, at);
      }
      continue;
    }
    const bool is_element =
        of_class && !is_object && (index_.Mentions(container, type) || IsSmart(container));
    const bool only_held =
        IsSmart(type) || type.kind == TypeKind::kCallable || is_element ||
        (!of_class && library::Forwards(name)) ||
        (type.kind == TypeKind::kPointer && !of_class && (name == "swap" || name == "exchange"));
    if (!operand.points || only_held || name.starts_with("~")) continue;
    const Type& pointee = type.elements.empty() ? type : index_.TypeOf(type.elements.front());
    if (is_object) {
      operand.written_through =
          AssignsThrough(type) && name != "operator T" && name != "operator==" && name != "load";
    } else if (expr.Has(Expr::kCFunction)) {
      operand.written_through = argument.Has(Expr::kPointsToMutable) &&
                                !(Contains(name, "printf") && &operand != &call.operands.front());
    } else {
      const bool only_read =
          of_class ? builds || library::ReadsArguments(name) : reads_only && !AssignsThrough(type);
      operand.written_through =
          argument.Has(Expr::kPointsToMutable) && (type.name == "move_iterator" || !only_read);
    }
    const bool steps = is_object || name.starts_with("operator") || name == "next" ||
                       name == "prev" || name == "distance";
    const bool frees = name == "free" || container.name == "default_delete" ||
                       name.starts_with("operator delete") || name.starts_with("destroy");
    Access(operand.through,
           steps && pointee.kind != TypeKind::kBytes && !operand.written_through ? type : pointee,
           (operand.written_through ? kWrite : kRead) |
               (steps && !operand.written_through ? 0 : kDeep) |
               (atomic || pointee.kind == TypeKind::kSynchronised ? kSynchronised : 0) |
               (frees                        ? kEnding | kElementsUnseen
                : expr.Has(Expr::kCFunction) ? kBitwise
                                             : 0),
           at);
    if (operand.written_through && !atomic) {
      if (frees || index_.FootprintOf(pointee).owns_pointers)
        NoteDestruction(operand.through, pointee, false, expr.span);
      step_.disowns = step_.disowns || index_.FootprintOf(pointee).shares_pointers;
    }
  }
}

// A change to a container or smart pointer may destroy what was in it.
void Evaluator::NoteChange(const LibraryCall& call, const Operand& operand, bool is_object) {
  const Type& type = *operand.type;
  if (is_object && library::OnlyAdds(call.name, type.name) && call.name != "swap" &&
      call.name != "extract")
    return;
  const bool local = !Published(operand.self).IsShared();
  // A share that was made before the transaction may be the only one.
  const bool from_outside = std::ranges::any_of(operand.self.slots, [&](const Slot& slot) {
    return cells_[slot.cell].life == Cell::Life::kOutside;
  });
  if ((!local || from_outside) && unlikely_ends_ == 0 && index_.FootprintOf(type).shares_pointers)
    step_.disowns = true;
  const bool destroys =
      is_object ? !library::OnlyAdds(call.name, type.name) : call.name.starts_with("erase");
  if (destroys) NoteDestruction(operand.self, type, local, call.expr->span);
}

// A local container's elements may pass to a shared one, with any pointers to them still valid.
void Evaluator::NoteTransfers(const LibraryCall& call) {
  const auto is_borrowed = [&](const Slot& local) {
    return std::ranges::any_of(cells_, [&](const Cell& cell) {
      const bool is_variable = cell.life == Cell::Life::kInside ||
                               cell.life == Cell::Life::kOutside ||
                               (cell.life == Cell::Life::kCallee && !cell.is_parameter);
      return is_variable && std::ranges::any_of(cell.contents, [&](const auto& held) {
               return held.second.Part().slots.Contains({local.cell, Key::kNone});
             });
    });
  };
  for (const Operand& from : call.operands) {
    if (!from.written || from.type->kind != TypeKind::kContainer || call.operands.size() < 2)
      continue;
    for (const Operand& to : call.operands) {
      const Value shared = Published(to.self);
      if (&to == &from || !to.written || !shared.IsShared() ||
          std::ranges::none_of(from.self.slots, is_borrowed))
        continue;
      Publish(from.self, shared.Protection());
    }
  }
}

void Evaluator::NoteLibraryEffects(const LibraryCall& call) {
  const Expr& expr = *call.expr;
  const std::string_view name = call.name;
  const std::string_view owner =
      call.member ? std::string_view(call.operands.front().type->name) : "";
  bool slow = !call.member && !expr.Has(Expr::kConstructor) && library::IsSlow(name);
  bool synchronises = library::IsAtomic(name) || owner == "atomic_ref";
  if (library::Allocates(name) && !expr.Has(Expr::kBuilds))
    step_.has_effect = true;  // a restart would leak it
  for (const Operand& operand : call.operands) {
    const Type& type = *operand.type;
    const bool local = IsPrivate(operand.self);
    synchronises = synchronises || (type.kind == TypeKind::kSynchronised &&
                                    !(local && !operand.self.IsEmpty()) && !name.starts_with("~"));
    slow = slow ||
           (type.name == "path" && !call.member && !expr.Has(Expr::kConstructor) &&
            !name.starts_with("operator")) ||
           (type.kind == TypeKind::kStream && operand.written &&
            !Contains(type.name, "stringstream") &&
            (Contains(type.name, "fstream") ||
             (operand.self.slots.empty() && operand.self.owners.empty())));
  }
  slow = slow || (expr.Has(Expr::kConstructor) && Contains(call.result->name, "fstream"));
  if (slow)
    step_.slow_calls.push_back(
        {std::string(name), expr.span.valid() ? expr.span : declaring_->span});
  if (synchronises && !library::OnlySignals(name)) {
    NotePlace(place::AnyMemory(), true, "memory that another thread may have published");
  }
  const bool hidden_state = expr.Has(Expr::kCFunction)
                                ? !library::IsQuietC(name)
                                : expr.Has(Expr::kOutside) || owner == "random_device" ||
                                      (call.operands.empty() && !expr.Has(Expr::kConstructor) &&
                                       !library::IsConstant(name));
  if (name == "__errno_location") {
    NotePlace(place::Errno(), true, "errno");
    NoteEffect(false);
  } else if ((expr.Has(Expr::kCFunction) || hidden_state || slow) && !expr.Has(Expr::kPure)) {
    step_.marks.Add(place::Errno());
  }
  if (expr.Has(Expr::kNoReturn)) return NoteExit();
  if (slow || synchronises || (hidden_state && !expr.Has(Expr::kPure))) {
    NoteEffect(synchronises || name == "now" || name.starts_with("pthread_") ||
               name.starts_with("sem_"));
  }
  if (owner == "weak_ptr" || (expr.Has(Expr::kConstructor) && !call.operands.empty() &&
                              call.operands.front().type->name == "weak_ptr")) {
    step_.disowns = true;
  }
  if (expr.Has(Expr::kNoThrow)) return;
  const bool any_variant = !call.operands.empty() && call.operands.front().type->name == "variant";
  // A string from part of another, and a shared_ptr from a weak one, check their arguments.
  const Type* source = call.operands.empty() ? nullptr : call.operands.front().type;
  const bool builds_checked = expr.Has(Expr::kConstructor) && source != nullptr &&
                              (source->name == "weak_ptr" ||
                               (source->name == "basic_string" && call.operands.size() > 1 &&
                                call.operands[1].type->kind == TypeKind::kScalar) ||
                               call.result->name == "bitset");
  if (builds_checked || expr.Has(Expr::kOutside) ||
      (library::Checks(name, owner) && (name != "get" || any_variant)) ||
      (!call.operands.empty() && call.operands.front().type->kind == TypeKind::kCallable &&
       name == "operator()")) {
    NoteExit();
  } else if (expr.Has(Expr::kBuilds)
                 ? call.result->kind != TypeKind::kView
                 : library::Allocates(name) ||
                       std::ranges::any_of(call.operands, [](const Operand& each) {
                         return each.written && each.type->kind != TypeKind::kView;
                       })) {
    NoteFailure();
  }
}

Value Evaluator::EvaluateLibrary(const Expr& expr) {
  LibraryCall call{.expr = &expr,
                   .name = expr.text,
                   .member = expr.Has(Expr::kMember),
                   .result = &index_.TypeOf(expr.type)};
  for (const Expr& operand : expr.operands) {
    if (operand.kind == Expr::Kind::kArgument) call.operands.push_back(MakeOperand(operand));
  }
  // The algorithms of std::ranges are objects, of types such as __sort_fn.
  if (call.member && call.name == "operator()") {
    const std::string_view type = call.operands.front().type->name;
    if (type.starts_with("__") && type.ends_with("_fn"))
      call.name = type.substr(2, type.size() - std::string_view("___fn").size());
    if (type == "_Swap" || type == "_IterSwap") call.name = type == "_Swap" ? "swap" : "iter_swap";
    call.member = call.name == "operator()";
    if (!call.member) call.operands.erase(call.operands.begin());
  }
  if (std::optional<Value> special = EvaluateSpecial(call)) return std::move(*special);
  NoteFault();

  call.made_type = call.result;
  if (library::Allocates(call.name) && !call.result->elements.empty()) {
    call.made_type = &index_.TypeOf(call.result->elements.front());
    call.made = CellFor(&expr, Key::kNone, call.made_type->key, Cell::Life::kHeap, "a new object");
    NoteCell(call.made.slots.begin()->cell, true, true);
  } else if (expr.Has(Expr::kBuilds)) {
    call.made = target_;
  }
  AccessOperands(call);
  RunCallbacks(call);
  NoteLibraryEffects(call);
  NoteTransfers(call);
  TakeForLibrary(call);
  for (const Operand& operand : call.operands) {
    const Type& type = *operand.type;
    const bool steps = type.kind == TypeKind::kView && library::IsShallow(call.name);
    const Expr& argument = operand.expr->operands[0];
    const bool moved_from = argument.kind == Expr::Kind::kLibrary &&
                            library::PassesThrough(argument.text) &&
                            !(call.member && &operand == &call.operands.front());
    if (operand.written && !steps && !moved_from) {
      // An atomic pointer, like any shared one, publishes what is stored in it.
      Store(operand.self.Part(), Pointers(call, type, &operand), false, expr.span);
    } else if (operand.written) {
      Store(operand.self.Part(), {}, false, expr.span);
    }
    if (!operand.written_through) continue;
    for (const Key element : type.elements) {
      Store(operand.through.Part(), Pointers(call, index_.TypeOf(element), &operand), false,
            expr.span);
    }
    if (expr.Has(Expr::kCFunction)) {  // memcpy copies pointers too
      for (const Operand& other : call.operands) {
        if (&other == &operand || other.type->elements.empty()) continue;
        Store(operand.through.Part(),
              Contents(other.through.Part(), index_.TypeOf(other.type->elements.front())), false,
              expr.span);
      }
    }
  }
  return LibraryResult(call);
}

}  // namespace lp::cxx
