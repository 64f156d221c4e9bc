// Plans a C++ program: the lock order, then each transaction, then the gates that they share.
#pragma once

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

ProgramPlan PlanFlows(const Program& program, const PlanOptions& options, Diagnostics& diagnostics);

}  // namespace lp
