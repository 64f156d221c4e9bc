// What the workloads share. Each is a header with a namespace of its own, which holds:
//
//   Request                   what one transaction is to do
//   Database                  the tables, with three functions that run while no transaction does:
//     Draw(random)              a request
//     Reset()                   restores the initial state
//     Fault(tally)              the invariant that is broken, or null
//   Execute(db, request)      runs the transaction; `tally` is the sum of what it returned
//   Placed(db, request)       Execute, as lockplace rewrote it
//   Speculative(db, request)  Execute, under -fgnu-tm
//
// The transactions are static, since the peers compile the same text again with no locks.
#pragma once

#include <lockplace/lockplace.h>

#include <cstdint>

#include "step.h"

namespace bench {

// SplitMix64.
class Random {
 public:
  int Below(int bound) { return static_cast<int>(Next() % static_cast<std::uint64_t>(bound)); }
  int Between(int low, int high) { return low + Below(high - low + 1); }
  double Fraction() { return static_cast<double>(Next() >> 11U) * 0x1p-53; }

 private:
  std::uint64_t Next() {
    std::uint64_t bits = state_ += 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 30U) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27U) * 0x94d049bb133111ebU;
    return bits ^ bits >> 31U;
  }

  std::uint64_t state_ = 0;
};

// Keeps the optimiser from dropping a read whose result nobody checks.
BENCH_PURE LP_UNSHARED inline void Use(long value) noexcept {
  static thread_local volatile long sink;
  sink = value;
  static_cast<void>(sink);
}

}  // namespace bench
