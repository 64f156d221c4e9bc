// A plan in the notation of scripts.
#pragma once

#include <string>
#include <vector>

#include "ir/edit.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"
#include "ir/transaction.h"

namespace lp {

// The locked steps of a transaction without a body: "l.a", "r.a", "u.a". They are bare: no inputs
// and no durations.
std::vector<std::string> ScriptSteps(const Transaction& transaction, const Plan& plan);

// The edit that gives a transaction without breakpoints its locked steps. Comments, other lines and
// each write's inputs are kept, and the result is a valid script.
Edit ScriptEdit(const Transaction& transaction, const Plan& plan, const Sources& sources);

// Those of every transaction of a script, sorted and disjoint.
std::vector<Edit> ScriptEdits(const Program& program, const ProgramPlan& plan,
                              const Sources& sources);

}  // namespace lp
