// Locks that are a new mutex each time round a loop, and that a replay takes as a set.
#pragma once

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// Gives the uses of one name a lock each, where they stand in different branches or only some of
// them write. Each then has a replay of its own, and reads stay shared.
void SplitSets(const Program& program, const LockClasses& classes, Draft& draft);

// Fills Replay::round_begins. Call it once every step has all its uses.
void FindRounds(const Program& program, Draft& draft);

}  // namespace lp::cxx
