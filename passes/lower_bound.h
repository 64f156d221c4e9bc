// A cost that no allowed order of a sequence goes below.
#pragma once

#include <cstdint>

#include "passes/precedence_graph.h"
#include "passes/sequence.h"

namespace lp {

// O(steps + locks log locks), and a sharper bound if nodes times locks is within `budget`.
Cost LowerBound(const Sequence& sequence, const PrecedenceGraph& graph, std::uint64_t budget);

}  // namespace lp
