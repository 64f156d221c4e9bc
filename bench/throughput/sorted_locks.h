// What a careful programmer writes in place of std::scoped_lock for a set that is known only at run
// time: it locks in address order, takes a repeated mutex once, and does not allocate.
#pragma once

#include <functional>
#include <mutex>
#include <shared_mutex>
#include <type_traits>

namespace bench {

template <class Mutex, int Capacity>
class SortedLocks {
 public:
  SortedLocks() {}  // NOLINT(modernize-use-equals-default): leaves the arrays unset
  SortedLocks(const SortedLocks&) = delete;
  SortedLocks& operator=(const SortedLocks&) = delete;
  ~SortedLocks() {
    while (released_ < size_) ReleaseNext();
  }

  // Call it in the order of the uses.
  void Add(Mutex& mutex, bool exclusive = true) {
    uses_[size_] = {&mutex, exclusive};
    int i = size_;
    for (; i > 0 && std::less<>()(&mutex, sorted_[i - 1]->mutex); --i) sorted_[i] = sorted_[i - 1];
    sorted_[i] = &uses_[size_++];
  }

  // Of the uses of one mutex, the last comes to stand for them all.
  void Lock() {
    for (int i = 0; i < size_; ++i) {
      Use& use = *sorted_[i];
      if (i + 1 < size_ && sorted_[i + 1]->mutex == use.mutex) {
        sorted_[i + 1]->exclusive |= use.exclusive;
        use.mutex = nullptr;
      } else if constexpr (kShares) {
        use.exclusive ? use.mutex->lock() : use.mutex->lock_shared();
      } else {
        use.mutex->lock();
      }
    }
  }

  // The next use is over.
  void ReleaseNext() {
    const Use& use = uses_[released_++];
    if (use.mutex == nullptr) return;
    if constexpr (kShares) {
      use.exclusive ? use.mutex->unlock() : use.mutex->unlock_shared();
    } else {
      use.mutex->unlock();
    }
  }

 private:
  static constexpr bool kShares = std::is_same_v<Mutex, std::shared_mutex>;

  struct Use {
    Mutex* mutex;
    bool exclusive;
  };

  Use uses_[Capacity];
  Use* sorted_[Capacity];
  int size_ = 0;
  int released_ = 0;
};

// Locks two mutexes, which may be one, in address order.
class PairLock {
 public:
  PairLock(std::mutex& first, std::mutex& second)
      : first_(&first == &second ? nullptr : &first), second_(second) {
    const bool ascending = std::less<>()(&first, &second);
    if (ascending) first.lock();
    second.lock();
    if (!ascending && first_ != nullptr) first.lock();
  }
  PairLock(const PairLock&) = delete;
  PairLock& operator=(const PairLock&) = delete;
  ~PairLock() {
    ReleaseFirst();
    second_.unlock();
  }

  void ReleaseFirst() {
    if (first_ != nullptr) first_->unlock();
    first_ = nullptr;
  }

 private:
  std::mutex* first_;
  std::mutex& second_;
};

}  // namespace bench
