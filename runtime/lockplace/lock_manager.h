// Gray's lock manager, for resources named by key. See docs/reference/lock-manager.md.
//
// A LockManager is thread-safe and must outlive its lockers. A Locker is one transaction at a time:
// any thread may use it, but not two at once. A resource exists only while it is locked. A request
// that does not wait takes one of 1,024 latches, and none if the locker already holds enough.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "detail/lock_table.h"
#include "lock_mode.h"
#include "rw_mutex.h"

namespace lockplace {

// After a failure the locker keeps what it held.
enum class [[nodiscard]] LockResult : std::uint8_t {
  kOk,
  kTimedOut,
  kDeadlock,  // this is a victim: undo its work, call UnlockAll, and start again
  kNotHeld,
  // The rest come from a GraphLocker.
  kNoSuchNode,
  kNodeExists,
  kNotAParent,
  kHasChildren,
  kHoldsBelow,
  kCycle,
};

// When to give up: never, after a time, or at a time. One that has passed makes a request a try.
class Deadline {
 public:
  using Clock = std::chrono::steady_clock;

  Deadline() = default;
  Deadline(Clock::time_point time) : time_(time) {}
  template <class Rep, class Period>
  Deadline(std::chrono::duration<Rep, Period> timeout) {
    constexpr double kCentury = 3.2e9;  // longer ones would overflow
    const double seconds = std::chrono::duration<double>(timeout).count();
    if (seconds <= 0) {
      time_ = Clock::time_point::min();
    } else if (seconds < kCentury) {
      time_ = Clock::now() + std::chrono::ceil<Clock::duration>(timeout);
    }
  }

  Clock::time_point time() const { return time_; }
  bool Passed() const {
    return time_ != Clock::time_point::max() &&
           (time_ == Clock::time_point::min() || Clock::now() >= time_);
  }

 private:
  Clock::time_point time_ = Clock::time_point::max();
};

template <class Key, class Hash>
class Locker;

// A key is copyable and has ==. Neither that nor `Hash` may use the manager.
template <class Key = std::uint64_t, class Hash = std::hash<Key>>
class LockManager {
 public:
  // A request looks for deadlock once it has waited for `deadlock_delay`.
  explicit LockManager(std::chrono::microseconds deadlock_delay = std::chrono::microseconds(500))
      : deadlock_delay_(deadlock_delay) {}
  LockManager(const LockManager&) = delete;
  LockManager& operator=(const LockManager&) = delete;

  struct Usage {
    std::size_t resources = 0;
    std::size_t granted = 0;
    std::size_t waiting = 0;  // a conversion counts as granted too
  };

  // For monitoring. It visits the shards in turn, so it is exact only while nothing changes.
  Usage CurrentUsage() const {
    Usage usage;
    for (detail::Shard& shard : shards_) {
      const detail::Latched latched(shard.latch);
      shard.resources.ForEach([&usage](const detail::Resource& resource) {
        ++usage.resources;
        for (auto* entry = resource.queue.first(); entry != nullptr; entry = entry->next) {
          if (entry->granted != LockMode::kNone) ++usage.granted;
          if (entry->waits()) ++usage.waiting;
        }
      });
    }
    return usage;
  }

 private:
  friend class Locker<Key, Hash>;

  static constexpr unsigned kShardBits = 10;

  detail::Shard& ShardOf(std::uint64_t hash) { return shards_[hash >> (64 - kShardBits)]; }

  mutable std::vector<detail::Shard> shards_{std::size_t{1} << kShardBits};
  std::chrono::microseconds deadlock_delay_;
  alignas(64) RwMutex search_;
};

template <class Key = std::uint64_t, class Hash = std::hash<Key>>
class Locker {
 public:
  explicit Locker(LockManager<Key, Hash>& manager) : manager_(manager) {}
  Locker(const Locker&) = delete;
  Locker& operator=(const Locker&) = delete;
  ~Locker() { UnlockAll(); }

  // Raises the hold on `key` to the supremum of it and `mode`. Locks are not counted.
  LockResult Lock(const Key& key, LockMode mode, Deadline deadline = {}) {
    const std::uint64_t hash = HashOf(key);
    Request* const held = Find(key, hash);
    if (Covers(held != nullptr ? held->granted : LockMode::kNone, mode)) return LockResult::kOk;
    Request& request = held != nullptr ? *held : spare_requests_.Next();
    // The key is copied before the latch is taken, since that may allocate or throw.
    if (held == nullptr) spare_resources_.Next().key.emplace(key);

    detail::Shard& shard = manager_.ShardOf(hash);
    bool granted = false;
    {
      const detail::Latched latched(shard.latch);
      if (held == nullptr) {
        request.waiter = &waiter_;
        request.resource = &ResourceFor(shard, key, hash);
      }
      detail::GrantQueue& queue = request.resource->queue;
      granted = queue.Admits(request, mode);
      if (!granted && deadline.Passed()) return LockResult::kTimedOut;
      queue.Request(request, mode);
      if (!granted) BeginWait(shard, request);
    }
    if (!LP_DETAIL_LIKELY(granted)) {
      if (const LockResult result = Wait(shard, deadline); result != LockResult::kOk) return result;
    }
    if (held == nullptr) Remember(spare_requests_.Take(), hash);
    return LockResult::kOk;
  }

  LockResult Unlock(const Key& key) {
    Request* const request = Find(key, HashOf(key));
    if (request == nullptr) return LockResult::kNotHeld;
    Release(*request);
    return LockResult::kOk;
  }

  // Ends the transaction. The locker can run another, which then allocates nothing.
  void UnlockAll() noexcept {
    if (last_ == nullptr && !defeated_) return;
    while (last_ != nullptr) Release(*last_);
    defeats_ = defeated_ ? defeats_ + (defeats_ < kMostDefeats ? 1 : 0) : 0;
    defeated_ = false;
  }

  LockMode Held(const Key& key) const {
    const Request* const request = Find(key, HashOf(key));
    return request != nullptr ? request->granted : LockMode::kNone;
  }

  // Calls `visit(key, mode)` for each lock, the latest first. It must not change the locker.
  template <class Visit>
  void ForEachHeld(Visit visit) const {
    for (const Request* request = last_; request != nullptr; request = request->earlier) {
      visit(KeyOf(*request->resource), request->granted);
    }
  }

  // What is lost if this is made a victim. With 0, the default, it is the number of locks held.
  // The cost doubles with each defeat in a row, so that a transaction that retries gets through.
  void SetCost(std::uint32_t cost) { cost_ = cost; }

 private:
  using Request = detail::LockRequest;
  using Clock = Deadline::Clock;

  static constexpr unsigned kMostDefeats = 31;

  struct Resource : detail::Resource {
    std::optional<Key> key;
  };

  static std::uint64_t HashOf(const Key& key) { return detail::Mix(Hash()(key)); }
  static const Key& KeyOf(const detail::Resource& resource) {
    return *static_cast<const Resource&>(resource).key;
  }

  Request* Find(const Key& key, std::uint64_t hash) const {
    return held_.Find(hash, [&key](const Request& each) { return KeyOf(*each.resource) == key; });
  }

  detail::Resource& ResourceFor(detail::Shard& shard, const Key& key, std::uint64_t hash) {
    const auto matches = [&key](const detail::Resource& each) { return KeyOf(each) == key; };
    if (detail::Resource* const found = shard.resources.Find(hash, matches)) return *found;
    Resource& fresh = spare_resources_.Take();
    fresh.hash = hash;
    shard.resources.Insert(fresh);
    return fresh;
  }

  void Remember(Request& request, std::uint64_t hash) noexcept {
    request.hash = hash;
    held_.Insert(request);
    request.earlier = last_;
    request.later = nullptr;
    if (last_ != nullptr) last_->later = &request;
    last_ = &request;
  }

  void Release(Request& request) noexcept {
    auto& resource = static_cast<Resource&>(*request.resource);
    detail::Shard& shard = manager_.ShardOf(request.hash);
    bool idle = false;
    {
      detail::EndWaits end_waits;
      const detail::Latched latched(shard.latch);
      resource.queue.Release(request, end_waits);
      idle = resource.queue.empty();
      if (idle) shard.resources.Erase(resource);
    }
    if (idle) {
      resource.key.reset();
      spare_resources_.Give(resource);
    }
    held_.Erase(request);
    if (request.earlier != nullptr) request.earlier->later = request.later;
    (request.later != nullptr ? request.later->earlier : last_) = request.earlier;
    spare_requests_.Give(request);
  }

  void BeginWait(detail::Shard& shard, Request& request) noexcept {
    const std::uint64_t cost = cost_ != 0 ? cost_ : held_.size();
    waiter_.request = &request;
    waiter_.cost = (cost != 0 ? cost : 1) << defeats_;
    waiter_.victim = false;
    waiter_.done.Reset();
    waiter_.shard.store(&shard, std::memory_order_relaxed);
  }

  // If the search for deadlock finds no memory, the program ends.
  LP_DETAIL_OUTLINE LockResult Wait(detail::Shard& shard, Deadline deadline) noexcept {
    if (!waiter_.done.Spin()) {
      // One that holds nothing is waited for only by later requests, which do their own search.
      const Deadline search(manager_.deadlock_delay_);
      if (last_ != nullptr && search.time() < deadline.time() && !SleepUntil(search)) Search();
      if (!SleepUntil(deadline)) {
        detail::EndWaits end_waits;
        const detail::Latched latched(shard.latch);
        if (!waiter_.done.IsSet()) {
          detail::Withdraw(*waiter_.request, end_waits);
          return LockResult::kTimedOut;
        }
      }
    }
    defeated_ = defeated_ || waiter_.victim;
    return waiter_.victim ? LockResult::kDeadlock : LockResult::kOk;
  }

  void Search() {
    manager_.search_.lock();
    detail::DeadlockSearch().BreakCyclesThrough(waiter_);
    manager_.search_.unlock();
  }

  // False if the wait is not over by then.
  bool SleepUntil(Deadline deadline) noexcept {
    while (!waiter_.done.IsSet()) {
      if (deadline.Passed()) return false;
      if (deadline.time() == Clock::time_point::max()) {
        waiter_.done.Sleep();
      } else {
        const std::chrono::nanoseconds left = deadline.time() - Clock::now();
        if (left.count() > 0) waiter_.done.Sleep(left.count());
      }
    }
    return true;
  }

  LockManager<Key, Hash>& manager_;
  detail::ChainTable<Request, 32> held_;
  Request* last_ = nullptr;
  detail::Spares<Request> spare_requests_;
  detail::Spares<Resource> spare_resources_;
  std::uint32_t cost_ = 0;
  unsigned defeats_ = 0;
  bool defeated_ = false;
  detail::Waiter waiter_;
};

}  // namespace lockplace
