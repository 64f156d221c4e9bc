#include "passes/flow/liveness.h"

#include <algorithm>

namespace lp {
namespace {

// Solves in = transfer(node, out), where out is the union of the successors' sets; or, for `all`,
// their intersection, which is empty where the transaction may end.
template <class Transfer>
NodeSets Backward(const FlowGraph& graph, std::size_t locks, bool all, Transfer transfer) {
  NodeSets in(graph.nodes.size(), LockSet(locks, all));
  for (bool changed = true; changed;) {
    changed = false;
    for (std::size_t i = graph.nodes.size(); i-- > 0;) {
      const NodeId id(i);
      const FlowNode& node = graph.nodes[id];
      LockSet out(locks, all && !node.exits && !node.next.empty());
      for (const NodeId next : node.next) {
        if (all) {
          out &= in[next];
        } else {
          out |= in[next];
        }
      }
      transfer(id, out);
      changed = changed || out != in[id];
      in[id] = std::move(out);
    }
  }
  return in;
}

LockSet Successors(const FlowNode& node, const NodeSets& sets, bool with_gaps,
                   const FlowGraph& graph) {
  LockSet all(sets[NodeId(0)].size());
  for (const NodeId next : node.next) {
    if (with_gaps || !graph.nodes[next].IsGap()) all |= sets[next];
  }
  return all;
}

void FindClean(const FlowGraph& graph, const IdVector<StepId, Step>& steps, Liveness& result) {
  const auto has_effect = [&](NodeId id) {
    return graph.nodes[id].step.valid() && steps[graph.nodes[id].step].has_effect;
  };
  result.clean = IdVector<NodeId, bool>(graph.nodes.size(), true);
  std::vector<NodeId> work;
  for (const NodeId id : graph.nodes.ids()) {
    if (has_effect(id)) work.push_back(id);
    // Others may have acted on what came before a breakpoint.
    if (const NodeId resumes = graph.nodes[id].resumes; resumes.valid()) work.push_back(resumes);
  }
  while (!work.empty()) {
    const NodeId id = work.back();
    work.pop_back();
    for (const NodeId next : graph.nodes[id].next) {
      if (result.clean[next]) work.push_back(next);
      result.clean[next] = false;
    }
  }
  const NodeSets soils = Backward(graph, 1, false, [&](NodeId id, LockSet& out) {
    if (graph.nodes[id].IsGap()) out.reset();
    if (has_effect(id) || !result.clean[id]) out.set();
  });
  result.last_clean = result.clean;
  for (const NodeId id : graph.nodes.ids()) {
    result.last_clean[id] =
        result.clean[id] && Successors(graph.nodes[id], soils, true, graph).any();
  }
}

}  // namespace

void AddHold(Plan& plan, LockId lock, std::uint32_t position) {
  const auto last = std::find_if(plan.holds.rbegin(), plan.holds.rend(),
                                 [&](const Hold& hold) { return hold.lock == lock; });
  if (last != plan.holds.rend() && last->end == position) {
    ++last->end;
  } else {
    plan.holds.push_back({lock, position, position + 1});
  }
}

Liveness FindLiveness(const FlowGraph& graph, const IdVector<StepId, Step>& steps,
                      const IdVector<LockId, Lock>& locks,
                      const IdVector<StepId, std::vector<Use>>& uses) {
  const std::size_t count = locks.size();
  const NodeSets none(graph.nodes.size(), LockSet(count));
  IdVector<StepId, NodeId> node_of(steps.size());
  NodeSets used = none;
  NodeSets needed = none;
  NodeSets names = none;
  NodeSets blankets = none;
  NodeSets firmly = none;
  Liveness result{.renamed = none, .found = none};
  for (const NodeId id : graph.nodes.ids()) {
    const StepId step = graph.nodes[id].step;
    if (!step.valid()) continue;
    node_of[step] = id;
    for (const Use& use : uses[step]) {
      const std::size_t lock = use.lock.index();
      used[id].set(lock);
      if (!use.until_kept) firmly[id].set(lock);
      if (use.blanket) blankets[id].set(lock);
      needed[id][lock] = needed[id][lock] || !use.carried;
      names[id][lock] = names[id][lock] || (use.ByName());
    }
  }
  LockSet anywhere(count);
  LockSet checked(count);
  LockSet spelled(count);
  LockSet replayed(count);
  NodeSets early = none;
  for (const LockId id : locks.ids()) {
    const Lock& lock = locks[id];
    for (const StepId step : lock.renamed_by) result.renamed[node_of[step]].set(id.index());
    for (const InlineSite& site : lock.inline_sites) {
      result.found[node_of[site.step]].set(id.index());
      if (lock.naming == Naming::kInline) result.renamed[node_of[site.step]].set(id.index());
    }
    if (lock.due.valid()) early[node_of[lock.due]].set(id.index());
    spelled[id.index()] = lock.naming != Naming::kInline && lock.naming != Naming::kHidden;
    checked[id.index()] = lock.naming == Naming::kChecked;
    replayed[id.index()] = lock.collects && !lock.retired;
    anywhere[id.index()] = spelled[id.index()] && !checked[id.index()] && lock.renamed_by.empty();
  }

  NodeSets names_ahead = names;
  for (const NodeId id : graph.nodes.ids()) names_ahead[id].reset(result.found[id]);

  const auto reaching = [&](const NodeSets& gen) {
    return Backward(graph, count, false, [&](NodeId id, LockSet& out) { out |= gen[id]; });
  };
  const auto before_gap = [&](const NodeSets& gen) {
    NodeSets sets = Backward(graph, count, false, [&](NodeId id, LockSet& out) {
      if (graph.nodes[id].IsGap()) out.reset();
      out |= gen[id];
    });
    for (const NodeId id : graph.nodes.ids()) {
      if (graph.nodes[id].IsGap()) sets[id] = Successors(graph.nodes[id], sets, false, graph);
    }
    return sets;
  };
  result.live = reaching(used);
  result.firmly_live = used == firmly ? result.live : reaching(firmly);
  result.wanted = reaching(needed);
  result.due = before_gap(needed);
  result.due_by_name = before_gap(names_ahead);
  result.due_inline = before_gap(result.found);
  result.blanket = before_gap(blankets);
  const NodeSets due_early = before_gap(early);
  for (const NodeId id : graph.nodes.ids()) result.due[id] |= due_early[id];
  const NodeSets named = reaching(names);
  result.pending = Backward(graph, count, false, [&](NodeId id, LockSet& out) {
    if (result.renamed[id].any())
      out |= Successors(graph.nodes[id], named, true, graph) & result.renamed[id];
  });
  const NodeSets reached = Backward(graph, count, false, [&](NodeId id, LockSet& out) {
    out.reset(result.renamed[id]);
    out |= names_ahead[id];
  });
  const NodeSets certain = Backward(graph, count, true, [&](NodeId id, LockSet& out) {
    const StepId step = graph.nodes[id].step;
    if (step.valid() && steps[step].may_leave) out.reset();
    out.reset(result.renamed[id]);
    out |= names_ahead[id];
  });

  result.obtainable = none;
  for (const NodeId id : graph.nodes.ids()) {
    LockSet& set = result.obtainable[id];
    set = (reached[id] & spelled & (~checked | certain[id]) & ~(replayed & result.pending[id])) |
          anywhere;
    for (const LockId hidden : graph.nodes[id].hidden) set.reset(hidden.index());
  }
  FindClean(graph, steps, result);
  return result;
}

}  // namespace lp
