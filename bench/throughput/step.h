// What one step of a workload costs. BENCH_STEPS chooses it when the program is rewritten and
// compiled, so lockplace and GCC both see the real step.
#pragma once

#include <lockplace/lockplace.h>

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <thread>

#ifndef BENCH_STEPS
#define BENCH_STEPS kTiny
#endif

// GCC's transactional memory neither instruments such a function nor goes serial for it.
#ifdef __cpp_transactional_memory
#define BENCH_PURE __attribute__((transaction_pure))
#else
#define BENCH_PURE
#endif

namespace bench {

enum class Steps { kTiny, kComputing, kWaiting };
inline constexpr Steps kSteps = Steps::BENCH_STEPS;

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

// When waiting steps are measured. So few transactions fit that each counts by the share of its
// waiting that falls inside.
inline Clock::time_point window_begin;
inline Clock::time_point window_end;

// Of the running transaction, since it last started.
struct Waits {
  int all = 0;
  double measured = 0;
};
inline thread_local Waits waits;

BENCH_PURE inline void BeginAttempt() noexcept {
  if constexpr (kSteps == Steps::kWaiting) waits = {};
}

// Returns `value`, since xorshift never reaches zero; the optimiser cannot know that.
BENCH_PURE __attribute__((noinline)) inline long Compute(long value) noexcept {
  std::uint64_t bits = static_cast<std::uint64_t>(value) | 1U;
  for (int round = 0; round < 2500; ++round) {
    bits ^= bits << 13U;
    bits ^= bits >> 7U;
    bits ^= bits << 17U;
  }
  return bits == 0 ? 0 : value;
}

// Stands for a request to a slow store.
BENCH_PURE LP_UNSHARED inline long Wait(long value) noexcept {
  ++waits.all;
  const Clock::time_point begin = Clock::now();
  if (begin >= window_end) return value;
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
  const Clock::time_point end = Clock::now();
  const Seconds inside = std::min(end, window_end) - std::max(begin, window_begin);
  waits.measured += std::max(0.0, inside / (end - begin));
  return value;
}

// Returns `value`, at the cost of one step. As a template it has no trace of the other kinds.
template <Steps Kind = kSteps>
long Step(long value) noexcept {
  if constexpr (Kind == Steps::kComputing) {
    return Compute(value);
  } else if constexpr (Kind == Steps::kWaiting) {
    return Wait(value);
  } else {
    return value;
  }
}

}  // namespace bench
