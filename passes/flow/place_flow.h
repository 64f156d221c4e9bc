// Algorithm I over branches, loops and locks that are known late.
//
// At a gap, the transaction either goes on growing, and takes what the next steps need with all
// that the lock order puts before it; or it shifts phase, takes everything that any path still
// needs, and releases the rest. The first costs more with each step and the second less, so taking
// the cheaper at every gap is best on every path. Once it has shifted, later acquisitions find
// their locks held, so each path is two-phase.
//
// A lock that the order wants before its address is known climbs the rungs: its address is found by
// a replay, or it is tried, or its class is gated.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"
#include "passes/flow/liveness.h"

namespace lp {

// What the rest of the program asks of one transaction.
struct Demands {
  std::set<ClassId> gated;  // some transaction takes these classes' gates exclusively
  // A nested transaction takes the gate, or the class exclusively, so its caller must too.
  std::map<ClassId, std::set<StepId>> nested_gates;
  std::set<ClassId> exclusive_gates;
  std::set<ClassId> exclusive;

  bool operator==(const Demands&) const = default;
};

struct FlowRequest {
  const Program& program;
  const Transaction& transaction;
  Protocol protocol = Protocol::kTwoPhase;
  const Ranks& ranks;  // empty if deadlock is allowed
  const Demands& demands;
  std::vector<StepId> uncovered;  // steps to place as if they did not need all the locks
};

// Fills the plan's locks, order, body, actions, holds, cost, rung and its own fallbacks.
Plan PlaceFlow(const FlowRequest& request, const Statement& body);

// The plan's cost and stall, with a little more for each rung above the first: what to minimise.
Cost Score(const Program& program, const Plan& plan);

// The Score of one body under one lock order after another. The body must outlive it.
class OrderScorer {
 public:
  OrderScorer(const Program& program, const Transaction& transaction, Protocol protocol,
              const Statement& body)
      : program_(program),
        transaction_(transaction),
        protocol_(protocol),
        graph_(MakeFlowGraph(transaction, body)) {}

  Cost operator()(const Ranks& ranks);

 private:
  const Program& program_;
  const Transaction& transaction_;
  Protocol protocol_;
  FlowGraph graph_;
  std::map<std::string, Liveness> known_;
};

}  // namespace lp
