#include "passes/plan_program.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "ir/lock_graph.h"
#include "passes/flow/covered_locks.h"
#include "passes/flow/plan_flows.h"
#include "passes/induced_subtree.h"
#include "passes/lock_order.h"
#include "passes/plan_granular.h"
#include "passes/plan_graph.h"
#include "passes/plan_script.h"

namespace lp {
namespace {

// The transactions that are too long to be sure of an exact order share this many full budgets.
constexpr double kSearchBudgets = 3;

IdVector<TransactionId, double> Shares(const Program& program) {
  double long_steps = 1;
  for (const Transaction& each : program.transactions) {
    if (each.steps.size() > kAlwaysExactSteps) long_steps += each.steps.size();
  }
  IdVector<TransactionId, double> shares;
  for (const Transaction& each : program.transactions) {
    shares.Add(std::min(1.0, kSearchBudgets * each.steps.size() / long_steps));
  }
  return shares;
}

// The order without the classes that nothing locks.
std::vector<ClassId> InUse(std::vector<ClassId> order, const std::vector<OrderClient>& clients) {
  std::vector<bool> used(order.size());
  for (const OrderClient& client : clients) {
    for (const ClassId each : client.classes) used[each.index()] = true;
  }
  std::erase_if(order, [&](ClassId each) { return !used[each.index()]; });
  return order;
}

// The tree protocol is free of deadlock by itself.
void PlanOnTree(const Program& program, const PlanOptions& options, Detail detail,
                const PlanSink& sink, Diagnostics& diagnostics) {
  TreeIndex tree(program);
  const std::size_t faults = diagnostics.size();
  CheckTreeAccesses(program, tree, diagnostics);
  if (diagnostics.size() != faults) return;
  const IdVector<TransactionId, double> shares = Shares(program);
  for (const TransactionId id : shares.ids()) {
    const Transaction& each = program.transactions[id];
    const Subtree subtree = InducedSubtree(program, each, tree);
    PlannedTransaction planned =
        ScriptPlanner(program, each, options, shares[id], &subtree).Finish({}, detail);
    sink(id, std::move(planned));
  }
}

// Sets `order` before it calls `sink`.
void PlanTwoPhase(const Program& program, const PlanOptions& options,
                  const std::vector<GranuleChoice>& granules, Detail detail, const PlanSink& sink,
                  LockOrder& order) {
  const IdVector<TransactionId, double> shares = Shares(program);
  std::vector<ScriptPlanner> planners;
  planners.reserve(shares.size());
  for (const TransactionId id : shares.ids()) {
    const GranuleChoice* choice = granules.empty() ? nullptr : &granules[id.index()];
    planners.emplace_back(program, choice ? choice->transaction : program.transactions[id], options,
                          shares[id], nullptr, choice ? &choice->needs : nullptr);
  }
  if (options.deadlock == Deadlock::kPrevent) {
    std::vector<OrderClient> clients;
    clients.reserve(planners.size());
    for (ScriptPlanner& planner : planners) clients.push_back(planner.Client());
    order = ChooseLockOrder(program.classes.size(), clients, ParentsFirst(program, granules));
    order.order = InUse(std::move(order.order), clients);
  }
  for (const TransactionId id : shares.ids()) {
    PlannedTransaction planned = planners[id.index()].Finish(order.ranks, detail);
    if (!granules.empty()) FinishGranular(program, granules[id.index()], order.ranks, planned);
    sink(id, std::move(planned));
  }
  order.optimal =
      order.optimal && (std::ranges::all_of(planners, &ScriptPlanner::ClientIsExact) ||
                        std::ranges::all_of(planners, &ScriptPlanner::NoRanksAreCheaper));
}

void PlanScript(const Program& program, const PlanOptions& options, Detail detail,
                const PlanSink& sink, LockOrder& order, Diagnostics& diagnostics) {
  const std::size_t faults = diagnostics.size();
  for (const Transaction& each : program.transactions) {
    if (!each.steps.empty()) continue;
    diagnostics.push_back(Diagnose(Code::kNoAccesses, each.marker, {each.name}));
  }
  if (diagnostics.size() != faults) return;
  const std::vector<GranuleChoice> granules = ChooseAllGranules(program, options, diagnostics);
  if (options.protocol == Protocol::kGranular && granules.empty()) return;
  if (options.protocol == Protocol::kTree) {
    PlanOnTree(program, options, detail, sink, diagnostics);
  } else if (AsGraphProtocol(options.protocol) != nullptr) {
    PlanOnGraph(program, options, Shares(program), detail, sink, diagnostics);
  } else {
    PlanTwoPhase(program, options, granules, detail, sink, order);
  }
}

}  // namespace

void PrepareProgram(Program& program, const PlanOptions& options) {
  AddEdgeClasses(program, options.protocol);
  if (program.language == Language::kCxx) DropCoveredLocks(program, options);
}

ProgramPlan PlanProgram(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics) {
  if (program.language == Language::kCxx) return PlanFlows(program, options, diagnostics);
  ProgramPlan result{.options = options};
  result.transactions.Reserve(program.transactions.size());
  const auto keep = [&](TransactionId /*id*/, PlannedTransaction planned) {
    result.transactions.Add(std::move(planned));
  };
  LockOrder order;
  PlanScript(program, options, Detail::kExplained, keep, order, diagnostics);
  result.lock_order = std::move(order.order);
  result.lock_order_optimal = order.optimal;
  return result;
}

void StreamPlans(const Program& program, const PlanOptions& options,
                 const std::function<void(TransactionId, const Plan&, const Ranks&)>& take,
                 Diagnostics& diagnostics) {
  LockOrder order;
  const auto pass_on = [&](TransactionId id, const PlannedTransaction& planned) {
    take(id, planned.plan, order.ranks);
  };
  PlanScript(program, options, Detail::kPlanOnly, pass_on, order, diagnostics);
}

}  // namespace lp
