// --protocol granular, judged by the plan checker and by the search through every interleaving.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <string>
#include <vector>

#include "tests/unit/protocol_support.h"
#include "verify/granule_rules.h"
#include "verify/interleavings.h"
#include "verify/plan_checker.h"

namespace lp::test {
namespace {

constexpr const char* kTree = "granules db(area(F(R, R2, R3)))\n";
constexpr const char* kDag = "granules db(area(F(R, R2, R3), I(R, R2, R3)))\n";

Script Granular(const std::string& graph, const std::string& steps, std::uint32_t escalate = 1000) {
  return Planned(graph + "transaction t: " + steps + "\n", {.protocol = Protocol::kGranular,
                                                            .reorder = Reorder::kNone,
                                                            .deadlock = Deadlock::kAllow,
                                                            .escalate = escalate});
}

// The lock steps alone, without the releases.
std::string Locks(const std::string& graph, const std::string& steps,
                  std::uint32_t escalate = 1000) {
  const Script script = Granular(graph, steps, escalate);
  std::string text;
  for (const LockedStep& step : PlannedSteps(script.transaction(), script.planned().plan)) {
    if (step.kind != LockedStep::Kind::kLock) continue;
    text += (text.empty() ? "" : " ") + Spell(script.program, step);
  }
  return text;
}

std::string Broken(const std::string& graph, const std::string& steps) {
  const Script script = Parsed(graph + "transaction t: " + steps + "\n");
  const auto faults = CheckGranuleRules(script.program, WrittenSteps(script.transaction()));
  return faults.empty() ? "" : faults[0].seen;
}

TEST_CASE("granular: the paper's request sequences") {
  CHECK(Granular(kTree, "r.R").Steps() ==
        "lis.db, lis.area, lis.F, ls.R, r.R, u.R, u.F, u.area, u.db");
  CHECK(Locks(kTree, "w.R") == "lix.db lix.area lix.F l.R");
  CHECK(Locks(kTree, "r.F, w.F, w.R") == "lix.db lix.area l.F");
  CHECK(Locks(kTree, "r.F, r.R2, w.R") == "lix.db lix.area lsix.F l.R");
  CHECK(Locks(kTree, "w.db") == "l.db");
  CHECK(Locks(kDag, "w.R") == "lix.db lix.area lix.F lix.I l.R");
  CHECK(Locks(kDag, "r.F, r.R") == "lis.db lis.area ls.F");
  CHECK(Locks(kDag, "r.I") == "lis.db lis.area ls.I");
  CHECK(Locks(kDag, "w.F, w.I") == "lix.db lix.area l.F l.I");
  CHECK(Locks(kDag, "w.area") == "lix.db l.area");
  CHECK(Locks("granules db(area(accounts(record(field)), location))\n"
              "intervals location: napa, helena from St_Helena\n"
              "granules napa(record, field)\ngranules helena(record, field)\n",
              "w.field") ==
        "lix.db lix.area lix.accounts lix.location lix.napa lix.helena lix.record l.field");
}

TEST_CASE("granular: paths, escalation and early release") {
  CHECK(Locks(std::string(kDag) + "weight F = 2\n", "r.R") == "lis.db lis.area lis.I ls.R");
  CHECK(Locks(kDag, "w.F") == "lix.db lix.area l.F lix.I l.R l.R2 l.R3");
  CHECK(Locks(kTree, "r.R, r.R2", 2) == "lis.db lis.area lis.F ls.R ls.R2");
  CHECK(Locks(kTree, "r.R, r.R2, r.R3", 2) == "lis.db lis.area ls.F");
  CHECK(Locks(kTree, "r.R, r.R2, w.R3", 1) == "lix.db lix.area lsix.F l.R3");
  CHECK(Locks(kDag, "w.R, w.R2, w.R3", 2) == "lix.db lix.area l.F l.I");
  CHECK(Locks(kDag, "w.R, w.R2", 1) == "lix.db l.area");
  CHECK(Granular(kTree, "w.R, w.x, w.x").Steps() ==
        "lix.db, lix.area, lix.F, l.R, w.R, l.x, u.R, u.F, u.area, u.db, w.x, w.x, u.x");
}

TEST_CASE("granular: ranges of keys") {
  const std::string index = "intervals i: a, b from 9,\n  c from 100, d from Napa\n";
  CHECK(Locks(index, "r.i[0 to 8]") == "lis.i ls.a");
  CHECK(Locks(index, "r.i[009 to 100]") == "lis.i ls.b ls.c");
  CHECK(Locks(index, "w.i[Calistoga], r.i[Sonoma]") == "lix.i l.c ls.d");
  CHECK(Granular(index, "r.i[5 to 10]@2  # scan").Rewritten() ==
        index + "transaction t: lis.i, ls.a, r.a@2, ls.b, u.a, r.b@2, u.b, u.i  # scan\n");

  CHECK(Parsed("granules a(b(c))\ngranules c(b)").Faults() == "2:12 cyclic-granules");
  CHECK(Parsed("intervals i: a, b from 10, c from 9").Faults() == "1:35 key-order");
  CHECK(Parsed("intervals i: a\ntransaction t: r.i[2 to 1]").Faults() == "2:25 key-order");
  CHECK(Parsed("transaction t: r.i[1]").Faults() == "1:18 no-intervals");
  CHECK(Parsed("intervals i: a from 1").Faults() == "1:16 script-syntax");
  CHECK(Parsed("intervals i: a, b").Faults() == "1:18 script-syntax");
  CHECK(Parsed("intervals i: a\nintervals i: b").Faults() == "2:11 script-duplicate");
  CHECK(Parsed("intervals i: a\ntransaction t: r.i[1 2]").Faults() == "2:22 script-syntax");
}

TEST_CASE("granular: the checker finds each kind of fault") {
  CHECK(Broken(kDag, "lis.db, lis.area, lis.I, ls.R, r.R").empty());
  CHECK(Broken(kDag, "lix.db, lix.area, lix.F, l.R, w.R") ==
        "'R' is locked without an intention lock on 'I'");
  CHECK(Broken(kDag, "lis.db, ls.R, r.R") == "'R' is locked without an intention lock on 'F'");
  CHECK(Broken(kDag, "lix.db, lix.area, l.F, w.R") == "'R' is written without its lock");
  CHECK(Broken(kDag, "lix.db, lix.area, l.F, w.F") ==
        "'F' is written while a granule in it can be reached by another way");
  CHECK(Broken(kDag, "lix.db, r.db") == "'db' is read under too weak a lock");
  CHECK(Broken(kDag, "lis.db, ls.area, u.db, r.R") ==
        "'db' is released while a granule below it is held");

  const Script script = Granular(kDag, "w.F, r.I");
  Plan swapped = script.planned().plan;
  std::ranges::reverse(swapped.order);
  for (Action& action : swapped.actions) {
    action.position = action.kind == Action::Kind::kAcquire ? 0 : 2;
  }
  CHECK(CheckGranularPlan(script.program, script.transaction(), swapped) ==
        "step 2 runs before step 1, which it overlaps");
}

std::string RandomGranules(Random& random) {
  constexpr std::size_t kNodes = 8;
  std::string text;
  for (std::size_t node = 1; node < kNodes; ++node) {
    for (std::size_t parents = random.Below(5); parents > 0; parents /= 3) {
      text += fmt::format("granules n{}(n{})\n", random.Below(node), node);
    }
  }
  for (int transaction = 0; transaction < 3; ++transaction) {
    text += fmt::format("transaction t{}:", transaction);
    for (std::size_t steps = 1 + random.Below(5); steps > 0; --steps) {
      text += fmt::format(" {}.n{},", random.Below(2) == 0 ? "r" : "w",
                          std::max(random.Below(kNodes), random.Below(kNodes)));
    }
    text += "\n";
  }
  return text;
}

TEST_CASE("granular: random DAGs are serializable and free of deadlock, and need their modes") {
  Random random(8);
  for (std::uint32_t round = 0; round < 150; ++round) {
    const std::string text = RandomGranules(random);
    CAPTURE(text);
    const PlanOptions options = {.protocol = Protocol::kGranular,
                                 .reorder = static_cast<Reorder>(round % 3),
                                 .escalate = round % 2 == 0 ? 1U : 1000U};
    const Script script = Planned(text, options);
    Planned(script.Rewritten(), options);
    PlanOptions unordered = options;
    unordered.deadlock = Deadlock::kAllow;
    Planned(text, unordered);
    const std::vector<LockedSteps> threads = AsPlanned(script);
    REQUIRE(Explore({{&threads[0], &threads[1], &threads[2]}, &script.program}, 100000).proven());

    Plan plan = script.planned().plan;
    const Ranks ranks = RanksOf(script.program, script.plan);
    for (const Hold& hold : plan.holds) {
      const Mode mode = plan.locks[hold.lock].mode;
      if (mode == Mode::kIntentionShared || options.escalate == 1) continue;
      plan.locks[hold.lock].mode = Mode::kIntentionShared;
      CHECK(CheckPlan(script.program, script.transaction(), plan, ranks).has_value());
      plan.locks[hold.lock].mode = mode;
    }
  }
}

}  // namespace
}  // namespace lp::test
