// The marks that keep files which were rewritten under plans that disagree from linking together.
#pragma once

#include <map>
#include <set>
#include <string>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// The LP_PLAN lines of each file that has a transaction. A file may need none.
std::map<FileId, std::set<std::string>> PlanMarks(const Program& program, const ProgramPlan& plan);

}  // namespace lp
