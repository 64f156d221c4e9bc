// A script's step uses exactly one lock, which is that of its object.
#pragma once

#include "ir/id.h"
#include "ir/transaction.h"

namespace lp {

inline LockId LockOf(const Step& step) { return step.uses.front().lock; }

inline ClassId ObjectOf(const Transaction& transaction, const Step& step) {
  return transaction.locks[LockOf(step)].lock_class;
}

}  // namespace lp
