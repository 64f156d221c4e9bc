// Planning a transaction that has no body.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "passes/induced_subtree.h"
#include "passes/lock_order.h"
#include "passes/placement.h"
#include "passes/reorder.h"
#include "passes/sequence.h"

namespace lp {

// Up to this many steps, --reorder best is exact however large the program is.
inline constexpr std::size_t kAlwaysExactSteps = 20;

// Takes each transaction's plan as soon as it is made, in the order of their ids.
using PlanSink = std::function<void(TransactionId, PlannedTransaction)>;

// Whether to work out what only a report shows: all of a PlannedTransaction but its plan, and the
// plan's moves.
enum class Detail : std::uint8_t { kPlanOnly, kExplained };

// The nodes that a transaction locks under a tree protocol, with parents before their children.
struct Branch {
  ClassId node;
  ClassId parent;  // not among them for the first
};
using Subtree = std::vector<Branch>;

Subtree InducedSubtree(const Program& program, const Transaction& transaction, TreeIndex& tree);

// False, with an error that suggests a tree, if there are transactions and no tree.
bool RequireTree(const Program& program, Diagnostics& diagnostics);

// False, with an error, if the plans up to this transaction take too many locks.
bool FitsLockLimit(std::size_t locks, const Transaction& transaction, Diagnostics& diagnostics);

// Adds an error for whatever keeps the program from being locked by the tree protocol.
void CheckTreeAccesses(const Program& program, TreeIndex& tree, Diagnostics& diagnostics);

// Construction finds the best order of steps with no lock order imposed. The program must outlive
// the planner, which must stay in place while its client is in use.
class ScriptPlanner {
 public:
  // `share` is this transaction's part of the work that one long transaction alone would get.
  // With a `tree`, the locks are placed by the tree protocol. `needs` must outlive the planner.
  ScriptPlanner(const Program& program, const Transaction& transaction, const PlanOptions& options,
                double share, const Subtree* tree, const StepNeeds* needs = nullptr);

  OrderClient Client();
  // Whether the client's costs and floor are true optima, rather than estimates.
  bool ClientIsExact() const { return client_is_exact_; }
  // Empty ranks impose no order.
  PlannedTransaction Finish(const Ranks& ranks, Detail detail);
  // After Finish: whether the plan is proven to be as cheap as under any other lock order.
  bool NoRanksAreCheaper() const { return unranked_.proven_optimal && !ranks_cost_; }

 private:
  void Rank(const Ranks& ranks);
  Plan PlanOf(Order order, Placement placement) const;
  void Explain(Plan& plan) const;

  const Program& program_;
  const Transaction& transaction_;
  PlanOptions options_;
  const StepNeeds* needs_;
  ReorderBudget budget_;
  Sequence sequence_;
  IdVector<LockId, ClassId> classes_;  // by the sequence's lock ids
  IdVector<LockId, LockId> plan_ids_;  // likewise
  Reordering unranked_;
  bool client_is_exact_ = true;
  bool ranks_cost_ = false;
};

}  // namespace lp
