// Whether breakpoints keep Assumptions 7.1 and 7.2; and for a script, a search through every
// schedule that the runtime's own grant logic allows. The transactions have at most 64 types.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/program.h"

namespace lp {

inline constexpr std::size_t kMaxSearchedAccesses = 500;  // of all threads together

// Adds an error for each breakpoint that breaks an assumption.
void CheckAssumptions(const Program& program, Diagnostics& diagnostics);

struct BreakpointVerdict {
  // Not relatively consistent. Its transactions are the threads, numbered from 1.
  std::optional<Schedule> counterexample;
  bool complete = true;
  bool deadlocks = false;  // some run needs the runtime to restart a transaction
  std::uint64_t states = 0;
  std::uint64_t schedules = 0;       // no two of them are conflict-equivalent
  std::uint64_t unserializable = 0;  // of those
};

// Each step locks an object exclusively at once if it writes it.
BreakpointVerdict ExploreBreakpoints(const std::vector<const Transaction*>& threads,
                                     std::uint64_t budget);

}  // namespace lp
