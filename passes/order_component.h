// The search for the cheapest order of one connected set of lock classes.
#pragma once

#include <vector>

#include "ir/plan.h"
#include "ir/program.h"
#include "passes/lock_order.h"

namespace lp {

struct OrderComponent {
  std::vector<ClassId> classes;
  std::vector<const OrderClient*> clients;
  std::vector<OrderConstraint> constraints;
};

// Sorts `component.classes`, and says whether no order is cheaper. `local` gives each class's index
// there on entry, and `scratch` has room for every class. Past `budget` microseconds of estimated
// work it settles for what it has, unless there are at most four classes.
bool SortComponent(OrderComponent& component, const Ranks& local, double budget, Ranks& scratch);

}  // namespace lp
