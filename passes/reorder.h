// Reordering: the order of a sequence's steps whose cheapest locking costs least.
#pragma once

#include <cstdint>

#include "ir/plan.h"
#include "passes/sequence.h"

namespace lp {

// Limits on work, counted in operations so that results do not depend on the machine.
struct ReorderBudget {
  // Sets of finished steps that the exact programme may visit. This many cover any 20 steps.
  std::uint64_t exact_states = std::uint64_t{1} << 20;
  // Steps and locks that the search may look at.
  std::uint64_t search_work = 100'000'000;
};

struct Reordering {
  Order order;
  Cost cost = 0;
  bool proven_optimal = false;
  Cost lower_bound = 0;  // no allowed order costs less
};

// kBest is exact within the budget. Beyond it the result is never worse than the given order or
// Croker's, and in both cases the given order stays unless another is cheaper. Deterministic.
//
// `unranked`, if given, is the result for the same sequence without ranks. It serves as a start
// and as a bound, and ends the work at once if the ranks cost it nothing.
Reordering ReorderSteps(const Sequence& sequence, Reorder strategy,
                        const ReorderBudget& budget = {}, const Reordering* unranked = nullptr);

}  // namespace lp
