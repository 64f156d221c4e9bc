#include "verify/flow_runs.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <map>
#include <set>
#include <utility>

#include "ir/flow_graph.h"
#include "verify/flow_actions.h"

namespace lp {
namespace {

using Kind = LockedStep::Kind;
using Key = std::vector<std::uint32_t>;

// Some of a class's mutexes, a bit for each, in the order of their addresses.
using Mutexes = std::uint8_t;
constexpr std::size_t kGateBit = kMaxObjects;
constexpr std::size_t kBits = kGateBit + 1;

// What the exploration of one state of a path counts as, since it is larger than one of a search.
constexpr std::uint64_t kStatesPerPoint = 4;

// What a run knows of one of the plan's locks.
struct Slot {
  Mutexes meant = 0;  // by its name; none until that matters
  Mutexes used = 0;   // by name, so far
  Mutexes held = 0;
  Mutexes taken = 0;  // so far
};

struct NamedStep {
  LockedStep step;
  const std::string* name = nullptr;
};

// A run, up to a node.
struct Point {
  NodeId node{0};
  IdVector<LockId, Slot> slots;
  std::map<NodeId, std::uint32_t> rounds;  // by the top of a loop
  bool had_effect = false;
  std::map<ClassId, Mode> modes;  // of the mutexes held
  std::vector<NamedStep> steps;
  // The strongest access to each mutex's data since the last lock step. Their order does not matter
  // unless there is a race, and a race shows in any order.
  std::map<ClassId, NamedStep> accesses;

  void Flush() {
    for (const auto& [object, access] : std::exchange(accesses, {})) steps.push_back(access);
  }
};

std::uint32_t Encode(const LockedStep& step) {
  return step.object.index() * 32 + static_cast<std::size_t>(step.kind) * 8 +
         static_cast<std::size_t>(step.mode);
}

Key KeyOf(const Point& point) {
  Key key = {static_cast<std::uint32_t>(2 * point.node.index() + (point.had_effect ? 1 : 0))};
  for (const Slot slot : point.slots) key.push_back(std::bit_cast<std::uint32_t>(slot));
  for (const auto& [top, count] : point.rounds) {
    key.insert(key.end(), {static_cast<std::uint32_t>(top.index()), count});
  }
  key.push_back(UINT32_MAX);
  for (const NamedStep& each : point.steps) key.push_back(Encode(each.step));
  for (const auto& [object, each] : point.accesses) key.push_back(Encode(each.step));
  return key;
}

// The runs of all transactions so far, each once.
struct Runs {
  std::vector<FlowRun> list;
  std::set<Key> known;
};

class Walker {
 public:
  Walker(const Program& program, TransactionId id, const Plan& plan, const FlowBounds& bounds,
         Runs& runs)
      : program_(program),
        id_(id),
        transaction_(program.transactions[id]),
        plan_(plan),
        bounds_(bounds),
        runs_(runs),
        graph_(MakeFlowGraph(transaction_, *plan.body)),
        actions_(ActionsByNode(plan, graph_)) {}

  void Run(std::uint64_t budget, FlowVerdict& result) {
    std::set<Key> seen;
    for (const NodeId entry : graph_.entries)
      work_.push_back({.node = entry,
                       .slots = IdVector<LockId, Slot>(plan_.locks.size()),
                       .had_effect = entry != NodeId(0)});
    while (!work_.empty() && fault_.empty()) {
      Point point = std::move(work_.back());
      work_.pop_back();
      if (!seen.insert(KeyOf(point)).second) continue;
      if (result.verdict.states + kStatesPerPoint > budget) {
        result.verdict.complete = false;
        return;
      }
      result.verdict.states += kStatesPerPoint;
      if (const LockId lock = Unchosen(point); lock.valid()) {
        Choose(point, lock);
      } else {
        Pass(std::move(point));
      }
    }
    if (fault_.empty()) return;
    result.faulty = id_;
    result.fault = fault_;
  }

 private:
  ClassId Object(LockId lock, std::size_t bit) const {
    return ClassId(plan_.locks[lock].lock_class.index() * kBits + bit);
  }

  // A lock whose name this node evaluates for the first time.
  LockId Unchosen(const Point& point) const {
    for (const Action* action : actions_[point.node]) {
      if (action->kind != Action::Kind::kRelease && point.slots[action->lock].meant == 0) {
        return action->lock;
      }
    }
    const StepId step = graph_.nodes[point.node].step;
    if (!step.valid()) return {};
    for (const Use& use : transaction_.steps[step].uses) {
      if (!use.carried && !use.blanket && point.slots[use.lock].meant == 0) return use.lock;
    }
    return {};
  }

  void Choose(const Point& point, LockId id) {
    const Lock& lock = plan_.locks[id];
    const bool gate = lock.naming == Naming::kGate;
    const std::size_t count =
        gate || program_.classes[lock.lock_class].single ? 1 : bounds_.objects;
    for (unsigned choice = (1U << count) - 1; choice > 0; --choice) {
      if (!lock.collects && !std::has_single_bit(choice)) continue;
      work_.emplace_back(point).slots[id].meant = gate ? 1U << kGateBit : choice;
    }
  }

  // Whether the emitted code takes the lock in the same call as the one before it.
  bool Joins(const Action& lead, const Action& action) const {
    const Lock& first = plan_.locks[lead.lock];
    const Lock& lock = plan_.locks[action.lock];
    return graph_.nodes[lead.gap].IsGap() && lead.kind == Action::Kind::kAcquire &&
           action.kind == lead.kind && lock.lock_class == first.lock_class &&
           (lock.naming == Naming::kGate) == (first.naming == Naming::kGate) &&
           std::ranges::none_of(lock.prerequisites, [&](LockId each) {
             return plan_.locks[each].lock_class == lock.lock_class;
           });
  }

  // One call: in the order of addresses, each mutex once, in the strongest mode asked for.
  void Take(const std::vector<const Action*>& call, Point& point) {
    const Kind kind = call[0]->kind == Action::Kind::kTry ? Kind::kTry : Kind::kLock;
    for (std::size_t bit = 0; bit < kBits; ++bit) {
      const Lock* lock = nullptr;
      for (const Action* action : call) {
        Slot& slot = point.slots[action->lock];
        if ((slot.meant >> bit & 1) == 0) continue;
        slot.held |= 1 << bit;
        slot.taken |= 1 << bit;
        if (lock == nullptr || lock->mode == Mode::kShared) lock = &plan_.locks[action->lock];
      }
      if (lock == nullptr) continue;
      const ClassId object = Object(call[0]->lock, bit);
      const auto [held, added] = point.modes.try_emplace(object, lock->mode);
      if (held->second == Mode::kShared && lock->mode != Mode::kShared) {
        fault_ = fmt::format("'{}' may be a mutex that is already held shared", lock->name);
      } else if (added && kind == Kind::kTry && point.had_effect) {
        fault_ = fmt::format("a failure to take '{}' would repeat an effect", lock->name);
      } else if (added) {
        point.Flush();
        point.steps.push_back({{kind, object, lock->mode}, &lock->name});
      }
    }
  }

  // A mutex stays locked while any slot names it.
  void Release(LockId lock, Point& point) const {
    Mutexes freed = std::exchange(point.slots[lock].held, 0);
    for (const LockId other : plan_.locks.ids()) {
      if (Object(other, 0) == Object(lock, 0)) freed &= ~point.slots[other].held;
    }
    for (std::size_t bit = 0; bit < kBits; ++bit) {
      if ((freed >> bit & 1) == 0) continue;
      point.Flush();
      point.modes.erase(Object(lock, bit));
      point.steps.push_back({{Kind::kUnlock, Object(lock, bit)}, &plan_.locks[lock].name});
    }
  }

  void RunStep(StepId id, Point& point) const {
    const Step& step = transaction_.steps[id];
    for (const Use& use : step.uses) {
      Slot& slot = point.slots[use.lock];
      const Mutexes touched = use.blanket ? slot.taken : use.carried ? slot.used : slot.meant;
      slot.used |= touched;
      for (std::size_t bit = 0; bit < kBits; ++bit) {
        if ((touched >> bit & 1) == 0) continue;
        const ClassId object = Object(use.lock, bit);
        const NamedStep access = {
            {Kind::kAccess, object, use.writes ? Mode::kExclusive : Mode::kShared, 0, step.range},
            use.data.empty() ? &plan_.locks[use.lock].name : &use.data};
        NamedStep& known = point.accesses.try_emplace(object, access).first->second;
        if (use.writes && known.step.mode == Mode::kShared) known = access;
      }
    }
    point.had_effect = point.had_effect || step.has_effect;
    for (const LockId lock : plan_.locks.ids()) {
      if (MayDifferAfter(plan_.locks[lock], id)) point.slots[lock].meant = 0;
    }
  }

  void Pass(Point point) {
    const NodeId at = point.node;
    const FlowNode& node = graph_.nodes[at];
    const std::vector<const Action*>& actions = actions_[at];
    for (std::size_t i = 0; i < actions.size();) {
      std::vector<const Action*> call = {actions[i++]};
      while (i < actions.size() && Joins(*call[0], *actions[i])) call.push_back(actions[i++]);
      call[0]->kind == Action::Kind::kRelease ? Release(call[0]->lock, point) : Take(call, point);
    }
    if (node.step.valid()) RunStep(node.step, point);
    bool goes_on = false;
    for (const NodeId next : node.next) {
      Point after = point;
      after.node = next;
      if (next <= at && ++after.rounds[next] > bounds_.loops) continue;
      work_.push_back(std::move(after));
      goes_on = true;
    }
    const bool may_leave = node.step.valid() && transaction_.steps[node.step].may_leave;
    if (!goes_on || node.exits || may_leave) End(std::move(point));
  }

  std::string TextOf(const NamedStep& named) const {
    const LockedStep& step = named.step;
    const bool shared = step.mode == Mode::kShared;
    const char* verb = step.kind == Kind::kAccess   ? (shared ? "read" : "write")
                       : step.kind == Kind::kUnlock ? "unlock"
                       : step.kind == Kind::kTry    ? (shared ? "try-lock-shared" : "try-lock")
                                                    : (shared ? "lock-shared" : "lock");
    const std::size_t bit = step.object.index() % kBits;
    const bool one =
        bit == kGateBit || program_.classes[ClassId(step.object.index() / kBits)].single;
    return fmt::format("{} {}{}", verb, *named.name, one ? "" : fmt::format(" #{}", bit + 1));
  }

  void End(Point point) {
    point.Flush();
    for (const LockId lock : plan_.locks.ids()) Release(lock, point);
    Key key;
    for (const NamedStep& each : point.steps) key.push_back(Encode(each.step));
    if (key.empty() || !runs_.known.insert(std::move(key)).second) return;
    FlowRun& run = runs_.list.emplace_back(FlowRun{id_});
    for (const NamedStep& each : point.steps) {
      run.steps.push_back(each.step);
      run.texts.push_back(TextOf(each));
    }
  }

  const Program& program_;
  TransactionId id_;
  const Transaction& transaction_;
  const Plan& plan_;
  const FlowBounds& bounds_;
  Runs& runs_;
  FlowGraph graph_;
  IdVector<NodeId, std::vector<const Action*>> actions_;
  std::vector<Point> work_;
  std::string fault_;
};

// The next choice of runs, as numbers below `count` that never fall. False after the last.
bool NextChoice(std::vector<std::size_t>& choice, std::size_t count) {
  for (std::size_t i = choice.size(); i-- > 0;) {
    if (choice[i] + 1 == count) continue;
    std::fill(choice.begin() + i, choice.end(), choice[i] + 1);
    return true;
  }
  return false;
}

// Keeps the shortest counterexample of any choice of this many runs.
void ExploreChoices(const std::vector<FlowRun>& runs, std::size_t threads, std::uint64_t budget,
                    FlowVerdict& result) {
  Verdict& total = result.verdict;
  std::vector<std::size_t> choice(threads);
  do {
    if (total.states >= budget) {
      total.complete = false;
      return;
    }
    Workload workload{.atomic_accesses = false};
    for (const std::size_t run : choice) workload.threads.push_back(&runs[run].steps);
    Verdict verdict = Explore(workload, budget - total.states);
    total.states += verdict.states + 1;
    total.complete = total.complete && verdict.complete;
    const std::optional<Counterexample>& found = verdict.counterexample;
    if (!found) continue;
    total.complete = total.complete && found->shortest;
    if (total.counterexample && total.counterexample->schedule.size() <= found->schedule.size()) {
      continue;
    }
    total.counterexample = found;
    result.threads.clear();
    for (const std::size_t run : choice) result.threads.push_back(runs[run]);
  } while (NextChoice(choice, runs.size()));
}

}  // namespace

FlowVerdict ExploreFlows(const Program& program, const ProgramPlan& plan, const FlowBounds& bounds,
                         std::uint64_t budget) {
  FlowVerdict result;
  Runs runs;
  for (const TransactionId id : plan.transactions.ids()) {
    // Half of the budget is kept for the runs that were found, should there be too many.
    Walker(program, id, plan.transactions[id].plan, bounds, runs).Run(budget / 2, result);
    if (result.faulty.valid()) return result;
  }
  result.runs = runs.list.size();
  std::optional<Counterexample>& found = result.verdict.counterexample;
  for (std::size_t threads = 2; threads <= bounds.threads && result.runs > 0 && !found; ++threads) {
    ExploreChoices(runs.list, threads, budget, result);
  }
  if (found) found->shortest = result.verdict.complete;
  return result;
}

}  // namespace lp
