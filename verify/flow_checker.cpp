#include "verify/flow_checker.h"

#include <algorithm>
#include <map>
#include <utility>

#include "ir/flow_graph.h"
#include "verify/flow_actions.h"

namespace lp {
namespace {

using Fault = std::optional<std::string>;

// What has happened on some of the paths to a node.
struct History {
  bool exists = false;
  bool released_any = false;
  bool had_effect = false;
  std::int64_t highest = -1;  // the rank of any lock taken

  void Join(const History& other) {
    if (!other.exists) return;
    *this = !exists ? other
                    : History{true, released_any || other.released_any,
                              had_effect || other.had_effect, std::max(highest, other.highest)};
  }
  bool operator==(const History&) const = default;
};

// The paths to a node, by whether one lock is held as the mutex that its name now means.
struct Paths {
  History with;
  History without;
  bool dropped = false;  // on some path it has been released
  bool kept = false;     // on some path it has been taken since, under any meaning of its name

  void Become(bool held) { (held ? with : without).Join(std::exchange(held ? without : with, {})); }
  bool operator==(const Paths&) const = default;
};

bool Meet(const std::vector<PlaceId>& first, const std::vector<PlaceId>& second) {
  return std::ranges::find_first_of(first, second) != first.end();
}

Fault CheckOrder(const Transaction& transaction, const Plan& plan) {
  std::vector<StepId> sorted = plan.order;
  std::ranges::sort(sorted);
  if (sorted.size() != transaction.steps.size() ||
      std::ranges::adjacent_find(sorted) != sorted.end()) {
    return "a step is lost or repeated";
  }
  for (std::size_t i = 0; i < plan.order.size() && sorted != plan.order; ++i) {
    for (std::size_t j = i + 1; j < plan.order.size(); ++j) {
      if (plan.order[i] < plan.order[j]) continue;
      const Step& early = transaction.steps[plan.order[j]];
      const Step& late = transaction.steps[plan.order[i]];
      const auto disturbs = [](const Step& one, const Step& other) {
        return Meet(one.writes, other.reads) || Meet(one.writes, other.writes) ||
               Meet(one.writes, other.marks) || Meet(one.marks, other.reads);
      };
      const auto between = [&](const Breakpoint& point) {
        return plan.order[j].index() <= point.position && point.position <= plan.order[i].index();
      };
      if (transaction.keep_order || std::ranges::any_of(transaction.breakpoints, between) ||
          disturbs(early, late) || disturbs(late, early) || early.may_leave ||
          (late.may_leave && !early.only_declares) || (early.may_fail && late.has_effect)) {
        return "step " + std::to_string(plan.order[i].index() + 1) +
               " has passed a step that it depends on";
      }
    }
  }
  return std::nullopt;
}

class Checker {
 public:
  Checker(const Transaction& transaction, const Plan& plan, const Ranks& ranks,
          const std::set<ClassId>& gated)
      : transaction_(transaction),
        plan_(plan),
        ranks_(ranks),
        gated_(gated),
        graph_(MakeFlowGraph(transaction, *plan.body)),
        actions_(ActionsByNode(plan, graph_)) {
    for (const LockId id : plan.locks.ids()) {
      if (plan.locks[id].naming == Naming::kGate) gates_[plan.locks[id].lock_class] = id;
    }
  }

  Fault Run() {
    if (graph_.order != plan_.order) return "the order of steps is not that of the statements";
    for (const LockId id : plan_.locks.ids()) {
      if (Fault fault = CheckLock(id)) return "'" + plan_.locks[id].name + "' " + *fault;
    }
    return std::nullopt;
  }

 private:
  std::int64_t Rank(LockId id) const {
    const Lock& lock = plan_.locks[id];
    return ranks_.empty()
               ? 0
               : 2 * std::int64_t{ranks_[lock.lock_class]} + (lock.naming == Naming::kGate ? 0 : 1);
  }

  LockId GateOf(LockId id) const {
    const auto gate = gates_.find(plan_.locks[id].lock_class);
    return gate == gates_.end() ? LockId() : gate->second;
  }

  bool UnderExclusiveGate(LockId id) const {
    return GateOf(id).valid() && plan_.locks[GateOf(id)].mode == Mode::kExclusive;
  }

  static bool Takes(const Action& action) { return action.kind != Action::Kind::kRelease; }

  bool Renames(LockId id, StepId step) const {
    return std::ranges::count(plan_.locks[id].renamed_by, step) != 0;
  }

  bool FindsInline(LockId id, StepId step) const {
    return std::ranges::count(plan_.locks[id].inline_sites, step, &InlineSite::step) != 0;
  }

  bool Names(LockId id, StepId step) const {
    return !FindsInline(id, step) &&
           std::ranges::any_of(transaction_.steps[step].uses, [&](const Use& use) {
             return use.lock == id && !use.carried && !use.blanket;
           });
  }

  // Whether every path from the gap uses the lock by name before it can end or rename it.
  bool IsSureToBeUsed(LockId id, NodeId gap) const {
    std::set<NodeId> seen = {gap};
    for (std::vector<NodeId> work = {gap}; !work.empty();) {
      const FlowNode& node = graph_.nodes[work.back()];
      work.pop_back();
      if (node.step.valid() && Names(id, node.step)) continue;
      if (node.exits || node.next.empty() ||
          (node.step.valid() &&
           (transaction_.steps[node.step].may_leave || Renames(id, node.step))))
        return false;
      for (const NodeId next : node.next) {
        if (seen.insert(next).second) work.push_back(next);
      }
    }
    return true;
  }

  Fault CheckTaking(LockId id, const Action& action, const Paths& paths) const {
    const Lock& lock = plan_.locks[id];
    if (lock.naming == Naming::kHidden) return "is taken, but has no name";
    if (lock.naming == Naming::kChecked && graph_.nodes[action.gap].IsGap() &&
        !IsSureToBeUsed(id, action.gap))
      return "is named ahead of a check";
    if (std::ranges::count(graph_.nodes[action.gap].hidden, id) != 0)
      return "is named where the name is hidden";
    if (action.kind == Action::Kind::kClaim && !UnderExclusiveGate(id))
      return "is claimed without its gate";
    if (!paths.without.exists) return std::nullopt;
    // In a fixed tree the parent is a prerequisite, which is checked as any is.
    if (plan_.protocol == Protocol::kTree && !transaction_.walk)
      return paths.dropped ? "is taken a second time" : Fault();
    if (paths.without.released_any) return "is taken after a release";
    if (action.kind == Action::Kind::kTry && paths.without.had_effect)
      return "is tried after an effect";
    if (action.kind == Action::Kind::kAcquire && !ranks_.empty() &&
        paths.without.highest >= Rank(id))
      return "is taken out of order";
    return std::nullopt;
  }

  // Whether the other lock's call depends on this one being held.
  bool Supports(LockId id, LockId other) const {
    const auto stands_for = [&](LockId each) {
      return each == id || (GateOf(each) == id && each != other);
    };
    return (other != id && GateOf(other) == id) ||
           std::ranges::any_of(plan_.locks[other].prerequisites, stands_for);
  }

  Fault CheckUses(LockId id, const Step& step, const Paths& paths) const {
    const Lock& lock = plan_.locks[id];
    for (const Use& use : step.uses) {
      const bool through_gate = GateOf(use.lock) == id;
      if (use.lock != id && !through_gate) continue;
      if (use.lock == id && use.writes && lock.mode != Mode::kExclusive)
        return "is shared, but guards a write";
      if (use.lock == id && gated_.contains(lock.lock_class) && !GateOf(id).valid())
        return "is taken without its gate";
      if (lock.naming == Naming::kHidden)
        return UnderExclusiveGate(id) ? Fault() : "is left out without its gate";
      const bool may_be_absent =
          !through_gate && (use.carried || (use.blanket && UnderExclusiveGate(id)));
      if (paths.dropped || (paths.without.exists && !may_be_absent))
        return "is not held at a use of " + use.data;
    }
    return std::nullopt;
  }

  // Takes the paths over one node.
  Fault Pass(LockId id, NodeId at, Paths& paths) const {
    const FlowNode& node = graph_.nodes[at];
    const Naming naming = plan_.locks[id].naming;
    const std::vector<const Action*>& actions = actions_[at];
    History passed_by;  // the paths on which a test of the step skips its inline site
    for (auto each = actions.begin(); each != actions.end(); ++each) {
      const Action& action = **each;
      if (action.lock == id) {
        if (Fault fault = Takes(action) ? CheckTaking(id, action, paths) : Fault()) return fault;
        if (!node.IsGap()) passed_by = paths.without;
        paths.Become(Takes(action));
        paths.dropped = !Takes(action);
        paths.kept = Takes(action);
      } else if (Takes(action) && naming != Naming::kHidden && paths.without.exists &&
                 Supports(id, action.lock)) {
        return "is not held when '" + plan_.locks[action.lock].name + "' is taken";
      }
      const auto with_this = [&](const Action* other) {
        return other->lock == id && other->kind == action.kind;
      };
      const bool same_call = node.IsGap() && action.lock != id && Rank(action.lock) == Rank(id) &&
                             std::any_of(each, actions.end(), with_this);
      for (History* history : {&paths.with, &paths.without}) {
        if (!history->exists || same_call || action.kind == Action::Kind::kClaim) continue;
        history->released_any = history->released_any || !Takes(action);
        if (Takes(action)) history->highest = std::max(history->highest, Rank(action.lock));
      }
    }
    if (node.resumes.valid() && paths.kept) return "is held at a breakpoint";
    for (const RoundRelease& each : plan_.round_releases) {
      if (each.gap != at) continue;
      const std::optional<Replay>& replay = transaction_.locks[each.lock].replay;
      if (each.lock == id && (paths.without.exists || !replay || replay->round_begins == 0))
        return "is released round by round, but is no set of that loop";
      for (History* history : {&paths.with, &paths.without})
        history->released_any = history->exists;
    }
    if (!node.step.valid()) return std::nullopt;
    const Step& step = transaction_.steps[node.step];
    if (Fault fault = CheckUses(id, step, paths)) return fault;
    paths.without.Join(passed_by);
    for (History* history : {&paths.with, &paths.without}) {
      history->had_effect = history->had_effect || (history->exists && step.has_effect);
    }
    if (MayDifferAfter(plan_.locks[id], node.step)) paths.Become(false);
    return std::nullopt;
  }

  Fault CheckLock(LockId id) const {
    IdVector<NodeId, Paths> reaching(graph_.nodes.size());
    for (const NodeId entry : graph_.entries)
      reaching[entry].without = {.exists = true, .had_effect = entry != NodeId(0)};
    for (std::set<NodeId> work(graph_.entries.begin(), graph_.entries.end()); !work.empty();) {
      const NodeId at = work.extract(work.begin()).value();
      Paths paths = reaching[at];
      if (Fault fault = Pass(id, at, paths)) return fault;
      for (const NodeId next : graph_.nodes[at].next) {
        Paths& into = reaching[next];
        const Paths before = into;
        into.with.Join(paths.with);
        into.without.Join(paths.without);
        into.dropped = into.dropped || paths.dropped;
        into.kept = into.kept || paths.kept;
        if (into != before) work.insert(next);
      }
    }
    return std::nullopt;
  }

  const Transaction& transaction_;
  const Plan& plan_;
  const Ranks& ranks_;
  const std::set<ClassId>& gated_;
  FlowGraph graph_;
  IdVector<NodeId, std::vector<const Action*>> actions_;
  std::map<ClassId, LockId> gates_;
};

}  // namespace

std::set<ClassId> GatedClasses(const ProgramPlan& program_plan) {
  std::set<ClassId> gated;
  for (const PlannedTransaction& planned : program_plan.transactions) {
    for (const Lock& lock : planned.plan.locks) {
      if (lock.naming == Naming::kGate && lock.mode == Mode::kExclusive)
        gated.insert(lock.lock_class);
    }
  }
  return gated;
}

std::optional<std::string> CheckFlowPlan(const Transaction& transaction, const Plan& plan,
                                         const Ranks& ranks, const std::set<ClassId>& gated) {
  if (Fault fault = CheckOrder(transaction, plan)) return fault;
  return Checker(transaction, plan, ranks, gated).Run();
}

}  // namespace lp
