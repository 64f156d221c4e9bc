// Algorithm II over branches and loops, for C++ mutexes that form a fixed tree.
//
// A lock is taken just before the first step that needs it or a lock below it. Taking a lock counts
// as a use of its parent, and each lock is released where no path uses it again.
#pragma once

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Whether the transaction uses the locks of one fixed tree, and nothing else.
bool FitsTree(const Program& program, const Transaction& transaction);

// Beside a transaction that enters a tree below its root, one that takes locks of that tree in any
// other way can close a cycle.
void CheckTreeMix(const Program& program, Diagnostics& diagnostics);

Plan PlaceTreeFlow(const Program& program, const Transaction& transaction);

}  // namespace lp
