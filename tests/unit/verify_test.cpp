// The interleaving search against a naive one, on every placer's output, and on planted faults.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "frontend/cxx/frontend.h"
#include "generated/version.h"
#include "ir/lock_graph.h"
#include "passes/plan_program.h"
#include "tests/unit/protocol_support.h"
#include "tools/pipeline.h"
#include "verify/flow_runs.h"
#include "verify/interleavings.h"

namespace lp::test {
namespace {

using Kind = LockedStep::Kind;
using Fault = Counterexample::Kind;

// Every schedule, breadth first, with a lock table and a graph of conflicts, and no reduction.
class NaiveSearch {
 public:
  explicit NaiveSearch(const Workload& workload) : workload_(workload) {}

  // The length of the shortest faulty schedule.
  std::optional<std::size_t> Run() const {
    std::set<State> level = {{std::vector<std::size_t>(workload_.threads.size()), {}}};
    for (std::size_t length = 0; !level.empty(); ++length) {
      std::set<State> next;
      for (const State& state : level) {
        if (IsFaulty(state)) return length;
        for (std::size_t thread = 0; thread < state.first.size(); ++thread) {
          if (CanMove(state, thread)) next.insert(Move(state, thread));
        }
      }
      level = std::move(next);
    }
    return std::nullopt;
  }

  bool Confirms(const Counterexample& example) const {
    State state = {std::vector<std::size_t>(workload_.threads.size()), {}};
    for (const ThreadStep step : example.schedule) {
      if (state.first[step.thread] != step.step || !CanMove(state, step.thread)) return false;
      state = Move(state, step.thread);
    }
    return IsFaulty(state);
  }

 private:
  using Graph = std::set<std::pair<std::size_t, std::size_t>>;
  using State = std::pair<std::vector<std::size_t>, Graph>;

  const LockedStep* Due(const State& state, std::size_t thread) const {
    const LockedSteps& steps = *workload_.threads[thread];
    return state.first[thread] < steps.size() ? &steps[state.first[thread]] : nullptr;
  }

  bool Within(ClassId inner, ClassId outer) const {
    return inner == outer ||
           (workload_.granules != nullptr &&
            std::ranges::count(workload_.granules->classes[inner].containers, outer) != 0);
  }

  bool Conflict(const LockedStep* one, const LockedStep* other) const {
    return one && other && one->kind == Kind::kAccess && other->kind == Kind::kAccess &&
           (one->mode == Mode::kExclusive || other->mode == Mode::kExclusive) &&
           (Within(one->object, other->object) || Within(other->object, one->object));
  }

  bool Waits(const State& state, std::size_t thread, std::size_t holder) const {
    const LockedStep* step = Due(state, thread);
    if (thread == holder || step == nullptr || step->kind != Kind::kLock) return false;
    bool waits = false;
    for (std::size_t i = 0; i < state.first[holder]; ++i) {
      const LockedStep& past = (*workload_.threads[holder])[i];
      if (past.object != step->object || past.kind == Kind::kAccess) continue;
      waits = past.kind == Kind::kLock && (waits || !MayOverlap(past.mode, step->mode));
    }
    return waits;
  }

  bool CanMove(const State& state, std::size_t thread) const {
    for (std::size_t other = 0; other < state.first.size(); ++other) {
      if (Waits(state, thread, other)) return false;
    }
    return Due(state, thread) != nullptr;
  }

  State Move(State state, std::size_t thread) const {
    for (std::size_t other = 0; other < state.first.size(); ++other) {
      for (std::size_t i = 0; other != thread && i < state.first[other]; ++i) {
        if (Conflict(&(*workload_.threads[other])[i], Due(state, thread))) {
          state.second.emplace(other, thread);
        }
      }
    }
    ++state.first[thread];
    return state;
  }

  static bool HasCycle(Graph graph) {
    while (std::erase_if(graph, [before = graph](auto edge) {
             return std::ranges::none_of(before,
                                         [&](auto each) { return each.first == edge.second; });
           }) != 0) {
    }
    return !graph.empty();
  }

  bool IsFaulty(const State& state) const {
    Graph waits;
    for (std::size_t one = 0; one < state.first.size(); ++one) {
      for (std::size_t other = 0; other < state.first.size(); ++other) {
        if (!workload_.atomic_accesses && one != other &&
            Conflict(Due(state, one), Due(state, other))) {
          return true;
        }
        if (!Waits(state, one, other)) continue;
        if (Due(state, other) == nullptr) return true;
        waits.emplace(one, other);
      }
    }
    return HasCycle(waits) || HasCycle(state.second);
  }

  const Workload& workload_;
};

// Locks in any mode, converted and released at any time, and now and then none.
LockedSteps CarelessSteps(Random& random) {
  LockedSteps steps;
  std::set<ClassId> held;
  for (std::size_t i = 1 + random.Below(3); i > 0; --i) {
    const ClassId object(random.Below(4));
    const Mode mode = random.Below(2) == 0 ? Mode::kShared : Mode::kExclusive;
    if (random.Below(8) != 0) {
      const Mode taken = random.Below(4) == 0 ? static_cast<Mode>(random.Below(5)) : mode;
      steps.push_back({Kind::kLock, object, taken});
      held.insert(object);
    }
    steps.push_back({Kind::kAccess, object, mode});
    if (random.Below(4) == 0 && held.erase(object) != 0) steps.push_back({Kind::kUnlock, object});
  }
  if (random.Below(30) == 0) return steps;
  for (const ClassId object : held) steps.push_back({Kind::kUnlock, object});
  return steps;
}

TEST_CASE("verify: agrees with a naive search, to the length of the counterexample") {
  Random random(1);
  const Program granules = Parsed("granules a(b, c)\ngranules d").program;  // one level deep
  std::map<std::optional<Fault>, int> outcomes;
  for (int round = 0; round < 600; ++round) {
    CAPTURE(round);
    std::vector<LockedSteps> threads(round % 50 == 0 ? 4 : 2 + round % 2);
    for (LockedSteps& each : threads) each = CarelessSteps(random);
    Workload workload = WorkloadOf(threads);
    if (round % 3 == 0) workload.granules = &granules;
    workload.atomic_accesses = round % 5 != 0;
    const Verdict verdict = Explore(workload, kAmple);
    const NaiveSearch naive(workload);
    const std::optional<std::size_t> length = naive.Run();
    REQUIRE(verdict.complete);
    REQUIRE(verdict.counterexample.has_value() == length.has_value());
    ++outcomes[length ? std::optional(verdict.counterexample->kind) : std::nullopt];
    if (!length) continue;
    CHECK(verdict.counterexample->shortest);
    CHECK(verdict.counterexample->schedule.size() == *length);
    CHECK(naive.Confirms(*verdict.counterexample));
  }
  REQUIRE(outcomes.size() == 4);
  for (const auto& outcome : outcomes) CHECK(outcome.second >= 20);
}

TEST_CASE("verify: the five modes wait as in Gray's table") {
  const std::array<std::string, 5> verbs = {"lis", "lix", "ls", "lsix", "l"};
  const std::array<std::string, 5> table = {"YYYYn", "YYnnn", "YnYnn", "Ynnnn", "nnnnn"};
  for (std::size_t i = 0; i < 5; ++i) {
    for (std::size_t j = 0; j < 5; ++j) {
      const Script script = Parsed(fmt::format(
          "transaction t: {}.a, w.b, w.b, u.a\ntransaction u: {}.a, w.b, u.a", verbs[i], verbs[j]));
      CHECK(Explore(WorkloadOf(AsWritten(script)), kAmple).proven() == (table[i][j] == 'n'));
    }
  }
}

// Plans random workloads under every protocol, and returns how many deadlock.
std::map<std::string, int> VerifyPlacers(int rounds, Deadlock deadlock) {
  std::vector<Protocol> protocols = {Protocol::kTwoPhase, Protocol::kStrictTwoPhase};
  for (const GraphProtocol& each : kGraphProtocols) protocols.push_back(each.protocol);
  std::map<std::string, int> deadlocks;
  Random random(7);
  for (int round = 0; round < rounds; ++round) {
    const Shape shape = {2 + random.Below(3), 2 + random.Below(3), 3 + random.Below(4),
                         round % 2 == 0, round % 3 == 0};
    const std::string text = RandomScript(random, shape) + RandomDag(random, shape.objects);
    const auto reorder = static_cast<Reorder>(random.Below(3));
    for (const Protocol protocol : protocols) {
      const std::string name(ProtocolName(protocol));
      INFO(name, "\n", text);
      const Verdict verdict = Explore(
          WorkloadOf(AsPlanned(PlannedOnGraph(text, {protocol, reorder, deadlock}))), kAmple);
      REQUIRE(verdict.complete);
      if (!verdict.counterexample) continue;
      REQUIRE(verdict.counterexample->kind == Fault::kDeadlock);
      ++deadlocks[name];
    }
  }
  return deadlocks;
}

TEST_CASE("verify: passes the output of every placer") {
  CHECK(VerifyPlacers(300, Deadlock::kPrevent).empty());
}

TEST_CASE("verify: with deadlock allowed, only two-phase locking and Tree[XS] can meet it") {
  std::map<std::string, int> deadlocks = VerifyPlacers(150, Deadlock::kAllow);
  CHECK(deadlocks.erase("2pl") + deadlocks.erase("strict-2pl") == 2);
  deadlocks.erase("tree-xs");
  deadlocks.erase("edge-tree-xs");
  CHECK(deadlocks.empty());
}

TEST_CASE("measure: placers" * doctest::skip()) {
  CHECK(VerifyPlacers(2000, Deadlock::kPrevent).empty());
}

TEST_CASE("measure: placers that allow deadlock" * doctest::skip()) {
  for (const auto& [name, count] : VerifyPlacers(2000, Deadlock::kAllow)) {
    fmt::print("{}: {} of 2000 deadlock when that is allowed\n", name, count);
  }
}

TEST_CASE("verify: rejects a plan whose lock is dropped, weakened or released too soon") {
  Random random(3);
  for (int round = 0; round < 100; ++round) {
    const Script script =
        Planned(RandomScript(random, {1, 4, 4}) +
                "transaction last: r.o0, r.o1, r.o2, r.o3, w.o0, w.o1, w.o2, w.o3");
    const LockedSteps sound = AsPlanned(script)[1];
    const ClassId victim(random.Below(4));
    LockedSteps broken;
    for (LockedStep step : sound) {
      const bool hit = step.object == victim;
      if (hit && step.kind != Kind::kAccess && round % 3 == 0) continue;
      if (hit && step.kind == Kind::kLock && round % 3 == 1) step.mode = Mode::kShared;
      broken.push_back(step);
      if (hit && step.kind == Kind::kLock && round % 3 == 2)
        broken.push_back({Kind::kUnlock, victim});
    }
    // Alone, so that no other lock can cover for it.
    std::erase_if(broken, [&](const LockedStep& step) { return step.object != victim; });
    CHECK(Explore(WorkloadOf({sound, sound}), kAmple).proven());
    const Verdict verdict = Explore(WorkloadOf({broken, broken}), kAmple);
    REQUIRE(verdict.counterexample);
    CHECK(verdict.counterexample->kind == Fault::kCycle);
  }
}

// The most states and processor seconds that four transactions of ten accesses take.
std::pair<std::uint64_t, double> LargeWorkloads(int rounds, Protocol protocol, bool unlocked) {
  Random random(5);
  std::pair<std::uint64_t, double> most;
  for (int round = 0; round < rounds; ++round) {
    const std::string text = RandomScript(random, {4, 10, 6 + random.Below(15)});
    std::vector<LockedSteps> threads = AsPlanned(PlannedOnGraph(text, {protocol, Reorder::kNone}));
    if (unlocked) std::erase_if(threads[0], [](auto& step) { return step.kind != Kind::kAccess; });
    const std::clock_t start = std::clock();
    const Verdict verdict = Explore(WorkloadOf(threads), kAmple);
    const double seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    CHECK((verdict.proven() || (unlocked && verdict.counterexample->shortest)));
    most = {std::max(most.first, verdict.states), std::max(most.second, seconds)};
  }
  return most;
}

TEST_CASE("verify: the reduction leaves few states of four transactions of ten accesses") {
  CHECK(LargeWorkloads(3, Protocol::kTwoPhase, false).first < 20'000);
  CHECK(LargeWorkloads(3, Protocol::kEdgeTreeMixed, false).first < 20'000);
}

TEST_CASE("measure: verify" * doctest::skip()) {
  for (const Protocol protocol : {Protocol::kTwoPhase, Protocol::kTree, Protocol::kEdgeTreeMixed}) {
    const auto [states, seconds] = LargeWorkloads(20, protocol, false);
    fmt::print("{}: at most {} states, {:.3f} s\n", ProtocolName(protocol), states, seconds);
  }
  fmt::print("one unlocked: at most {:.3f} s\n",
             LargeWorkloads(20, Protocol::kTwoPhase, true).second);
}

constexpr const char* kBank = R"(
#include <lockplace/lockplace.h>
struct Mutex {
  void lock(); void unlock(); bool try_lock();
  void lock_shared(); void unlock_shared(); bool try_lock_shared();
};
struct Account { Mutex mu; long balance LP_GUARDED_BY(mu); Account* heir LP_GUARDED_BY(mu); };
)";

LoadedProgram PlannedCxx(const std::string& code) {
  const std::string path = LOCKPLACE_SOURCE_DIR "/tests/unit/unsaved.cpp";
  const cxx::Summary summary = cxx::Summarize(
      {LOCKPLACE_SOURCE_DIR,
       path,
       {"-std=c++20", "-resource-dir", kClangResources, "-I" LOCKPLACE_SOURCE_DIR "/runtime"},
       {{path, kBank + code}}});
  REQUIRE_MESSAGE(summary.unit, summary.compiler_errors);
  Sources sources;
  Diagnostics diagnostics;
  LoadedProgram loaded{.program = cxx::Link({summary.unit}, sources, diagnostics).program};
  loaded.plan = PlanProgram(loaded.program, {}, diagnostics);
  REQUIRE(!HasErrors(diagnostics));
  return loaded;
}

// What is found once `spoil` has been at every plan.
template <class Spoil>
std::string Found(LoadedProgram loaded, Spoil spoil) {
  for (PlannedTransaction& each : loaded.plan.transactions) spoil(each.plan);
  const FlowVerdict result = ExploreFlows(loaded.program, loaded.plan, {}, kAmple);
  if (result.faulty.valid()) return result.fault;
  if (!result.verdict.counterexample) return result.verdict.complete ? "proven" : "not proven";
  return std::array{"cycle", "deadlock",
                    "race"}[static_cast<int>(result.verdict.counterexample->kind)];
}

TEST_CASE("verify: planted faults in C++ plans") {
  const LoadedProgram bank = PlannedCxx(R"(
    void Transfer(Account& from, Account& to) { LP_TRANSACTION(); --from.balance; ++to.balance; }
    long Sum(Account** all, int n) {
      LP_TRANSACTION();
      long sum = 0;
      for (int i = 0; i < n; ++i) sum += all[i]->balance;
      return sum;
    }
    void Bequeath(Account& from) {
      LP_TRANSACTION();
      Account* heir = from.heir;
      if (heir == nullptr) return;
      heir->balance += from.balance;
    }
    void Pay(Account& from) {
      LP_TRANSACTION();
      for (Account* each = &from; each != nullptr; each = each->heir) ++each->balance;
    })");
  std::set<Rung> rungs;
  for (const PlannedTransaction& each : bank.plan.transactions) rungs.insert(each.plan.rung);
  REQUIRE(rungs == std::set{Rung::kOrder, Rung::kRestart, Rung::kGate});
  CHECK(Found(bank, [](Plan&) {}) == "proven");

  const auto drop_gates = [](Plan& plan) {
    std::erase_if(plan.actions, [&](const Action& action) {
      return plan.locks[action.lock].naming == Naming::kGate;
    });
  };
  const auto change = [](Action::Kind from, Action::Kind to) {
    return [=](Plan& plan) {
      for (Action& action : plan.actions) {
        if (action.kind == from && plan.locks[action.lock].naming != Naming::kGate)
          action.kind = to;
      }
    };
  };
  CHECK(Found(bank, drop_gates) == "deadlock");
  CHECK(Found(bank, change(Action::Kind::kTry, Action::Kind::kClaim)) == "deadlock");
  // Claims are made one by one, and so not in the order of addresses.
  CHECK(Found(bank, change(Action::Kind::kAcquire, Action::Kind::kClaim)) == "deadlock");
  CHECK(Found(bank, change(Action::Kind::kAcquire, Action::Kind::kRelease)) == "race");
  CHECK(
      Found(bank, change(Action::Kind::kClaim, Action::Kind::kTry)).ends_with("repeat an effect"));
  const auto share = [](Plan& plan) {
    for (Lock& lock : plan.locks) lock.mode = Mode::kShared;
  };
  CHECK(Found(bank, share) == "race");
  const auto upgrade = [](Plan& plan) {
    if (plan.rung == Rung::kRestart) plan.locks[LockId(0)].mode = Mode::kShared;
  };
  CHECK(Found(bank, upgrade).ends_with("already held shared"));
}

}  // namespace
}  // namespace lp::test
