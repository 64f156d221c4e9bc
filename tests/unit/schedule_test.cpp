// Schedules against the definitions, and Farrag's mechanism against its promise.
#include <doctest/doctest.h>

#include <algorithm>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "tests/unit/script_support.h"
#include "verify/breakpoint_search.h"
#include "verify/relative_consistency.h"
#include "verify/schedules.h"

namespace lp::test {
namespace {

// Tries every correct schedule that keeps the order of the conflicts, one operation at a time.
bool HasCorrectEquivalent(const Schedule& schedule, bool breakpoints, std::vector<bool>& done) {
  const std::vector<Operation>& all = schedule.operations;
  std::map<std::uint32_t, std::uint32_t> made;
  std::map<std::uint32_t, std::uint32_t> left;
  for (std::size_t i = 0; i < all.size(); ++i) ++(done[i] ? made : left)[all[i].transaction];
  const auto lets_in = [&](std::uint32_t host, std::uint32_t guest) {
    if (host == guest || made[host] == 0) return true;
    if (!breakpoints || !schedule.breakpoints.contains(host)) return false;
    return std::ranges::any_of(schedule.breakpoints.at(host), [&](const Breakpoint& point) {
      return point.position == made[host] &&
             std::ranges::count(point.types, schedule.types.at(guest)) != 0;
    });
  };
  for (std::size_t i = 0; i < all.size(); ++i) {
    bool ready = !done[i];
    for (const auto& [host, count] : left) ready = ready && lets_in(host, all[i].transaction);
    for (std::size_t j = 0; j < i; ++j) {
      const bool writes =
          all[i].kind == Operation::Kind::kWrite || all[j].kind == Operation::Kind::kWrite;
      ready = ready && (done[j] || (all[i].transaction != all[j].transaction &&
                                    (all[i].object != all[j].object || !writes)));
    }
    if (!ready) continue;
    done[i] = true;
    const bool found = HasCorrectEquivalent(schedule, breakpoints, done);
    done[i] = false;
    if (found) return true;
  }
  return left.empty();
}

std::string SomeTypes(std::mt19937& random) {
  std::string types = "(";
  for (const char* type : {"p,", "q,", "r,"}) types += random() % 3 != 0 ? type : "";
  return types + ")";
}

TEST_CASE("random schedules are judged as the definitions say") {
  std::mt19937 random(6);
  std::map<std::pair<bool, bool>, int> verdicts;
  for (int round = 0; round < 1500; ++round) {
    std::string text = "schedule h:";
    for (const char* number : {"1", "2", "3", "4"}) {
      text += std::string(" T") + number + "(" + "pqr"[random() % 3] + ")";
    }
    for (int i = 0; i < 9; ++i) {
      const std::string number = std::to_string(1 + random() % 4);
      text += (random() % 2 == 0 ? " R" : " W") + number;
      text += std::string("(") + "xyz"[random() % 3] + ")";
      if (random() % 4 != 0) text += " B" + number + SomeTypes(random);
    }
    INFO(text);
    const Schedule schedule = Parsed(text).program.schedules.at(0);
    std::vector<bool> done(schedule.operations.size());
    const bool serializable = CheckSerializable(schedule).cycle.empty();
    const bool consistent =
        CheckRelativelyConsistent(schedule).kind == Consistency::Kind::kConsistent;
    REQUIRE(serializable == HasCorrectEquivalent(schedule, false, done));
    REQUIRE(consistent == HasCorrectEquivalent(schedule, true, done));
    ++verdicts[{serializable, consistent}];
  }
  for (const auto& kind : {std::pair(true, true), {false, true}, {false, false}}) {
    CHECK(verdicts[kind] > 100);
  }
}

TEST_CASE("breakpoints that keep the assumptions give only relatively consistent schedules") {
  std::mt19937 random(7);
  std::uint64_t unserializable = 0;
  int refuted = 0;
  for (int round = 0; round < 600; ++round) {
    std::string text;
    for (const char* name : {"p", "q", "r"}) {
      text += std::string("\ntransaction ") + name + ":";
      for (int i = 0; i < 3; ++i) {
        if (i > 0 && random() % 2 == 0) text += " b" + SomeTypes(random) + ",";
        text += random() % 2 == 0 ? " r." : " w.";
        text += std::string(1, "xyz"[random() % 3]) + ",";
      }
    }
    INFO(text);
    const Script script = Parsed(text);
    Diagnostics broken;
    CheckAssumptions(script.program, broken);
    std::vector<const Transaction*> threads;
    for (const Transaction& each : script.program.transactions) threads.push_back(&each);
    if (broken.empty()) threads.push_back(threads[0]);
    const BreakpointVerdict verdict = ExploreBreakpoints(threads, 1'000'000);
    refuted += verdict.counterexample ? 1 : 0;
    if (!broken.empty()) continue;
    REQUIRE(verdict.complete);
    REQUIRE_FALSE(verdict.counterexample);
    unserializable += verdict.unserializable;
  }
  CHECK(unserializable > 100);
  CHECK(refuted > 0);
}

}  // namespace
}  // namespace lp::test
