// Hand-over-hand locking: which nodes each statement keeps. runtime/lockplace/detail/walk.h has the
// argument.
#pragma once

#include <vector>

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// Every transaction must reach its nodes through a root, and no code may lock them by hand.
void CheckWalks(const Index& index, const LockClasses& classes, const Program& program,
                const std::vector<Draft>& drafts, Diagnostics& diagnostics);

// Fills Draft::walk and each Statement::walk, and holds the roots while they may be needed.
void PlanWalk(const Index& index, Draft& draft, Diagnostics& diagnostics);

}  // namespace lp::cxx
