// Control flow.
#include <iterator>

#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {
namespace {

using StmtKind = Stmt::Kind;

void Append(States& into, States from) { std::ranges::move(from, std::back_inserter(into)); }

// A block's statements, with those of its groups in line.
void Flatten(const Stmt& block, std::vector<const Stmt*>& statements) {
  for (const Stmt& child : block.children) {
    if (child.kind == StmtKind::kGroup) {
      Flatten(child, statements);
    } else {
      statements.push_back(&child);
    }
  }
}

}  // namespace

void Tracer::Run(const std::vector<Expr>& clause, States& states) {
  if (clause.empty()) return;
  for (State& state : states) {
    state_ = std::move(state);
    EvaluateFull(clause.front());
    state = std::move(state_);
  }
  std::erase_if(states, [](const State& state) { return state.dead; });
}

void Tracer::Absorb(Flow& into, Flow from) {
  Append(into.next, std::move(from.next));
  Append(into.breaks, std::move(from.breaks));
  Append(into.continues, std::move(from.continues));
  Append(into.returns, std::move(from.returns));
  Append(into.throws, std::move(from.throws));
  Append(into.throws, std::exchange(thrown_, {}));
  for (auto& [label, states] : from.gotos) Append(into.gotos[label], std::move(states));
  if (into.throws.size() > 1) into.throws = Merge(std::move(into.throws), terms_, Key::kNone);
  // Exits are kept apart so that a finding can name its own, but not without limit.
  constexpr std::size_t kMostExits = 24;
  if (into.returns.size() > kMostExits) {
    into.returns = Merge(std::move(into.returns), terms_, Key::kNone);
  }
}

// Runs the statement's destructors on every way out.
void Tracer::CleanUp(const Stmt& statement, Flow& flow) {
  Append(flow.throws, std::exchange(thrown_, {}));
  statement_ = statement.span.valid() ? statement.span : function_.span;
  const auto leave = [&](States& states) {
    Run(statement.cleanup, states);
    for (const Local& local : statement.declares) {
      const TermId variable = terms_.Make(Term::Kind::kLocal, local.key, {}, {}, local.name);
      for (State& state : states) state.store.erase(variable);
    }
  };
  for (States* states : {&flow.next, &flow.breaks, &flow.continues, &flow.returns, &flow.throws}) {
    leave(*states);
  }
  for (auto& [label, states] : flow.gotos) leave(states);
  thrown_.clear();
}

Tracer::Flow Tracer::ExecuteBlock(const Stmt& block, States states) {
  std::vector<const Stmt*> statements;
  Flatten(block, statements);
  const int transactions = transactions_;
  std::vector<Flow> left(statements.size());  // what jumps out of each
  for (std::size_t i = 0; i < statements.size(); ++i) {
    const Stmt& statement = *statements[i];
    if (statement.kind == StmtKind::kTransaction) ++transactions_;
    // A transaction whose locks have been written out counts too.
    if (!statement.declares.empty() && statement.declares[0].name == "lp_locks") ++transactions_;
    if (statement.kind == StmtKind::kCase && cases_ != nullptr) Append(states, *cases_);
    // A jump backwards is not followed.
    for (std::size_t j = 0; j < i && statement.kind == StmtKind::kLabel; ++j) {
      if (auto jumps = left[j].gotos.extract(statement.label)) {
        Append(states, std::move(jumps.mapped()));
      }
    }
    if (states.size() > 1) states = Merge(std::move(states), terms_, Site(&statement));
    left[i] = Execute(statement, std::move(states));
    states = std::exchange(left[i].next, {});
  }
  Flow flow{.next = std::move(states)};
  for (std::size_t i = statements.size(); i-- > 0;) {
    if (statements[i]->kind == StmtKind::kExpression) CleanUp(*statements[i], flow);
    if (statements[i]->kind == StmtKind::kTransaction) --transactions_;
    Absorb(flow, std::move(left[i]));
  }
  transactions_ = transactions;
  CleanUp(block, flow);
  return flow;
}

void Tracer::Take(State& state, const Value& test, bool truth) {
  Assume(state, terms_, test.term, truth);
  for (const Origin& origin : test.origins) {
    state.checks.emplace(origin, truth);
    for (Held& held : state.held) {
      held.tested = held.tested || (held.mutex == origin.mutex && !origin.stale);
    }
  }
}

Tracer::Fork Tracer::Branch(const Expr& test, States states) {
  const std::vector<Expr>& parts = test.operands;
  if (test.kind == Expr::Kind::kCompute && parts.size() == 1 &&
      (test.text.empty() || test.text == "!")) {
    Fork fork = Branch(parts[0], std::move(states));
    if (test.text == "!") std::swap(fork.yes, fork.no);
    return fork;
  }
  if (test.kind == Expr::Kind::kChoice && !test.text.empty()) {
    const bool both = test.text == "&&";
    Fork first = Branch(parts[0], std::move(states));
    Fork second = Branch(parts[1], std::move(both ? first.yes : first.no));
    States& settled = both ? second.no : second.yes;
    Append(settled, std::move(both ? first.no : first.yes));
    settled = Merge(std::move(settled), terms_, Site(&test));
    second.undecided = second.undecided || first.undecided;
    return second;
  }
  std::vector<Value> values;
  bool possible[2] = {false, false};
  for (State& state : states) {
    state_ = std::move(state);
    values.push_back(EvaluateFull(test));
    state = std::move(state_);
    const int truth = Truth(state, terms_, values.back().term);
    possible[0] = possible[0] || truth != 1;
    possible[1] = possible[1] || truth != 0;
  }
  Fork fork;
  for (std::size_t i = 0; i < states.size(); ++i) {
    if (states[i].dead) continue;
    int truth = Truth(states[i], terms_, values[i].term);
    // A test that would always go one way is there because its subject changes.
    if (terms_[values[i].term].changing && possible[0] != possible[1]) truth = -1;
    fork.undecided = fork.undecided || truth < 0;
    if (truth != 0) Take(fork.yes.emplace_back(states[i]), values[i], true);
    if (truth != 1) Take(fork.no.emplace_back(std::move(states[i])), values[i], false);
  }
  return fork;
}

Tracer::Flow Tracer::ExecuteIf(const Stmt& statement, States states) {
  std::set<Key> varying;
  for (const State& state : states) {
    for (const Held& held : state.held) {
      const auto holds = [&](const State& other) { return other.Holds(held.mutex); };
      if (!std::ranges::all_of(states, holds)) varying.insert(ClassKey(held.mutex));
    }
    for (const TermId mutex : state.released) {
      if (states.size() > 1) varying.insert(ClassKey(mutex));
    }
  }
  const std::size_t before = involved_.size();
  Fork fork = statement.value.empty() ? Fork{states, states, true}
                                      : Branch(statement.value.front(), std::move(states));
  // The branch that `if constexpr` discards is empty, and has no position.
  const auto discarded = [&](std::size_t i) {
    return i < statement.children.size() && statement.children[i].optional &&
           !statement.children[i].span.valid();
  };
  if (discarded(0)) fork.yes.clear();
  if (discarded(1)) fork.no.clear();
  Flow flow{.throws = std::exchange(thrown_, {})};
  Absorb(flow, Execute(statement.children[0], std::move(fork.yes)));
  Absorb(flow, statement.children.size() > 1 ? Execute(statement.children[1], std::move(fork.no))
                                             : Flow{.next = std::move(fork.no)});
  // This test may well agree with the one that made the lock vary, in a way that does not show.
  for (std::size_t i = before; i < involved_.size() && fork.undecided; ++i) {
    if (varying.contains(involved_[i])) lost_.insert(involved_[i]);
  }
  return flow;
}

// Prepares the states that go round again.
void Tracer::CloseLoop(const States& entry, States& again) {
  for (State& state : again) {
    std::erase_if(state.facts, [&](const auto& fact) {
      return std::ranges::none_of(
          entry, [&](const State& first) { return first.facts.contains(fact.first); });
    });
    state.checks.clear();
    // A lock that may be another one each time round makes a set, or is walked hand over hand.
    const auto varies = [&](TermId mutex) {
      const bool is_new = std::ranges::none_of(entry, [&](const State& first) {
        return first.Holds(mutex) || first.released.contains(mutex);
      });
      if (!is_new || terms_[mutex].plain) return false;
      lost_.insert(ClassKey(mutex));
      return true;
    };
    std::erase_if(state.held, [&](const Held& held) { return varies(held.mutex); });
    std::erase_if(state.released, [&](TermId mutex) {
      const bool gone = varies(mutex);
      if (gone) context_.dropped_classes.insert(ClassKey(mutex));
      return gone;
    });
  }
}

Tracer::Flow Tracer::ExecuteLoop(const Stmt& loop, States states) {
  constexpr int kMostRounds = 3;
  Run(loop.setup, states);
  const States entry = states;
  Flow flow;
  for (int round = 0; round < kMostRounds; ++round) {
    flow = {.throws = std::exchange(thrown_, {})};
    const auto test = [&](States tested) {
      statement_ = loop.header.valid() ? loop.header : loop.span;
      if (loop.value.empty() || loop.endless) return tested;
      Fork fork = Branch(loop.value.front(), std::move(tested));
      Append(flow.next, std::move(fork.no));
      return std::move(fork.yes);
    };
    Flow body =
        Execute(loop.children.front(), loop.kind == StmtKind::kLoop ? test(states) : states);
    States again = std::exchange(body.next, std::exchange(body.breaks, {}));
    Append(again, std::exchange(body.continues, {}));
    statement_ = loop.span;
    Run(loop.increment, again);
    if (loop.kind == StmtKind::kDoLoop) again = test(std::move(again));
    Absorb(flow, std::move(body));
    if (again.empty() || loop.once) break;

    CloseLoop(entry, again);
    States head = states;
    Append(head, std::move(again));
    head = Merge(std::move(head), terms_, Site(&loop.children));
    // Two rounds widen every variable; a third is for locks that only the second one showed.
    if (head == states || (round > 0 && head.size() == states.size())) break;
    states = std::move(head);
  }
  return flow;
}

Tracer::Flow Tracer::ExecuteSwitch(const Stmt& statement, States states) {
  for (State& state : states) {
    state_ = std::move(state);
    const Value value = EvaluateFull(statement.value.front());
    Take(state_, {terms_.Any(), value.origins}, true);
    state = std::move(state_);
  }
  Flow flow{.throws = std::exchange(thrown_, {})};
  const States* outer = std::exchange(cases_, &states);
  Absorb(flow, Execute(statement.children.front(), {}));
  cases_ = outer;
  Append(flow.next, std::exchange(flow.breaks, {}));
  // With no default the cases may still cover every value, so that path counts only if its locks
  // are like those of another.
  for (const State& state : states) {
    const bool alike = std::ranges::any_of(flow.next, [&](const State& other) {
      return std::ranges::equal(state.held, other.held, {}, &Held::mutex, &Held::mutex);
    });
    const bool has_default = std::ranges::any_of(
        statement.children.front().children,
        [](const Stmt& each) { return each.kind == StmtKind::kCase && each.label == "default"; });
    if (!has_default && (alike || (flow.next.empty() && state.held.empty()))) {
      flow.next.push_back(state);
    }
  }
  return flow;
}

Tracer::Flow Tracer::ExecuteTry(const Stmt& statement, const States& states) {
  ++tries_;
  Flow flow = Execute(statement.children.front(), states);
  --tries_;
  flow.throws.clear();
  for (std::size_t i = 1; i < statement.children.size(); ++i) {
    Absorb(flow, Execute(statement.children[i], states));
  }
  return flow;
}

Tracer::Flow Tracer::Execute(const Stmt& statement, States states) {
  // Paths that are not followed can only cost findings.
  constexpr std::size_t kMostWork = 2'000'000;
  if (work_ > kMostWork) return {};
  if (states.empty() && statement.kind != StmtKind::kBlock && statement.kind != StmtKind::kScope)
    return {};
  if (statement.span.valid()) statement_ = statement.span;
  Flow flow;
  switch (statement.kind) {
    case StmtKind::kBlock:
    case StmtKind::kGroup:
      return ExecuteBlock(statement, std::move(states));
    case StmtKind::kScope:
      return Execute(statement.children.front(), std::move(states));
    case StmtKind::kIf:
      flow = ExecuteIf(statement, std::move(states));
      break;
    case StmtKind::kSwitch:
      flow = ExecuteSwitch(statement, std::move(states));
      break;
    case StmtKind::kLoop:
    case StmtKind::kDoLoop:
      flow = ExecuteLoop(statement, std::move(states));
      break;
    case StmtKind::kTry:
      return ExecuteTry(statement, states);
    case StmtKind::kReturn:
      for (State& state : states) {
        state_ = std::move(state);
        if (!statement.value.empty()) {
          Value value = EvaluateFull(statement.value.front());
          if (value.term != Result()) state_.store[Result()] = std::move(value);
        }
        state_.exit = statement.span;
        if (!state_.dead) flow.returns.push_back(std::move(state_));
      }
      flow.throws = std::exchange(thrown_, {});
      return flow;
    case StmtKind::kBreak:
      return {.breaks = std::move(states)};
    case StmtKind::kContinue:
      return {.continues = std::move(states)};
    case StmtKind::kGoto:
      return {.gotos = {{statement.label, std::move(states)}}};
    default:
      Run(statement.value, states);
      return {.next = std::move(states), .throws = std::exchange(thrown_, {})};
  }
  CleanUp(statement, flow);
  flow.next = Merge(std::move(flow.next), terms_, Site(&statement.value));
  return flow;
}

}  // namespace lp::cxx::check
