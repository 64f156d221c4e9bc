// Runs a set from several threads. Each thread owns the keys that leave its number as remainder, so
// it knows what every call must return, while all of them work in the same nodes.
#pragma once

#include <lockplace/lockplace.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <set>
#include <thread>
#include <vector>

inline std::atomic<int> inside = 0;
inline std::atomic<int> most_inside = 0;

// Called between nodes. It gives way now and then, so that threads meet even on one core.
LP_UNSHARED inline void Pause() noexcept {
  const int now = ++inside;
  for (int most = most_inside; most < now && !most_inside.compare_exchange_weak(most, now);) {
  }
  thread_local unsigned calls = 0;
  if (++calls % 8 == 0) std::this_thread::yield();
  --inside;
}

inline void Expect(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "failed: %s\n", what);
  std::_Exit(1);
}

template <class Set>
void Stress(Set& set) {
  constexpr int kThreads = 4;
  std::vector<std::thread> threads;
  threads.reserve(kThreads);
  for (int thread = 0; thread < kThreads; ++thread) {
    threads.emplace_back([&set, thread] {
      std::mt19937 random(thread);
      std::set<int> model;
      for (int i = 0; i < 1500; ++i) {
        const int key = static_cast<int>(random() % 12) * kThreads + thread;
        if (i % 3 == 0) Expect(set.Insert(key) == model.insert(key).second, "Insert");
        if (i % 3 == 1) Expect(set.Contains(key) == (model.count(key) != 0), "Contains");
        if (i % 3 == 2) Expect(set.Erase(key) == (model.erase(key) != 0), "Erase");
      }
      for (const int key : model) Expect(set.Erase(key), "the last Erase");
    });
  }
  for (std::thread& thread : threads) thread.join();
  std::printf("up to %d threads were inside at once\n", most_inside.load());
  Expect(most_inside > 1, "several threads inside at once");
}
