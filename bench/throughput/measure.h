// One measurement: threads run a variant for a while, and then its invariants are checked.
#pragma once

#include <sched.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <future>
#include <thread>
#include <vector>

#include "step.h"

namespace bench {

struct Trial {
  int threads = 1;
  int warm_ms = 0;
  int measure_ms = 0;
  std::size_t round = 0;  // variants get the same requests in the same round
};

struct Outcome {
  double per_second = 0;
  const char* fault = nullptr;
};

template <class Database, class Request>
using Variant = long (*)(Database&, const Request&);

enum class Phase { kWarming, kMeasuring, kStopping };
alignas(128) inline std::atomic<Phase> phase;

// Gives this thread a core of its own, if there are enough: in so short a run, Linux may not.
inline void Pin(std::size_t thread, int threads) {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) < threads) return;
  std::size_t seen = 0;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &cores) && seen++ != thread) CPU_CLR(core, &cores);
  }
  sched_setaffinity(0, sizeof cores, &cores);
}

struct Counts {
  double transactions = 0;
  long tally = 0;
};

// Goes round and round its share of the requests, from `next`.
template <class Database, class Request>
Counts Work(Database& db, Variant<Database, Request> variant, const Request* begin,
            const Request* end, const Request* next) {
  long whole = 0;
  Counts counts;
  for (Phase now = phase; now != Phase::kStopping;) {
    BeginAttempt();
    counts.tally += variant(db, *next);
    if (++next == end) next = begin;
    now = phase;
    if constexpr (kSteps == Steps::kWaiting) {
      if (waits.all != 0) counts.transactions += waits.measured / waits.all;
    } else {
      whole += now == Phase::kMeasuring ? 1 : 0;
    }
  }
  counts.transactions += static_cast<double>(whole);
  return counts;
}

template <class Database, class Request>
Outcome Measure(Database& db, Variant<Database, Request> variant,
                const std::vector<Request>& requests, const Trial& trial) {
  db.Reset();
  phase = Phase::kWarming;
  std::promise<void> start;
  const std::shared_future<void> started = start.get_future();
  std::vector<Counts> counts(trial.threads);
  std::vector<std::thread> threads;
  const std::size_t share = requests.size() / counts.size();
  for (std::size_t i = 0; i < counts.size(); ++i) {
    threads.emplace_back([&, i, started] {
      const Request* const begin = &requests[i * share];
      Pin(i, trial.threads);
      started.wait();
      counts[i] = Work(db, variant, begin, begin + share, begin + trial.round * 997 % share);
    });
  }
  window_begin = Clock::now() + std::chrono::milliseconds(trial.warm_ms);
  window_end = window_begin + std::chrono::milliseconds(trial.measure_ms);
  start.set_value();
  std::this_thread::sleep_until(window_begin);
  const Clock::time_point begun = Clock::now();
  phase = Phase::kMeasuring;
  std::this_thread::sleep_until(begun + (window_end - window_begin));
  phase = Phase::kStopping;
  const Seconds elapsed =
      kSteps == Steps::kWaiting ? window_end - window_begin : Clock::now() - begun;
  Counts sum;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    threads[i].join();
    sum.transactions += counts[i].transactions;
    sum.tally += counts[i].tally;
  }
  return {sum.transactions / elapsed.count(), db.Fault(sum.tally)};
}

}  // namespace bench
