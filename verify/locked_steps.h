// A locked transaction of a script, or one run of a C++ one, as a list of steps.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

struct LockedStep {
  enum class Kind : std::uint8_t {
    kLock,
    kUnlock,
    kAccess,
    kTry,  // C++: a lock that restarts the transaction rather than wait
  };

  Kind kind = Kind::kAccess;
  ClassId object;
  Mode mode = Mode::kExclusive;  // of an access: kShared for a read
  Cost time = 0;                 // of an access
  SourceRange range;             // none for a lock step of a plan
};

using LockedSteps = std::vector<LockedStep>;

LockedSteps WrittenSteps(const Transaction& transaction);
LockedSteps PlannedSteps(const Transaction& transaction, const Plan& plan);

// "ls.a"
std::string Spell(const Program& program, const LockedStep& step);

// The sum over the accesses of their time times the weights of the locks held.
Cost CostOf(const Program& program, const LockedSteps& steps);

// Gray's Table 1: whether two transactions may hold one node in these modes at once.
inline bool MayOverlap(Mode first, Mode second) {
  constexpr std::array<std::array<bool, 5>, 5> kTable = {{
      // S, X, IS, IX, SIX
      {true, false, true, false, false},
      {false, false, false, false, false},
      {true, false, true, true, true},
      {false, false, true, true, false},
      {false, false, true, false, false},
  }};
  return kTable[static_cast<std::size_t>(first)][static_cast<std::size_t>(second)];
}

// The mode in which a node is held after it was locked in both.
inline Mode Converted(Mode held, Mode wanted) {
  if (held == wanted || wanted == Mode::kIntentionShared) return held;
  if (held == Mode::kIntentionShared) return wanted;
  return held == Mode::kExclusive || wanted == Mode::kExclusive ? Mode::kExclusive
                                                                : Mode::kSharedIntentionExclusive;
}

inline bool Includes(Mode held, Mode needed) { return Converted(held, needed) == held; }

}  // namespace lp
