#include "passes/flow/plan_flows.h"

#include <algorithm>

#include "cost/cost.h"
#include "passes/flow/admission.h"
#include "passes/flow/place_tree.h"
#include "passes/flow/reorder_flow.h"
#include "passes/lock_order.h"

namespace lp {
namespace {

using Plans = IdVector<TransactionId, Plan>;

// The order is chosen for the cheaper of the source order and the best order without ranks.
OrderClient ClientOf(const Program& program, const Transaction& transaction, const Plan& unranked) {
  // Only a lock order brings in the replays, and they may make the plan cheaper.
  const bool replays = std::ranges::any_of(
      transaction.locks, [](const Lock& lock) { return lock.replay.has_value(); });
  OrderClient client{
      .floor = (replays ? unranked.lower_bound : unranked.cost) * transaction.frequency,
      .effort = 50 + 10 * transaction.steps.size() * (1 + transaction.locks.size() / 4)};
  for (const StepId step : unranked.order) {
    for (const Use& use : transaction.steps[step].uses) {
      const ClassId lock_class = transaction.locks[use.lock].lock_class;
      if (std::ranges::count(client.classes, lock_class) == 0) client.classes.push_back(lock_class);
    }
  }
  std::vector<OrderScorer> scorers = {{program, transaction, unranked.protocol, *transaction.body}};
  if (unranked.body != transaction.body)
    scorers.emplace_back(program, transaction, unranked.protocol, *unranked.body);
  client.effort *= scorers.size();
  client.cost = [scorers = std::move(scorers), floor = client.floor,
                 frequency = transaction.frequency](const Ranks& ranks) mutable {
    Cost least = scorers.front()(ranks);
    if (scorers.size() > 1) least = std::min(least, scorers.back()(ranks));
    return std::max(floor, least * frequency);
  };
  return client;
}

bool Implies(Mode held, Mode wanted) {
  return held == wanted || held == Mode::kExclusive || wanted == Mode::kIntentionShared ||
         (held == Mode::kSharedIntentionExclusive && wanted != Mode::kExclusive);
}

std::string WhyMode(const Lock& table) {
  switch (table.mode) {
    case Mode::kIntentionShared:
      return "rows are read one by one";
    case Mode::kIntentionExclusive:
      return "rows are written one by one";
    case Mode::kShared:
      return "a scan reads its rows";
    case Mode::kSharedIntentionExclusive:
      return "a scan reads its rows and writes some";
    case Mode::kExclusive:
      return "it is written as a whole";
  }
  return {};
}

// Walks and granules are two-phase plans with something more.
void NameProtocol(const Program& program, const Transaction& transaction,
                  const PlanOptions& options, Plan& plan) {
  for (Lock& lock : plan.locks) lock.most_rows = options.escalate;
  for (Action& action : plan.actions) {
    const Lock& lock = plan.locks[action.lock];
    if (program.classes[lock.lock_class].contents.empty() || lock.naming == Naming::kGate ||
        action.kind == Action::Kind::kRelease)
      continue;
    action.reason =
        WhyMode(lock) +
        (lock.counts.empty() ? "" : ", unless there are over " + std::to_string(lock.most_rows));
    if (plan.protocol == Protocol::kTwoPhase) plan.protocol = Protocol::kGranular;
  }
  if (!transaction.walk) return;
  const auto has_payload = [](const NodeType& type) { return !type.payload.empty(); };
  plan.protocol = std::ranges::any_of(transaction.walk->types, has_payload) ? Protocol::kEdgeTree
                                                                            : Protocol::kTree;
  plan.proven_optimal = false;
}

// Adds to each transaction's demands what the others' plans ask of it.
void Spread(const Program& program, const Plans& plans, IdVector<TransactionId, Demands>& demands) {
  std::set<ClassId> gated;
  for (const Plan& plan : plans) {
    for (const Lock& lock : plan.locks) {
      if (lock.naming == Naming::kGate && lock.mode == Mode::kExclusive)
        gated.insert(lock.lock_class);
    }
  }
  for (const TransactionId id : plans.ids()) {
    const Transaction& transaction = program.transactions[id];
    Demands& own = demands[id];
    for (const Lock& lock : transaction.locks) {
      if (gated.contains(lock.lock_class)) own.gated.insert(lock.lock_class);
    }
    for (const StepId step : transaction.steps.ids()) {
      for (const TransactionId nested : transaction.steps[step].nested) {
        for (const Lock& lock : plans[nested].locks) {
          const bool is_gate = lock.naming == Naming::kGate;
          if (is_gate) own.nested_gates[lock.lock_class].insert(step);
          if (is_gate && lock.mode == Mode::kExclusive) own.exclusive_gates.insert(lock.lock_class);
          const auto too_weak = [&](const Lock& held) {
            return held.lock_class == lock.lock_class && held.naming != Naming::kGate &&
                   !Implies(held.mode, lock.mode);
          };
          if (!is_gate && std::ranges::any_of(plans[id].locks, too_weak))
            own.exclusive.insert(lock.lock_class);
        }
      }
    }
  }
}

Plan LockFirst(const Program& program, const Transaction& transaction, const Plan& placed) {
  Plan plan{.locks = placed.locks};
  for (const StepId step : transaction.steps.ids()) plan.order.push_back(step);
  for (const LockId lock : plan.locks.ids()) {
    if (plan.locks[lock].naming != Naming::kHidden)
      plan.holds.push_back({lock, 0, static_cast<std::uint32_t>(plan.order.size())});
  }
  plan.cost = PlanCost(program, transaction, plan);
  return plan;
}

void PriceFallbacks(const FlowRequest& request, Plan& plan) {
  std::vector<Fallback> all = request.transaction.fallbacks;
  std::map<std::vector<StepId>, Cost> prices;
  for (Fallback& fallback : all) {
    const auto [price, added] = prices.try_emplace(fallback.steps);
    FlowRequest without = request;
    without.uncovered = fallback.steps;
    if (added) price->second = std::max(0.0, plan.cost - PlaceFlow(without, *plan.body).cost);
    fallback.cost = price->second;
  }
  plan.fallbacks.insert(plan.fallbacks.begin(), all.begin(), all.end());
}

// For each type that a breakpoint names: the cost with only the breakpoints that let it in.
std::vector<Interleaving> PriceBreakpoints(const FlowRequest& request, const Plan& plan) {
  const auto cost_to = [&](const std::string& type) {
    const Transaction seen = AsSeenBy(request.transaction, *plan.admission, type);
    return PlaceFlow({request.program, seen, request.protocol, request.ranks, request.demands},
                     *plan.body)
        .cost;
  };
  std::set<std::string> types;
  for (const Breakpoint& point : request.transaction.breakpoints)
    types.insert(point.types.begin(), point.types.end());
  std::vector<Interleaving> prices;
  if (types.empty()) return prices;
  const Cost unbroken = cost_to("");
  prices.reserve(types.size());
  for (const std::string& type : types) prices.push_back({type, cost_to(type), unbroken});
  return prices;
}

// What a report sets beside the plan.
void AddComparisons(const FlowRequest& request, bool on_tree, Cost unranked_cost,
                    PlannedTransaction& planned) {
  const Program& program = request.program;
  const Transaction& transaction = request.transaction;
  FlowRequest strict = request;
  strict.protocol = Protocol::kStrictTwoPhase;
  const Plan strict_plan = PlaceFlow(strict, *transaction.body);
  planned.lock_first = LockFirst(program, transaction, strict_plan);
  planned.strict_cost = strict_plan.cost;
  planned.unmoved_cost = on_tree ? planned.plan.cost : PlaceFlow(request, *transaction.body).cost;
  planned.unordered_cost = on_tree ? planned.plan.cost : std::min(unranked_cost, planned.plan.cost);
  planned.dependencies = FlowDependencies(transaction, planned.dependencies_cut);
}

bool MustPrecede(const Program& program, ClassId first, ClassId second) {
  std::set<ClassId> reached = {first};
  for (std::size_t size = 0; size != reached.size();) {
    size = reached.size();
    for (const OrderConstraint& each : program.constraints) {
      if (reached.contains(each.before)) reached.insert(each.after);
    }
  }
  return first != second && reached.contains(second);
}

// A gate keeps out other transactions, but not hand-locked code.
void CheckGates(const Program& program, const Transaction& transaction, const Plan& plan,
                Diagnostics& diagnostics) {
  for (const Lock& lock : plan.locks) {
    const LockClass& lock_class = program.classes[lock.lock_class];
    if (lock.naming != Naming::kHidden || !lock.bypasses_mutex) continue;
    diagnostics.push_back(Diagnose(lock_class.hand_locked ? Code::kCannotName : Code::kGateStandsIn,
                                   lock.site,
                                   {transaction.name, lock_class.name, lock.hidden_because}));
  }
  for (const LockId id : transaction.locks.ids()) {
    const Lock& lock = plan.locks[id];
    const auto claim = std::ranges::find_if(plan.actions, [&](const Action& each) {
      return each.lock == id && each.kind == Action::Kind::kClaim;
    });
    if ((claim == plan.actions.end() && lock.naming != Naming::kHidden) ||
        !program.classes[lock.lock_class].hand_locked)
      continue;
    for (const Lock& other : transaction.locks) {
      if (!MustPrecede(program, lock.lock_class, other.lock_class)) continue;
      diagnostics.push_back(Diagnose(Code::kOrderConflict, lock.site,
                                     {program.classes[other.lock_class].name,
                                      program.classes[lock.lock_class].name, transaction.name}));
    }
  }
}

void WarnOfSlowSteps(const Transaction& transaction, const Plan& plan, Diagnostics& diagnostics) {
  for (std::uint32_t position = 0; position < plan.order.size(); ++position) {
    const Step& step = transaction.steps[plan.order[position]];
    if (step.slow_call.empty()) continue;
    const auto hold = std::ranges::find_if(plan.holds, [&](const Hold& each) {
      return each.begin <= position && position < each.end;
    });
    if (hold == plan.holds.end()) continue;
    diagnostics.push_back(
        Diagnose(Code::kSlowUnderLock, step.range,
                 {step.slow_call, transaction.name, plan.locks[hold->lock].name}));
  }
}

}  // namespace

ProgramPlan PlanFlows(const Program& program, const PlanOptions& options,
                      Diagnostics& diagnostics) {
  ProgramPlan result{.options = options};
  // The declarations choose the protocol, so all but one of these mean the same.
  const bool is_strict = options.protocol == Protocol::kStrictTwoPhase;
  Diagnostics found;
  if (!is_strict && options.protocol != Protocol::kTwoPhase &&
      options.protocol != Protocol::kTree && options.protocol != Protocol::kGranular) {
    found.push_back(Diagnose(Code::kCxxProtocol, {}));
  }
  if (!is_strict) CheckTreeMix(program, found);
  if (HasErrors(found)) {
    diagnostics.insert(diagnostics.end(), found.begin(), found.end());
    return result;
  }
  IdVector<TransactionId, Demands> demands(program.transactions.size());
  LockOrder order;
  const auto request = [&](TransactionId id) {
    return FlowRequest{program, program.transactions[id],
                       is_strict ? options.protocol : Protocol::kTwoPhase, order.ranks,
                       demands[id]};
  };
  Plans unranked;
  for (const TransactionId id : demands.ids())
    unranked.Add(ReorderFlow(request(id), options.reorder));
  Plans plans = unranked;
  if (options.deadlock == Deadlock::kPrevent) {
    std::vector<OrderClient> clients;
    std::set<ClassId> used;
    for (const TransactionId id : demands.ids()) {
      clients.push_back(ClientOf(program, program.transactions[id], unranked[id]));
      used.insert(clients.back().classes.begin(), clients.back().classes.end());
    }
    order = ChooseLockOrder(program.classes.size(), clients, program.constraints);
    std::ranges::copy_if(order.order, std::back_inserter(result.lock_order),
                         [&](ClassId each) { return used.contains(each); });
    for (const TransactionId id : demands.ids())
      plans[id] = ReorderFlow(request(id), options.reorder, &*unranked[id].body);
  }
  // Demands only grow, so this ends.
  for (bool changed = true; changed;) {
    const IdVector<TransactionId, Demands> before = demands;
    Spread(program, plans, demands);
    changed = before != demands;
    for (const TransactionId id : demands.ids()) {
      if (before[id] != demands[id])
        plans[id] = ReorderFlow(request(id), options.reorder, &*plans[id].body);
    }
  }

  result.lock_order_optimal = order.optimal;
  for (const TransactionId id : demands.ids()) {
    const Transaction& transaction = program.transactions[id];
    PlannedTransaction planned{.plan = std::move(plans[id])};
    const bool on_tree = !is_strict && FitsTree(program, transaction);
    if (options.explains && !on_tree) {
      ExplainMoves(request(id), options.reorder, planned.plan);
      PriceFallbacks(request(id), planned.plan);
    }
    if (on_tree) planned.plan = PlaceTreeFlow(program, transaction);
    NameProtocol(program, transaction, options, planned.plan);
    CheckGates(program, transaction, planned.plan, found);
    WarnOfSlowSteps(transaction, planned.plan, found);
    if (options.explains) AddComparisons(request(id), on_tree, unranked[id].cost, planned);
    // The order was chosen among two orders of the steps, not among all.
    const bool could_move =
        options.reorder == Reorder::kBest && Cheaper(planned.unordered_cost, planned.plan.cost);
    result.lock_order_optimal =
        result.lock_order_optimal && (!could_move || result.lock_order.size() < 2);
    result.transactions.Add(std::move(planned));
  }
  PlanAdmissions(program, result, found);
  for (const TransactionId id : demands.ids()) {
    PlannedTransaction& planned = result.transactions[id];
    if (options.explains) planned.interleavings = PriceBreakpoints(request(id), planned.plan);
  }
  diagnostics.insert(diagnostics.end(), found.begin(), found.end());
  if (HasErrors(found)) result.transactions = {};
  return result;
}

}  // namespace lp
