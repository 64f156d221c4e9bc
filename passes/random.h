// Pseudo-random numbers that are the same on every machine and every run.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lp {

class Random {
 public:
  explicit Random(std::uint64_t seed = 0) : state_(seed) {}

  // From 0 to bound - 1, for a bound from 1 to 2^32.
  std::size_t Below(std::size_t bound) { return (Next() * bound) >> 32; }
  // From 0 up to 1.
  double Fraction() { return static_cast<double>(Next()) * 0x1p-32; }

 private:
  // The high half of Knuth's 64-bit linear congruential generator.
  std::uint64_t Next() {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    return state_ >> 32;
  }

  std::uint64_t state_;
};

}  // namespace lp
