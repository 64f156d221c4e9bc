// What the tests of the graph protocols and of the verifier share.
#pragma once

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "emit/report.h"
#include "ir/lock_graph.h"
#include "passes/plan_program.h"
#include "tests/unit/script_support.h"
#include "verify/interleavings.h"
#include "verify/plan_checker.h"
#include "verify/protocol_rules.h"

namespace lp::test {

inline constexpr std::uint64_t kAmple = 2'000'000;

inline Workload WorkloadOf(const std::vector<LockedSteps>& threads) {
  Workload workload;
  for (const LockedSteps& each : threads) workload.threads.push_back(&each);
  return workload;
}

inline std::vector<LockedSteps> AsWritten(const Script& script) {
  REQUIRE_MESSAGE(!HasErrors(script.diagnostics), script.Faults());
  std::vector<LockedSteps> threads;
  for (const Transaction& each : script.program.transactions) threads.push_back(WrittenSteps(each));
  return threads;
}

inline std::vector<LockedSteps> AsPlanned(const Script& script) {
  std::vector<LockedSteps> threads;
  for (const TransactionId id : script.program.transactions.ids()) {
    threads.push_back(
        PlannedSteps(script.program.transactions[id], script.plan.transactions[id].plan));
  }
  return threads;
}

// Fails the test unless there is a plan that both checkers accept.
inline Script PlannedOnGraph(const std::string& text, PlanOptions options) {
  Script script = Parsed(text);
  REQUIRE_MESSAGE(!HasErrors(script.diagnostics), script.Faults());
  AddEdgeClasses(script.program, options.protocol);
  script.plan = PlanProgram(script.program, options, script.diagnostics);
  REQUIRE_MESSAGE(!HasErrors(script.diagnostics), script.Faults());
  const ProtocolRules rules(script.program, options.protocol);
  for (const TransactionId id : script.program.transactions.ids()) {
    const Transaction& transaction = script.program.transactions[id];
    const Plan& plan = script.plan.transactions[id].plan;
    REQUIRE(CheckPlan(script.program, transaction, plan, RanksOf(script.program, script.plan))
                .value_or("") == std::string());
    for (const Violation& each :
         rules.Check(PlannedSteps(transaction, plan), options.deadlock == Deadlock::kPrevent)) {
      FAIL(each.seen);
    }
  }
  return script;
}

// A dag with the root o0, over the objects of RandomScript. A node with three fathers may be
// guarded by any two of them.
inline std::string RandomDag(Random& random, std::size_t objects) {
  std::string text = "dag o0\n";
  for (std::size_t node = 1; node < objects; ++node) {
    const std::size_t count = 1 + random.Below(std::min<std::size_t>(node, 3));
    const std::size_t first = random.Below(node - count + 1);
    const bool majority = count == 3 && random.Below(2) == 0;
    for (std::size_t i = 0; i < count; ++i) {
      text += fmt::format("dag o{}(o{})\n", first + i, node);
      if (!majority) continue;
      text += fmt::format("guard o{}: o{}, o{}\n", node, first + i, first + (i + 1) % 3);
    }
  }
  return text;
}

}  // namespace lp::test
