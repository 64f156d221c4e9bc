// The reorderer and the choice of a lock order, through their language-neutral inputs.
#include <doctest/doctest.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <set>
#include <vector>

#include "passes/lock_order.h"
#include "passes/placement.h"
#include "passes/reorder.h"
#include "tests/unit/script_support.h"

namespace lp::test {
namespace {

constexpr ReorderBudget kSearchOnly = {.exact_states = 0};

// Steps with any number of locks, and ranks that tie.
Sequence RandomBlock(Random& random, Protocol protocol) {
  Sequence sequence{.protocol = protocol, .ranked = protocol != Protocol::kTree};
  const std::size_t steps = 2 + random.Below(5);
  for (std::size_t i = 0; i < steps; ++i) sequence.steps.Add({{}, 1.0 + random.Below(3)});
  for (std::size_t i = 0, locks = random.Below(5); i < locks; ++i) {
    const LockId parent = sequence.ranked || i == 0 ? LockId() : LockId(random.Below(i));
    const LockId lock = sequence.locks.Add(
        {1.0 + random.Below(4), static_cast<std::uint32_t>(random.Below(3)), parent});
    for (const std::size_t step : std::set{random.Below(steps), random.Below(steps)}) {
      sequence.steps[StepId(step)].locks.push_back(lock);
    }
  }
  for (std::uint32_t late = 1; late < steps; ++late) {
    if (random.Below(2) == 0) continue;
    sequence.precedences.push_back({static_cast<std::uint32_t>(random.Below(late)), late});
  }
  return sequence;
}

bool Allowed(const Sequence& sequence, const Order& order) {
  return std::ranges::all_of(sequence.precedences, [&](Precedence edge) {
    return std::ranges::find(order, StepId(edge.before)) <
           std::ranges::find(order, StepId(edge.after));
  });
}

TEST_CASE("reorder: blocks of statements equal a search of all permutations") {
  Random random(6);
  for (int round = 0; round < 450; ++round) {
    const Sequence sequence = RandomBlock(random, static_cast<Protocol>(round % 3));
    Order order = GivenOrder(sequence);
    Cost least = std::numeric_limits<Cost>::infinity();
    do {
      if (Allowed(sequence, order)) least = std::min(least, Place(sequence, order).cost);
    } while (std::next_permutation(order.begin(), order.end()));
    for (const ReorderBudget& budget : {ReorderBudget(), kSearchOnly}) {
      const Reordering result = ReorderSteps(sequence, Reorder::kBest, budget);
      CHECK(Allowed(sequence, result.order));
      CHECK(result.cost == Place(sequence, result.order).cost);
      CHECK(result.lower_bound <= least);
      CHECK((budget.exact_states == 0 || (result.cost == least && result.proven_optimal)));
    }
  }
}

TEST_CASE("reorder: the search is within 2% of the optimum, and no worse than its starts") {
  constexpr int kRounds = 90;
  Random random(7);
  double gap = 0;
  for (int round = 0; round < kRounds; ++round) {
    const Shape shape = {1, 12 + random.Below(9), 10, round % 2 == 0, round % 4 < 2};
    const Sequence sequence =
        SequenceOf(Parsed(RandomScript(random, shape)), static_cast<Protocol>(round % 3));
    const Reordering exact = ReorderSteps(sequence, Reorder::kBest);
    const Reordering found = ReorderSteps(sequence, Reorder::kBest, kSearchOnly);
    REQUIRE(exact.proven_optimal);
    CHECK(found.cost >= exact.cost);
    CHECK(found.lower_bound <= exact.cost);
    CHECK(found.cost <= ReorderSteps(sequence, Reorder::kNone).cost);
    CHECK(found.cost <= ReorderSteps(sequence, Reorder::kCroker).cost);
    gap += found.cost / exact.cost - 1;
  }
  CHECK(gap / kRounds < 0.02);
}

TEST_CASE("reorder: twenty free steps are exact, and a long transaction gets a bound") {
  Sequence sequence;
  for (int i = 0; i < 20; ++i) sequence.steps.Add({{sequence.locks.Add({1.0 + i * i % 23})}});
  CHECK(ReorderSteps(sequence, Reorder::kBest).proven_optimal);

  Random random(8);
  const std::string text = RandomScript(random, {1, 70, 30, true, true});
  for (const Protocol protocol :
       {Protocol::kTwoPhase, Protocol::kStrictTwoPhase, Protocol::kTree}) {
    const Script script = Planned(text, {protocol});
    CHECK(!script.planned().plan.proven_optimal);
    CHECK(!script.plan.lock_order_optimal);
    CHECK(script.planned().plan.lower_bound > 0);
    CHECK(script.cost() < Planned(text, {protocol, Reorder::kNone}).cost());
    CHECK(script.cost() == script.planned().unordered_cost);
    CHECK(script.Steps() == Planned(text, {protocol}).Steps());
  }
}

// It costs `weight` for each pair of its classes that is out of the order of `best`.
OrderClient Wanting(const std::vector<ClassId>& best, Cost weight, int& calls) {
  OrderClient client{.classes = best, .floor = 1, .effort = 5};
  std::ranges::sort(client.classes);
  client.cost = [best, weight, &calls](const Ranks& ranks) {
    ++calls;
    Cost cost = 1;
    for (std::size_t late = 0; late < best.size(); ++late) {
      for (std::size_t early = 0; early < late; ++early) {
        if (ranks[best[early]] > ranks[best[late]]) cost += weight;
      }
    }
    return cost;
  };
  return client;
}

std::vector<ClassId> SomeClasses(Random& random, std::size_t count, std::size_t among) {
  std::vector<ClassId> classes;
  while (classes.size() < count) {
    const ClassId id(random.Below(among));
    if (std::ranges::count(classes, id) == 0) classes.push_back(id);
  }
  return classes;
}

Cost Total(const std::vector<OrderClient>& clients, const Ranks& ranks) {
  Cost total = 0;
  for (const OrderClient& client : clients) total += client.cost(ranks);
  return total;
}

TEST_CASE("lock order: few classes are exact under constraints, and each order is priced once") {
  constexpr std::size_t kClasses = 6;
  Random random(9);
  for (int round = 0; round < 60; ++round) {
    int calls = 0;
    std::vector<OrderClient> clients(6);
    for (OrderClient& client : clients) {
      client = Wanting(SomeClasses(random, 3, kClasses), 1.0 + random.Below(9), calls);
    }
    const std::vector<ClassId> chain = SomeClasses(random, 3, kClasses);
    const auto obeys = [&](const Ranks& ranks) {
      return ranks[chain[0]] < ranks[chain[1]] && ranks[chain[1]] < ranks[chain[2]];
    };
    const LockOrder order =
        ChooseLockOrder(kClasses, clients, {{chain[0], chain[1]}, {chain[1], chain[2]}});
    CHECK(calls <= 6 * 6);
    Ranks ranks(kClasses);
    std::iota(ranks.begin(), ranks.end(), 0);
    Cost least = std::numeric_limits<Cost>::infinity();
    do {
      if (obeys(ranks)) least = std::min(least, Total(clients, ranks));
    } while (std::next_permutation(ranks.begin(), ranks.end()));
    CHECK(obeys(order.ranks));
    CHECK(order.optimal);
    CHECK(Total(clients, order.ranks) == least);
  }
}

TEST_CASE("lock order: among many classes, the search finds a hidden order") {
  constexpr std::size_t kClasses = 40;
  Random random(10);
  const std::vector<ClassId> hidden = SomeClasses(random, kClasses, kClasses);
  int calls = 0;
  std::vector<OrderClient> clients(300);
  for (OrderClient& client : clients) {
    std::vector<ClassId> best = SomeClasses(random, 3, kClasses);
    std::ranges::sort(best);
    for (ClassId& each : best) each = hidden[each.index()];
    client = Wanting(best, 1, calls);
  }
  const LockOrder order = ChooseLockOrder(kClasses, clients, {{hidden[3], hidden[30]}});
  CHECK(Total(clients, order.ranks) == clients.size());
  CHECK(order.optimal);
}

}  // namespace
}  // namespace lp::test
