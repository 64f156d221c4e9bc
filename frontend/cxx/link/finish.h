// A draft as the ir.
#pragma once

#include <map>

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// `transactions` gives the id that each marker's transaction has, or will have.
Transaction Finish(const Index& index, const Sources& sources, const LockClasses& classes,
                   const Program& program, const std::map<Span, TransactionId>& transactions,
                   Draft draft);

}  // namespace lp::cxx
