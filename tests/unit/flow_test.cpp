// The placer and the checker of C++ plans, on scripts dressed as C++.
#include <doctest/doctest.h>

#include "passes/flow/place_flow.h"
#include "tests/unit/script_support.h"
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
  SUBCASE("a gate left out") {
    gated = {ClassId(0)};
    expected = "'a' is taken without its gate";
  }
  CHECK(CheckFlowPlan(transaction, plan, ranks, gated).value_or("accepted") == expected);
}

}  // namespace
}  // namespace lp::test
