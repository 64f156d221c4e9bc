// Checks the plan of a transaction without a body. It shares no code with the passes.
#pragma once

#include <optional>
#include <string>

#include "ir/plan.h"
#include "ir/program.h"
#include "ir/transaction.h"

namespace lp {

// Each class's place in ProgramPlan::lock_order. Compute it once for a program.
Ranks RanksOf(const Program& program, const ProgramPlan& program_plan);

// The first fault found, or nothing if the steps keep their dependencies, every access is covered
// in a sufficient mode, the locks follow the plan's protocol and `ranks`, and the holds and the
// cost agree with the actions. Linear in the plan, whatever the size of the program.
// Where locks may be taken under a graph protocol other than Tree[X] is left to ProtocolRules.
std::optional<std::string> CheckPlan(const Program& program, const Transaction& transaction,
                                     const Plan& plan, const Ranks& ranks);

}  // namespace lp
