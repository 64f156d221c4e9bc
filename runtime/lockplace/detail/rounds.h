// When each mutex of a set is last used by the loop that the set is for. Only rewritten code uses
// it: the replay of the loop calls Count at the top of each round, and the loop itself calls the
// guard's NextRound there.
//
// It knows the first kRounds rounds and the thread's first 64 holds. Any other mutex stays held
// until its slot is released.
#pragma once

#include <cstddef>
#include <utility>

#include "thread_locks.h"

namespace lockplace {

template <std::size_t Slot>
class Rounds {
 public:
  static constexpr std::size_t kRounds = 64;

  template <class Set>
  struct Request {
    static_assert(Set::kSlot == Slot, "lockplace: these are the rounds of another slot");
    static constexpr std::size_t kSlot = Slot;
    static constexpr LockMode kWanted = Set::kWanted;
    static constexpr bool kSingle = false;

    // The guard adds each mutex to the Positions of its last round.
    template <class Visit>
    LP_DETAIL_INLINE void ForEach(Visit visit) {
      rounds.counted_ = rounds.passed_ = rounds.last_used_[0] = 0;
      rounds.layout_ = detail::thread_locks_v2.holds.layout();
      set.ForEach([&](auto single)
                      LP_DETAIL_INLINE { visit(single, &rounds.last_used_[rounds.counted_]); });
    }

    Rounds& rounds;
    Set set;
  };

  Rounds() noexcept {}  // NOLINT(modernize-use-equals-default): leaves last_used_ unset
  Rounds(const Rounds&) = delete;
  Rounds& operator=(const Rounds&) = delete;

  // `set`, with its uses noted here. No other request may be for the slot.
  template <class Set>
  LP_DETAIL_INLINE Request<Set> Of(Set set) {
    return {*this, std::move(set)};
  }

  LP_DETAIL_INLINE void Count() {
    if (counted_ <= kRounds) ++counted_;
    last_used_[counted_] = 0;
  }

  // A round begins: where the mutexes are that the one before was the last to use.
  LP_DETAIL_INLINE detail::Positions Pass() {
    return passed_ < counted_ ? last_used_[passed_++] : 0;
  }

  // What the thread's holds had when the positions were taken.
  LP_DETAIL_INLINE std::size_t layout() const { return layout_; }

 private:
  std::size_t counted_ = 0;
  std::size_t passed_ = 0;
  std::size_t layout_ = 0;
  // By round, from 1. The last entry stands for all later rounds, and is never passed.
  detail::Positions last_used_[kRounds + 2];
};

}  // namespace lockplace
