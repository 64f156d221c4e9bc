#include "passes/flow/stall.h"

#include <algorithm>
#include <set>

#include "cost/cost.h"

namespace lp {
namespace {

constexpr Cost kHotter = 8;       // times the weight
constexpr Cost kStallFactor = 2;  // the wait, and as much again for going to sleep and waking
constexpr Cost kUnlockTime = 2;

// The gap after the steps that follow `release` in a straight line and use a much hotter lock, if
// that lock ends there and the wait is worth it.
NodeId AfterHotSteps(const Program& program, const Transaction& transaction, const FlowGraph& graph,
                     const Plan& plan, const Action& release) {
  const auto weight = [&](LockId id) { return program.classes[plan.locks[id].lock_class].weight; };
  const Cost cold = weight(release.lock);
  Cost time = 0;
  for (NodeId gap = release.gap;;) {
    const FlowNode& before = graph.nodes[gap];
    if (before.index == before.block->children.size() || before.next.size() != 1 ||
        before.block->children[before.index].kind != Statement::Kind::kSimple)
      return {};
    const FlowNode& node = graph.nodes[before.next.front()];
    if (!node.step.valid() || node.next.size() != 1) return {};
    gap = node.next.front();
    const Step& step = transaction.steps[node.step];
    // The cold mutex must outlive the step.
    if (step.may_leave || step.may_fail || step.passes_objects ||
        std::ranges::count(plan.locks[release.lock].renamed_by, node.step) != 0)
      return {};
    const auto hot = std::ranges::find_if(
        step.uses, [&](const Use& use) { return weight(use.lock) >= kHotter * cold; });
    time += step.duration;
    if (graph.nodes[gap].block != before.block || hot == step.uses.end() ||
        cold * plan.locks[release.lock].breadth * time >= kUnlockTime * weight(hot->lock))
      return {};
    const auto ends = [&](const Hold& hold) {
      return hold.lock == hot->lock && hold.end == graph.nodes[gap].position;
    };
    if (std::ranges::any_of(plan.holds, ends)) return gap;
  }
}

}  // namespace

Cost StallCost(const Program& program, const Transaction& transaction, const Plan& plan) {
  Cost hottest = 0;
  std::set<LockId> behind;
  for (const Action& action : plan.actions) {
    const Lock& lock = plan.locks[action.lock];
    if (action.kind != Action::Kind::kAcquire || lock.naming == Naming::kGate) continue;
    const Cost weight = program.classes[lock.lock_class].weight;
    const auto is_it = [&](const Hold& hold) {
      return program.classes[plan.locks[hold.lock].lock_class].weight == hottest &&
             hold.begin <= action.position && action.position <= hold.end;
    };
    if (hottest >= kHotter * weight && std::ranges::any_of(plan.holds, is_it))
      behind.insert(action.lock);
    hottest = std::max(hottest, weight);
  }
  if (behind.empty()) return 0;
  const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
  Cost stall = 0;
  for (const LockId lock : behind) stall += kStallFactor * costs[lock];
  return stall;
}

void DeferColdReleases(const Program& program, const Transaction& transaction,
                       const FlowGraph& graph, Plan& plan) {
  if (transaction.walk) return;
  for (Action& action : plan.actions) {
    if (action.kind != Action::Kind::kRelease) continue;
    const NodeId gap = AfterHotSteps(program, transaction, graph, plan, action);
    if (!gap.valid()) continue;
    // Where the destructor releases the hot lock, it does so for this one too.
    const bool is_last = std::ranges::none_of(plan.actions, [&](const Action& other) {
      return other.gap == gap && other.kind == Action::Kind::kRelease;
    });
    if (is_last && !transaction.breakpoints.empty()) continue;
    const bool repeats = std::ranges::any_of(plan.actions, [&](const Action& other) {
      return other.gap == gap && other.kind == Action::Kind::kRelease && other.lock == action.lock;
    });
    action.gap = is_last || repeats ? NodeId() : gap;
    action.position = graph.nodes[gap].position;
    action.reason += ", after the hotter lock";
  }
  std::erase_if(plan.actions, [](const Action& action) { return !action.gap.valid(); });
  std::ranges::stable_sort(plan.actions, {}, &Action::gap);
}

}  // namespace lp
