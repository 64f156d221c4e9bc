// Statements, and the division of a transaction into steps.
#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {

using StmtKind = Stmt::Kind;

Facts EvaluateTransaction(const Index& index, const Function& function, const Stmt& marker) {
  return Evaluator(index, function, &marker, nullptr).Run();
}

Facts EvaluateHandLocks(const Index& index, const Function& function,
                        const std::set<Key>& lock_holders) {
  return Evaluator(index, function, nullptr, &lock_holders).Run();
}

Facts EvaluateUnderLock(const Index& index, const Function& function,
                        const std::set<Key>& lock_holders) {
  return Evaluator(index, function, nullptr, &lock_holders).Run(true);
}

Evaluator::Evaluator(const Index& index, const Function& root, const Stmt* marker,
                     const std::set<Key>* lock_holders)
    : index_(index), root_(root), marker_(marker), lock_holders_(lock_holders) {}

Facts Evaluator::Run(bool under_lock) {
  constexpr std::size_t kDeepestCall = 2;
  deepest_call_ = under_lock ? 0 : kDeepestCall;
  if (under_lock) held_.emplace_back();
  Value self = Value::Loose();
  if (under_lock && root_.builds) self.flags |= Value::kPrivate;
  self.name = std::make_shared<Name>(Name{
      .text = "this", .form = Name::Form::kPointee, .record = root_.record, .never_null = true});
  context_ = contexts_.Add({.function = &root_, .self = self});
  contexts_[context_].result =
      CellFor(&root_, Key::kNone, Key::kNone, Cell::Life::kOutside, "the result");
  thrown_ = CellFor(&thrown_, Key::kNone, Key::kNone, Cell::Life::kInside, "an exception");
  stack_ = {&root_};
  declaring_ = &root_.body.front();

  std::vector<Value> arguments;
  for (const Local& parameter : root_.parameters) {
    const Type& type = index_.TypeOf(parameter.type);
    if (const std::optional<Value> node = NodeParameter(parameter)) {
      arguments.push_back(*node);
    } else if (parameter.by_value) {
      arguments.push_back(
          CellFor(&parameter, parameter.key, parameter.type, Cell::Life::kOutside, parameter.name));
      if (type.holds_pointers) Store(arguments.back(), Value::Loose(), true, {});
      cells_[arguments.back().slots.begin()->cell].exempt = parameter.unshared;
    } else {
      arguments.push_back(parameter.reference || type.holds_pointers ? Value::Loose() : Value());
    }
  }
  Bind(root_, arguments);
  for (const Expr& clause : root_.contract) {
    if (clause.kind == Expr::Kind::kRequire) TakeByHand(clause);
  }
  facts_.hand_locks.clear();  // it was the caller that took those
  facts_.nestings.clear();

  const Stmt& body = root_.body.front();
  const std::vector<Held> held = held_;
  const bool jumps_back = Any(body, [](const Stmt& each) { return each.kind == StmtKind::kGoto; });
  std::uint64_t before = 0;
  do {
    before = changes_;
    held_ = held;
    done_ = false;
    Execute(body);
  } while (jumps_back && changes_ != before);
  if (!index_.nodes().empty()) FindTreeVariables();
  if (marker_ != nullptr) FindHolders();
  facts_.returns_locked = std::ranges::count(held_, true, &Held::sure) > std::ssize(held);
  return std::move(facts_);
}

template <class Body>
void Evaluator::AsStep(const Stmt& statement, Role role, Body body) {
  if (in_step_) return body();
  step_key_ = inside_ ? StepKey{&statement, role} : StepKey();
  declaring_ = &statement;
  const std::vector<Held> held = held_;
  in_step_ = true;
  std::uint64_t before = 0;
  do {
    before = changes_;
    ++pass_;
    step_ = {};
    held_ = held;
    tests_ = returns_ = exits_ = 0;
    body();
  } while (changes_ != before);
  in_step_ = false;
  if (inside_ && held_.size() > held.size()) {
    Report(Code::kHandLockInTransaction, statement.span);
    held_ = held;
  }
  EndStep();
}

void Evaluator::EndStep() {
  if (inside_) facts_.steps[step_key_] = std::move(step_);
  for (const CellId cell : named_cells_) {
    if (cells_[cell].life == Cell::Life::kCallee || cells_[cell].life == Cell::Life::kTemporary) {
      continue;
    }
    for (auto& [field, value] : cells_[cell].contents) {
      value.inline_name = nullptr;
      value.Rename([&](Name& name) {
        name.basis.stale = true;
        return inside_ || name.basis.reads.empty();
      });
    }
  }
  named_cells_.clear();
}

void Evaluator::BeginTransaction() {
  inside_ = true;
  facts_.held_on_entry.clear();
  for (Held& held : held_) {
    held.on_entry = true;
    facts_.held_on_entry.push_back(
        {held.mutex, held.span, held.sure ? held.holder : Holder(), held.shared});
  }
}

void Evaluator::Declare(const Stmt& statement) {
  for (const Local& local : statement.declares) {
    if (local.type == Key::kNone) continue;
    const Value object = LocalCell(local.key, local.type, local.name);
    Cell& cell = cells_[object.slots.begin()->cell];
    cell.exempt = local.unshared;
    // Each time round a loop it is a new variable.
    for (const Key field : std::exchange(cell.lapsed, {}))
      cell.contents[field].carriers.Remove(lapsed_);
  }
}

// What came from guarded data is carried, from a breakpoint on, by a lock that cannot be had.
void Evaluator::LapsePointers() {
  if (!lapsed_.valid()) lapsed_ = facts_.instances.Add({});
  const auto lapse = [&](Value& value) {
    return (!value.owners.empty() || !value.carriers.empty()) && value.carriers.Add(lapsed_);
  };
  if (lapse(stashed_)) ++changes_;
  // A temporary or a callee's variable counts only if something that lasts leads to it.
  std::set<CellId> seen;
  std::vector<CellId> work;
  for (const CellId id : cells_.ids()) {
    const Cell::Life life = cells_[id].life;
    if (life != Cell::Life::kCallee && lapse(cells_[id].published)) ++changes_;
    if (life != Cell::Life::kCallee && life != Cell::Life::kTemporary) work.push_back(id);
  }
  while (!work.empty()) {
    const CellId id = work.back();
    work.pop_back();
    if (!seen.insert(id).second) continue;
    Cell& cell = cells_[id];
    for (auto& [field, value] : cell.contents) {
      for (const Slot& slot : value.slots) work.push_back(slot.cell);
      if (!lapse(value)) continue;
      cell.lapsed.Add(field);
      if (cell.ever_lapsed.Add(field)) ++changes_;
    }
  }
}

// An exception from elsewhere is shared with no transaction.
void Evaluator::Catch(const Stmt& attempt) {
  for (const Local& local : attempt.declares) {
    Value caught =
        local.reference ? thrown_ : Contents(thrown_, index_.TypeOf(local.type)).Nameless();
    caught.flags |= Value::kExempt;
    Store(LocalCell(local.key, local.type, local.name), caught, false, {});
  }
}

void Evaluator::ExecuteClause(const Stmt& statement, Role role, const std::vector<Expr>& clause) {
  AsStep(statement, role, [&] {
    if (clause.empty()) return;
    Value value = Evaluate(clause.front());
    if (statement.kind != StmtKind::kReturn || clause.front().kind == Expr::Kind::kBuild) return;
    if (AtTop()) Store(contexts_[context_].result, value, true, statement.span);
    // A name must not outlast the tests that led to it.
    if (tests_ + returns_ + exits_ > 0) {
      value.Rename([](Name& name) { return !name.basis.checked || name.basis.conditional; });
    }
    if (contexts_[context_].returned.Join(value)) ++changes_;
  });
}

void Evaluator::CleanUp(const Stmt& statement) {
  if (statement.cleanup.empty()) return;
  ++tests_;  // an early exit may come first
  ExecuteClause(statement, Role::kCleanup, statement.cleanup);
  tests_ = in_step_ ? tests_ - 1 : 0;
}

void Evaluator::ExecuteBlock(const Stmt& block) {
  const int nesting = nesting_;
  std::size_t begun = block.children.size();
  for (std::size_t i = 0; i < block.children.size() && !done_; ++i) {
    const Stmt& child = block.children[i];
    if (&child == marker_ && AtTop() && !in_step_) {
      BeginTransaction();
      begun = i;
    } else if (child.kind == StmtKind::kTransaction && !(AtTop() && inside_)) {
      step_.nested.insert(child.span);
      for (const Held& held : held_) {
        if (!held.on_entry && (!AtTop() || marker_ == nullptr))
          facts_.entries.push_back({held.mutex, child.span, call_span_});
      }
      ++nesting_;
      ++impurities_;
    } else {
      Execute(child);
    }
  }
  for (std::size_t i = block.children.size(); i-- > 0 && !done_;) {
    if (i == begun) {
      inside_ = false;
      // What follows matters only if a loop leads back here.
      done_ = loops_outside_ == 0 && !Any(root_.body.front(), [](const Stmt& each) {
                return each.kind == StmtKind::kGoto;
              });
    }
    if (block.children[i].kind == StmtKind::kTransaction && nesting_ > nesting) --nesting_;
    const Stmt& child = block.children[i];
    if (child.kind == StmtKind::kExpression || child.kind == StmtKind::kGroup) {
      if (child.kind == StmtKind::kExpression) CleanUp(child);
      if (child.kind == StmtKind::kGroup &&
          std::ranges::any_of(child.children,
                              [](const Stmt& each) { return !each.cleanup.empty(); })) {
        AsStep(child, Role::kCleanup, [&] {
          for (const Stmt& each : child.children) CleanUp(each);
        });
      }
    }
  }
  if (!done_) CleanUp(block);
}

// A lock taken by hand is surely held afterwards only if every branch that goes on holds it.
void Evaluator::ExecuteBranches(const Stmt& statement) {
  const std::vector<Held> before = held_;
  std::vector<std::vector<Held>> ends;
  if (statement.kind == StmtKind::kIf && statement.children.size() == 1) ends.push_back(before);
  for (const Stmt& branch : statement.children) {
    held_ = before;
    Execute(branch);
    if (statement.kind == StmtKind::kTry) Catch(statement);
    if (FallsThrough(branch)) ends.push_back(held_);
  }
  if (ends.empty()) return;
  held_.clear();
  for (const std::vector<Held>& end : ends) {
    for (Held held : end) {
      const auto same = [&](const Held& other) { return other.span == held.span; };
      const bool everywhere = std::ranges::all_of(
          ends, [&](const auto& other) { return std::ranges::any_of(other, same); });
      if (std::ranges::any_of(held_, same) || (!everywhere && !held.sure)) continue;
      held.sure = held.sure && everywhere;
      held_.push_back(std::move(held));
    }
  }
}

void Evaluator::ExecuteParts(const Stmt& statement) {
  const int within = in_step_ ? 1 : 0;
  Declare(statement);
  switch (statement.kind) {
    case StmtKind::kBlock:
      return ExecuteBlock(statement);
    case StmtKind::kScope:
    case StmtKind::kGroup:
      for (const Stmt& child : statement.children) Execute(child);
      return;
    case StmtKind::kIf:
    case StmtKind::kSwitch:
    case StmtKind::kTry:
      if (statement.kind != StmtKind::kTry) ExecuteClause(statement, Role::kValue, statement.value);
      tests_ += within;
      ExecuteBranches(statement);
      tests_ -= within;
      return CleanUp(statement);
    case StmtKind::kLoop:
    case StmtKind::kDoLoop: {
      if (!statement.setup.empty()) ExecuteClause(statement, Role::kSetup, statement.setup);
      const int repeats = statement.once ? 0 : 1;
      const int outside = inside_ || in_step_ ? 0 : 1;
      step_.loops = step_.loops || repeats * within != 0;
      repeats_ += repeats * within;
      loops_outside_ += outside;
      std::uint64_t before = 0;
      do {
        before = changes_;
        const std::vector<Held> held = held_;
        if (statement.kind == StmtKind::kLoop)
          ExecuteClause(statement, Role::kValue, statement.value);
        tests_ += repeats * within;
        Execute(statement.children.front());
        if (statement.kind == StmtKind::kDoLoop)
          ExecuteClause(statement, Role::kValue, statement.value);
        if (!statement.increment.empty()) {
          ExecuteClause(statement, Role::kIncrement, statement.increment);
        }
        tests_ -= repeats * within;
        if (!in_step_ && changes_ != before) held_ = held;
      } while (!in_step_ && changes_ != before);
      repeats_ -= repeats * within;
      loops_outside_ -= outside;
      return CleanUp(statement);
    }
    case StmtKind::kLabel:
      // A goto may lead back here, so the rest of the function is as if in a loop.
      step_.loops = step_.loops || in_step_;
      [[fallthrough]];
    case StmtKind::kCase:
      returns_ += within;
      return;
    case StmtKind::kBreakpoint:
      // In a callee it does nothing: that transaction has joined this one.
      if (inside_ && !in_step_) LapsePointers();
      return;
    case StmtKind::kTransaction:
    case StmtKind::kType:
    case StmtKind::kKeepOrder:
    case StmtKind::kDuration:
    case StmtKind::kRepeats:
      return;
    case StmtKind::kExpression:
      return ExecuteClause(statement, Role::kValue, statement.value);
    case StmtKind::kReturn:
    case StmtKind::kBreak:
    case StmtKind::kContinue:
    case StmtKind::kGoto:
      ExecuteClause(statement, Role::kValue, statement.value);
      returns_ += within;
      return;
  }
}

void Evaluator::Execute(const Stmt& statement) {
  if (done_) return;
  const bool is_one_step =
      statement.opaque && statement.kind != StmtKind::kBlock && inside_ && !in_step_;
  if (!is_one_step) return ExecuteParts(statement);
  AsStep(statement, Role::kValue, [&] {
    const int may_repeat =
        Any(statement, [](const Stmt& each) { return each.kind == StmtKind::kLabel; }) ? 1 : 0;
    tests_ += statement.optional ? 1 : 0;
    repeats_ += may_repeat;
    ExecuteParts(statement);
    repeats_ -= may_repeat;
  });
}

}  // namespace lp::cxx
