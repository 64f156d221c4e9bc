// Conflict serializability of one schedule: Farrag's chapter 2. Aborted transactions are left out.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "ir/program.h"

namespace lp {

// Operation `first` precedes `second` and conflicts with it. Both index a schedule's operations.
struct ScheduleConflict {
  std::size_t first = 0;
  std::size_t second = 0;
};

// The numbers of the transactions that have an operation and do not abort, in rising order.
std::vector<std::uint32_t> Survivors(const Schedule& schedule);

// Each access with the last write of its object, and each write with the reads since then. Every
// other conflict follows from a chain of these. Linear in number.
std::vector<ScheduleConflict> DirectConflicts(const Schedule& schedule);
// Every conflict. Quadratic.
std::vector<ScheduleConflict> AllConflicts(const Schedule& schedule);

struct Serializability {
  std::vector<std::uint32_t> order;     // an equivalent serial one, with low numbers first
  std::vector<ScheduleConflict> cycle;  // or else: each ends in the transaction of the next
};

Serializability CheckSerializable(const Schedule& schedule);

}  // namespace lp
