// Which types a C++ transaction with breakpoints keeps out, and when.
//
// Transactions that conflicts link, at any distance, form a group: any of them could carry half of
// one's work back to it. During a step, a transaction bars the types of its group that the
// breakpoint before the step, or any that may come next, does not name. A type that has breakpoints
// itself is never waited for once it runs, so it stays barred until no breakpoint ahead refuses it.
#pragma once

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Sets Plan::admission in every group that has a breakpoint, and adds who waits for whom to the
// fallbacks. The plans have their bodies.
void PlanAdmissions(const Program& program, ProgramPlan& plan, Diagnostics& diagnostics);

// The transaction with only the breakpoints that admit the type. With no type, none.
Transaction AsSeenBy(Transaction transaction, const Admission& admission, const std::string& type);

}  // namespace lp
