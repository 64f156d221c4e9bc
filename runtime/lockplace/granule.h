// A mutex with Gray's five modes, for a node that other mutexes lie within: two words,
// SharedLockable, constant-initialised, not recursive, with no conversions. It may be destroyed as
// soon as it is unlocked.
//
// A request that cannot be granted spins briefly, then joins a queue, which nobody passes and which
// is served in order. The thread that sets kLatched owns the word and the queue until it clears it.
#pragma once

#include <atomic>
#include <cstdint>

#include "detail/latch.h"
#include "lock_mode.h"

namespace lockplace {

class LP_DETAIL_CLANG(capability("mutex")) Granule {
 public:
  constexpr Granule() noexcept = default;
  Granule(const Granule&) = delete;
  Granule& operator=(const Granule&) = delete;

  void lock_as(LockMode mode) noexcept {
    if (!LP_DETAIL_LIKELY(TryEnter(mode))) Wait(mode);
  }

  bool try_lock_as(LockMode mode) noexcept { return TryEnter(mode); }

  void unlock_as(LockMode mode) noexcept {
    for (Word seen = Load(); LP_DETAIL_LIKELY((seen & (kLatched | kQueued)) == 0);) {
      if (Replace(seen, seen - One(mode))) return;
    }
    UnlockAndGrant(mode);
  }

  void lock() noexcept LP_DETAIL_CLANG(acquire_capability()) LP_DETAIL_UNANALYSED {
    lock_as(LockMode::kX);
  }
  bool try_lock() noexcept LP_DETAIL_CLANG(try_acquire_capability(true)) LP_DETAIL_UNANALYSED {
    return try_lock_as(LockMode::kX);
  }
  void unlock() noexcept LP_DETAIL_CLANG(release_capability()) LP_DETAIL_UNANALYSED {
    unlock_as(LockMode::kX);
  }
  void lock_shared() noexcept LP_DETAIL_CLANG(acquire_shared_capability()) LP_DETAIL_UNANALYSED {
    lock_as(LockMode::kS);
  }
  bool try_lock_shared() noexcept
      LP_DETAIL_CLANG(try_acquire_shared_capability(true)) LP_DETAIL_UNANALYSED {
    return try_lock_as(LockMode::kS);
  }
  void unlock_shared() noexcept LP_DETAIL_CLANG(release_shared_capability()) LP_DETAIL_UNANALYSED {
    unlock_as(LockMode::kS);
  }

  // For negative capabilities: LP_REQUIRES(!mutex).
  const Granule& operator!() const noexcept { return *this; }

 private:
  using Word = std::uint64_t;

  struct Waiter {
    LockMode mode;
    Waiter* next;
    detail::Signal granted;
  };

  // Above the two flags: a bit each for X and SIX, and 20-bit counts of IS, IX and S.
  static constexpr Word kLatched = 1;
  static constexpr Word kQueued = 2;
  static constexpr Word kCount = (Word{1} << 20U) - 1;
  static constexpr std::uint32_t kSpins = 10;

  static constexpr Word One(LockMode mode) {
    constexpr Word kOnes[] = {0, Word{1} << 4U, Word{1} << 24U, Word{1} << 44U, 8, 4};
    return kOnes[detail::IndexOf(mode)];
  }
  static constexpr Word IfAgainst(LockMode mode, LockMode held, Word most) {
    return Compatible(mode, held) ? 0 : most * One(held);
  }
  // The bits that keep `mode` out.
  static constexpr Word Against(LockMode mode) {
    return IfAgainst(mode, LockMode::kIS, kCount) | IfAgainst(mode, LockMode::kIX, kCount) |
           IfAgainst(mode, LockMode::kS, kCount) | IfAgainst(mode, LockMode::kSIX, 1) |
           IfAgainst(mode, LockMode::kX, 1);
  }

  Word Load() const noexcept { return word_.load(std::memory_order_relaxed); }
  bool Replace(Word& seen, Word wanted) noexcept {
    return word_.compare_exchange_weak(seen, wanted, std::memory_order_acq_rel,
                                       std::memory_order_relaxed);
  }

  bool TryEnter(LockMode mode) noexcept {
    for (Word seen = Load(); (seen & (Against(mode) | kLatched | kQueued)) == 0;) {
      if (Replace(seen, seen + One(mode))) return true;
    }
    return false;
  }

  // Returns the word without kLatched. Storing a word unlatches.
  Word Latch() noexcept {
    for (std::uint32_t attempt = 0;; detail::BackOff(attempt++)) {
      Word seen = Load() & ~kLatched;
      if (Replace(seen, seen | kLatched)) return seen;
    }
  }

  LP_DETAIL_OUTLINE void Wait(LockMode mode) noexcept {
    for (std::uint32_t attempt = 0; attempt < kSpins; ++attempt) {
      detail::BackOff(attempt);
      if (TryEnter(mode)) return;
    }
    const Word word = Latch();
    if ((word & (Against(mode) | kQueued)) == 0) {
      return word_.store(word + One(mode), std::memory_order_release);
    }
    Waiter self{mode, nullptr, {}};
    self.next = last_ != nullptr ? last_->next : &self;
    if (last_ != nullptr) last_->next = &self;
    last_ = &self;
    word_.store(word | kQueued, std::memory_order_release);
    for (self.granted.Spin(); !self.granted.IsSet();) self.granted.Sleep();
  }

  LP_DETAIL_OUTLINE void UnlockAndGrant(LockMode mode) noexcept {
    Word word = Latch() - One(mode);
    Waiter* granted = nullptr;
    while (last_ != nullptr && (word & Against(last_->next->mode)) == 0) {
      Waiter* const first = last_->next;
      word += One(first->mode);
      last_->next = first->next;
      if (first == last_) last_ = nullptr;
      first->next = granted;
      granted = first;
    }
    word_.store(last_ != nullptr ? word : word & ~kQueued, std::memory_order_release);
    while (granted != nullptr) {
      Waiter& waiter = *granted;
      granted = waiter.next;
      detail::Signal::Wake(waiter.granted.Set());
    }
  }

  std::atomic<Word> word_{0};
  Waiter* last_ = nullptr;  // of a ring
};

}  // namespace lockplace
