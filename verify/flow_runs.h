// The interleavings of C++ plans, within bounds.
//
// A run is one path through a planned transaction, with one choice of the mutex that each name
// means. Its lock calls behave as the runtime's do, and it becomes a list of locked steps.
// A breakpoint ends one run and begins another.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"
#include "verify/interleavings.h"
#include "verify/locked_steps.h"

namespace lp {

inline constexpr std::size_t kMaxObjects = 6;

struct FlowBounds {
  std::size_t threads = 2;  // runs at once
  std::size_t objects = 2;  // mutexes of each class that may have more than one
  std::size_t loops = 2;    // times that a run goes back to the top of any one loop
};

struct FlowRun {
  TransactionId transaction;
  LockedSteps steps;               // their objects stand for mutexes and gates, not classes
  std::vector<std::string> texts;  // of the steps: "lock from.mu #1"
};

struct FlowVerdict {
  Verdict verdict;
  std::vector<FlowRun> threads;  // of the counterexample
  std::size_t runs = 0;          // that differ

  // A fault that one run has by itself, if any does.
  TransactionId faulty;
  std::string fault;
};

// Explores every choice of up to `bounds.threads` runs, the same one twice too. Finding the runs
// counts against the budget.
FlowVerdict ExploreFlows(const Program& program, const ProgramPlan& plan, const FlowBounds& bounds,
                         std::uint64_t budget);

}  // namespace lp
