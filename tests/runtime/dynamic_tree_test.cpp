#include <doctest/doctest.h>
#include <lockplace/dynamic_tree.h>

#include <array>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

namespace {

using Letters = lockplace::DynamicTree<char>;
using Numbers = lockplace::DynamicTree<std::size_t>;

std::string Spell(const Letters::Transaction& transaction) {
  std::string text;
  for (const Letters::Step& step : transaction.Steps()) {
    text += std::array{" l.", " ", " u."}[static_cast<std::size_t>(step.kind)];
    text += *step.key;
  }
  return text.substr(1);
}

// Given, for each key, the transactions that accessed it, in order.
bool Serializable(const std::vector<std::vector<std::size_t>>& visitors) {
  std::map<std::size_t, std::vector<std::size_t>> later;
  std::map<std::size_t, int> waiting;
  for (const std::vector<std::size_t>& list : visitors) {
    for (std::size_t i = 1; i < list.size(); ++i) {
      if (list[i - 1] == list[i]) continue;
      later[list[i - 1]].push_back(list[i]);
      waiting[list[i - 1]];
      ++waiting[list[i]];
    }
  }
  std::vector<std::size_t> order;
  for (const auto& [id, count] : waiting) {
    if (count == 0) order.push_back(id);
  }
  for (std::size_t i = 0; i < order.size(); ++i) {
    for (const std::size_t next : later[order[i]]) {
      if (--waiting[next] == 0) order.push_back(next);
    }
  }
  return order.size() == waiting.size();
}

std::vector<std::size_t> RandomKeys(std::minstd_rand& random, std::size_t count) {
  std::vector<std::size_t> keys(1 + random() % 3);
  for (std::size_t& key : keys) key = random() % count;
  return keys;
}

TEST_CASE("dynamic tree: Croker's example joins, extends and costs 5") {
  Letters tree;
  const Letters::Transaction first(tree, {'d'});
  const Letters::Transaction second(tree, {'g', 'b'});
  const Letters::Transaction third(tree, {'x', 'y'});
  {
    const Letters::Transaction example(tree, {'d', 'b', 'a'});
    CHECK(Spell(example) == "l.a l.d d l.g u.d l.b u.g b u.b a u.a");
    CHECK(tree.size() == 6);
  }
  CHECK(tree.size() == 5);
  CHECK(Spell(Letters::Transaction(tree, {'b'})) == "l.b b u.b");
}

TEST_CASE("dynamic tree: a key is free after its last access, or an early end") {
  Letters tree;
  auto first = std::make_unique<Letters::Transaction>(tree, std::vector{'a', 'b', 'c'});
  Letters::Transaction second(tree, {'a', 'b'});
  REQUIRE(first->Next());
  CHECK_FALSE(second.TryNext());
  REQUIRE(first->Next());
  CHECK(second.TryNext());
  CHECK_FALSE(second.TryNext());
  first.reset();
  CHECK(second.Next());
  CHECK_FALSE(second.Next());
  CHECK_FALSE(Letters::Transaction(tree, {}).Next());
}

TEST_CASE("dynamic tree: seeded schedules are serializable and never stuck") {
  struct Running {
    std::size_t id;
    std::vector<std::size_t> keys;
    std::unique_ptr<Numbers::Transaction> transaction;
    std::size_t made = 0;
  };
  for (unsigned seed = 1; seed <= 40; ++seed) {
    CAPTURE(seed);
    std::minstd_rand random(seed);
    Numbers tree;
    std::vector<std::vector<std::size_t>> visitors(4 + seed % 9);
    std::vector<Running> running;
    for (std::size_t id = 0, idle = 0; id < 300 || !running.empty(); ++idle) {
      if (idle == 5000) FAIL("deadlock");
      if (id < 300 && running.size() < 3 + seed % 4) {
        const std::vector<std::size_t> keys = RandomKeys(random, visitors.size());
        running.push_back({id++, keys, std::make_unique<Numbers::Transaction>(tree, keys)});
      }
      // The young run more often, so that they overtake the old wherever they can.
      const std::size_t at = std::max(random() % running.size(), random() % running.size());
      Running& each = running[at];
      if (each.made == each.keys.size()) {
        running.erase(running.begin() + static_cast<std::ptrdiff_t>(at));
      } else if (each.transaction->TryNext()) {
        visitors[each.keys[each.made++]].push_back(each.id);
        idle = 0;
      }
    }
    CHECK(Serializable(visitors));
    CHECK(tree.size() == 0);
  }
  CHECK_FALSE(Serializable({{1, 2}, {2, 1}}));
}

TEST_CASE("dynamic tree: threads are serializable") {
  Numbers tree;
  std::vector<std::vector<std::size_t>> visitors(12);
  std::vector<std::thread> threads;
  for (unsigned thread = 1; thread <= 4; ++thread) {
    threads.emplace_back([&, thread] {
      std::minstd_rand random(thread);
      for (std::size_t i = 0; i < 200; ++i) {
        const std::vector<std::size_t> keys = RandomKeys(random, visitors.size());
        Numbers::Transaction transaction(tree, keys);
        for (std::size_t made = 0; transaction.Next(); ++made) {
          visitors[keys[made]].push_back(i * 8 + thread);
          if (random() % 8 == 0) std::this_thread::yield();
        }
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  CHECK(Serializable(visitors));
  CHECK(tree.size() == 0);
}

TEST_CASE("dynamic tree: transactions that always overlap cannot grow a path without end") {
  Numbers tree;
  // Each new key goes on top, so each transaction locks all the keys before it.
  auto last = std::make_unique<Numbers::Transaction>(tree, std::vector<std::size_t>{0});
  std::size_t key = 0;
  while (key <= Numbers::kMaxDetour) {
    last = std::make_unique<Numbers::Transaction>(tree, std::vector<std::size_t>{0, ++key});
  }
  CHECK(tree.size() == Numbers::kMaxDetour + 2);
  std::size_t seen = 0;
  std::thread late([&] {
    const Numbers::Transaction transaction(tree, {0, key + 1});
    seen = tree.size();
  });
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  last.reset();
  late.join();
  CHECK(seen == 2);
}

}  // namespace
