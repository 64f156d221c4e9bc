// Plans of scripts, against the paper, a table of optima and an exhaustive search.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <functional>
#include <limits>
#include <numeric>
#include <sstream>
#include <string>
#include <vector>

#include "tests/unit/script_support.h"
#include "verify/plan_checker.h"

namespace lp::test {
namespace {

constexpr const char* kExample =
    "tree e(a, b, d(h(c)))\ntransaction t: r.a, w.b, r.c, r.d, w.c, w.d\n";

Script Unordered(const std::string& text, Protocol protocol, Reorder reorder = Reorder::kNone) {
  return Planned(text, {protocol, reorder, Deadlock::kAllow});
}

TEST_CASE("plan: Croker's examples") {
  const Script two_phase = Unordered(kExample, Protocol::kTwoPhase);
  CHECK(two_phase.Steps() ==
        "ls.a, r.a, l.b, w.b, l.c, l.d, u.a, u.b, r.c, r.d, w.c, u.c, w.d, u.d");
  CHECK(two_phase.cost() == 10);
  CHECK(two_phase.planned().strict_cost == 18);
  CHECK(two_phase.planned().lock_first.cost == 24);
  CHECK(Planned(kExample, {.reorder = Reorder::kNone}).Steps() == two_phase.Steps());
  CHECK(Unordered(kExample, Protocol::kStrictTwoPhase).cost() == 18);

  const Script tree = Unordered(kExample, Protocol::kTree);
  CHECK(tree.Steps() ==
        "l.e, l.a, r.a, u.a, l.b, w.b, u.b, l.d, u.e, l.h, l.c, u.h, r.c, r.d, w.c, u.c, w.d, u.d");
  CHECK(tree.cost() == 11);
  CHECK(Unordered("tree a(d(g(b)))\ntransaction t: r.d, r.b, w.a", Protocol::kTree).Steps() ==
        "l.a, l.d, r.d, l.g, u.d, l.b, u.g, r.b, u.b, w.a, u.a");
  CHECK(Unordered("transaction t: w.a, w.b, w.c, w.d, w.e", Protocol::kTwoPhase).cost() == 9);
}

TEST_CASE("plan: a heavy parent is released by taking its children early") {
  CHECK(Unordered("tree p(a, b)\nweight p = 10\ntransaction t: w.a, w.a, w.a, w.b", Protocol::kTree)
            .Steps() == "l.p, l.a, l.b, u.p, w.a, w.a, w.a, u.a, w.b, u.b");
}

TEST_CASE("plan: Croker's strategy is followed even where it loses") {
  const auto order = [](const std::string& steps) {
    std::string result;
    const Script script =
        Unordered("transaction t: " + steps, Protocol::kTwoPhase, Reorder::kCroker);
    for (const StepId step : script.planned().plan.order) result += std::to_string(step.index());
    return fmt::format("{} costs {}", result, script.cost());
  };
  CHECK(order("r.e, w.e, w.c, r.a") == "3012 costs 6");
  CHECK(order("r.a, w.b, r.c, r.d, w.c, w.d") == "012345 costs 10");
  CHECK(order("r.c, w.b(), r.a, w.c") == "2103 costs 5");
  CHECK(order("w.a, r.a, r.b") == "201 costs 3");
}

TEST_CASE("plan: every column of the table of optima") {
  std::ifstream file(LOCKPLACE_SOURCE_DIR "/testdata/costs.tsv");
  std::string line;
  std::getline(file, line);
  int rows = 0;
  for (; std::getline(file, line); ++rows) {
    INFO(line);
    std::vector<std::string> cells;
    std::istringstream row(line);
    for (std::string cell; std::getline(row, cell, '\t');) cells.push_back(cell);
    const std::string text = fmt::format("tree {}\ntransaction t: {}\n", cells[1], cells[0]);
    for (int column = 0; column < 6; ++column) {
      const auto protocol = static_cast<Protocol>(column % 3);
      const Reorder reorder = column < 3 ? Reorder::kNone : Reorder::kBest;
      CHECK(Unordered(text, protocol, reorder).cost() == std::stod(cells[2 + column]));
      CHECK(Planned(text, {protocol, reorder}).cost() == std::stod(cells[2 + column]));
    }
    std::ranges::replace(cells[8], ' ', ',');
    const std::string weighted = text + "weight " + cells[8];
    CHECK(Unordered(weighted, Protocol::kTwoPhase).cost() == std::stod(cells[9]));
    CHECK(Unordered(weighted, Protocol::kTree).cost() == std::stod(cells[10]));
  }
  CHECK(rows == 60);
}

TEST_CASE("plan: placement and reordering equal an exhaustive search") {
  Random random(3);
  for (int round = 0; round < 3000; ++round) {
    const std::string text = RandomScript(random, {.steps = 1 + random.Below(7),
                                                   .objects = 2 + random.Below(5),
                                                   .weighted = round % 2 == 0,
                                                   .inputs = round % 4 < 2});
    const auto protocol = static_cast<Protocol>(round % 3);
    INFO(text, round % 3);
    const Script fixed = Unordered(text, protocol);
    const Script best = Unordered(text, protocol, Reorder::kBest);
    CHECK(fixed.cost() == ExhaustiveCost(fixed.program, fixed.transaction(), protocol, false));
    CHECK(best.cost() == ExhaustiveCost(best.program, best.transaction(), protocol, true));
    CHECK(best.planned().plan.proven_optimal);
    CHECK(best.planned().unmoved_cost == fixed.cost());
    CHECK(best.planned().plan.moves.empty() == (best.cost() == fixed.cost()));
    CHECK(fixed.planned().plan.lower_bound <= best.cost());
  }
}

TEST_CASE("plan: the lock order equals an exhaustive search") {
  Random random(4);
  int paid = 0;
  for (int round = 0; round < 200; ++round) {
    const std::size_t objects = round % 25 == 0 ? 5 : 4;
    const std::string text = RandomScript(random, {3, 5, objects, round % 3 != 0, round % 5 < 2});
    INFO(text);
    const PlanOptions options = {round % 2 == 0 ? Protocol::kTwoPhase : Protocol::kStrictTwoPhase,
                                 round % 4 < 2 ? Reorder::kBest : Reorder::kNone};
    const Script script = Planned(text, options);
    Ranks ranks(objects);
    std::iota(ranks.begin(), ranks.end(), 0);
    Cost least = std::numeric_limits<Cost>::infinity();
    do {
      Cost total = 0;
      for (const Transaction& each : script.program.transactions) {
        total += each.frequency * ExhaustiveCost(script.program, each, options.protocol,
                                                 options.reorder == Reorder::kBest, ranks);
      }
      least = std::min(least, total);
    } while (std::next_permutation(ranks.begin(), ranks.end()));
    Cost total = 0;
    for (const TransactionId id : script.program.transactions.ids()) {
      const PlannedTransaction& planned = script.plan.transactions[id];
      total += script.program.transactions[id].frequency * planned.plan.cost;
      paid += planned.plan.cost > planned.unordered_cost;
    }
    CHECK(total == least);
    CHECK(script.plan.lock_order_optimal);
  }
  CHECK(paid > 20);
}

TEST_CASE("plan: the listed dependencies imply exactly the real ones") {
  constexpr std::size_t kSteps = 12;
  const auto close = [](std::vector<unsigned>& ancestors) {
    for (std::size_t late = 0; late < kSteps; ++late) {
      for (std::size_t early = 0; early < late; ++early) {
        if ((ancestors[late] >> early & 1) != 0) ancestors[late] |= ancestors[early];
      }
    }
  };
  Random random(5);
  for (int round = 0; round < 500; ++round) {
    const Script script =
        Unordered(RandomScript(random, {1, kSteps, 4, false, round % 2 == 0}), Protocol::kTwoPhase);
    std::vector<unsigned> listed(kSteps);
    std::vector<unsigned> real(kSteps);
    for (const Dependency& each : script.planned().dependencies) {
      listed[each.after.index()] |= 1U << each.before.index();
    }
    for (std::size_t late = 0; late < kSteps; ++late) {
      for (std::size_t early = 0; early < late; ++early) {
        if (Depends(script.transaction(), StepId(early), StepId(late))) real[late] |= 1U << early;
      }
    }
    close(listed);
    close(real);
    CHECK((listed == real));
  }
  CHECK(Unordered(RandomScript(random, {1, 500, 200}), Protocol::kTwoPhase)
            .planned()
            .dependencies_cut);
}

TEST_CASE("plan: moves are explained, and so is the best one that is blocked") {
  const PlanOptions strict = {.protocol = Protocol::kStrictTwoPhase};
  const Script moved = Planned("weight h = 10\ntransaction t: w.h, w.a, w.b", strict);
  REQUIRE(moved.planned().plan.moves.size() == 1);
  const Move& move = moved.planned().plan.moves[0];
  CHECK(move.step.index() == 0);
  CHECK(move.explanation == "w.h runs after w.b, which shortens the hold on h");
  CHECK(move.saving == 18);

  const Script blocked = Planned("weight h = 10\ntransaction t: r.h, w.a, w.b", strict);
  const std::optional<Move>& wish = blocked.planned().plan.blocked_move;
  REQUIRE(wish.has_value());
  CHECK(
      wish->explanation ==
      "r.h cannot run after w.a: the write may use h; if it does not, list its inputs as w.a(...)");
  CHECK(wish->saving == 18);
  CHECK(Planned("weight h = 10\ntransaction t: r.h, w.a(), w.b()", strict).cost() ==
        blocked.cost() - wish->saving);
}

TEST_CASE("plan: tree locking of quadratic size is refused") {
  std::string text = "tree ";
  for (int i = 0; i < 4000; ++i) text += fmt::format("n{}(", i);
  text += "leaf" + std::string(4000, ')');
  for (int i = 0; i < 2500; ++i) text += fmt::format("\ntransaction t{}: r.n0, r.leaf", i);
  CHECK(Unordered(text, Protocol::kTree).Faults() == "2501:13 script-limit");
}

TEST_CASE("plan checker: planted faults are rejected") {
  const auto check = [](Protocol protocol, const std::function<void(Plan&, Ranks&)>& plant) {
    const Script script = Planned(kExample, {protocol, Reorder::kNone});
    Plan plan = script.planned().plan;
    Ranks ranks = RanksOf(script.program, script.plan);
    plant(plan, ranks);
    return CheckPlan(script.program, script.transaction(), plan, ranks).value_or("accepted");
  };
  // The actions are ls.a, l.b, l.c, l.d, u.a, u.b, u.c, u.d.
  const auto two_phase = [&](auto plant) {
    return check(Protocol::kTwoPhase, [&](Plan& plan, Ranks&) { plant(plan); });
  };
  CHECK(two_phase([](Plan&) {}) == "accepted");
  CHECK(two_phase([](Plan& plan) { plan.actions[1].position = 2; }) ==
        "'b' is accessed without its lock");
  CHECK(two_phase([](Plan& plan) { plan.locks[LockId(1)].mode = Mode::kShared; }) ==
        "'b' is held in too weak a mode");
  CHECK(two_phase([](Plan& plan) { std::swap(plan.actions[3], plan.actions[4]); }) ==
        "'d' is taken after a release");
  CHECK(two_phase([](Plan& plan) { std::swap(plan.actions[2], plan.actions[3]); }) ==
        "'c' is taken against the lock order");
  CHECK(two_phase([](Plan& plan) { plan.actions[3] = plan.actions[2]; }) == "'c' is taken twice");
  CHECK(two_phase([](Plan& plan) { plan.actions[5] = plan.actions[4]; }) ==
        "'a' is released while not held");
  CHECK(two_phase([](Plan& plan) { plan.actions.pop_back(); }) == "'d' is never released");
  CHECK(two_phase([](Plan& plan) { plan.protocol = Protocol::kStrictTwoPhase; }) ==
        "'a' is released before the end");
  CHECK(two_phase([](Plan& plan) { std::swap(plan.order[3], plan.order[4]); }) ==
        "step 5 runs before step 4, which it depends on");
  CHECK(two_phase([](Plan& plan) { plan.order[3] = plan.order[2]; }) == "the plan repeats a step");
  CHECK(two_phase([](Plan& plan) { plan.order.pop_back(); }) == "the plan adds or drops a step");
  CHECK(two_phase([](Plan& plan) { ++plan.holds[0].end; }) ==
        "'a' has a hold that its actions do not give");
  CHECK(two_phase([](Plan& plan) { plan.holds.pop_back(); }) == "'d' is missing from the holds");
  CHECK(two_phase([](Plan& plan) { --plan.cost; }) == "the plan costs 10, not the stated 9");
  CHECK(two_phase([](Plan& plan) { plan.locks[LockId(0)].name = "b"; }) ==
        "the lock 'b' stands for another object");

  // The actions are l.e, l.a, u.a, l.b, u.b, l.d, u.e, ...
  CHECK(check(Protocol::kTree, [](Plan& plan, Ranks&) {
          std::swap(plan.actions[5], plan.actions[6]);
        }) == "'d' is taken while its parent is not held");
  CHECK(check(Protocol::kTree, [](Plan& plan, Ranks&) {
          plan.locks[LockId(0)].mode = Mode::kShared;
        }) == "'a' is not exclusive, as the tree protocol needs");
}

}  // namespace
}  // namespace lp::test
