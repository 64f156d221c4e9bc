// The counts of a profiled process. Nothing here takes a lock or is ever freed, so threads may go
// on counting while the process exits, and a library may be unloaded before it does.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <vector>

#include "platform.h"

namespace lockplace::detail {

// What is counted for a slot, in the order of the file.
enum LockCount : std::uint8_t {
  kAcquisitions,  // failed tries too
  kContended,
  kWaitNs,
  kHoldNs,
  kCompared,  // acquisitions that were compared with a recent one by another thread
  kCollided,  // and were of the same mutex, in a mode that conflicts
  kLockCounts,
};
enum RunCount : std::uint8_t { kRuns, kRestarts };

// A cache line of counts for each of several groups of threads.
class Counts {
 public:
  void Add(std::size_t thread, std::size_t which, std::uint64_t amount) noexcept {
    if (amount == 0) return;
    shards_[thread % kShards].values[which].fetch_add(amount, std::memory_order_relaxed);
  }

  std::uint64_t Sum(std::size_t which) const noexcept {
    std::uint64_t sum = 0;
    for (const Shard& shard : shards_) sum += shard.values[which].load(std::memory_order_relaxed);
    return sum;
  }

  void Clear() noexcept {
    for (Shard& shard : shards_) {
      for (auto& value : shard.values) value.store(0, std::memory_order_relaxed);
    }
  }

 private:
  static constexpr std::size_t kShards = 16;
  struct alignas(64) Shard {
    std::atomic<std::uint64_t> values[kLockCounts] = {};
  };

  Shard shards_[kShards];
};

struct ProfiledClass {
  struct alignas(64) Sample {
    std::atomic<std::uint64_t> value{0};  // twice a mutex's address, plus 1 if taken exclusively
  };

  Sample recent[2];  // an acquisition by a thread with an even number, and by one with an odd one
  std::string name;
  ProfiledClass* next = nullptr;
};

struct SlotCounts {
  Counts counts;
  ProfiledClass* lock_class = nullptr;
};

struct SiteCounts {
  Counts counts;
  std::string name;
  std::uint64_t fingerprint = 0;
  std::vector<SlotCounts> slots;
  SiteCounts* next = nullptr;
};

struct ProfileState {
  std::atomic<SiteCounts*> sites{nullptr};
  std::atomic<ProfiledClass*> classes{nullptr};
  std::atomic<std::size_t> threads{0};
  std::atomic<std::size_t> writers{0};
  const std::string* directory = nullptr;  // where the process started
};

// The names change with the layout, so that code from two versions cannot misread it.
LP_DETAIL_ONE_PER_PROCESS inline ProfileState profile_state_v1;
LP_DETAIL_ONE_PER_PROCESS inline thread_local std::size_t profiled_thread_v1 = 0;

inline std::size_t ThreadNumber() noexcept {
  if (profiled_thread_v1 == 0) profiled_thread_v1 = ++profile_state_v1.threads;
  return profiled_thread_v1;
}

inline ProfiledClass* RegisterClass(const char* name) {
  auto* const fresh = new ProfiledClass;
  fresh->name = name;
  fresh->next = profile_state_v1.classes.load();
  do {
    for (ProfiledClass* known = fresh->next; known != nullptr; known = known->next) {
      if (known->name != name) continue;
      delete fresh;
      return known;
    }
  } while (!profile_state_v1.classes.compare_exchange_weak(fresh->next, fresh));
  return fresh;
}

inline SiteCounts& RegisterSite(const char* name, std::uint64_t fingerprint,
                                std::initializer_list<const char*> classes) {
  auto* const site = new SiteCounts;
  site->name = name;
  site->fingerprint = fingerprint;
  site->slots = std::vector<SlotCounts>(classes.size());
  std::size_t slot = 0;
  for (const char* lock_class : classes) site->slots[slot++].lock_class = RegisterClass(lock_class);
  while (!profile_state_v1.sites.compare_exchange_weak(site->next, site)) {
  }
  return *site;
}

inline void ClearCounts() noexcept {
  for (SiteCounts* site = profile_state_v1.sites; site != nullptr; site = site->next) {
    site->counts.Clear();
    for (SlotCounts& slot : site->slots) slot.counts.Clear();
  }
}

}  // namespace lockplace::detail
