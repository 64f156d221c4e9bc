// Whether the transactions that touch unannotated memory keep each other out.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "frontend/cxx/link/lock_classes.h"

namespace lp::cxx {

// Where the transactions that touch an unannotated variable have no lock in common, adds one.
// `hand_writes` gives the homes of the mutexes under which hand-locked code writes each place.
void GuardUnannotated(const Index& index, const LockClasses& classes, const std::set<Key>& written,
                      const std::map<Key, SmallSet<Key>>& hand_writes, std::vector<Draft>& drafts,
                      Program& program, Diagnostics& diagnostics);

}  // namespace lp::cxx
