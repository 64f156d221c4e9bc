// The passes as one function: choose the lock order, then reorder and place each transaction.
#pragma once

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Fills every field of the result, the same on every run. If it adds an error to `diagnostics`,
// the result has no transactions. The edge form of a protocol needs AddEdgeClasses first.
ProgramPlan PlanProgram(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics);

}  // namespace lp
