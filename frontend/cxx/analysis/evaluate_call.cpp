// Calls of the user's functions, and of code that cannot be followed.
#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/library_rules.h"
#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {
namespace {

// Whether the function may throw or end the program, going by its text and its callees' alone.
bool MayLeave(const Index& index, const Function& function, std::set<Key>& seen) {
  if (function.no_throw || !seen.insert(function.key).second) return function.no_return;
  const auto calls_leaver = [&](const Expr& call) {
    return std::ranges::any_of(index.Definitions(call.key), [&](const Function* callee) {
      return MayLeave(index, *callee, seen);
    });
  };
  return function.body.empty() || Any(function.body.front(), [&](const Stmt& statement) {
           bool leaves = false;
           ForEachExpr(statement, [&](const Expr& expr) {
             using Kind = Expr::Kind;
             const bool has_object = expr.kind == Kind::kLibrary && expr.Has(Expr::kMember);
             const std::string owner =
                 has_object ? index.TypeOf(expr.operands.front().type).name : "";
             leaves =
                 leaves || expr.kind == Kind::kThrow || expr.kind == Kind::kIndirect ||
                 expr.kind == Kind::kUnknown || expr.Has(Expr::kNoReturn) ||
                 expr.Has(Expr::kOutside) || expr.Has(Expr::kCertain) || expr.Has(Expr::kVirtual) ||
                 (expr.kind == Kind::kLibrary && !expr.Has(Expr::kNoThrow) &&
                  library::Checks(expr.text, owner)) ||
                 ((expr.kind == Kind::kCall || expr.kind == Kind::kCallback) && calls_leaver(expr));
           });
           return leaves;
         });
}

// The globals that need no lock and that the function or its callees name; or place::Unshared().
void FindUnshared(const Index& index, const Function& function, std::set<Key>& seen,
                  SmallSet<Key>& places) {
  if (!function.span.valid() || !seen.insert(function.key).second) return;
  if (function.body.empty()) return void(places.Add(place::Unshared()));
  ForEachExprWithin(function.body.front(), [&](const Stmt& /*statement*/, const Expr& expr) {
    using Kind = Expr::Kind;
    const Variable* global = expr.kind == Kind::kGlobal ? index.FindVariable(expr.key) : nullptr;
    if (global != nullptr && global->unshared && !global->constant) places.Add(expr.key);
    if (expr.kind == Kind::kIndirect || expr.Has(Expr::kVirtual)) places.Add(place::Unshared());
    if (expr.kind != Kind::kCall && expr.kind != Kind::kCallback) return;
    for (const Function* callee : index.Definitions(expr.key))
      FindUnshared(index, *callee, seen, places);
  });
}

}  // namespace

Evaluator::ContextId Evaluator::ContextFor(const Function& callee, const Expr& at, bool& merged) {
  constexpr int kMostContexts = 12;  // of one function in one step
  const std::tuple<ContextId, const void*, const void*> key = {context_, &at, &callee};
  if (const auto known = context_ids_.find(key); known != context_ids_.end()) return known->second;
  const bool recursive = std::count(stack_.begin() + 1, stack_.end(), &callee) != 0;
  // A guard that merged would seem to take every mutex that any use of it takes.
  const bool only_locks =
      callee.is_lock_operation || (lock_holders_ != nullptr && lock_holders_->contains(callee.key));
  if (!recursive && (only_locks || ++context_counts_[{step_key_, &callee}] <= kMostContexts)) {
    return context_ids_[key] = contexts_.Add({.function = &callee});
  }
  // What the callee needs depends on what is held, so contexts that differ in that stay apart.
  SmallSet<Key> circumstances = {
      static_cast<Key>(std::min(nesting_, 1) + 2 * std::min(unlikely_ends_, 1))};
  for (const Held& held : held_) circumstances.Add(held.mutex.homes);
  Key summary = Key::kNone;
  for (const Key each : circumstances) summary = Combine(summary, each);
  const auto [entry, added] = merged_contexts_.try_emplace({step_key_, &callee, summary});
  if (added) entry->second = contexts_.Add({.function = &callee});
  merged = true;
  return entry->second;
}

void Evaluator::Bind(const Function& callee, const std::vector<Value>& arguments) {
  for (std::size_t i = 0; i < callee.parameters.size() && i < arguments.size(); ++i) {
    const Local& parameter = callee.parameters[i];
    const Value cell = LocalCell(parameter.key, parameter.type, parameter.name);
    cells_[cell.slots.begin()->cell].is_parameter = true;
    Value argument = parameter.reference ? AddressOf(arguments[i]) : arguments[i];
    if (parameter.unshared) argument.Exempt();
    Store(cell, argument, true, {});
  }
}

Value Evaluator::Call(const Function& callee, Value self, const std::vector<Value>& arguments,
                      const Value& result, const Expr& at) {
  NoteLoans(callee, self, arguments);
  step_.dispatches = step_.dispatches || at.kind == Expr::Kind::kIndirect ||
                     at.Has(Expr::kVirtual) || at.Has(Expr::kBySignature);
  if (callee.builds) self.flags |= Value::kPrivate;
  const Span outer_span = std::exchange(call_span_, at.span.valid() ? at.span : call_span_);
  bool merged = false;
  const ContextId outer = std::exchange(context_, ContextFor(callee, at, merged));
  const std::size_t required = required_.size();
  const int returns = returns_;
  const int exits = exits_;
  const bool may_leave = step_.may_leave;
  tests_ += merged ? 1 : 0;
  impurities_ += merged ? 1 : 0;
  if (contexts_[context_].self.Join(self)) ++changes_;
  if (contexts_[context_].result.Join(result)) ++changes_;
  Bind(callee, arguments);

  const bool seen = std::exchange(contexts_[context_].last_pass, pass_) == pass_ && merged;
  const bool can_follow = !callee.body.empty() && !callee.unshared && !callee.is_lock_operation;
  const bool matters =
      !held_.empty() || index_.TypeOf(at.type).holds_pointers || at.Has(Expr::kGivesObject);
  const bool followed = can_follow && (marker_ != nullptr || lock_holders_->contains(callee.key) ||
                                       (matters && stack_.size() <= deepest_call_));
  for (const Held& held : can_follow && !followed ? held_ : std::vector<Held>()) {
    facts_.unfollowed.push_back({&callee, held.mutex, call_span_});
  }
  for (const Expr& clause : callee.contract) {
    Evaluate(clause);
    if (clause.kind != Expr::Kind::kRequire) continue;
    for (const Expr& each : clause.operands) required_.push_back(Identify(each, Evaluate(each)));
  }
  if (followed && !seen) {
    stack_.push_back(&callee);
    const Value target = target_;
    const std::size_t held = held_.size();
    Execute(callee.body.front());
    held_.erase(
        std::remove_if(held_.begin() + static_cast<std::ptrdiff_t>(std::min(held, held_.size())),
                       held_.end(), [](const Held& each) { return !each.sure; }),
        held_.end());
    target_ = target;
    stack_.pop_back();
  } else if (followed && !callee.no_throw) {
    ++exits_;
  }
  step_.loops = step_.loops || (seen && followed);
  Value returned = contexts_[context_].returned;
  returned.flags |= Value::kReached;
  tests_ -= merged ? 1 : 0;
  returns_ = returns;
  required_.resize(required);
  context_ = outer;
  call_span_ = outer_span;
  if (!followed && can_follow) {
    returned = Return(Value::Loose(), {}, result, at);
  } else if (!followed && !callee.is_lock_operation) {
    returned = CallOpaque(callee, self, arguments, result, at);
  }
  if (callee.no_return) NoteExit();
  if (callee.builds && callee.no_throw && !callee.no_return) {
    exits_ = exits;
    step_.may_leave = may_leave;
  }
  return returned;
}

Value Evaluator::CallAny(const std::vector<const Function*>& callees, const Value& self,
                         const std::vector<Value>& arguments, const Value& result, const Expr& at) {
  // One of several is not sure to run, and each starts from the same locks.
  const int several = callees.size() > 1 ? 1 : 0;
  const std::vector<Held> held = several != 0 ? held_ : std::vector<Held>();
  Value returned = Value::Unreached();
  tests_ += several;
  for (const Function* callee : callees) {
    if (several != 0) held_ = held;
    returned.Join(Call(*callee, self, arguments, result, at));
  }
  tests_ -= several;
  returned.flags |= Value::kReached;
  return returned;
}

Value Evaluator::TouchOperands(const std::vector<Operand>& operands, const Expr& at) {
  Value all;
  for (const Operand& operand : operands) {
    const Type& pointee = operand.type->elements.empty()
                              ? *operand.type
                              : index_.TypeOf(operand.type->elements.front());
    Access(operand.self, *operand.type, kDeep | kExcused | (operand.written ? kWrite : kRead), at);
    Access(operand.through, pointee, kDeep | kExcused | (operand.written_through ? kWrite : kRead),
           at);
    // Whatever else it holds, it may follow.
    Value held = operand.type->holds_pointers && !operand.points
                     ? Contents(operand.self.Part(), kAnyPointer)
                     : Value();
    for (const InstanceId owner : held.owners)
      NoteNeed(owner, operand.written, Label(held, kAnyPointer));
    for (const InstanceId carrier : held.carriers)
      NoteNeed(carrier, false, Label(held, kAnyPointer));
    for (const Slot& slot : held.slots) NoteCell(slot.cell, true, false);
    all.Join(operand.self.Part());
    all.Join(operand.through.Part());
    all.Join(held.Part());
  }
  all.flags = (all.flags & ~(Value::kPrivate | Value::kInterior)) | Value::kAnonymous;
  return all;
}

Value Evaluator::CallUnknown(const std::string& name, const std::vector<Operand>& operands,
                             const Value& result, const Expr& at) {
  Value reached = TouchOperands(operands, at);
  // Before the transaction, it may hand its arguments to another thread.
  if (!inside_ && marker_ != nullptr) Publish(reached, Value::Loose());
  reached.flags |= Value::kLoose | Value::kForeign;
  step_.unknown_calls.push_back({name, at.span.valid() ? at.span : declaring_->span});
  step_.disowns = true;
  NoteEffect(true);
  NotePlace(place::AnyMemory(), true, "memory that unknown code may write");
  NoteExit();
  return Return(reached, operands, result, at);
}

// What a call that is not followed leaves in its result and in the arguments that it may write.
Value Evaluator::Return(const Value& reached, const std::vector<Operand>& operands,
                        const Value& result, const Expr& at) {
  Value shared = reached;
  shared.slots = {};
  for (const Operand& operand : operands) {
    const auto holds = [&](Key key) { return index_.TypeOf(key).holds_pointers; };
    if (operand.written && operand.type->holds_pointers)
      Store(operand.self.Part(), shared, false, at.span);
    if (operand.written_through && std::ranges::any_of(operand.type->elements, holds)) {
      Store(operand.through.Part(), shared, false, at.span);
    }
  }
  const bool points = index_.TypeOf(at.type).holds_pointers;
  if (!at.Has(Expr::kBuilds)) return points || at.Has(Expr::kGivesObject) ? reached : Value();
  if (points) Store(result.Part(), reached, false, at.span);
  return {};
}

Value Evaluator::CallOpaque(const Function& callee, const Value& self,
                            const std::vector<Value>& arguments, const Value& result,
                            const Expr& at) {
  std::vector<Operand> operands;
  if (callee.record != Key::kNone) {
    operands.push_back(
        {.type = &index_.TypeOf(callee.record), .self = self, .written = !callee.is_const});
  }
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    static const Local kVariadic;
    const Local& parameter = i < callee.parameters.size() ? callee.parameters[i] : kVariadic;
    Operand operand{.type = &index_.TypeOf(parameter.type)};
    operand.points = IsHandle(*operand.type) || i >= callee.parameters.size();
    if (parameter.reference) operand.self = arguments[i];
    if (operand.points)
      operand.through = parameter.reference ? Contents(arguments[i], *operand.type) : arguments[i];
    operand.written = parameter.reference && !parameter.constant;
    operand.written_through =
        operand.points && !parameter.points_to_constant && i < callee.parameters.size();
    if (callee.unshared || parameter.unshared) {
      operand.self.Exempt();
      operand.through.Exempt();
    }
    operands.push_back(std::move(operand));
  }
  if (callee.unshared && !operands.empty()) operands.front().self.Exempt();
  // A function of the library has no span, and keeps to its arguments.
  const bool trusted = callee.unshared || !callee.span.valid();
  if (!trusted) return CallUnknown(callee.name, operands, result, at);
  Value reached = TouchOperands(operands, at);
  if (!inside_ && marker_ != nullptr) Publish(reached, Value::Loose());
  reached.Exempt();
  reached.flags |= Value::kExempt;
  NoteEffect(false);
  std::set<Key> seen;
  if (MayLeave(index_, callee, seen)) NoteExit();
  SmallSet<Key> unshared;
  seen.clear();
  FindUnshared(index_, callee, seen, unshared);
  for (const Key each : unshared) NotePlace(each, true, "a global that needs no lock");
  return Return(reached, operands, result, at);
}

Value Evaluator::EvaluateCall(const Expr& expr) {
  const Value result = expr.Has(Expr::kBuilds) ? target_ : Value();
  std::vector<Value> arguments;
  arguments.reserve(expr.operands.size());
  for (const Expr& operand : expr.operands) arguments.push_back(Evaluate(operand));
  const std::vector<const Function*>& declared = index_.Definitions(expr.key);
  Value self;
  if (declared.front()->record != Key::kNone) {
    self = std::move(arguments.front());
    arguments.erase(arguments.begin());
  }
  const std::vector<const Function*> callees =
      expr.Has(Expr::kVirtual) ? index_.Overriders(expr.key) : declared;
  return CallAny(callees.empty() ? declared : callees, self, arguments, result, expr);
}

Value Evaluator::EvaluateIndirect(const Expr& expr) {
  const Value result = expr.Has(Expr::kBuilds) ? target_ : Value();
  std::vector<Operand> operands;
  std::vector<Value> arguments;
  for (const Expr& each : expr.operands) {
    if (each.kind != Expr::Kind::kArgument) {
      Evaluate(each);
      continue;
    }
    Operand operand = MakeOperand(each);
    operand.written = each.Has(Expr::kMutable);
    operand.written_through = operand.points && each.Has(Expr::kPointsToMutable);
    arguments.push_back(each.Has(Expr::kObject) ? operand.self : operand.through);
    operands.push_back(std::move(operand));
  }
  std::vector<const Function*> callees;
  if (expr.kind == Expr::Kind::kIndirect) callees = index_.Targets(expr.key);
  // Of the members, only a lambda's converts to a plain pointer, and none has a member's address.
  std::erase_if(callees, [&](const Function* callee) {
    const bool is_lambda = index_.TypeOf(callee->record).name.empty();
    return expr.Has(Expr::kMember)
               ? callee->record == Key::kNone || is_lambda
               : callee->record != Key::kNone &&
                     (!is_lambda || !index_.TypeOf(callee->record).fields.empty());
  });
  if (callees.empty()) {
    return CallUnknown(expr.text.empty() ? "a function pointer" : expr.text, operands, result,
                       expr);
  }
  NoteFault();
  Value self;
  if (expr.Has(Expr::kMember)) {
    self = std::move(arguments.front());
    arguments.erase(arguments.begin());
  }
  return CallAny(callees, self, arguments, result, expr);
}

Value Evaluator::EvaluateAfter(const Expr& expr) {
  const Value closure = Evaluate(expr.operands[0]);
  NoteEffect(false);
  NoteFailure();
  const Value captured = Contents(closure.Part(), kAnyPointer);
  if ((captured.Has(Value::kInterior) && !captured.owners.empty()) || LeadsToTree(captured)) {
    Report(Code::kAfterUsesGuarded, expr.span, {Label(captured.Nameless(), kAnyPointer)});
  }
  for (const Slot& slot : captured.slots) {
    const Cell& cell = cells_[slot.cell];
    if (cell.life == Cell::Life::kInside || cell.life == Cell::Life::kCallee ||
        (cell.life == Cell::Life::kTemporary && !index_.TypeOf(cell.type).name.empty())) {
      Report(Code::kAfterDangles, expr.span, {cell.name});
    }
  }
  if (expr.key == Key::kNone) return {};

  // The block is no part of the step. It is run only to see that it takes the locks that it needs.
  const StepFacts facts = std::exchange(step_, {});
  // What was taken by hand before the transaction is still held then.
  const std::vector<Held> held = held_;
  std::erase_if(held_, [](const Held& each) { return each.in_transaction; });
  for (Held& each : held_) each.on_entry = false;
  const int nesting = std::exchange(nesting_, 0);
  const int exits = exits_;
  const StepKey key = std::exchange(step_key_, {declaring_, Role::kAfter});
  CallAny(index_.Definitions(expr.key), closure, {}, {}, expr);
  const StepFacts after = std::exchange(step_, facts);
  step_key_ = key;
  exits_ = exits;
  nesting_ = nesting;
  held_ = held;
  for (const auto& [instance, need] : after.needs) {
    if (need.direct && facts_.instances[instance].step.role == Role::kAfter) {
      Report(Code::kAfterUsesGuarded, facts_.instances[instance].span, {need.data});
    }
  }
  return {};
}

}  // namespace lp::cxx
