#include "passes/flow/place_tree.h"

#include <algorithm>
#include <map>
#include <set>

#include "cost/cost.h"
#include "passes/flow/explain.h"
#include "passes/flow/liveness.h"

namespace lp {
namespace {

ClassId RootOf(const Program& program, ClassId node) {
  while (program.classes[node].parent.valid()) node = program.classes[node].parent;
  return node;
}

// The locks of the induced subtree, parents first.
std::vector<LockId> Induced(const Transaction& transaction) {
  std::set<LockId> used;
  for (const Step& step : transaction.steps) {
    for (const Use& use : step.uses) used.insert(use.lock);
  }
  IdVector<LockId, std::size_t> below(transaction.locks.size());
  std::multimap<std::size_t, LockId> by_depth;
  for (const LockId id : transaction.locks.ids()) {
    std::size_t depth = 0;
    for (LockId above = id; above.valid(); above = transaction.locks[above].parent, ++depth)
      below[above] += used.count(id);
    by_depth.emplace(depth, id);
  }
  std::vector<LockId> induced;
  for (const auto& [depth, id] : by_depth) {
    if (below[id] == used.size()) induced.clear();
    if (below[id] > 0) induced.push_back(id);
  }
  return induced;
}

// What is held after each node, on every path or on some, if `change` is applied along the way.
template <class Change>
NodeSets Forward(const FlowGraph& graph, std::size_t locks, bool all, Change change) {
  NodeSets in(graph.nodes.size(), LockSet(locks, all));
  in[NodeId(0)].reset();
  for (bool changed = true; changed;) {
    changed = false;
    for (const NodeId id : graph.nodes.ids()) {
      const LockSet out = change(id, in[id]);
      for (const NodeId next : graph.nodes[id].next) {
        LockSet joined = all ? in[next] & out : in[next] | out;
        changed = changed || joined != in[next];
        in[next] = std::move(joined);
      }
    }
  }
  return in;
}

}  // namespace

bool FitsTree(const Program& program, const Transaction& transaction) {
  std::set<ClassId> classes;
  const auto fits = [&](const Lock& lock) {
    const LockClass& node = program.classes[lock.lock_class];
    return node.in_tree && !node.hand_locked && lock.naming == Naming::kFixed && !lock.collects &&
           lock.renamed_by.empty() && lock.prerequisites.empty() &&
           lock.parent.valid() == node.parent.valid() && classes.insert(lock.lock_class).second;
  };
  const auto stands_alone = [](const Step& step) {
    return step.nested.empty() && std::ranges::none_of(step.uses, &Use::blanket);
  };
  return std::ranges::count(transaction.locks, LockId(), &Lock::parent) == 1 &&
         std::ranges::all_of(transaction.locks, fits) &&
         std::ranges::all_of(transaction.steps, stands_alone);
}

void CheckTreeMix(const Program& program, Diagnostics& diagnostics) {
  std::map<ClassId, const Transaction*> on_tree;
  for (const Transaction& each : program.transactions) {
    if (FitsTree(program, each))
      on_tree.emplace(RootOf(program, each.locks.begin()->lock_class), &each);
  }
  for (const Transaction& each : program.transactions) {
    if (FitsTree(program, each)) continue;
    std::set<ClassId> roots;
    for (const Lock& lock : each.locks) roots.insert(RootOf(program, lock.lock_class));
    for (const ClassId root : roots) {
      if (!on_tree.contains(root)) continue;
      diagnostics.push_back(Diagnose(Code::kProtocolMix, each.marker,
                                     {each.name, on_tree[root]->name, program.classes[root].name}));
      diagnostics.back().related.push_back(
          {on_tree[root]->marker, "the transaction that follows the tree protocol"});
    }
  }
}

Plan PlaceTreeFlow(const Program& program, const Transaction& transaction) {
  Plan plan{.protocol = Protocol::kTree,
            .locks = transaction.locks,
            .body = transaction.body,
            .rung = Rung::kOrder};
  const FlowGraph graph = MakeFlowGraph(transaction, *plan.body);
  plan.order = graph.order;
  const std::size_t count = plan.locks.size();
  const std::vector<LockId> induced = Induced(transaction);
  for (const LockId id : induced) {
    plan.locks[id].mode = Mode::kExclusive;
    if (id != induced.front()) plan.locks[id].prerequisites = {plan.locks[id].parent};
  }
  IdVector<StepId, std::vector<Use>> uses;
  for (const Step& step : transaction.steps) uses.Add(step.uses);
  const Liveness ahead = FindLiveness(graph, transaction.steps, plan.locks, uses);

  NodeSets take(graph.nodes.size(), LockSet(count));
  Forward(graph, count, true, [&](NodeId id, const LockSet& taken) {
    if (graph.nodes[id].IsGap()) take[id] = ahead.due[id] & ~taken;
    for (auto lock = induced.rbegin(); lock + 1 != induced.rend(); ++lock) {
      const std::size_t parent = plan.locks[*lock].parent.index();
      if (take[id][lock->index()] && !taken[parent]) take[id].set(parent);
    }
    return taken | take[id];
  });
  NodeSets live = ahead.live;
  for (bool changed = true; changed;) {
    changed = false;
    for (const NodeId id : graph.nodes.ids()) {
      LockSet after = live[id];
      for (const NodeId next : graph.nodes[id].next) {
        after |= live[next] | take[next];
        for (const unsigned index : take[next].set_bits()) {
          if (LockId(index) != induced.front()) after.set(plan.locks[LockId(index)].parent.index());
        }
      }
      changed = changed || after != live[id];
      live[id] = std::move(after);
    }
  }
  const NodeSets held = Forward(graph, count, false, [&](NodeId id, const LockSet& before) {
    return graph.nodes[id].IsGap() ? (before | take[id]) & live[id] : before;
  });

  const Uses words = {graph, uses, plan.locks};
  for (const NodeId id : graph.nodes.ids()) {
    const FlowNode& node = graph.nodes[id];
    LockSet dropped = (held[id] | take[id]) & ~live[id];
    // Each lock goes as soon as the last of its children here is taken.
    std::size_t taken = 0;
    const auto release_passed = [&] {
      for (const LockId lock : induced) {
        const auto is_ahead = [&](LockId other) {
          return take[id][other.index()] && (other == lock || plan.locks[other].parent == lock);
        };
        if (!dropped[lock.index()] ||
            std::any_of(induced.begin() + static_cast<std::ptrdiff_t>(taken), induced.end(),
                        is_ahead))
          continue;
        dropped.reset(lock.index());
        plan.actions.push_back(
            {Action::Kind::kRelease, lock, node.position, id, WhyReleased(words, id, lock)});
      }
    };
    for (const LockId lock : induced) {
      if (node.step.valid() && held[id][lock.index()]) AddHold(plan, lock, node.position);
      if (node.IsGap()) release_passed();
      ++taken;
      if (!take[id][lock.index()]) continue;
      const bool is_due = ahead.due[id][lock.index()];
      plan.actions.push_back(
          {Action::Kind::kAcquire, lock, node.position, id,
           is_due ? WhyTaken(words, id, lock, Timing::kDue) : "on the way down the tree"});
    }
    if (node.IsGap()) release_passed();
  }
  plan.cost = PlanCost(program, transaction, plan);
  return plan;
}

}  // namespace lp
