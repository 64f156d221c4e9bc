// A sequence's precedences, indexed by node: its steps, then its joins.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "passes/sequence.h"

namespace lp {

class PrecedenceGraph {
 public:
  using Node = std::uint32_t;

  explicit PrecedenceGraph(const Sequence& sequence);

  std::size_t size() const { return before_.starts.size() - 1; }
  bool IsStep(Node node) const { return node < steps_; }
  std::span<const Node> Before(Node node) const { return before_.Of(node); }
  std::span<const Node> After(Node node) const { return after_.Of(node); }

  // All nodes: the steps in an allowed `order`, and each join as early as it can be.
  std::vector<Node> WithJoins(const Order& order) const;
  Order WithoutJoins(const std::vector<Node>& nodes) const;

 private:
  struct Lists {
    Lists(const Sequence& sequence, Node Precedence::* from, Node Precedence::* to);
    std::span<const Node> Of(Node node) const {
      return {nodes.data() + starts[node], nodes.data() + starts[node + 1]};
    }

    std::vector<std::uint32_t> starts;
    std::vector<Node> nodes;
  };

  std::size_t steps_;
  Lists before_;
  Lists after_;
};

}  // namespace lp
