// What a new order of a sequence moved, and what it could not. Callers put these into words.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "passes/sequence.h"

namespace lp {

struct StepMove {
  StepId step;
  // The step that it now runs before or after; for a blocked move, the one that it may not pass.
  StepId other;
  bool earlier = false;
  Cost saving = 0;   // what undoing this move alone would cost, or making it would gain
  LockId shortened;  // the lock that gains most, if any does; not for a blocked move
};

inline constexpr std::size_t kMaxMoves = 200;

// The fewest steps whose moves turn the given order into `order`, by their new places. Only the
// first kMaxMoves are listed, and fewer where pricing them all would take long.
std::vector<StepMove> FindMoves(const Sequence& sequence, const Order& order);

// The move of one step of `order` that would save most, among those that a precedence forbids. In
// a long sequence only nearby places are tried.
std::optional<StepMove> FindBlockedMove(const Sequence& sequence, const Order& order);

}  // namespace lp
