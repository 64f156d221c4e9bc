// Where text can be inserted between the statements of a block.
#pragma once

#include <vector>

#include "frontend/cxx/unit.h"

namespace lp::cxx {

// Statements that share a macro, or a preprocessor conditional, become one that is opaque. So does
// the block, if one of those reaches outside it.
void MergeOverlaps(Stmt& block, const std::vector<Span>& conditionals);

}  // namespace lp::cxx
