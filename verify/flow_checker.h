// Checks the plan of a C++ transaction on every path. It shares no code with the passes.
#pragma once

#include <optional>
#include <set>
#include <string>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// The classes whose gate some transaction takes exclusively.
std::set<ClassId> GatedClasses(const ProgramPlan& program_plan);

// The first fault found, or nothing if the statements keep their dependencies and, on every path:
// each use is covered in a sufficient mode; no address is computed too early; no lock is newly
// taken after a release; a lock that waits follows `ranks`; one that is tried comes before any
// effect; and one that is claimed or left out is under its exclusive gate.
std::optional<std::string> CheckFlowPlan(const Transaction& transaction, const Plan& plan,
                                         const Ranks& ranks, const std::set<ClassId>& gated);

}  // namespace lp
