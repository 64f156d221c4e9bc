// The graph protocols: the histories of Buckley and Silberschatz, the rules, and the placers.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "passes/suggest_tree.h"
#include "tests/unit/protocol_support.h"

namespace lp::test {
namespace {

using Kind = LockedStep::Kind;

const std::string kChain = "tree A(B(C))\n";  // Figure 2.1

// What the first transaction does against the rules.
std::string Breach(const std::string& graph, const std::string& steps, Protocol protocol) {
  Script script = Parsed(graph + "transaction t: " + steps);
  AddEdgeClasses(script.program, protocol);
  const auto violations = ProtocolRules(script.program, protocol).Check(AsWritten(script)[0]);
  return violations.empty() ? "none" : violations[0].seen;
}

// When each transaction ends. All start at time 0, and the first listed runs whenever it can.
std::vector<Cost> Completions(const std::vector<LockedSteps>& threads) {
  std::vector<Cost> busy_until(threads.size());
  std::vector<std::size_t> done(threads.size());
  std::vector<std::map<ClassId, Mode>> held(threads.size());
  const auto try_step = [&](std::size_t thread, Cost now) {
    if (done[thread] == threads[thread].size() || busy_until[thread] > now) return false;
    const LockedStep& step = threads[thread][done[thread]];
    for (const auto& other : held) {
      if (step.kind == Kind::kLock && other.contains(step.object) &&
          !MayOverlap(other.at(step.object), step.mode)) {
        return false;
      }
    }
    if (step.kind == Kind::kLock) held[thread][step.object] = step.mode;
    if (step.kind == Kind::kUnlock) held[thread].erase(step.object);
    busy_until[thread] = now + step.time;
    ++done[thread];
    return true;
  };
  for (int now = 0; now < 500; ++now) {
    for (std::size_t thread = 0; thread < threads.size();) {
      thread = try_step(thread, now) ? 0 : thread + 1;
    }
  }
  for (std::size_t i = 0; i < threads.size(); ++i) REQUIRE(done[i] == threads[i].size());
  return busy_until;
}

// Of a history on the chain, which must follow the protocol and be safe in every interleaving.
std::vector<Cost> Replay(Protocol protocol, const std::vector<std::string>& transactions) {
  std::string text = kChain;
  for (std::size_t i = 0; i < transactions.size(); ++i) {
    CHECK(Breach(kChain, transactions[i], protocol) == "none");
    text += fmt::format("transaction t{}: {}\n", i, transactions[i]);
  }
  const std::vector<LockedSteps> threads = AsWritten(Parsed(text));
  CHECK(Explore(WorkloadOf(threads), kAmple).proven());
  return Completions(threads);
}

TEST_CASE("histories 2.2 and 3.1: with edge locks a completion time falls from 120 to 20") {
  CHECK(Replay(Protocol::kTree,
               {"l.B, w.B@100, u.B", "l.A, l.B, l.C, u.B, w.A@10, w.C@10, u.C, u.A"})[1] == 120);
  CHECK(Replay(Protocol::kEdgeTree,
               {"l.A>B, l.B, u.A>B, w.B@100, u.B",
                "l.>A, l.A, w.A@10, u.A, l.A>B, u.>A, l.B>C, l.C, u.A>B, w.C@10, u.C, u.B>C"})[1] ==
        20);
  const auto planned = [](Protocol protocol) {
    const std::string text = kChain + "transaction t2: w.B@100\ntransaction t1: w.A@10, w.C@10";
    return Completions(AsPlanned(PlannedOnGraph(text, {protocol})))[1];
  };
  CHECK(planned(Protocol::kTree) == 110);  // it works on A while it waits for B
  CHECK(planned(Protocol::kEdgeTree) == 20);
  CHECK(planned(Protocol::kTwoPhase) == 20);
}

TEST_CASE("histories 2.3 and 3.2: the edge form of Tree[XS] frees a writer from a slow leaf") {
  const std::string t3 = "l.C, w.C@50, u.C";
  const std::string t2 = "l.A, w.A, ls.B, u.A, r.B, u.B";
  CHECK(Replay(Protocol::kTreeMixed,
               {t3, "ls.A, r.A@10, ls.B, r.B@10, ls.C, u.A, u.B, r.C@10, u.C", t2})[2] == 52);
  CHECK(Replay(Protocol::kTreeMixed,
               {t3, "ls.A, r.A@10, l.B, u.A, r.B@10, ls.C, u.B, r.C@10, u.C", t2})[2] == 51);
  CHECK(Replay(Protocol::kEdgeTreeMixed,
               {"l.B>C, l.C, u.B>C, w.C@50, u.C",
                "ls.>A, ls.A, r.A@10, ls.A>B, ls.B, r.B@10, l.B>C, u.>A, u.A, u.B, u.A>B, ls.C, "
                "u.B>C, r.C@10, u.C",
                "l.>A, ls.A>B, l.A, w.A, ls.B, r.B, u.A, u.B, u.>A, u.A>B"})[2] == 22);
  const Script script = PlannedOnGraph(kChain + "transaction t: r.A, r.B, r.C",
                                       {Protocol::kTreeMixed, Reorder::kNone});
  CHECK(script.Steps() == "ls.A, r.A, l.B, u.A, r.B, ls.C, u.B, r.C, u.C");
}

TEST_CASE("histories 2.4 and 3.3: the edge form of Tree[X,S] lets a writer pass a blocked reader") {
  CHECK(Replay(Protocol::kTreeSeparate,
               {"l.A, l.B, u.A, w.B@40, u.B", "ls.A, r.A@5, ls.B, u.A, r.B@5, u.B",
                "l.A, w.A@5, u.A"})[2] == 45);
  CHECK(Replay(Protocol::kEdgeTreeSeparate,
               {"l.>A, l.A>B, u.>A, l.B, u.A>B, w.B@40, u.B",
                "ls.>A, ls.A, r.A@5, ls.A>B, u.>A, u.A, ls.B, u.A>B, r.B@5, u.B",
                "l.>A, l.A, u.>A, w.A@5, u.A"})[2] == 10);
}

TEST_CASE("protocol rules: each one is enforced") {
  const std::string diamond = "dag a(b(d), c(d))\n";
  const std::string granules = "granules db(f(r))\n";
  const struct {
    Protocol protocol;
    std::string graph, steps, breach;
  } cases[] = {
      {Protocol::kTwoPhase, "", "ls.a, r.a, l.a, w.a, u.a", "none"},
      {Protocol::kTwoPhase, "", "l.a, u.a, l.b, u.b", "'b' is locked after 'a' was released"},
      {Protocol::kTwoPhase, "", "ls.a, w.a, u.a", "'a' is written under too weak a lock"},
      {Protocol::kTwoPhase, "", "l.a, r.b, u.a", "'b' is read without its lock"},
      {Protocol::kTwoPhase, "", "l.a, r.a", "'a' is never released"},
      {Protocol::kTwoPhase, "", "l.a, ls.a, u.a", "'a' is locked while it is held"},
      {Protocol::kTwoPhase, "", "u.a", "'a' is released while it is not held"},
      {Protocol::kTwoPhase, granules, "lix.db, lsix.f, r.f, l.r, w.r, u.r, u.f, u.db", "none"},
      {Protocol::kTwoPhase, granules, "ls.db, r.r, u.db", "none"},
      {Protocol::kTwoPhase, granules, "lis.db, l.f, u.f, u.db",
       "'f' is locked without an intention lock on 'db'"},
      {Protocol::kTwoPhase, granules, "lis.db, ls.f, u.db, r.r, u.f",
       "'db' is released while a granule below it is held"},
      {Protocol::kStrictTwoPhase, "", "l.a, l.b, u.a, w.b, u.b",
       "'a' is released before the last access"},
      {Protocol::kTree, kChain, "ls.A, u.A", "'A' is locked shared"},
      {Protocol::kTree, kChain, "lix.A, u.A", "'A' is locked in an intention mode"},
      {Protocol::kTree, kChain, "l.A, l.B, u.B, l.B, u.A, u.B", "'B' is locked twice"},
      {Protocol::kTree, kChain, "l.B, l.A, u.A, u.B", "'A' is a root, and is not locked first"},
      {Protocol::kTree, kChain, "l.A, l.C, u.A, u.C",
       "'C' is locked while its father 'B' is not held"},
      {Protocol::kTree, kChain, "l.D, u.D", "'D' is not in the graph that this protocol locks"},
      {Protocol::kTreeMixed, kChain, "ls.A, ls.B, u.A, ls.C, u.B, u.C",
       "'C' is locked under the shared 'B' after 'A' was released"},
      {Protocol::kTreeMixed, kChain, "l.A, ls.B, u.A, l.C, u.B, u.C",
       "'C' is locked under the shared 'B' after 'A' was released"},
      {Protocol::kTreeMixed, "tree A(B, C)\n", "ls.A, l.B, u.B, l.C, u.A, u.C",
       "'C' is locked under the shared 'A' after 'B' was released"},
      {Protocol::kTreeSeparate, kChain, "l.B, w.B, u.B",
       "'B' is the first exclusive lock, and is not the root"},
      {Protocol::kTreeSeparate, kChain, "ls.A, l.B, u.A, w.B, u.B", "'A' is locked shared"},
      {Protocol::kTreeSeparate, kChain, "ls.A, l.B, u.A, r.B, u.B",
       "'B' is locked in another mode than the first lock"},
      {Protocol::kGuard, diamond, "l.a, l.b, u.b, l.c, u.a, l.d, u.c, u.d", "none"},
      {Protocol::kGuard, diamond, "l.b, l.d, u.b, u.d",
       "'d' is locked while none of its guards is met"},
      {Protocol::kGuard, diamond + "guard d: b after c\n", "l.a, l.b, u.b, l.c, u.a, l.d, u.c, u.d",
       "'d' is locked while none of its guards is met"},
      {Protocol::kEdgeTree, kChain, "l.B, u.B", "'B' is locked first, and is not an edge"},
      {Protocol::kEdgeGuard, diamond, "l.b>d, l.d, u.b>d, u.d",
       "'d' is locked while none of its guards is met"},
  };
  for (const auto& each : cases) {
    INFO(each.steps);
    CHECK(Breach(each.graph, each.steps, each.protocol) == each.breach);
  }
}

// A random walk that takes any step that the rules allow, and accesses all that it locks.
LockedSteps AnyLegalSteps(Random& random, const LockGraph& graph, const ProtocolRules& rules) {
  LockedSteps steps;
  std::set<ClassId> held;
  const auto closed = [](LockedSteps all, const std::set<ClassId>& locks) {
    for (const ClassId lock : locks) all.push_back({Kind::kUnlock, lock});
    return all;
  };
  for (int tries = 0; tries < 30; ++tries) {
    const bool at_root = steps.empty() && random.Below(2) == 0;
    const ClassId object = graph.order[at_root ? 0 : random.Below(graph.order.size())];
    if (held.erase(object) != 0) {
      if (random.Below(3) == 0 && !held.empty()) {
        steps.push_back({Kind::kUnlock, object});
      } else {
        held.insert(object);
      }
      continue;
    }
    const Mode mode = random.Below(2) == 0 ? Mode::kShared : Mode::kExclusive;
    steps.push_back({Kind::kLock, object, mode});
    steps.push_back({Kind::kAccess, object, mode});
    held.insert(object);
    if (rules.Check(closed(steps, held)).empty()) continue;
    steps.resize(steps.size() - 2);
    held.erase(object);
  }
  return closed(steps, held);
}

// How many workloads of any legal transactions can deadlock. None may be unserializable.
int Deadlocks(Protocol protocol, int rounds) {
  Random random(11);
  int deadlocks = 0;
  for (int round = 0; round < rounds; ++round) {
    const std::size_t objects = 3 + random.Below(3);
    Script script = Parsed(RandomScript(random, {0, 0, objects}) + RandomDag(random, objects));
    AddEdgeClasses(script.program, protocol);
    const ProtocolRules rules(script.program, protocol);
    const LockGraph graph = MakeLockGraph(script.program, *AsGraphProtocol(protocol));
    std::vector<LockedSteps> threads(4);
    for (LockedSteps& each : threads) each = AnyLegalSteps(random, graph, rules);
    const Verdict verdict = Explore(WorkloadOf(threads), kAmple);
    REQUIRE(verdict.complete);
    if (!verdict.counterexample) continue;
    REQUIRE(verdict.counterexample->kind == Counterexample::Kind::kDeadlock);
    ++deadlocks;
    // A deadlock must not hide a cycle: a lock that is only tried takes part in none.
    for (LockedSteps& each : threads) {
      for (LockedStep& step : each) step.kind = step.kind == Kind::kLock ? Kind::kTry : step.kind;
    }
    REQUIRE(Explore(WorkloadOf(threads), kAmple).proven());
  }
  return deadlocks;
}

TEST_CASE("protocol rules: all keep transactions serializable, and only Tree[XS] can deadlock") {
  for (const GraphProtocol& each : kGraphProtocols) {
    INFO(std::string(each.name));
    CHECK((Deadlocks(each.protocol, 100) != 0) == (each.family == Family::kMixed));
  }
}

TEST_CASE("graph placers: Tree[XS] shares a node with two sons only if deadlock is allowed") {
  const std::string text =
      "tree a(b, c)\ntransaction t: r.a, w.b, w.c, w.b\ntransaction u: r.a, w.c, w.b, w.c";
  const auto verdict = [&](Deadlock deadlock) {
    const Script script = PlannedOnGraph(text, {Protocol::kTreeMixed, Reorder::kNone, deadlock});
    return Explore(WorkloadOf(AsPlanned(script)), kAmple);
  };
  CHECK(verdict(Deadlock::kPrevent).proven());
  REQUIRE(verdict(Deadlock::kAllow).counterexample);
  CHECK(verdict(Deadlock::kAllow).counterexample->kind == Counterexample::Kind::kDeadlock);
}

TEST_CASE("measure: deadlock" * doctest::skip()) {
  for (const GraphProtocol& each : kGraphProtocols) {
    fmt::print("{}: {} of 2000\n", each.name, Deadlocks(each.protocol, 2000));
  }
}

TEST_CASE("graph placers: on a tree they cost what Tree[X] does, and the edge form is optimal") {
  Random random(2);
  for (int round = 0; round < 60; ++round) {
    const std::string text = RandomScript(random, {1, 4, 4, round % 2 == 0, true});
    INFO(text);
    const Cost cost = Planned(text, {Protocol::kTree}).cost();
    for (const Protocol each : {Protocol::kTreeMixed, Protocol::kTreeSeparate, Protocol::kGuard}) {
      CHECK(PlannedOnGraph(text, {each}).cost() == doctest::Approx(cost));
    }
    // The transformation, written out: each vertex hangs under the edge into it.
    Script edges = PlannedOnGraph(text, {Protocol::kEdgeTree});
    auto& classes = edges.program.classes;
    std::map<ClassId, ClassId> into;
    for (const ClassId id : classes.ids()) into[classes[id].head] = id;
    into.erase(ClassId());
    for (const ClassId id : classes.ids()) {
      classes[id].in_tree = true;
      classes[id].parent = into[classes[id].head.valid() ? classes[id].tail : id];
    }
    CHECK(edges.cost() == doctest::Approx(ExhaustiveCost(edges.program, edges.transaction(),
                                                         Protocol::kTree, /*reorder=*/true)));
  }
}

TEST_CASE("graph placers: the guard protocol keeps the lighter father, and picks a light guard") {
  const std::string text = "dag a(b(d), c(d))\nweight b = 5\ntransaction t: w.b, w.c, w.c, w.d\n";
  const PlanOptions options = {Protocol::kGuard, Reorder::kNone};
  CHECK(PlannedOnGraph(text, options).Steps() ==
        "l.a, l.b, w.b, u.b, l.c, u.a, w.c, w.c, l.d, u.c, w.d, u.d");
  CHECK(PlannedOnGraph(text + "guard d: b after c", options).cost() == 19);
  CHECK(PlannedOnGraph("dag a(b(d), c(d))\nguard d: b, c\nguard d: c\ntransaction t: w.c, w.d",
                       options)
            .Steps() == "l.c, w.c, l.d, u.c, w.d, u.d");
}

TEST_CASE("a suggested tree reads back, and is near the best of all trees") {
  Random random(4);
  constexpr std::size_t kObjects = 4;
  for (int round = 0; round < 10; ++round) {
    std::string text = RandomScript(random, {3, 4, kObjects, round % 2 == 0});
    text = text.substr(text.find('\n') + 1) + "transaction all: r.o0, r.o1, r.o2, r.o3\n";
    const auto total = [](const Program& program) {
      Diagnostics diagnostics;
      const ProgramPlan plan = PlanProgram(program, {Protocol::kTree, Reorder::kNone}, diagnostics);
      Cost cost = 0;
      for (const TransactionId id : program.transactions.ids()) {
        cost += program.transactions[id].frequency * plan.transactions[id].plan.cost;
      }
      return cost;
    };
    Program program = Parsed(text).program;
    const Cost suggested = total(Parsed(text + SuggestTree(program)).program);
    CHECK(suggested == total(program));
    Cost best = suggested * 2;
    for (std::size_t code = 0; code < 256; ++code) {  // a node that names itself is a root
      std::size_t roots = 0;
      for (const ClassId id : program.classes.ids()) {
        const ClassId parent(code >> (2 * id.index()) & 3);
        program.classes[id].parent = parent == id ? ClassId() : parent;
        roots += parent == id ? 1 : 0;
      }
      bool is_tree = roots == 1;
      for (ClassId id : program.classes.ids()) {
        for (std::size_t i = 0; i < kObjects && id.valid(); ++i) id = program.classes[id].parent;
        is_tree = is_tree && !id.valid();
      }
      if (is_tree) best = std::min(best, total(program));
    }
    CHECK(suggested <= 1.05 * best);
  }
}

}  // namespace
}  // namespace lp::test
