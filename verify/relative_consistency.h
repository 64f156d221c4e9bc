// Relative consistency of one schedule: Farrag's chapter 6. Aborted transactions are left out.
//
// Breakpoints cut a transaction into steps. A schedule is correct if it runs whole steps, and
// interrupts a transaction only with types that the breakpoint there names. It is relatively
// consistent if some topological sort of its precedence graph is correct. Having no cycle is not
// enough (Lemma 6.1), so the sorts are searched.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "ir/program.h"

namespace lp {

inline constexpr std::size_t kMaxScheduleSteps = 2000;
inline constexpr std::size_t kMaxSortStates = 200'000;

struct Consistency {
  enum class Kind : std::uint8_t { kConsistent, kCycle, kNoCorrectSort, kTooLarge };

  struct Node {
    std::uint32_t transaction = 0;
    std::uint32_t step = 0;  // from 1
  };
  struct Edge {
    enum class Kind : std::uint8_t { kInternal, kConflict, kTransitive };
    std::size_t from = 0;
    std::size_t to = 0;
    Kind kind = Kind::kInternal;
  };

  Kind kind = Kind::kTooLarge;
  // The precedence graph, without the transitive arcs that a path implies, and only as far as its
  // first cycle of those. Empty past kMaxScheduleSteps.
  std::vector<Node> nodes;
  std::vector<Edge> edges;
  std::vector<std::size_t> path;  // of nodes: the correct sort, or the cycle
};

Consistency CheckRelativelyConsistent(const Schedule& schedule);

}  // namespace lp
