// Mutexes that have parents: rows within a table, and the nodes of a fixed tree.
#pragma once

#include <vector>

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// Sets each class's `containers`, `contents`, `in_tree` and `parent`.
void DescribeHierarchy(const Index& index, const LockClasses& classes, Program& program);

// Gray's protocol. A row's use puts an intention on its table. A scan takes the table in place of
// the rows that it reads, and so does code whose rows have no name.
void ChooseGranules(const Program& program, Draft& draft);

// Lets a table stand in for a set of rows that turns out large. Call it once replays are known.
void AllowEscalation(const Program& program, Draft& draft);

}  // namespace lp::cxx
