#include "passes/moves.h"

#include <algorithm>
#include <cstdint>

#include "cost/cost.h"
#include "passes/longest_rising.h"
#include "passes/placement.h"
#include "passes/precedence_graph.h"
#include "passes/prefix_cost.h"

namespace lp {
namespace {

// Steps and locks that each of the two jobs may look at, beyond one pass.
constexpr std::size_t kWork = 2'000'000;

Order Moved(Order order, std::size_t from, std::size_t to) {
  const StepId step = order[from];
  order.erase(order.begin() + from);
  order.insert(order.begin() + to, step);
  return order;
}

// For each node, the positions of the nearest steps that must precede and follow it.
struct Room {
  std::int64_t after = -1;
  std::int64_t before = INT64_MAX;
};

std::vector<Room> Rooms(const Sequence& sequence, const Order& order) {
  const PrecedenceGraph graph(sequence);
  std::vector<std::int64_t> position(order.size());
  for (std::size_t i = 0; i < order.size(); ++i) position[order[i].index()] = i;
  std::vector<Room> rooms(graph.size());
  const auto nodes = graph.WithJoins(order);
  for (const auto node : nodes) {
    const std::int64_t at = graph.IsStep(node) ? position[node] : rooms[node].after;
    for (const auto next : graph.After(node)) rooms[next].after = std::max(rooms[next].after, at);
  }
  for (auto node = nodes.rbegin(); node != nodes.rend(); ++node) {
    const std::int64_t at = graph.IsStep(*node) ? position[*node] : rooms[*node].before;
    for (const auto prior : graph.Before(*node)) {
      rooms[prior].before = std::min(rooms[prior].before, at);
    }
  }
  return rooms;
}

// The cost of order[begin..end) with order[from] at each place in turn. `prefix` holds the steps
// before `begin`. Each other step has two costs: ahead of the moving one, and behind it.
std::vector<Cost> CostsByPlace(PrefixCost& prefix, const Order& order, std::size_t from,
                               std::size_t end) {
  const std::size_t begin = prefix.size();
  const auto other = [&](std::size_t i) { return order[begin + i + (begin + i >= from)].index(); };
  std::vector<Cost> costs(end - begin);
  prefix.Push(order[from].index());
  for (std::size_t i = 0; i + 1 < costs.size(); ++i) costs[i] = prefix.Push(other(i));
  for (std::size_t i = costs.size(); i-- > 1;) costs[i - 1] += costs[i];
  while (prefix.size() > begin) prefix.Pop();
  Cost ahead = 0;
  for (std::size_t i = 0; i < costs.size(); ++i) {
    costs[i] += ahead + prefix.Push(order[from].index());
    prefix.Pop();
    if (i + 1 < costs.size()) ahead += prefix.Push(other(i));
  }
  while (prefix.size() > begin) prefix.Pop();
  return costs;
}

}  // namespace

std::vector<StepMove> FindMoves(const Sequence& sequence, const Order& order) {
  if (std::ranges::is_sorted(order)) return {};
  const std::size_t most =
      std::clamp<std::size_t>(kWork / (order.size() + sequence.locks.size()), 1, kMaxMoves);
  const std::vector<std::size_t> unmoved = LongestRising(order);
  const Placement placed = Place(sequence, order);
  std::vector<StepMove> moves;
  for (std::size_t i = 0; i < order.size() && moves.size() < most; ++i) {
    if (std::ranges::binary_search(unmoved, i)) continue;
    // Its old place is between two unmoved steps.
    const auto next =
        std::ranges::lower_bound(unmoved, order[i], {}, [&](std::size_t at) { return order[at]; });
    const bool earlier = next != unmoved.begin() && *(next - 1) > i;
    const std::size_t passed = earlier ? *(next - 1) : *next;
    const auto first_passed = std::ranges::lower_bound(unmoved, i) - (earlier ? 0 : 1);
    const Placement undone = Place(sequence, Moved(order, i, passed));
    StepMove move{order[i], order[*first_passed], earlier,
                  std::max<Cost>(0, undone.cost - placed.cost)};
    Cost most_gained = 0;
    for (const LockId lock : sequence.locks.ids()) {
      if (const Cost gain = undone.costs[lock] - placed.costs[lock]; gain > most_gained) {
        most_gained = gain;
        move.shortened = lock;
      }
    }
    moves.push_back(move);
  }
  return moves;
}

std::optional<StepMove> FindBlockedMove(const Sequence& sequence, const Order& order) {
  if (sequence.precedences.empty() || order.empty()) return std::nullopt;
  const std::vector<Room> rooms = Rooms(sequence, order);
  const std::size_t reach = std::max<std::size_t>(1, kWork / 2 / order.size());
  PrefixCost prefix(sequence);
  std::optional<StepMove> best;
  for (std::size_t from = 0; from < order.size(); ++from) {
    const Room room = rooms[order[from].index()];
    const auto begin = static_cast<std::int64_t>(from - std::min(from, reach));
    const auto end = static_cast<std::int64_t>(std::min(order.size(), from + reach + 1));
    if (room.after < begin && room.before >= end) continue;
    while (static_cast<std::int64_t>(prefix.size()) < begin) {
      prefix.Push(order[prefix.size()].index());
    }
    const std::vector<Cost> costs = CostsByPlace(prefix, order, from, end);
    const Cost now = costs[from - begin];
    for (std::int64_t to = begin; to < end; ++to) {
      const Cost cost = costs[to - begin];
      const bool earlier = to <= room.after;
      if ((!earlier && to < room.before) || !Cheaper(cost, now)) continue;
      if (best && now - cost <= best->saving) continue;
      best = {order[from], order[earlier ? room.after : room.before], earlier, now - cost};
    }
  }
  return best;
}

}  // namespace lp
