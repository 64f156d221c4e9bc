// The passes as one function: choose the lock order, then reorder and place each transaction.
#pragma once

#include <functional>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Adds the locks that the protocol needs on edges, and drops those that others cover.
void PrepareProgram(Program& program, const PlanOptions& options);

// Fills every field of the result, the same on every run. If it adds an error to `diagnostics`,
// the result has no transactions. The edge form of a protocol needs AddEdgeClasses first.
ProgramPlan PlanProgram(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics);

// The same plans for a script, without what only a report shows, and without keeping them: they
// take many times the memory of the script. `take` gets each in turn, with the ranks of the lock
// order, or none at all if there is an error.
void StreamPlans(const Program& program, const PlanOptions& options,
                 const std::function<void(TransactionId, const Plan&, const Ranks&)>& take,
                 Diagnostics& diagnostics);

}  // namespace lp
