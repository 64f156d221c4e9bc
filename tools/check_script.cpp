#include "tools/check_script.h"

#include <fmt/core.h>

#include <utility>
#include <vector>

#include "emit/report.h"
#include "emit/script.h"
#include "emit/table.h"
#include "emit/text.h"
#include "ir/lock_graph.h"
#include "passes/plan_program.h"
#include "verify/breakpoint_search.h"
#include "verify/locked_steps.h"
#include "verify/protocol_rules.h"

namespace lp {
namespace {

constexpr std::size_t kMaxViolations = 20;  // in one transaction
constexpr std::size_t kMaxShownSteps = 60;

// Whether the transaction follows the protocol.
bool ReportViolations(const ProtocolRules& rules, const Transaction& transaction,
                      const LockedSteps& steps, Protocol protocol, Diagnostics& diagnostics) {
  std::vector<Violation> violations = rules.Check(steps);
  if (violations.size() > kMaxViolations) violations.resize(kMaxViolations);
  for (const Violation& each : violations) {
    diagnostics.push_back(
        Diagnose(Code::kBreaksProtocol, steps[each.step].range,
                 {transaction.name, ProtocolName(protocol), each.seen, each.remedy}));
  }
  return violations.empty();
}

}  // namespace

std::string CheckScript(const Program& program, const PlanOptions& options,
                        Diagnostics& diagnostics) {
  // The optimum is planned for the transactions that have accesses, under one lock order.
  Program plannable = program;
  plannable.transactions = {};
  IdVector<TransactionId, TransactionId> planned_as;
  bool any_locked = false;
  for (const Transaction& each : program.transactions) {
    planned_as.Add(each.steps.empty() ? TransactionId() : plannable.transactions.Add(each));
    any_locked = any_locked || !each.written_locks.empty();
  }
  if (!any_locked) return "";
  AddEdgeClasses(plannable, options.protocol);
  const ProgramPlan plan = PlanProgram(plannable, options, diagnostics);
  if (plan.transactions.size() != plannable.transactions.size()) return "";

  const ProtocolRules rules(plannable, options.protocol);
  Table table = {{"transaction", std::string(ProtocolName(options.protocol)), "cost", "optimum"}};
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& transaction = program.transactions[id];
    if (transaction.written_locks.empty()) continue;
    const LockedSteps steps = WrittenSteps(transaction);
    const bool sound = ReportViolations(rules, transaction, steps, options.protocol, diagnostics);
    const Cost cost = CostOf(program, steps);
    const Plan none = {.proven_optimal = true};
    const Plan& best = planned_as[id].valid() ? plan.transactions[planned_as[id]].plan : none;
    table.push_back({transaction.name, sound ? "followed" : "broken", FormatCost(cost),
                     (best.proven_optimal ? "" : "at most ") + FormatCost(best.cost)});
    if (!sound || cost - best.cost <= 1e-9 * cost) continue;
    diagnostics.push_back(Diagnose(Code::kCostlyLocks, transaction.marker,
                                   {transaction.name, FormatCost(cost), FormatCost(best.cost),
                                    JoinSome(ScriptSteps(transaction, best), kMaxShownSteps)}));
  }
  return FormatTable(table);
}

std::string CheckBreakpoints(const Program& program, Diagnostics& diagnostics) {
  if (!HasBreakpoints(program)) return "";
  const std::size_t before = diagnostics.size();
  CheckAssumptions(program, diagnostics);
  return diagnostics.size() == before ? "  the breakpoints keep Assumptions 7.1 and 7.2\n"
                                      : "  the breakpoints break an assumption\n";
}

}  // namespace lp
