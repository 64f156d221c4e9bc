// Drops the classes of mutex that another class already covers.
//
// If every transaction that uses a mutex's data holds one other mutex meanwhile, exclusively if it
// writes, the first keeps nobody out that the second does not. Its uses become the second's. That
// is done only where it saves lock operations and holds no lock for longer, so a wrong estimate of
// a step's time cannot cost any concurrency.
#pragma once

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// Sets Lock::covered_by, and moves the uses. Doing it twice changes nothing more.
void DropCoveredLocks(Program& program, const PlanOptions& options);

}  // namespace lp
