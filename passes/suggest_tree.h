// A data access tree for a script that has none.
#pragma once

#include <string>

#include "ir/program.h"

namespace lp {

// Gives the accessed objects a tree on which the transactions, in their own order and weighted by
// their frequencies, are cheap under Tree[X]. A local search with a fixed budget, the same on every
// run. Returns its declaration, "tree a(b, c)", or nothing if no object is accessed.
std::string SuggestTree(Program& program);

}  // namespace lp
