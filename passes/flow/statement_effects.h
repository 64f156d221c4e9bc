// What a whole statement does, and whether two may change places.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ir/statement.h"
#include "ir/transaction.h"

namespace lp {

// One or more adjoining statements that move as one: a statement with the hints before it.
struct Movable {
  std::size_t begin = 0;  // among the block's children
  std::size_t end = 0;
  StepId first_step;
  std::vector<LockId> locks;  // all sorted
  std::vector<PlaceId> reads;
  std::vector<PlaceId> writes;
  std::vector<PlaceId> marks;
  Cost time = 0;
  bool has_effect = false;
  bool leaves = false;
  bool may_fail = false;
  bool only_declares = true;
  bool pinned = false;
};

std::vector<Movable> MovablesOf(const Transaction& transaction, const Statement& block);

// Why `later` must stay after `earlier`, if it must. With `before_all_effects`, for a move of
// `later` ahead of every effect: running out of memory there leaves nothing half done.
std::optional<std::string> FindDependency(const Transaction& transaction, const Movable& earlier,
                                          const Movable& later, bool before_all_effects = false);

}  // namespace lp
