#include "passes/plan_program.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "ir/lock_graph.h"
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

std::vector<ScriptPlanner> MakePlanners(const Program& program, const PlanOptions& options,
                                        TreeIndex* tree,
                                        const std::vector<GranuleChoice>& granules) {
  const IdVector<TransactionId, double> shares = Shares(program);
  std::vector<ScriptPlanner> planners;
  planners.reserve(program.transactions.size());
  for (const TransactionId id : program.transactions.ids()) {
    if (!granules.empty()) {
      const GranuleChoice& choice = granules[id.index()];
      planners.emplace_back(program, choice.transaction, options, shares[id], nullptr,
                            &choice.needs);
      continue;
    }
    const Transaction& each = program.transactions[id];
    const Subtree subtree = tree != nullptr ? InducedSubtree(program, each, *tree) : Subtree();
    planners.emplace_back(program, each, options, shares[id], tree != nullptr ? &subtree : nullptr);
  }
  return planners;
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

}  // namespace

ProgramPlan PlanProgram(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics) {
  if (program.language == Language::kCxx) return PlanFlows(program, options, diagnostics);
  ProgramPlan result{.options = options};
  std::optional<TreeIndex> tree;
  const std::size_t faults = diagnostics.size();
  for (const Transaction& each : program.transactions) {
    if (each.body || !each.steps.empty()) continue;
    diagnostics.push_back(Diagnose(Code::kNoAccesses, each.marker, {each.name}));
  }
  if (diagnostics.size() != faults) return result;
  const std::vector<GranuleChoice> granules = ChooseAllGranules(program, options, diagnostics);
  if (options.protocol == Protocol::kGranular && granules.empty()) return result;
  if (options.protocol == Protocol::kTree) {
    const std::size_t known = diagnostics.size();
    CheckTreeAccesses(program, tree.emplace(program), diagnostics);
    if (diagnostics.size() != known) return result;
  } else if (AsGraphProtocol(options.protocol) != nullptr) {
    return PlanOnGraph(program, options, Shares(program), diagnostics);
  }
  std::vector<ScriptPlanner> planners =
      MakePlanners(program, options, tree ? &*tree : nullptr, granules);

  // The tree protocol is free of deadlock by itself.
  LockOrder order;
  if (options.deadlock == Deadlock::kPrevent && !tree) {
    std::vector<OrderClient> clients;
    clients.reserve(planners.size());
    for (ScriptPlanner& planner : planners) clients.push_back(planner.Client());
    order = ChooseLockOrder(program.classes.size(), clients, ParentsFirst(program, granules));
    result.lock_order = InUse(std::move(order.order), clients);
  }

  for (ScriptPlanner& planner : planners) result.transactions.Add(planner.Finish(order.ranks));
  for (std::size_t i = 0; i < granules.size(); ++i) {
    FinishGranular(program, granules[i], order.ranks, result.transactions[TransactionId(i)]);
  }
  result.lock_order_optimal =
      order.optimal && (std::ranges::all_of(planners, &ScriptPlanner::ClientIsExact) ||
                        std::ranges::all_of(planners, &ScriptPlanner::NoRanksAreCheaper));
  return result;
}

}  // namespace lp
