// The placer and the checker of C++ plans, on scripts dressed as C++.
#include <doctest/doctest.h>

#include "passes/flow/admission.h"
#include "passes/flow/place_flow.h"
#include "tests/unit/script_support.h"
#include "verify/admission_search.h"
#include "verify/flow_checker.h"

namespace lp::test {
namespace {

// The same steps, as the statements of one block.
Transaction WithBody(Transaction transaction) {
  Statement body{.kind = Statement::Kind::kBlock, .range = transaction.range};
  for (const StepId step : transaction.steps.ids()) body.children.push_back({.step = step});
  transaction.body = std::move(body);
  return transaction;
}

Ranks RandomRanks(Random& random, std::size_t classes) {
  Ranks ranks;
  for (std::uint32_t rank = 0; rank < classes; ++rank) {
    const ClassId added = ranks.Add(rank);
    std::swap(ranks[added], ranks[ClassId(random.Below(rank + 1))]);
  }
  return ranks;
}

TEST_CASE("on a straight line, placement over a flow graph is optimal") {
  Random random(7);
  const Demands none;
  for (int i = 0; i < 600; ++i) {
    const Script script = Parsed(RandomScript(random, {.weighted = i % 2 == 1}));
    const Transaction transaction = WithBody(script.transaction());
    const Ranks ranks = i % 3 == 0 ? Ranks() : RandomRanks(random, script.program.classes.size());
    const Protocol protocol = i % 5 == 0 ? Protocol::kStrictTwoPhase : Protocol::kTwoPhase;
    const Plan plan =
        PlaceFlow({script.program, transaction, protocol, ranks, none}, *transaction.body);
    CAPTURE(i);
    CHECK(plan.cost == doctest::Approx(ExhaustiveCost(script.program, script.transaction(),
                                                      protocol, false, ranks)));
    CHECK(CheckFlowPlan(transaction, plan, ranks, {}) == std::nullopt);
  }
}

TEST_CASE("the checker of flows rejects planted faults") {
  const Script script = Parsed("transaction t: w.a, w.b, w.b, w.b\n");
  const Transaction transaction = WithBody(script.transaction());
  Ranks ranks;
  ranks.Add(0);
  ranks.Add(1);
  const Demands none;
  Plan plan =
      PlaceFlow({script.program, transaction, Protocol::kTwoPhase, ranks, none}, *transaction.body);
  REQUIRE(plan.actions.size() == 3);  // lock a; lock b, unlock a
  std::set<ClassId> gated;
  std::string expected;
  SUBCASE("a release moved up") {
    plan.actions[2].gap = plan.actions[0].gap;
    expected = "'a' is not held at a use of ";
  }
  SUBCASE("a lock after a release") {
    std::swap(plan.actions[1], plan.actions[2]);
    expected = "'b' is taken after a release";
  }
  SUBCASE("the other order") {
    std::swap(ranks[ClassId(0)], ranks[ClassId(1)]);
    expected = "'b' is taken out of order";
  }
  SUBCASE("a write under a shared lock") {
    plan.locks[LockId(1)].mode = Mode::kShared;
    expected = "'b' is shared, but guards a write";
  }
  SUBCASE("a plain lock released round by round") {
    plan.round_releases = {{plan.actions[0].gap, LockId(0)}};
    expected = "'a' is released round by round, but is no set of that loop";
  }
  SUBCASE("a gate left out") {
    gated = {ClassId(0)};
    expected = "'a' is taken without its gate";
  }
  CHECK(CheckFlowPlan(transaction, plan, ranks, gated).value_or("accepted") == expected);
}

// A script's breakpoint stands before a step; here it is that step.
struct Admitted {
  explicit Admitted(const std::string& text) : program(Parsed(text).program) {
    for (Transaction& each : program.transactions) {
      each = WithBody(each);
      plan.transactions.Add({.plan = {.body = each.body}});
    }
    Diagnostics diagnostics;
    PlanAdmissions(program, plan, diagnostics);
  }
  std::optional<Admission>& Of(std::size_t index) {
    return plan.transactions[TransactionId(index)].plan.admission;
  }
  std::string Fault() const { return ExploreAdmissions(program, plan, 3, UINT64_MAX).fault; }

  Program program;
  ProgramPlan plan;
};

TEST_CASE("no type runs at a breakpoint that does not name it, whatever the breakpoints are") {
  Random random(11);
  for (int i = 0; i < 60; ++i) {
    std::string text;
    for (const char* name : {"a", "b", "c"}) {
      text += std::string("transaction ") + name + ": w.x";
      for (auto points = random.Below(3); points > 0; --points) {
        const char* const sets[] = {"a", "b", "c", "a, b", "a, c", "b, c", "a, b, c"};
        text += std::string(", b(") + sets[random.Below(7)] + "), w.x, w.x";
      }
      text += "\n";
    }
    CAPTURE(text);
    CHECK(Admitted(text).Fault().empty());
  }
}

TEST_CASE("the search of admissions finds planted faults") {
  Admitted admitted(
      "transaction t: w.x, b(u), w.x, w.x, b(v), w.x\ntransaction u: r.x\ntransaction v: w.x, w.y\n"
      "transaction far: r.y\ntransaction apart: w.z\n");
  REQUIRE(admitted.Fault().empty());
  CHECK(!admitted.Of(4));
  Admission& host = *admitted.Of(0);
  std::string expected;
  SUBCASE("a type stays in after its breakpoint") {
    host.openings[0].bars_after = host.openings[0].bars;
    expected = "'u' can run at its breakpoint number 2, which does not name it";
  }
  SUBCASE("a type gets in early") {
    host.bars &= ~(TypeSet{1} << admitted.Of(2)->type);
    expected = "'v' can run at its breakpoint number 1, which does not name it";
  }
  SUBCASE("one that conflicts at second hand is left out") {
    admitted.Of(3).reset();
    expected = "it is not admitted together with those that it conflicts with";
  }
  CHECK(admitted.Fault() == expected);
}

}  // namespace
}  // namespace lp::test
