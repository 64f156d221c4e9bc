// Planning a script under a graph protocol other than Tree[X]. Nothing here tells an edge form from
// its original: that is only another LockGraph.
//
// A transaction's route is the set of nodes that it must lock. Where the route is a tree, it is
// reordered and placed as for Tree[X], which is optimal, and the family then picks the modes.
#pragma once

#include <vector>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "passes/plan_script.h"

namespace lp {

// `shares` are the transactions' parts of the search's budget. An edge form needs AddEdgeClasses
// first. If it adds an error, `sink` gets nothing.
void PlanOnGraph(const Program& program, const PlanOptions& options,
                 const IdVector<TransactionId, double>& shares, Detail detail, const PlanSink& sink,
                 Diagnostics& diagnostics);

}  // namespace lp
