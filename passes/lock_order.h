// The program's one order of lock classes, chosen for the least total cost.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

// A transaction, as far as the lock order concerns it.
struct OrderClient {
  // Distinct, and in the order that it would like best, such as that of first use.
  std::vector<ClassId> classes;
  // Its cost times its frequency. It may depend only on the relative order of `classes`, and it is
  // asked once for each such order.
  std::function<Cost(const Ranks&)> cost;
  // No order costs it less. Reaching this for every client ends the search with a proof.
  Cost floor = 0;
  // Roughly the microseconds that one call of `cost` takes. The work is bounded in these units.
  std::uint64_t effort = 200;
  // `classes` as it takes them already, if it does. That order is kept unless another is cheaper.
  std::vector<ClassId> current;
};

struct LockOrder {
  std::vector<ClassId> order;  // every class, lowest first
  Ranks ranks;                 // the inverse of `order`
  bool optimal = false;
};

// Honours `constraints`. Classes that no client or constraint connects are ordered independently:
// exactly where they are few, and otherwise by a bounded search. Deterministic.
LockOrder ChooseLockOrder(std::size_t class_count, const std::vector<OrderClient>& clients,
                          const std::vector<OrderConstraint>& constraints);

}  // namespace lp
