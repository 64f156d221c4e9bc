// What the threads of a lock manager share, whatever its type of key, and the search for deadlock.
//
// A shard's latch guards its resources, their queues, and the Waiter of each request that waits
// there. Only the one search for deadlock ever holds two latches, so latches cannot deadlock.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "chain_table.h"
#include "grant_queue.h"
#include "latch.h"
#include "victims.h"

namespace lockplace::detail {

struct Resource {
  std::uint64_t hash = 0;
  Resource* chain = nullptr;
  GrantQueue queue;
};

struct alignas(64) Shard {
  Latch latch;
  bool searched = false;  // the search for deadlock holds the latch; only that search uses this
  ChainTable<Resource, 4> resources;
};

struct LockRequest;

// The part of a transaction that other threads see.
struct Waiter {
  std::atomic<Shard*> shard{nullptr};  // where it waits
  LockRequest* request = nullptr;
  std::uint64_t cost = 0;
  bool victim = false;
  Signal done;
};

struct LockRequest : QueueEntry {
  Waiter* waiter = nullptr;
  Resource* resource = nullptr;

  // For the owner alone.
  std::uint64_t hash = 0;
  LockRequest* chain = nullptr;
  LockRequest* earlier = nullptr;
  LockRequest* later = nullptr;
};

// Ends the wait of each entry that it is called with.
struct EndWaits {
  void operator()(QueueEntry& entry) {
    Waiter& waiter = *static_cast<LockRequest&>(entry).waiter;
    waiter.shard.store(nullptr, std::memory_order_relaxed);
    wakeups.Set(waiter.done);
  }

  Wakeups wakeups;
};

// Takes back a request that waits. Another transaction holds the resource, so it stays in use.
inline void Withdraw(LockRequest& request, EndWaits& end_waits) {
  request.resource->queue.Cancel(request, end_waits);
  end_waits(request);
}

// Follows the waits-for relation from one waiter, and keeps each shard that it meets latched, so
// what it sees is true all at once. A wait that it just misses is followed by a search of its own.
class DeadlockSearch {
 public:
  DeadlockSearch() = default;
  DeadlockSearch(const DeadlockSearch&) = delete;
  DeadlockSearch& operator=(const DeadlockSearch&) = delete;
  ~DeadlockSearch() {
    for (Shard* shard : shards_) {
      shard->searched = false;
      shard->latch.unlock();
    }
  }

  void BreakCyclesThrough(Waiter& start) {
    if (Visit(start) == kRunning) return;
    bool cycle = false;
    for (std::size_t i = 0; i < waiters_.size(); ++i) {
      const LockRequest& request = *waiters_[i]->request;
      request.resource->queue.ForEachBlocker(request, [&](QueueEntry& blocker) {
        const std::size_t other = Visit(*static_cast<LockRequest&>(blocker).waiter);
        if (other != kRunning) graph_[i].waits_for.push_back(other);
        cycle = cycle || other == 0;
      });
    }
    if (!cycle) return;
    for (const std::size_t i : CheapestVictims(graph_)) {
      if (!StillWaits(*waiters_[i])) continue;  // an earlier victim let it in
      waiters_[i]->victim = true;
      Withdraw(*waiters_[i]->request, end_waits_);
    }
  }

 private:
  static constexpr std::size_t kRunning = SIZE_MAX;

  // The waiter is alive: it has a request in a latched shard. Or it is the caller.
  std::size_t Visit(Waiter& waiter) {
    if (const auto known = indices_.find(&waiter); known != indices_.end()) return known->second;
    Shard* const shard = waiter.shard.load(std::memory_order_relaxed);
    if (shard == nullptr) return kRunning;
    if (!shard->searched) {
      shards_.push_back(shard);
      shard->latch.lock();
      shard->searched = true;
    }
    if (waiter.shard.load(std::memory_order_relaxed) != shard) return kRunning;
    waiters_.push_back(&waiter);
    graph_.push_back({waiter.cost, {}});
    return indices_[&waiter] = waiters_.size() - 1;
  }

  // A waiter that was let in may be running, but it cannot end: its request is in a latched shard.
  static bool StillWaits(const Waiter& waiter) {
    const Shard* const shard = waiter.shard.load(std::memory_order_relaxed);
    return shard != nullptr && shard->searched;
  }

  EndWaits end_waits_;
  std::vector<Shard*> shards_;
  std::vector<Waiter*> waiters_;
  std::vector<WaitingTransaction> graph_;
  std::unordered_map<const Waiter*, std::size_t> indices_;
};

}  // namespace lockplace::detail
