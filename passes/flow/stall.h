// What it costs to wait for a cold lock while holding a hot one.
//
// The hot lock bounds the throughput, and is idle for as long as its holder waits. That is about as
// long as the cold lock is held by others, so each such lock adds a multiple of its own cost.
#pragma once

#include "ir/flow_graph.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Zero unless some weight is many times another, as the defaults never are.
Cost StallCost(const Program& program, const Transaction& transaction, const Plan& plan);

// An unlock may wake a thread that then takes the processor, so a cold lock is released after a
// hot one that is about to be. Holds and costs stay as they are.
void DeferColdReleases(const Program& program, const Transaction& transaction,
                       const FlowGraph& graph, Plan& plan);

}  // namespace lp
