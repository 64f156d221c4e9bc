// The cheapest set of transactions whose removal breaks every cycle through one waiter.
//
// A cycle is always closed by a new wait, so those are all the cycles that the wait has made. Split
// the waiter into a source and a sink, and the set is a minimum vertex cut: a maximum flow.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace lockplace::detail {

struct WaitingTransaction {
  std::uint64_t cost = 1;              // above zero
  std::vector<std::size_t> waits_for;  // indices of others
};

class FlowNetwork {
 public:
  explicit FlowNetwork(std::size_t nodes) : arcs_from_(nodes), arc_into_(nodes) {}

  void Add(std::size_t from, std::size_t to, std::uint64_t capacity) {
    arcs_from_[from].push_back(arcs_.size());
    arcs_.push_back({to, capacity});
    arcs_from_[to].push_back(arcs_.size());
    arcs_.push_back({from, 0});
  }

  // Fills a shortest path that has room, and returns what it took.
  std::uint64_t Augment(std::size_t source, std::size_t sink) {
    arc_into_.assign(arc_into_.size(), kUnreached);
    arc_into_[source] = 0;
    std::vector<std::size_t> queue{source};
    for (std::size_t i = 0; i < queue.size(); ++i) {
      for (const std::size_t arc : arcs_from_[queue[i]]) {
        if (arcs_[arc].room == 0 || Reached(arcs_[arc].to)) continue;
        arc_into_[arcs_[arc].to] = arc;
        queue.push_back(arcs_[arc].to);
      }
    }
    if (!Reached(sink)) return 0;
    std::uint64_t flow = UINT64_MAX;
    for (std::size_t node = sink; node != source; node = Before(node)) {
      if (arcs_[arc_into_[node]].room < flow) flow = arcs_[arc_into_[node]].room;
    }
    for (std::size_t node = sink; node != source; node = Before(node)) {
      arcs_[arc_into_[node]].room -= flow;
      arcs_[arc_into_[node] ^ 1U].room += flow;
    }
    return flow;
  }

  // By the last search.
  bool Reached(std::size_t node) const { return arc_into_[node] != kUnreached; }

 private:
  static constexpr std::size_t kUnreached = SIZE_MAX;

  struct Arc {
    std::size_t to;
    std::uint64_t room;
  };

  std::size_t Before(std::size_t node) const { return arcs_[arc_into_[node] ^ 1U].to; }

  std::vector<Arc> arcs_;  // each beside its reverse
  std::vector<std::vector<std::size_t>> arcs_from_;
  std::vector<std::size_t> arc_into_;
};

// For the cycles through graph[0], which is the victim if no set is cheaper. Empty if it has none.
inline std::vector<std::size_t> CheapestVictims(const std::vector<WaitingTransaction>& graph) {
  // Transaction i is entered at node 2i and left at 2i + 1.
  FlowNetwork network(2 * graph.size());
  for (std::size_t i = 0; i < graph.size(); ++i) {
    if (i != 0) network.Add(2 * i, 2 * i + 1, graph[i].cost);
    for (const std::size_t other : graph[i].waits_for) {
      network.Add(2 * i + 1, 2 * other, UINT64_MAX);
    }
  }
  std::uint64_t total = 0;
  while (const std::uint64_t flow = network.Augment(1, 0)) {
    total += flow;
    if (total >= graph[0].cost) return {0};
  }
  std::vector<std::size_t> victims;
  for (std::size_t i = 1; i < graph.size(); ++i) {
    if (network.Reached(2 * i) && !network.Reached(2 * i + 1)) victims.push_back(i);
  }
  return victims;
}

}  // namespace lockplace::detail
