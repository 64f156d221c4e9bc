#include "passes/flow/place_flow.h"

#include <algorithm>
#include <optional>

#include "cost/cost.h"
#include "passes/flow/explain.h"
#include "passes/flow/liveness.h"
#include "passes/flow/rounds.h"
#include "passes/flow/stall.h"

namespace lp {
namespace {

enum class Way : std::uint8_t { kOrdered, kTried, kClaimed, kCovered };

// A lock that cannot be taken its way.
struct Lateness {
  LockId lock;
  LockId behind;  // the lock that the order would have it precede, if that is why
  bool needs_gate = false;
};

struct State {
  LockSet must;  // held on every path, as the mutex that its name now means
  LockSet may;
  bool reached = false;
};

struct Decision {
  LockSet take;
  LockSet release;
  bool shifts = false;
};

class Placer {
 public:
  Placer(const FlowRequest& request, const FlowGraph& graph, std::map<std::string, Liveness>& known,
         bool explains)
      : request_(request),
        transaction_(request.transaction),
        classes_(request.program.classes),
        plan_{.protocol = request.protocol},
        graph_(graph),
        known_(known),
        explains_(explains),
        own_(transaction_.locks),
        tried_(own_.size()),
        gated_(request.demands.exclusive_gates) {}

  Plan Run() {
    for (const LockId id : own_.ids()) {
      const Lock& lock = transaction_.locks[id];
      const bool repeats = std::ranges::any_of(lock.inline_sites, &InlineSite::repeats);
      if (lock.naming == Naming::kHidden || repeats || gated_.contains(lock.lock_class)) Gate({id});
    }
    while (true) {
      Prepare();
      const std::optional<Lateness> late = Solve();
      if (!late) break;
      Escalate(*late);
    }
    Emit();
    return std::move(plan_);
  }

 private:
  const Lock& LockAt(std::size_t index) const { return plan_.locks[LockId(index)]; }
  bool Ordering() const { return !request_.ranks.empty(); }

  // A gate comes just before its class.
  std::uint64_t Rank(std::size_t index) const {
    const Lock& lock = LockAt(index);
    const bool is_gate = lock.naming == Naming::kGate;
    if (!Ordering()) return is_gate ? 0 : index + 1;
    return 2 * std::uint64_t{request_.ranks[lock.lock_class]} + (is_gate ? 0 : 1);
  }

  void Hide(LockId id, std::string because) {
    Lock& lock = own_[id];
    lock.naming = Naming::kHidden;
    lock.inline_sites.clear();
    lock.hidden_because = std::move(because);
  }

  void Gate(const Lateness& late) {
    const ClassId lock_class = own_[late.lock].lock_class;
    // The mutexes are taken too, for the sake of hand-locked code and of assertions that they are
    // held. Where there can be neither, waiting out of order would only alarm ThreadSanitizer.
    const LockClass& described = classes_[lock_class];
    const bool claims = described.can_try || described.hand_locked || described.analysed_by_clang;
    // Under the gate no lock of the class needs to be found early.
    for (const LockId id : own_.ids()) {
      if (own_[id].lock_class != lock_class) continue;
      own_[id] = transaction_.locks[id];
      if (!claims && own_[id].naming != Naming::kHidden)
        Hide(id, "it has no try-lock to take it out of order with");
    }
    if (gated_.insert(lock_class).second) causes_.push_back({late.lock, late.behind, true});
  }

  void Escalate(const Lateness& late) {
    Lock& lock = own_[late.lock];
    const Lock& plain = transaction_.locks[late.lock];
    if (ways_[late.lock] == Way::kClaimed) {
      return Hide(late.lock, "no place ahead of its use can compute the mutex's address");
    }
    const bool replayed = lock.collects && !plain.collects;
    const bool can_replay =
        plain.replay && (!plain.replay->spans_breakpoint || transaction_.breakpoints.empty());
    const bool can_try = !late.needs_gate && Ordering() &&
                         (plain.inline_sites.empty() || can_replay) &&
                         classes_[plain.lock_class].can_try;
    lock = plain;
    if (can_replay && !replayed) {
      lock.naming = Naming::kFixed;
      lock.collects = true;
      lock.inline_sites.clear();
      lock.spelling = plain.replay->spelling;
      lock.prerequisites = plain.replay->prerequisites;
      lock.renamed_by = plain.replay->renamed_by;
      lock.due = plain.replay->due;

    } else if (!tried_[late.lock] && can_try) {
      tried_[late.lock] = true;
      causes_.push_back(late);
    } else {
      Gate(late);
    }
  }

  void AddGates() {
    std::map<ClassId, LockId> gates;
    const auto gate_of = [&](ClassId lock_class) {
      const auto [entry, added] = gates.try_emplace(lock_class);
      const bool exclusive = gated_.contains(lock_class);
      if (added) {
        entry->second = plan_.locks.Add({.lock_class = lock_class,
                                         .name = "gate of " + classes_[lock_class].name,
                                         .mode = exclusive ? Mode::kExclusive : Mode::kShared,
                                         .naming = Naming::kGate,
                                         .breadth = !exclusive                    ? 0
                                                    : classes_[lock_class].single ? 1
                                                                                  : kGateBreadth});
      }
      return entry->second;
    };
    for (const StepId step : uses_.ids()) {
      for (const Use& use : std::vector(uses_[step])) {
        const ClassId lock_class = own_[use.lock].lock_class;
        if (!gated_.contains(lock_class) && !request_.demands.gated.contains(lock_class)) continue;
        uses_[step].push_back({.lock = gate_of(lock_class), .data = use.data});
      }
    }
    for (const Lock& lock : own_) {
      if (lock.due.valid() && gates.contains(lock.lock_class))
        uses_[lock.due].push_back({.lock = gates.at(lock.lock_class)});
    }
    for (const auto& [lock_class, steps] : request_.demands.nested_gates) {
      for (const StepId step : steps)
        uses_[step].push_back({.lock = gate_of(lock_class), .data = "a nested transaction"});
    }
    gate_of_ = std::move(gates);
  }

  // Two locks of a class may be one, and a lock is never upgraded. So those that are not taken in
  // one call are all exclusive, unless their modes agree.
  void EvenModes() {
    std::set<ClassId> mixed = request_.demands.exclusive;
    std::set<ClassId> scattered = request_.demands.exclusive;
    std::map<ClassId, Mode> modes;
    for (const LockId id : own_.ids()) {
      const Mode mode = modes.try_emplace(own_[id].lock_class, own_[id].mode).first->second;
      if (own_[id].mode != mode) mixed.insert(own_[id].lock_class);
      if (ways_[id] != Way::kOrdered || !Ordering()) scattered.insert(own_[id].lock_class);
    }
    for (const LockId id : own_.ids()) {
      const ClassId lock_class = own_[id].lock_class;
      if (mixed.contains(lock_class) && scattered.contains(lock_class))
        plan_.locks[id].mode = Mode::kExclusive;
    }
  }

  void Prepare() {
    plan_.locks = own_;
    uses_ = IdVector<StepId, std::vector<Use>>(transaction_.steps.size());
    for (const StepId step : uses_.ids()) uses_[step] = transaction_.steps[step].uses;
    for (const StepId step : request_.uncovered)
      std::erase_if(uses_[step], [](const Use& use) { return use.blanket; });
    AddGates();
    ways_ = IdVector<LockId, Way>(plan_.locks.size(), Way::kOrdered);
    for (const LockId id : own_.ids()) {
      const bool gated = gated_.contains(own_[id].lock_class);
      if (tried_[id]) ways_[id] = Way::kTried;
      if (gated) ways_[id] = own_[id].naming == Naming::kHidden ? Way::kCovered : Way::kClaimed;
      if (gated) plan_.locks[id].breadth = 0;
    }
    EvenModes();
    // Many lock orders lead to the same names and gates.
    std::string key;
    for (const Lock& lock : plan_.locks) {
      key += static_cast<char>('a' + static_cast<int>(lock.naming) + (lock.collects ? 8 : 0));
      if (lock.naming == Naming::kGate) key += std::to_string(lock.lock_class.index());
    }
    const auto [known, added] = known_.try_emplace(key);
    if (added) known->second = FindLiveness(graph_, transaction_.steps, plan_.locks, uses_);
    ahead_ = &known->second;

    const std::size_t count = plan_.locks.size();
    for (LockSet* set : {&ordered_, &tried_set_, &claimed_}) *set = LockSet(count);
    weights_.clear();
    for (const LockId id : plan_.locks.ids()) {
      const Lock& lock = plan_.locks[id];
      ordered_[id.index()] = ways_[id] == Way::kOrdered;
      tried_set_[id.index()] = ways_[id] == Way::kTried;
      claimed_[id.index()] = ways_[id] == Way::kClaimed;

      weights_.push_back(classes_[lock.lock_class].weight * lock.breadth);
    }
  }

  const WalkPoint& PointAfter(NodeId gap) const {
    const FlowNode& node = graph_.nodes[gap];
    return WalkPointAt(*node.block, node.index);
  }

  bool BeforeBreakpoint(NodeId gap) const {
    const std::vector<NodeId>& next = graph_.nodes[gap].next;
    return !next.empty() && graph_.nodes[next.front()].resumes.valid();
  }

  // A root may go once a node is held, if the transaction has taken all its other locks.
  void ReleaseRoots(NodeId gap) {
    const Decision& decision = decisions_[gap];
    const LockSet held = (states_[gap].may | decision.take) & ~decision.release;
    const WalkPoint& point = PointAfter(gap);
    const NodeId call = graph_.nodes[gap].next.empty() ? gap : graph_.nodes[gap].next.front();
    const auto has_locks = [&](TransactionId id) {
      return !request_.program.transactions[id].locks.empty();
    };
    const bool may_hand_over =
        point.hands_over && request_.protocol != Protocol::kStrictTwoPhase &&
        ahead_->found[call].none() &&
        std::ranges::none_of(transaction_.steps[graph_.nodes[call].step].nested, has_locks) &&
        std::ranges::none_of(graph_.nodes[call].next,
                             [&](NodeId next) { return ahead_->live[next].any(); });
    RootRelease release{.gap = gap};
    for (const unsigned index : held.set_bits()) {
      if (decision.shifts && !point.kept.empty() && !ahead_->firmly_live[gap][index])
        release.once_kept.emplace_back(index);
      if (may_hand_over) release.handed_over.emplace_back(index);
    }
    if (!release.once_kept.empty() || !release.handed_over.empty())
      plan_.root_releases.push_back(std::move(release));
  }

  Cost Weight(const LockSet& set) const {
    Cost sum = 0;
    for (const unsigned index : set.set_bits()) sum += weights_[index];
    return sum;
  }

  // The order of the calls at one gap: first those that wait, then those that try, then claims.
  std::pair<int, std::uint64_t> Turn(std::size_t index) const {
    const Way way = ways_[LockId(index)];
    return {static_cast<int>(way), way == Way::kOrdered ? Rank(index) : index};
  }

  // A lock of `take` whose address needs a lock that will not be held by then.
  LockId Unprepared(const LockSet& take, const State& state) const {
    for (const unsigned index : take.set_bits()) {
      for (const LockId first : LockAt(index).prerequisites) {
        const bool covered = ways_[first] == Way::kCovered;
        const std::size_t before = (covered ? gate_of_.at(own_[first].lock_class) : first).index();
        if (!state.must[before] && !(take[before] && Turn(before) < Turn(index)))
          return LockId(index);
      }
    }
    return {};
  }

  std::optional<Lateness> Grow(NodeId gap, const State& state, LockSet& take) const {
    const LockSet& wanted = ahead_->wanted[gap];
    const LockSet& pending = ahead_->pending[gap];
    const LockSet& obtainable = ahead_->obtainable[gap];
    const LockSet in_step = ahead_->due_inline[gap] & ~ahead_->due_by_name[gap] &
                            ~ahead_->blanket[gap] & ~obtainable & ~tried_set_;
    take = ahead_->due[gap] & ~state.must & (ordered_ | tried_set_ | claimed_);
    // A step under all the locks makes do with the gate of a lock that has no name there.
    take.reset(claimed_ & ~ahead_->due_by_name[gap] & ~obtainable);
    const LockSet unknown_yet = ahead_->blanket[gap] & pending & (ordered_ | tried_set_);
    if (unknown_yet.any()) {
      const int index = unknown_yet.find_first();
      return Lateness{.lock = LockId(index), .needs_gate = true};
    }
    if (ahead_->last_clean[gap]) {
      const LockSet last_chance = wanted & tried_set_;
      if (last_chance.anyCommon(pending))
        return Lateness{.lock = LockId((last_chance & pending).find_first())};
      take |= last_chance & ~state.must;
    }
    if (Ordering()) {
      std::optional<std::size_t> top;
      const LockSet waiting = take & ~claimed_;
      for (const unsigned index : waiting.set_bits()) {
        // An inline lock is taken last, so another of its rank counts as above it.
        if (!top || Rank(index) > Rank(*top) || (Rank(index) == Rank(*top) && !in_step[index]))
          top = index;
      }
      const LockSet candidates = wanted & ordered_;
      for (const unsigned index : candidates.set_bits()) {
        if (!top || Rank(index) > Rank(*top)) continue;
        const bool itself = index == *top && in_step[index];
        if (pending[index] || (!state.must[index] && !obtainable[index] && !itself)) {
          return Lateness{LockId(index), LockId(*top)};
        }
        take[index] = !state.must[index];
        // It would come after another of its own class.
        if (in_step[*top] && index != *top && Rank(index) == Rank(*top))
          return Lateness{LockId(*top), LockId(index)};
      }
    }
    const LockSet missing = take & ~obtainable & ~in_step;
    if (missing.any()) return Lateness{.lock = LockId(missing.find_first()), .needs_gate = true};
    const LockSet too_late = take & tried_set_;
    if (too_late.any() && !ahead_->clean[gap])
      return Lateness{.lock = LockId(too_late.find_first())};
    take.reset(in_step);
    if (const LockId lock = Unprepared(take, state); lock.valid()) {
      return Lateness{lock, plan_.locks[lock].prerequisites.front()};
    }
    return std::nullopt;
  }

  std::optional<Lateness> Decide(NodeId gap, const State& state, Decision& decision) const {
    decision = {.release = LockSet(plan_.locks.size())};
    if (const std::optional<Lateness> late = Grow(gap, state, decision.take)) return late;
    const LockSet dead = state.may & ~ahead_->live[gap];
    if (BeforeBreakpoint(gap)) decision.release = dead;
    const LockSet spare =
        PointAfter(gap).kept.empty() ? dead : state.may & ~ahead_->firmly_live[gap];
    if (request_.protocol == Protocol::kStrictTwoPhase || spare.none()) return std::nullopt;

    const LockSet wanted = ahead_->wanted[gap] & (ordered_ | tried_set_ | claimed_);
    const LockSet all = wanted & ~state.must;
    if (wanted.anyCommon(ahead_->pending[gap]) || all.test(ahead_->obtainable[gap]) ||
        (all.anyCommon(tried_set_) && !ahead_->clean[gap]) || Unprepared(all, state).valid()) {
      return std::nullopt;
    }
    const LockSet sooner = all & ~decision.take & ~state.may;
    if (sooner.none() || Cheaper(Weight(sooner), Weight(spare))) decision = {all, dead, true};
    return std::nullopt;
  }

  std::optional<Lateness> Solve() {
    const LockSet none(plan_.locks.size());
    states_ = IdVector<NodeId, State>(graph_.nodes.size(), {none, none});
    decisions_ = IdVector<NodeId, Decision>(graph_.nodes.size(), {none, none});
    for (const NodeId entry : graph_.entries) states_[entry].reached = true;
    for (bool changed = true; changed;) {
      changed = false;
      for (const NodeId id : graph_.nodes.ids()) {
        const FlowNode& node = graph_.nodes[id];
        State state = states_[id];
        if (!state.reached) continue;
        if (node.IsGap()) {
          if (const std::optional<Lateness> late = Decide(id, state, decisions_[id])) return late;
          const Decision& decision = decisions_[id];
          state.must = (state.must | decision.take) & ~decision.release;
          state.may = (state.may | decision.take) & ~decision.release;
        } else {
          state.may |= ahead_->found[id];
          state.must.reset(ahead_->renamed[id]);
        }
        for (const NodeId next : node.next) {
          State& into = states_[next];
          const State joined = {into.reached ? into.must & state.must : state.must,
                                into.may | state.may, true};
          const bool differs = !into.reached || joined.must != into.must || joined.may != into.may;
          changed = changed || (differs && next <= id);
          into = joined;
        }
      }
    }
    return std::nullopt;
  }

  Action::Kind KindOf(LockId lock) const {
    return ways_[lock] == Way::kTried     ? Action::Kind::kTry
           : ways_[lock] == Way::kClaimed ? Action::Kind::kClaim
                                          : Action::Kind::kAcquire;
  }

  // Whether the guard's destructor would release just as soon.
  bool EndsAtOnce(NodeId gap) const {
    for (const FlowNode* node = &graph_.nodes[gap]; !has_destructors_;
         node = &graph_.nodes[node->next.front()]) {
      if (node->step.valid() && transaction_.steps[node->step].duration > 0) return false;
      if (node->next.empty()) return !node->resumes.valid();
      if (node->next.size() > 1 || &graph_.nodes[node->next.front()] <= node) return false;
    }
    return false;
  }

  void EmitGap(NodeId id) {
    const Decision& decision = decisions_[id];
    const auto add = [&](Action::Kind kind, std::size_t index, std::string reason) {
      plan_.actions.push_back(
          {kind, LockId(index), graph_.nodes[id].position, id, std::move(reason)});
    };
    std::vector<unsigned> take(decision.take.set_bits_begin(), decision.take.set_bits_end());
    std::ranges::sort(take, {}, [&](unsigned index) { return std::pair(Turn(index), index); });
    const Uses uses = {graph_, uses_, plan_.locks};
    for (const unsigned index : take) {
      const bool due = ahead_->due[id][index];
      const Timing timing = due                 ? Timing::kDue
                            : decision.shifts   ? Timing::kBeforeRelease
                            : tried_set_[index] ? Timing::kBeforeEffect
                                                : Timing::kForOrder;
      add(KindOf(LockId(index)), index, explains_ ? WhyTaken(uses, id, LockId(index), timing) : "");
    }
    if (explains_ && decision.release.any() && !EndsAtOnce(id)) {
      for (const unsigned index : decision.release.set_bits())
        add(Action::Kind::kRelease, index, WhyReleased(uses, id, LockId(index)));
    }
    for (const unsigned index : ahead_->due_by_name[id].set_bits()) {
      if (LockAt(index).retired)
        add(Action::Kind::kRetire, index, "its object is about to be deleted");
    }
  }

  void Emit() {
    has_destructors_ = std::ranges::any_of(graph_.nodes, [](const FlowNode& node) {
      return node.IsGap() && node.block->step.valid();
    });
    plan_.order = graph_.order;

    for (const NodeId id : graph_.nodes.ids()) {
      const FlowNode& node = graph_.nodes[id];
      if (!states_[id].reached) continue;
      if (node.IsGap()) EmitGap(id);
      if (node.IsGap() && transaction_.walk) ReleaseRoots(id);
      if (!node.step.valid()) continue;
      const LockSet here = ahead_->found[id] & ~states_[id].must;
      for (const unsigned index : here.set_bits()) {
        plan_.actions.push_back({KindOf(LockId(index)), LockId(index), node.position, id,
                                 "its address is known only here"});
      }
      const LockSet held = states_[id].may | here;
      for (const unsigned index : held.set_bits()) AddHold(plan_, LockId(index), node.position);
    }
    plan_.cost = PlanCost(request_.program, transaction_, plan_);
    if (Ordering()) plan_.stall = StallCost(request_.program, transaction_, plan_);
    plan_.rung = !gated_.empty()    ? Rung::kGate
                 : tried_set_.any() ? Rung::kRestart
                 : Ordering()       ? Rung::kOrder
                                    : Rung::kNone;
    if (!explains_) return;
    DeferColdReleases(request_.program, transaction_, graph_, plan_);
    NodeSets held;
    for (const State& state : states_) held.Add(state.must);
    plan_.round_releases = FindRoundReleases(transaction_, plan_, graph_, *ahead_, held);
    const IdVector<LockId, Cost> costs = LockCosts(request_.program, transaction_, plan_);
    for (const Lateness& late : causes_) {
      const ClassId lock_class = own_[late.lock].lock_class;
      if (late.needs_gate != gated_.contains(lock_class)) continue;
      Fallback fallback =
          ExplainLateLock(request_.program, plan_.locks, late.lock, late.behind, late.needs_gate);
      if (late.needs_gate && gate_of_.contains(lock_class)) {
        const LockId gate = gate_of_.at(lock_class);
        fallback.cost = costs[gate] * (1 - 1 / plan_.locks[gate].breadth);
      }
      plan_.fallbacks.push_back(std::move(fallback));
    }
  }

  const FlowRequest& request_;
  const Transaction& transaction_;
  const IdVector<ClassId, LockClass>& classes_;
  Plan plan_;
  const FlowGraph& graph_;
  std::map<std::string, Liveness>& known_;
  bool explains_;

  // How far each lock has climbed.
  IdVector<LockId, Lock> own_;
  IdVector<LockId, bool> tried_;
  std::set<ClassId> gated_;
  std::vector<Lateness> causes_;

  // What follows from that.
  IdVector<StepId, std::vector<Use>> uses_;
  std::map<ClassId, LockId> gate_of_;
  IdVector<LockId, Way> ways_;
  LockSet ordered_;
  LockSet tried_set_;
  LockSet claimed_;

  std::vector<Cost> weights_;
  const Liveness* ahead_ = nullptr;
  IdVector<NodeId, State> states_;
  IdVector<NodeId, Decision> decisions_;
  bool has_destructors_ = false;
};

}  // namespace

Plan PlaceFlow(const FlowRequest& request, const Statement& body) {
  std::map<std::string, Liveness> known;
  Plan plan = Placer(request, MakeFlowGraph(request.transaction, body), known, true).Run();
  plan.body = body;
  return plan;
}

Cost OrderScorer::operator()(const Ranks& ranks) {
  const Demands none;
  return Score(
      program_,
      Placer({program_, transaction_, protocol_, ranks, none}, graph_, known_, false).Run());
}

Cost Score(const Program& program, const Plan& plan) {
  Cost score = plan.cost + plan.stall;
  for (const Action& action : plan.actions) {
    const Lock& lock = plan.locks[action.lock];
    const Cost weight = program.classes[lock.lock_class].weight;
    if (action.kind == Action::Kind::kTry) score += weight;
    // Every other transaction on the class pays for the gate too.
    if (action.kind == Action::Kind::kAcquire && lock.naming == Naming::kGate &&
        lock.mode == Mode::kExclusive) {
      score += kGateBreadth * weight;
    }
  }
  return score;
}

}  // namespace lp
