// Finds a lock's addresses early, by running again the checks, loops and declarations that lead to
// its first use. That puts `if (p) p->x++` and `for (Row* r : rows) r->x++` in the lock order.
#pragma once

#include <optional>

#include "frontend/cxx/link/draft.h"

namespace lp::cxx {

// Whether every path to `later` has been through the statement of `first`.
bool Dominates(const Shape& shape, StepId first, StepId later);

// Nothing if no such code is both free of effects and of any help.
std::optional<Replay> FindReplay(const Draft& draft, LockId lock);

// Fills Statement::hides, for the spellings of the locks and of their replays.
void MarkHiddenNames(Draft& draft);

}  // namespace lp::cxx
