// Measures one run of a transaction in plain variables, and adds them to the shared counts once
// its locks are released.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "profile_counts.h"
#include "thread_locks.h"

namespace lockplace::detail {

// A span of time is summed as its end less its start, so no start needs to be remembered.
class SlotMeter final : public Meter {
 public:
  bool Lock(Way way, void* mutex, const Kind& kind) override {
    ++counts_[kAcquisitions];
    Compare(mutex, Compatible(kind.mode, kind.mode));
    if (kind.try_lock != nullptr && kind.try_lock(mutex)) {
      counts_[kHoldNs] -= Now();
      return true;
    }
    if (MayFail(way)) {
      ++counts_[kContended];
      return false;
    }
    const std::uint64_t start = Now();
    WaitFor(way, mutex, kind);
    const std::uint64_t end = Now();
    counts_[kHoldNs] -= end;
    if (kind.try_lock != nullptr || end - start > kLongestFreeLockNs) {
      ++counts_[kContended];
      counts_[kWaitNs] += end - start;
    }
    return true;
  }

  void Unlocked() noexcept override { counts_[kHoldNs] += Now(); }

  void Restarted(void (*wait)(const void*), const void* context) override {
    ++restarts_;
    const std::uint64_t start = Now();
    wait(context);
    counts_[kWaitNs] += Now() - start;
  }

  void Attach(SlotCounts& slot) noexcept { slot_ = &slot; }

  void Flush(SiteCounts& site, std::size_t thread) const noexcept {
    site.counts.Add(thread, kRestarts, restarts_);
    if (slot_ == nullptr) return;
    for (std::size_t i = 0; i < kLockCounts; ++i) slot_->counts.Add(thread, i, counts_[i]);
  }

 private:
  // With no try-lock, only its duration tells that a lock had to wait.
  static constexpr std::uint64_t kLongestFreeLockNs = 1000;

  static std::uint64_t Now() noexcept {
    const std::chrono::nanoseconds time = std::chrono::steady_clock::now().time_since_epoch();
    return static_cast<std::uint64_t>(time.count());
  }

  // A lock that is only taken behind a hotter one never waits. How often two threads want the
  // same mutex of its class shows how hot it is all the same.
  void Compare(const void* mutex, bool shared) noexcept {
    if (slot_ == nullptr) return;
    const std::size_t parity = ThreadNumber() % 2;
    auto& own = slot_->lock_class->recent[parity].value;
    const std::uint64_t address = reinterpret_cast<std::uintptr_t>(mutex);
    const std::uint64_t sample = 2 * address + (shared ? 0 : 1);
    const std::uint64_t other =
        slot_->lock_class->recent[1 - parity].value.load(std::memory_order_relaxed);
    if (other != 0) {
      ++counts_[kCompared];
      if (other / 2 == sample / 2 && (other | sample) % 2 == 1) ++counts_[kCollided];
    }
    const std::uint64_t last = own.load(std::memory_order_relaxed);
    if (last != sample && (last == 0 || Random() % 32 == 0)) {
      own.store(sample, std::memory_order_relaxed);
    }
  }

  SlotCounts* slot_ = nullptr;
  std::uint64_t restarts_ = 0;
  std::uint64_t counts_[kLockCounts] = {};
};

struct SlotMeters {
  Meter* For(std::size_t slot) const { return &meters[slot]; }

  SlotMeter* meters;
};

template <std::size_t Slots>
class RunMeters {
 public:
  explicit RunMeters(SiteCounts& site) noexcept : site_(site) {
    for (std::size_t i = 0; i != Slots && i != site.slots.size(); ++i) {
      slot_meters_[i].Attach(site.slots[i]);
    }
  }

  ~RunMeters() {
    const std::size_t thread = ThreadNumber();
    site_.counts.Add(thread, kRuns, 1);
    for (const SlotMeter& meter : slot_meters_) meter.Flush(site_, thread);
  }

  SlotMeters Meters() noexcept { return {slot_meters_}; }

 private:
  SiteCounts& site_;
  SlotMeter slot_meters_[Slots > 0 ? Slots : 1];
};

}  // namespace lockplace::detail
