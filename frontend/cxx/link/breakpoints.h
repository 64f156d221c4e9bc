// LP_BREAKPOINT and LP_TYPE: where they may stand, and which types they mean.
#pragma once

#include <vector>

#include "frontend/cxx/link/draft.h"

namespace lp::cxx {

// Reports those that stand in no transaction of their function.
void FindStrayBreakpoints(const Index& index, const std::vector<std::vector<Version>>& transactions,
                          Diagnostics& diagnostics);

// Gives each transaction its type, and each breakpoint the types that it names.
void ResolveTypes(std::vector<Draft>& drafts, Diagnostics& diagnostics);

// Only pointers into guarded data are followed across a breakpoint.
void WarnOfUncheckedPointers(const Index& index, const std::set<Key>& written, const Draft& draft,
                             Diagnostics& diagnostics);

// Whether a breakpoint may come between what the replay runs again and a use of the lock.
bool SpansBreakpoint(const Shape& shape, StepId first_replayed, StepId last_use);

}  // namespace lp::cxx
