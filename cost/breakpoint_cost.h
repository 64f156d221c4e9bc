// What a script's transaction costs under Farrag's mechanism, which locks each object as it is
// first accessed. To a type that a breakpoint names, that breakpoint releases all the locks so far.
#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "ir/program.h"

namespace lp {

// For a type that no breakpoint names, this is the cost of strict 2PL in source order.
inline Cost CostToType(const Program& program, const Transaction& transaction,
                       const std::string& type) {
  std::set<LockId> held;
  Cost weight = 0;
  Cost cost = 0;
  auto point = transaction.breakpoints.begin();
  for (const StepId id : transaction.steps.ids()) {
    for (; point != transaction.breakpoints.end() && point->position == id.index(); ++point) {
      if (std::ranges::find(point->types, type) == point->types.end()) continue;
      held.clear();
      weight = 0;
    }
    const LockId lock = transaction.steps[id].uses[0].lock;
    if (held.insert(lock).second)
      weight += program.classes[transaction.locks[lock].lock_class].weight;
    cost += weight * transaction.steps[id].duration;
  }
  return cost;
}

// For each type that a breakpoint names.
inline std::map<std::string, Cost> CostsByType(const Program& program,
                                               const Transaction& transaction) {
  std::map<std::string, Cost> costs;
  for (const Breakpoint& point : transaction.breakpoints) {
    for (const std::string& type : point.types) {
      if (!costs.contains(type)) costs[type] = CostToType(program, transaction, type);
    }
  }
  return costs;
}

}  // namespace lp
