// What it costs to wait for a cold lock while holding a hot one.
//
// The hot lock bounds the throughput, and is idle for as long as its holder waits. That is about as
// long as the cold lock is held by others, so each such lock adds a multiple of its own cost.
#pragma once

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Zero unless some weight is many times another, as the defaults never are.
Cost StallCost(const Program& program, const Transaction& transaction, const Plan& plan);

}  // namespace lp
