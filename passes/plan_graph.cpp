#include "passes/plan_graph.h"

#include <algorithm>
#include <set>
#include <unordered_map>
#include <utility>

#include "cost/cost.h"
#include "ir/lock_graph.h"
#include "passes/plan_script.h"
#include "passes/script_step.h"

namespace lp {
namespace {

// Choices of guards that are tried for one transaction.
constexpr std::size_t kMaxRoutes = 256;

struct Stop {
  ClassId node;
  const Guard* guard = nullptr;  // whose fathers are on the route; null for the first
};

// Fathers first.
using Route = std::vector<Stop>;

bool Writes(const Transaction& transaction) {
  return std::ranges::any_of(transaction.steps, [](auto& step) { return step.uses[0].writes; });
}

class Router {
 public:
  Router(const Program& program, const LockGraph& graph)
      : program_(program), graph_(graph), places_(graph.nodes.size()) {
    for (std::size_t i = 0; i < graph.order.size(); ++i) places_[graph.order[i]] = i;
  }

  // The lightest that is found, or an empty one.
  Route Find(const Transaction& transaction, bool from_root) {
    std::set<std::size_t> wanted;
    for (const Step& step : transaction.steps) wanted.insert(places_[ObjectOf(transaction, step)]);
    Route best;
    choices_.clear();
    for (std::size_t i = 0; i < kMaxRoutes; ++i) {
      Route route = Climb(wanted, from_root);
      if (!route.empty() && (best.empty() || Weight(route) < Weight(best))) best = std::move(route);
      while (!choices_.empty() && ++choices_.back().first == choices_.back().second) {
        choices_.pop_back();
      }
      if (choices_.empty()) break;
    }
    return best;
  }

 private:
  Cost Weight(const Route& route) const {
    Cost weight = 0;
    for (const Stop& stop : route) weight += program_.classes[stop.node].weight;
    return weight;
  }

  // Replaces the lowest node by the fathers that it needs, until one is left to start from.
  Route Climb(std::set<std::size_t> frontier, bool from_root) {
    Route route;
    for (std::size_t decided = 0;;) {
      const ClassId node = graph_.order[frontier.extract(std::prev(frontier.end())).value()];
      const std::vector<Guard>& guards = graph_.GuardsOf(node);
      if (frontier.empty() && graph_.nodes[node].may_start && (!from_root || guards.empty())) {
        route.push_back({node});
        return {route.rbegin(), route.rend()};
      }
      if (guards.empty()) return {};
      if (guards.size() > 1 && decided == choices_.size()) choices_.emplace_back(0, guards.size());
      route.push_back({node, &guards[guards.size() > 1 ? choices_[decided++].first : 0]});
      for (const ClassId father : route.back().guard->locked) frontier.insert(places_[father]);
    }
  }

  const Program& program_;
  const LockGraph& graph_;
  IdVector<ClassId, std::size_t> places_;
  std::vector<std::pair<std::size_t, std::size_t>> choices_;  // which guard, and of how many
};

// The paths down to the accessed nodes, each through one father: the whole route, if it is a tree.
Subtree SpanningTree(const Transaction& transaction, const Route& route) {
  std::set<ClassId> needed;
  for (const Step& step : transaction.steps) needed.insert(ObjectOf(transaction, step));
  Subtree tree;
  for (auto stop = route.rbegin(); stop != route.rend(); ++stop) {
    if (!needed.contains(stop->node)) continue;
    tree.push_back({stop->node, stop->guard == nullptr ? ClassId() : stop->guard->locked[0]});
    needed.insert(tree.back().parent);
  }
  return {tree.rbegin(), tree.rend()};
}

// Invariant: each lock but the first is taken while one of its guards is met. Any two guards of a
// node share a father that one of them holds, so no transaction overtakes another on the way down.
//
// Each node is locked as late as its use and its sons allow, and kept for the guards that name it.
Plan PlaceGuarded(const Program& program, const Transaction& transaction, const Route& route,
                  Plan plan) {
  const auto size = static_cast<std::uint32_t>(plan.order.size());
  std::unordered_map<ClassId, Hold> holds;
  for (const LockId lock : plan.locks.ids()) holds[plan.locks[lock].lock_class] = {lock, size, 0};
  for (const Stop& stop : route) {
    if (holds.contains(stop.node)) continue;
    holds[stop.node] = {plan.locks.Add({stop.node, program.classes[stop.node].name}), size, 0};
  }
  std::vector<Cost> time = {0};
  for (std::uint32_t i = 0; i < size; ++i) {
    const Step& step = transaction.steps[plan.order[i]];
    Hold& hold = holds[ObjectOf(transaction, step)];
    hold = {hold.lock, std::min(hold.begin, i), i + 1};
    time.push_back(time.back() + StepTime(step));
  }
  for (auto stop = route.rbegin(); stop != route.rend(); ++stop) {
    Hold& hold = holds[stop->node];
    hold.end = std::max(hold.end, hold.begin);
    if (stop->guard == nullptr) continue;
    for (const ClassId father : stop->guard->locked) {
      holds[father].begin = std::min(holds[father].begin, hold.begin);
    }
  }

  // The last to be locked choose first, since what is kept for them is free for the others.
  Route latest_first(route.begin() + 1, route.end());
  std::ranges::stable_sort(latest_first, std::greater(),
                           [&](const Stop& stop) { return holds[stop.node].begin; });
  std::set<ClassId> hands_over;
  for (const auto& [node, guard] : latest_first) {
    const std::uint32_t until = holds[node].begin;
    const auto price = [&](ClassId father) {
      return program.classes[father].weight * std::max(0.0, time[until] - time[holds[father].end]);
    };
    std::vector<ClassId> kept = guard->held;
    if (kept.empty()) kept = {std::ranges::min(guard->locked, {}, price)};
    for (const ClassId father : kept) {
      if (holds[father].end > until) continue;
      holds[father].end = until;
      hands_over.insert(father);
    }
  }

  plan.actions.clear();
  plan.holds.clear();
  const auto release = [&](bool late) {
    for (const Stop& stop : route) {
      const Hold& hold = holds[stop.node];
      if (late != (hands_over.contains(stop.node) || hold.begin == hold.end)) continue;
      plan.actions.push_back({Action::Kind::kRelease, hold.lock, hold.end});
    }
  };
  release(/*late=*/false);
  for (const Stop& stop : route) {
    const Hold& hold = plan.holds.emplace_back(holds[stop.node]);
    plan.actions.push_back({Action::Kind::kAcquire, hold.lock, hold.begin});
  }
  release(/*late=*/true);
  std::ranges::stable_sort(plan.actions, {}, &Action::position);
  plan.cost = PlanCost(program, transaction, plan);
  return plan;
}

// For a route that is no tree. `planned` is for its spanning tree, which only proposes an order.
void PlaceWithJoins(const Program& program, const Transaction& transaction, const Route& route,
                    Reorder reorder, PlannedTransaction& planned) {
  Plan& plan = planned.plan;
  plan.blocked_move.reset();
  for (Move& move : plan.moves) move.saving = 0;
  Plan unmoved = plan;
  std::ranges::sort(unmoved.order);
  unmoved.moves.clear();
  unmoved = PlaceGuarded(program, transaction, route, std::move(unmoved));
  plan = PlaceGuarded(program, transaction, route, std::move(plan));
  planned.unmoved_cost = unmoved.cost;
  if (reorder == Reorder::kBest && !Cheaper(plan.cost, unmoved.cost)) plan = std::move(unmoved);
  planned.unordered_cost = plan.cost;
  plan.lower_bound = 0;
  for (const Step& step : transaction.steps) {
    plan.lower_bound += program.classes[ObjectOf(transaction, step)].weight * StepTime(step);
  }
  plan.proven_optimal = !Cheaper(plan.lower_bound, plan.cost);
}

// Tree[XS]. Invariant: connected shared nodes, together with the exclusive ones next to them, are
// locked in two phases, so to other transactions they are as one exclusive node.
//
// No lock moves, so the cost stays the least. From the leaves up, a node that is not written is
// shared if that keeps the invariant. Two transactions that share a node could take its sons in
// opposite orders, so to prevent deadlock a node with several sons on the route stays exclusive.
void ShareWhereFree(const Transaction& transaction, const Subtree& tree, Deadlock deadlock,
                    Plan& plan) {
  struct Phases {
    LockId lock;
    bool written = false;
    std::size_t sons = 0;
    std::size_t locked = 0;  // indices of actions
    std::size_t released = 0;
    std::size_t last_lock_below = 0;
    std::size_t first_release_below = SIZE_MAX;
  };
  std::unordered_map<ClassId, Phases> nodes;
  for (std::size_t i = 0; i < plan.actions.size(); ++i) {
    const Action& action = plan.actions[i];
    Phases& node = nodes[plan.locks[action.lock].lock_class];
    node.lock = action.lock;
    (action.kind == Action::Kind::kAcquire ? node.locked : node.released) = i;
  }
  for (const Step& step : transaction.steps) {
    if (step.uses[0].writes) nodes[ObjectOf(transaction, step)].written = true;
  }
  nodes[ClassId()].released = SIZE_MAX;
  for (auto branch = tree.rbegin(); branch != tree.rend(); ++branch) {
    const Phases& node = nodes[branch->node];
    Phases& father = nodes[branch->parent];
    const std::size_t last_lock = std::max(node.locked, node.last_lock_below);
    const std::size_t first_release = std::min(node.released, node.first_release_below);
    const bool shared = !node.written && last_lock < std::min(first_release, father.released) &&
                        (node.sons < 2 || deadlock == Deadlock::kAllow);
    if (shared) plan.locks[node.lock].mode = Mode::kShared;
    ++father.sons;
    father.last_lock_below = std::max(father.last_lock_below, shared ? last_lock : node.locked);
    father.first_release_below =
        std::min(father.first_release_below, shared ? first_release : node.released);
  }
}

// Reports each object at its first access. True if all are in the graph.
bool IsInGraph(const Program& program, const Transaction& transaction, const LockGraph& graph,
               Code code, Diagnostics& diagnostics) {
  std::set<ClassId> outside;
  for (const Step& step : transaction.steps) {
    const ClassId node = ObjectOf(transaction, step);
    if (graph.nodes[node].member || !outside.insert(node).second) continue;
    diagnostics.push_back(Diagnose(code, step.range, {program.classes[node].name}));
  }
  return outside.empty();
}

}  // namespace

void PlanOnGraph(const Program& program, const PlanOptions& options,
                 const IdVector<TransactionId, double>& shares, Detail detail, const PlanSink& sink,
                 Diagnostics& diagnostics) {
  const GraphProtocol& kind = *AsGraphProtocol(options.protocol);
  const bool on_dag = kind.family == Family::kGuard && !program.dag.empty();
  if (!on_dag && !RequireTree(program, diagnostics)) return;
  const LockGraph graph = MakeLockGraph(program, kind);
  Router router(program, graph);

  // Tree[X,S]. Invariant: writers line up at the root, and nobody overtakes a writer or is
  // overtaken by one. Readers that pass each other do not conflict.
  const bool separate = kind.family == Family::kSeparate;
  const std::size_t faults = diagnostics.size();
  IdVector<TransactionId, Route> routes;
  std::size_t locks = 0;
  for (const Transaction& each : program.transactions) {
    if (!IsInGraph(program, each, graph, on_dag ? Code::kOutsideDag : Code::kOutsideTree,
                   diagnostics)) {
      continue;
    }
    const Route& route = routes[routes.Add(router.Find(each, separate && Writes(each)))];
    if (route.empty()) diagnostics.push_back(Diagnose(Code::kNoRoute, each.marker, {each.name}));
    locks += route.size();
    if (!FitsLockLimit(locks, each, diagnostics)) break;
  }
  if (diagnostics.size() != faults) return;

  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& transaction = program.transactions[id];
    const Subtree tree = SpanningTree(transaction, routes[id]);
    PlannedTransaction planned =
        ScriptPlanner(program, transaction, options, shares[id], &tree).Finish({}, detail);
    const auto joins = [](const Stop& stop) { return stop.guard && stop.guard->locked.size() > 1; };
    const auto chose = [&](const Stop& stop) { return graph.GuardsOf(stop.node).size() > 1; };
    if (std::ranges::any_of(routes[id], joins) || std::ranges::any_of(routes[id], chose)) {
      PlaceWithJoins(program, transaction, routes[id], options.reorder, planned);
    } else if (kind.family == Family::kMixed) {
      ShareWhereFree(transaction, tree, options.deadlock, planned.plan);
    } else if (separate && !Writes(transaction)) {
      for (Lock& lock : planned.plan.locks) lock.mode = Mode::kShared;
    }
    sink(id, std::move(planned));
  }
}

}  // namespace lp
