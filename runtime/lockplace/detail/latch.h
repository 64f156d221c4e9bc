// What the lock manager, Granule and Admission wait with.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "platform.h"

namespace lockplace::detail {

// A spin lock for a few dozen instructions. It yields, then sleeps, if its holder is not running.
class Latch {
 public:
  void lock() noexcept {
    if (!LP_DETAIL_LIKELY(TryLock())) Wait();
  }
  void unlock() noexcept { held_.store(false, std::memory_order_release); }

 private:
  bool TryLock() noexcept { return !held_.exchange(true, std::memory_order_acquire); }

  LP_DETAIL_OUTLINE void Wait() noexcept {
    std::uint32_t attempt = 0;
    do {
      BackOff(attempt++);
    } while (held_.load(std::memory_order_relaxed) || !TryLock());
  }

  std::atomic<bool> held_{false};
};

class Latched {
 public:
  explicit Latched(Latch& latch) noexcept : latch_(latch) { latch_.lock(); }
  Latched(const Latched&) = delete;
  Latched& operator=(const Latched&) = delete;
  ~Latched() { latch_.unlock(); }

 private:
  Latch& latch_;
};

// One thread waits on it, and another sets it. The waiter may destroy it once it is set.
class Signal {
 public:
  void Reset() noexcept { state_.store(kClear, std::memory_order_relaxed); }
  bool IsSet() const noexcept { return state_.load(std::memory_order_acquire) == kSet; }

  // Null, or the address to pass to Wake.
  [[nodiscard]] const void* Set() noexcept {
    const void* const address = &state_;
    return state_.exchange(kSet, std::memory_order_release) == kAsleep ? address : nullptr;
  }
  static void Wake(const void* address) noexcept {
    if (address != nullptr) WakeOn(address, 1, 1);
  }

  // Waits a few microseconds without sleeping.
  bool Spin() const noexcept {
    for (std::uint32_t round = 0; round < 48 && !IsSet(); ++round) {
      round < 32 ? Pause(2) : YieldProcessor();
    }
    return IsSet();
  }

  // Both may return early.
  void Sleep() noexcept {
    if (MarkAsleep()) SleepOn(&state_, kAsleep, 1);
  }
  void Sleep(std::int64_t nanoseconds) noexcept {
    if (MarkAsleep()) SleepOnFor(&state_, kAsleep, nanoseconds);
  }

 private:
  static constexpr std::uint32_t kClear = 0;
  static constexpr std::uint32_t kAsleep = 1;
  static constexpr std::uint32_t kSet = 2;

  bool MarkAsleep() noexcept {
    std::uint32_t seen = kClear;
    return state_.compare_exchange_strong(seen, kAsleep, std::memory_order_relaxed) ||
           seen == kAsleep;
  }

  std::atomic<std::uint32_t> state_{kClear};
};

// Sets signals at once, and wakes their sleepers when it ends: declare it before the latch is
// taken.
class Wakeups {
 public:
  Wakeups() noexcept {}  // NOLINT(modernize-use-equals-default): leaves sleepers_ unset
  Wakeups(const Wakeups&) = delete;
  Wakeups& operator=(const Wakeups&) = delete;
  ~Wakeups() {
    for (std::size_t i = 0; i < size_; ++i) Signal::Wake(sleepers_[i]);
  }

  void Set(Signal& signal) noexcept {
    const void* const sleeper = signal.Set();
    if (sleeper == nullptr) return;
    if (size_ == kCapacity) return Signal::Wake(sleeper);
    sleepers_[size_++] = sleeper;
  }

 private:
  static constexpr std::size_t kCapacity = 16;

  const void* sleepers_[kCapacity];
  std::size_t size_ = 0;
};

}  // namespace lockplace::detail
