// The lock manager under threads. A lost wake-up or an unbroken deadlock hangs, and CTest's
// time-out fails the run. LOCKPLACE_STRESS=n runs n seeds, not 2.
#include <doctest/doctest.h>

#include <atomic>
#include <cstdlib>
#include <deque>
#include <map>
#include <mutex>
#include <random>
#include <vector>

#include "manager_support.h"

namespace manager_test {
namespace {

using Manager = lockplace::LockManager<unsigned>;
using Locker = lockplace::Locker<unsigned>;
using Graph = lockplace::LockGraph<unsigned>;
using Transaction = lockplace::GraphLocker<unsigned>;
using std::chrono::microseconds;

constexpr unsigned kThreads = 6;

unsigned Seeds() {
  const char* const text = std::getenv("LOCKPLACE_STRESS");
  return text != nullptr ? static_cast<unsigned>(std::atoi(text)) : 2;
}

struct Random {
  unsigned operator()(unsigned below) { return static_cast<unsigned>(engine() % below); }
  std::mt19937 engine;
};

template <class Work>
void OnThreads(unsigned count, unsigned seed, Work work) {
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (unsigned i = 0; i < count; ++i) {
    threads.emplace_back([&work, i, seed] { work(i, Random{std::mt19937(100 * seed + i)}); });
  }
  for (std::thread& thread : threads) thread.join();
}

// Requests that wait, each on its own thread and begun in order. Each then ends its transaction.
class Scene {
 public:
  explicit Scene(std::size_t count) : results_(count) {
    for (std::size_t i = 0; i < count; ++i) lockers.emplace_back(manager);
  }

  void Hold(std::size_t who, unsigned key, LockMode mode) {
    REQUIRE(lockers[who].Lock(key, mode, kNow) == kOk);
  }
  void Start(std::size_t who, unsigned key, LockMode mode) {
    threads_.emplace_back([this, who, key, mode] {
      results_[who] = lockers[who].Lock(key, mode);
      if (results_[who] == kOk && mode == kX && key == 0) order.push_back(who);
      lockers[who].UnlockAll();
    });
  }
  void Wait(std::size_t who, unsigned key, LockMode mode) {
    Start(who, key, mode);
    AwaitWaiters(manager, threads_.size());
  }
  // The transactions that were victims.
  std::vector<std::size_t> Finish() {
    for (std::thread& thread : threads_) thread.join();
    std::vector<std::size_t> told;
    for (std::size_t i = 0; i < results_.size(); ++i) {
      if (results_[i] == LockResult::kDeadlock) told.push_back(i);
    }
    return told;
  }

  Manager manager{microseconds(0)};
  std::deque<Locker> lockers;
  std::vector<std::size_t> order;  // of the grants of X on key 0

 private:
  std::vector<LockResult> results_;
  std::vector<std::thread> threads_;
};

using Who = std::vector<std::size_t>;

TEST_CASE("waiters are served in order, and no reader passes them") {
  Scene scene(6);
  scene.Hold(0, 0, kS);
  for (std::size_t who = 1; who < 5; ++who) scene.Wait(who, 0, kX);
  CHECK(scene.lockers[5].Lock(0, kIS, microseconds(2000)) == LockResult::kTimedOut);
  scene.lockers[0].UnlockAll();
  CHECK(scene.Finish().empty());
  CHECK(scene.order == Who{1, 2, 3, 4});
}

TEST_CASE("a request that times out lets in those behind it, and a conversion keeps its mode") {
  Scene scene(3);
  scene.Hold(0, 0, kS);
  scene.Hold(1, 0, kS);
  std::atomic<bool> done{false};
  std::thread reader([&] {
    while (scene.lockers[2].Lock(0, kS, kNow) == kOk) scene.lockers[2].UnlockAll();
    CHECK(scene.lockers[2].Lock(0, kS) == kOk);
    done = true;
  });
  while (!done) {
    const auto start = std::chrono::steady_clock::now();
    CHECK(scene.lockers[1].Lock(0, kX, microseconds(20000)) == LockResult::kTimedOut);
    CHECK(std::chrono::steady_clock::now() - start >= microseconds(20000));
    std::this_thread::sleep_for(microseconds(1000));
  }
  reader.join();
  CHECK(scene.lockers[1].Held(0) == kS);
}

TEST_CASE("Figure 10: of two conversions to X, the cheaper is the victim") {
  for (const std::size_t cheap : Who{0, 1}) {
    Scene scene(2);
    scene.lockers[1 - cheap].SetCost(5);
    scene.Hold(0, 0, kIS);
    scene.Hold(1, 0, kIS);
    scene.Wait(0, 0, kX);
    scene.Start(1, 0, kX);
    CHECK(scene.Finish() == Who{cheap});
  }
}

TEST_CASE("a deadlock through a compatible request, which the paper's relation misses") {
  Scene scene(3);
  scene.lockers[0].SetCost(5);
  scene.lockers[2].SetCost(5);
  scene.Hold(0, 1, kIX);
  scene.Hold(2, 2, kX);
  scene.Wait(1, 1, kS);
  scene.Wait(2, 1, kIS);
  scene.Start(0, 2, kX);
  CHECK(scene.Finish() == Who{1});
}

TEST_CASE("a cheap transaction that keeps losing wins in the end") {
  Manager manager;
  Locker cheap(manager), dear(manager);
  dear.SetCost(5);
  int defeats = 0;
  for (bool lost = true; lost; defeats += lost) {
    REQUIRE((cheap.Lock(1, kX) == kOk && dear.Lock(2, kX) == kOk));
    std::thread rival([&dear] {
      static_cast<void>(dear.Lock(1, kX));
      dear.UnlockAll();
    });
    lost = cheap.Lock(2, kX) == LockResult::kDeadlock;
    cheap.UnlockAll();
    rival.join();
  }
  CHECK(defeats == 3);  // at costs 1, 2 and 4
}

TEST_CASE("each planted ring loses its cheapest member and no other") {
  for (unsigned seed = 0; seed < 10 * Seeds(); ++seed) {
    Random random{std::mt19937(seed)};
    const unsigned size = 2 + random(6);
    const unsigned cheapest = random(size);
    Scene scene(size);
    for (unsigned i = 0; i < size; ++i) {
      scene.lockers[i].SetCost(i == cheapest ? 1 : 2 + random(9));
      scene.Hold(i, 1 + i, kFive[random(5)]);
    }
    for (unsigned i = 0; i < size; ++i) scene.Start(i, 1 + (i + 1) % size, kX);
    CHECK(scene.Finish() == Who{cheapest});
  }
}

TEST_CASE("requests in one order never see a deadlock, and exclude each other") {
  for (unsigned seed = 0; seed < Seeds(); ++seed) {
    Manager manager(microseconds(0));
    long values[4] = {};
    std::atomic<long> writes{0};
    OnThreads(kThreads, seed, [&](unsigned /*thread*/, Random random) {
      Locker locker(manager);
      for (int round = 0; round < 300; ++round) {
        for (unsigned key = random(4); key < 4; key += 1 + random(2)) {
          const LockMode mode = kFive[random(5)];
          CHECK(locker.Lock(key, mode) == kOk);
          if (!Covers(mode, kS)) continue;
          const long seen = values[key];
          if (random(8) == 0) std::this_thread::yield();
          if (mode != kX) continue;
          values[key] = seen + 1;
          writes.fetch_add(1, std::memory_order_relaxed);
        }
        locker.UnlockAll();
      }
    });
    CHECK(values[0] + values[1] + values[2] + values[3] == writes);
    CHECK(manager.CurrentUsage().resources == 0);
  }
}

// The graph and what each thread has been granted. It learns of a grant after the manager and of a
// release before it, so any conflict in it is real. Parents have lower numbers than their children.
class Model {
 public:
  static constexpr unsigned kNodes = 12;

  // False if two threads now hold a node in incompatible modes, or `node` is not held in `mode`.
  bool Granted(unsigned thread, const Transaction& transaction, unsigned node, LockMode mode,
               const std::vector<unsigned>* new_parents) {
    const std::lock_guard lock(mutex_);
    if (new_parents != nullptr) parents[node] = *new_parents;
    transaction.ForEachHeld([&](unsigned key, LockMode held) { held_[thread][key] = held; });
    LockMode access[kThreads][kNodes] = {};
    for (unsigned n = 0; n < kNodes; ++n) {
      for (unsigned t = 0; t < kThreads; ++t) {
        bool any_reads = false, all_write = !parents[n].empty();
        for (const unsigned parent : parents[n]) {
          any_reads = any_reads || access[t][parent] >= kS;
          all_write = all_write && access[t][parent] == kX;
        }
        access[t][n] = TableThree(held_[t][n], all_write ? kX : any_reads ? kS : kNone);
        for (unsigned u = 0; u < t; ++u) {
          if (!TableOne(access[t][n], access[u][n])) return false;
        }
      }
    }
    return TableThree(access[thread][node], mode) == access[thread][node];
  }

  void Releasing(unsigned thread) {
    const std::lock_guard lock(mutex_);
    for (LockMode& mode : held_[thread]) mode = kNone;
  }

  std::vector<unsigned> parents[kNodes] = {{},  {0},    {0},    {1},    {2},    {2},
                                           {2}, {3, 4}, {3, 5}, {3, 6}, {1, 4}, {7, 8}};

 private:
  std::mutex mutex_;
  LockMode held_[kThreads][kNodes] = {};
};

TEST_CASE("random locks, conversions, time-outs and moves on a DAG agree with the model") {
  for (unsigned seed = 0; seed < Seeds(); ++seed) {
    Graph graph(microseconds(seed % 2 * 200));
    Model model;
    for (unsigned node = 0; node < Model::kNodes; ++node) {
      REQUIRE(Transaction(graph).Insert(node, model.parents[node]) == kOk);
    }
    std::atomic<int> deadlocks{0}, moves{0};
    OnThreads(kThreads, seed, [&](unsigned thread, Random random) {
      Transaction t(graph);
      const auto step = [&] {
        const unsigned node = std::max(random(Model::kNodes), random(Model::kNodes));
        const auto deadline =
            random(5) == 0 ? lockplace::Deadline(microseconds(random(300))) : lockplace::Deadline();
        if (node >= 7 && random(3) == 0) {
          const LockResult result = t.Move(node, graph.Parents(node)->back(), random(7), deadline);
          if (result != kOk) return result;
          ++moves;
          const std::vector<unsigned> parents = *graph.Parents(node);
          CHECK(model.Granted(thread, t, node, kX, &parents));
          return result;
        }
        const LockMode mode = kFive[random(5)];
        const LockResult result = t.Lock(node, mode, deadline);
        CHECK(model.Granted(thread, t, node, result == kOk ? mode : kNone, nullptr));
        return result;
      };
      for (int round = 0; round < 100; ++round) {
        for (unsigned steps = 1 + random(4); steps > 0; --steps) {
          if (step() == LockResult::kDeadlock) {
            ++deadlocks;
            break;
          }
          std::this_thread::yield();
        }
        model.Releasing(thread);
        t.UnlockAll();
      }
    });
    CHECK(deadlocks > 0);
    CHECK(moves > 0);
    CHECK(graph.CurrentUsage().resources == 0);
  }
}

TEST_CASE("range scans see no phantom beside inserts, removals and moves") {
  constexpr unsigned kIndex = 0, kFile = 1, kFirstInterval = 2, kFirstRecord = 10;
  for (unsigned seed = 0; seed < Seeds(); ++seed) {
    Graph graph;
    lockplace::KeyIntervals<unsigned, unsigned> index(kFirstInterval);
    for (const unsigned root : {kIndex, kFile}) REQUIRE(Transaction(graph).Insert(root) == kOk);
    for (unsigned i = 0; i < 4; ++i) {
      REQUIRE(Transaction(graph).Insert(kFirstInterval + i, {kIndex}) == kOk);
      if (i != 0) index.Split(10 * i, kFirstInterval + i);
    }
    // Each record's value, or 0. They are atomic so that a scan may look at those out of its range.
    std::atomic<unsigned> values[8] = {};
    const auto select = [&values](unsigned low, unsigned high) {
      std::map<unsigned, unsigned> rows;
      for (unsigned i = 0; i < 8; ++i) {
        const unsigned value = values[i].load(std::memory_order_relaxed);
        if (low <= value && value <= high) rows[i] = value;
      }
      return rows;
    };
    std::atomic<int> changes{0};
    OnThreads(kThreads, seed, [&](unsigned thread, Random random) {
      Transaction t(graph);
      for (int round = 0; round < 150; ++round, t.UnlockAll()) {
        const unsigned value = 1 + random(39), row = random(8), record = kFirstRecord + row;
        if (thread % 2 == 0) {
          if (index.Lock(t, value, value + 9, kS) != kOk) continue;
          const auto before = select(value, value + 9);
          std::this_thread::yield();
          CHECK(select(value, value + 9) == before);
          continue;
        }
        unsigned next = value;
        LockResult result = t.Insert(record, {kFile, index.Of(value)});
        const bool exists = result == LockResult::kNodeExists;
        if (exists) result = t.Lock(record, kX);
        if (exists && result == kOk) {
          if (random(3) == 0) next = 0;
          result =
              next == 0 ? t.Remove(record) : t.Move(record, index.Of(values[row]), index.Of(value));
          CHECK((result == kOk || result == LockResult::kDeadlock));
        }
        if (result != kOk) continue;
        values[row].store(next, std::memory_order_relaxed);
        ++changes;
      }
    });
    CHECK(changes > 100);
  }
}

}  // namespace
}  // namespace manager_test
