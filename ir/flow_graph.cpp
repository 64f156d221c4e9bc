#include "ir/flow_graph.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

namespace lp {
namespace {

using Kind = Statement::Kind;
using Nodes = std::vector<NodeId>;

void Append(Nodes& to, const Nodes& from) { to.insert(to.end(), from.begin(), from.end()); }

class Builder {
 public:
  explicit Builder(const Transaction& transaction) : transaction_(transaction) {}

  FlowGraph Build(const Statement& body) {
    graph_.entries = {NodeId(0)};
    Block(body);
    // Whatever has nowhere to go has left the transaction.
    for (const Nodes* open : {&open_, &breaks_, &continues_}) {
      for (const NodeId node : *open) graph_.nodes[node].exits = true;
    }
    for (const auto& [label, node] : gotos_) {
      if (const auto target = labels_.find(label); target != labels_.end()) {
        graph_.nodes[node].next.push_back(target->second);
      } else {
        graph_.nodes[node].exits = true;
      }
    }
    return std::move(graph_);
  }

 private:
  void Link(const Nodes& from, NodeId to) {
    for (const NodeId node : from) graph_.nodes[node].next.push_back(to);
  }

  NodeId Add(FlowNode node) {
    node.position = graph_.order.size();
    const NodeId id = graph_.nodes.Add(std::move(node));
    Link(std::exchange(open_, {id}), id);
    return id;
  }

  NodeId AddStep(StepId step) {
    const NodeId id = Add({.step = step});
    if (!step.valid()) return id;
    graph_.order.push_back(step);
    const Step& described = transaction_.steps[step];
    if (described.may_leave || described.may_fail) throws_.push_back(id);
    return id;
  }

  void Block(const Statement& block) {
    if (!block.range.file.valid()) return;
    const std::size_t hidden = hidden_.size();
    for (std::uint32_t i = 0; i <= block.children.size(); ++i) {
      const Statement* child = i < block.children.size() ? &block.children[i] : nullptr;
      // The gap after a label serves for the one before it.
      const bool labelled =
          child != nullptr && (child->kind == Kind::kCase || child->kind == Kind::kLabel);
      if (!labelled || graph_.nodes.empty()) Add({.block = &block, .index = i, .hidden = hidden_});
      if (child == nullptr) break;
      hidden_.insert(hidden_.end(), child->hides.begin(), child->hides.end());
      Visit(*child);
      if (child->kind != Kind::kSimple) hidden_.resize(hidden_.size() - child->hides.size());
    }
    if (block.step.valid()) AddStep(block.step);
    hidden_.resize(hidden);
  }

  void Simple(const Statement& statement) {
    const NodeId node = AddStep(statement.step);
    const Jumps& jumps = statement.jumps;
    graph_.nodes[node].exits = jumps.returns;
    if (jumps.breaks) breaks_.push_back(node);
    if (jumps.continues) continues_.push_back(node);
    for (const std::string& label : jumps.labels) gotos_.emplace_back(label, node);
    if (!jumps.falls_through) open_.clear();
    if (statement.step.valid() &&
        std::ranges::count(transaction_.breakpoints, statement.step.index(),
                           &Breakpoint::position) != 0) {
      open_.clear();
      graph_.entries.push_back(AddStep({}));
      graph_.nodes[node].resumes = graph_.entries.back();
      throws_.push_back(graph_.entries.back());
    }
  }

  void Branch(const Statement& statement) {
    const NodeId test = AddStep(statement.step);
    Nodes ends = statement.children.size() == 1 ? Nodes{test} : Nodes();
    for (const Statement& branch : statement.children) {
      open_ = {test};
      Block(branch);
      Append(ends, open_);
    }
    open_ = std::move(ends);
  }

  void Switch(const Statement& statement) {
    const NodeId outer = std::exchange(switch_, AddStep(statement.step));
    const bool outer_default = std::exchange(has_default_, false);
    Nodes outer_breaks = std::exchange(breaks_, {});
    open_.clear();
    Block(statement.children.front());
    if (!has_default_) open_.push_back(switch_);
    Append(open_, std::exchange(breaks_, std::move(outer_breaks)));
    switch_ = outer;
    has_default_ = outer_default;
  }

  void Loop(const Statement& statement) {
    const bool tests_first = statement.kind == Kind::kLoop;
    if (statement.setup.valid()) AddStep(statement.setup);
    const NodeId head = AddStep(tests_first ? statement.step : StepId());
    Nodes outer_breaks = std::exchange(breaks_, {});
    Nodes outer_continues = std::exchange(continues_, {});
    Block(statement.children.front());
    Append(open_, std::exchange(continues_, std::move(outer_continues)));
    const NodeId tail = AddStep(tests_first ? statement.increment : statement.step);
    if (!statement.once) Link({tail}, head);
    open_ = statement.endless ? Nodes() : Nodes{tests_first ? head : tail};
    Append(open_, std::exchange(breaks_, std::move(outer_breaks)));
  }

  void Try(const Statement& statement) {
    // The handlers count as reachable even if nothing is seen to throw.
    const std::size_t first = throws_.size();
    throws_.push_back(AddStep({}));
    Block(statement.children.front());
    const Nodes thrown(throws_.begin() + static_cast<std::ptrdiff_t>(first), throws_.end());
    Nodes ends = open_;
    for (std::size_t i = 1; i < statement.children.size(); ++i) {
      open_ = thrown;
      Block(statement.children[i]);
      Append(ends, open_);
    }
    open_ = std::move(ends);
  }

  void Visit(const Statement& statement) {
    switch (statement.kind) {
      case Kind::kSimple:
        return Simple(statement);
      case Kind::kBlock:
        return Block(statement);
      case Kind::kScope:
        return Block(statement.children.front());
      case Kind::kIf:
        return Branch(statement);
      case Kind::kSwitch:
        return Switch(statement);
      case Kind::kLoop:
      case Kind::kDoLoop:
        return Loop(statement);
      case Kind::kTry:
        return Try(statement);
      case Kind::kCase:
        open_.push_back(switch_);
        has_default_ = has_default_ || statement.label == "default";
        AddStep({});
        return;
      case Kind::kLabel:
        labels_[statement.label] = AddStep({});
        return;
    }
  }

  const Transaction& transaction_;
  FlowGraph graph_;
  Nodes open_;  // control reaches the next node from these
  Nodes breaks_;
  Nodes continues_;
  Nodes throws_;
  std::vector<std::pair<std::string, NodeId>> gotos_;
  std::map<std::string, NodeId> labels_;
  std::vector<LockId> hidden_;
  NodeId switch_;
  bool has_default_ = false;
};

void CollectSteps(const Statement& statement, std::vector<StepId>& steps) {
  for (const StepId step : {statement.setup, statement.step, statement.increment}) {
    if (step.valid()) steps.push_back(step);
  }
  for (const Statement& child : statement.children) CollectSteps(child, steps);
}

}  // namespace

FlowGraph MakeFlowGraph(const Transaction& transaction, const Statement& body) {
  return Builder(transaction).Build(body);
}

std::vector<StepEnds> FindStepEnds(const Transaction& transaction, const Statement& body) {
  const FlowGraph graph = MakeFlowGraph(transaction, body);
  std::vector<StepEnds> all;
  for (const NodeId entry : graph.entries) {
    StepEnds& ends = all.emplace_back();
    std::set<NodeId> seen;
    for (Nodes work = {entry}; !work.empty();) {
      const FlowNode& node = graph.nodes[work.back()];
      work.pop_back();
      if (node.resumes.valid())
        ends.breakpoints.insert(std::ranges::find(graph.entries, node.resumes) -
                                graph.entries.begin() - 1);
      std::ranges::copy_if(node.next, std::back_inserter(work),
                           [&](NodeId next) { return seen.insert(next).second; });
    }
  }
  return all;
}

std::vector<StepId> StepsOf(const Statement& statement) {
  std::vector<StepId> steps;
  CollectSteps(statement, steps);
  return steps;
}

}  // namespace lp
