// A cheap order of a long sequence, by annealing.
#pragma once

#include <cstdint>

#include "passes/precedence_graph.h"
#include "passes/sequence.h"

namespace lp {

// An allowed order that costs no more than `start`. It spends about `budget`, or less if it gets
// down to `lower_bound`. Deterministic.
Order SearchOrder(const Sequence& sequence, const PrecedenceGraph& graph, const Order& start,
                  Cost lower_bound, std::uint64_t budget);

}  // namespace lp
