#include "passes/lock_order.h"

#include <llvm/ADT/IntEqClasses.h>

#include <algorithm>
#include <utility>

#include "passes/order_component.h"

namespace lp {
namespace {

// In microseconds, over all components: a fixed part, and a part that grows with the clients.
constexpr double kBaseBudget = 1e6;
constexpr double kCallsPerClient = 24;
constexpr double kMaxGrowth = 4e6;

}  // namespace

LockOrder ChooseLockOrder(std::size_t class_count, const std::vector<OrderClient>& clients,
                          const std::vector<OrderConstraint>& constraints) {
  llvm::IntEqClasses groups(class_count);
  for (const OrderClient& client : clients) {
    for (const ClassId each : client.classes) groups.join(client.classes[0].index(), each.index());
  }
  for (const OrderConstraint& each : constraints) {
    groups.join(each.before.index(), each.after.index());
  }
  groups.compress();

  std::vector<OrderComponent> components(groups.getNumClasses());
  Ranks local(class_count);
  for (const ClassId each : local.ids()) {
    std::vector<ClassId>& classes = components[groups[each.index()]].classes;
    local[each] = classes.size();
    classes.push_back(each);
  }
  double all_effort = 0;
  for (const OrderClient& client : clients) {
    if (client.classes.size() < 2) continue;
    components[groups[client.classes[0].index()]].clients.push_back(&client);
    all_effort += client.effort + 1;
  }
  for (const OrderConstraint& each : constraints) {
    if (each.before == each.after) continue;
    components[groups[each.before.index()]].constraints.push_back(each);
  }

  const double budget = kBaseBudget + std::min(kMaxGrowth, kCallsPerClient * all_effort);
  LockOrder result{.ranks = Ranks(class_count), .optimal = true};
  Ranks scratch(class_count);
  for (OrderComponent& component : components) {
    if (component.classes.size() > 1) {
      double share = 0;
      for (const OrderClient* client : component.clients) {
        share += (client->effort + 1) / all_effort;
      }
      result.optimal &= SortComponent(component, local, share * budget, scratch);
    }
    for (const ClassId each : component.classes) {
      result.ranks[each] = result.order.size();
      result.order.push_back(each);
    }
  }
  return result;
}

}  // namespace lp
