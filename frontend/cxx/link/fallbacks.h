// The coarser locking for what has no precise answer: objects destroyed with their mutexes,
// unannotated memory, and calls that cannot be followed. Each works on drafts whose locks have
// classes.
#pragma once

#include <set>

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// No transaction may hold a mutex while another destroys it. A plain `delete` takes the mutex
// first; any other destruction takes the gate of its class, and none of the mutexes.
void GuardDestructions(const Index& index, const LockClasses& classes, const Program& program,
                       Draft& draft);

// Puts the steps that need it under all the locks, and says why.
void CoverBlanketSteps(const Index& index, const LockClasses& classes, const Program& program,
                       const std::set<Key>& written, Draft& draft, Diagnostics& diagnostics);

}  // namespace lp::cxx
