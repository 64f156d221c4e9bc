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

// The edits that give every transaction of a script its locked steps, sorted and disjoint.
// Comments, other lines and each write's inputs are kept, and the result is a valid script.
std::vector<Edit> ScriptEdits(const Program& program, const ProgramPlan& plan,
                              const Sources& sources);

}  // namespace lp
