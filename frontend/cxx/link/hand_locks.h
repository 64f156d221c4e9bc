// What hand-locked code means for the transactions beside it: which mutexes it takes, what it
// writes under them, and the order that it nests them in.
#pragma once

#include <map>
#include <vector>

#include "frontend/cxx/link/draft.h"
#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

struct HandLocking {
  std::vector<HandLock> locks;
  std::vector<Nesting> nestings;
  std::vector<Entry> entries;
  std::map<Key, SmallSet<Key>> writes;

  void Add(const Facts& facts);
};

HandLocking FindHandLocking(const Index& index);

// From `acquired_before`, from hand-locked nesting, and from the hand locks that transactions take
// or run under. A constraint that would close a cycle is reported and left out.
std::vector<OrderConstraint> FindConstraints(const Index& index, const LockClasses& classes,
                                             const Program& program, const HandLocking& hand,
                                             const std::vector<Draft>& drafts,
                                             Diagnostics& diagnostics);

}  // namespace lp::cxx
