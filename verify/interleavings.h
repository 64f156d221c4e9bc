// The search through every interleaving of some locked transactions.
//
// A lock step waits while another thread holds its object in a conflicting mode. Accesses conflict
// if one writes and their objects are equal, or granules that overlap. The search assumes
// no protocol, and knows nothing of who placed the locks. Deterministic.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "ir/granules.h"
#include "ir/id.h"
#include "verify/locked_steps.h"

namespace lp {

inline constexpr std::size_t kMaxThreads = 32;  // that are linked by shared objects

struct Workload {
  std::vector<const LockedSteps*> threads;
  const Program* granules = nullptr;  // if some objects lie within others
  bool atomic_accesses = true;        // if not, two that conflict must never be due at once
};

// What a step locks, or all that it accesses.
inline std::vector<ClassId> ObjectsOf(const Workload& workload, const LockedStep& step) {
  if (workload.granules == nullptr || step.kind != LockedStep::Kind::kAccess) return {step.object};
  return AtOrBelow(*workload.granules, step.object);
}

struct ThreadStep {
  std::size_t thread = 0;
  std::size_t step = 0;
};

struct Counterexample {
  enum class Kind : std::uint8_t { kCycle, kDeadlock, kRace };

  // kCycle: the access `from` ran before the conflicting access `to`. kDeadlock: the lock step
  // `from` waits for the lock that `to` took. kRace: both accesses are due.
  struct Link {
    ThreadStep from;
    ThreadStep to;
  };

  Kind kind = Kind::kCycle;
  std::vector<ThreadStep> schedule;
  std::vector<Link> links;
  bool shortest = false;  // no schedule of fewer steps shows a fault of any kind
};

struct Verdict {
  std::optional<Counterexample> counterexample;
  bool complete = true;  // false if the budget ran out, or there are too many threads
  std::uint64_t states = 0;

  bool proven() const { return complete && !counterexample; }
};

// Proves the threads conflict-serializable and free of deadlock, in at most `budget` states. A
// fault may take a few times as many more to find and to shorten; those are not counted.
Verdict Explore(const Workload& workload, std::uint64_t budget);

}  // namespace lp
