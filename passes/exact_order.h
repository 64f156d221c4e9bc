// The cheapest order of a short sequence, by dynamic programming over sets of finished steps.
#pragma once

#include <cstdint>
#include <optional>

#include "passes/precedence_graph.h"
#include "passes/sequence.h"

namespace lp {

// How many sets ExactOrder may visit under any ranks, or limit + 1 if that is more than `limit`.
std::uint64_t CountStates(const Sequence& sequence, std::uint64_t limit);

// Nothing if there are over 63 steps, or over `max_states` sets. Of equally cheap orders it gives
// the one that keeps earlier steps first.
std::optional<Order> ExactOrder(const Sequence& sequence, const PrecedenceGraph& graph,
                                std::uint64_t max_states);

}  // namespace lp
