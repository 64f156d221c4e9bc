#include "passes/precedence_graph.h"

namespace lp {

PrecedenceGraph::Lists::Lists(const Sequence& sequence, Node Precedence::* from,
                              Node Precedence::* to)
    : starts(sequence.steps.size() + sequence.joins + 1), nodes(sequence.precedences.size()) {
  for (const Precedence& edge : sequence.precedences) ++starts[edge.*from];
  for (std::size_t i = 1; i < starts.size(); ++i) starts[i] += starts[i - 1];
  for (const Precedence& edge : sequence.precedences) nodes[--starts[edge.*from]] = edge.*to;
}

PrecedenceGraph::PrecedenceGraph(const Sequence& sequence)
    : steps_(sequence.steps.size()),
      before_(sequence, &Precedence::after, &Precedence::before),
      after_(sequence, &Precedence::before, &Precedence::after) {}

std::vector<PrecedenceGraph::Node> PrecedenceGraph::WithJoins(const Order& order) const {
  std::vector<Node> nodes;
  nodes.reserve(size());
  std::vector<std::size_t> waiting(size() - steps_);
  for (Node join = steps_; join < size(); ++join) {
    waiting[join - steps_] = Before(join).size();
    if (Before(join).empty()) nodes.push_back(join);
  }
  std::size_t done = 0;
  const auto add_ready_joins = [&] {
    for (; done < nodes.size(); ++done) {
      for (const Node next : After(nodes[done])) {
        if (!IsStep(next) && --waiting[next - steps_] == 0) nodes.push_back(next);
      }
    }
  };
  add_ready_joins();
  for (const StepId step : order) {
    nodes.push_back(step.index());
    add_ready_joins();
  }
  return nodes;
}

Order PrecedenceGraph::WithoutJoins(const std::vector<Node>& nodes) const {
  Order order;
  order.reserve(steps_);
  for (const Node node : nodes) {
    if (IsStep(node)) order.emplace_back(node);
  }
  return order;
}

}  // namespace lp
