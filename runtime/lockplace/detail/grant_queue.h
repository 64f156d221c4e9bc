// The requests for one resource, and Gray's rules for granting them. It knows nothing of threads
// or time, never blocks and never allocates: the caller owns the entries, one for each transaction.
//
// The queue is the granted group, then the new requests in order of arrival. A conversion waits
// inside the group, and keeps every new request out. After each call, nothing that waits could be
// granted. Nobody starves: a waiter has only so many ahead of it, and each converts at most 3
// times.
#pragma once

#include <cstdint>

#include "../lock_mode.h"

namespace lockplace::detail {

// Derive from it to add the owner. It must stay in place while it is in a queue.
struct QueueEntry {
  bool waits() const { return wanted != granted; }

  LockMode granted = LockMode::kNone;
  LockMode wanted = LockMode::kNone;
  QueueEntry* previous = nullptr;
  QueueEntry* next = nullptr;
};

class GrantQueue {
 public:
  bool empty() const { return first_ == nullptr; }
  const QueueEntry* first() const { return first_; }

  // The supremum of the granted modes, leaving out one holder of `except`.
  LockMode GroupMode(LockMode except = LockMode::kNone) const {
    // The members are compatible, so IX and S are never both there and the last mode is the top.
    for (std::size_t i = kModes - 1; i > 0; --i) {
      if (holders_[i] > (i == IndexOf(except) ? 1U : 0U)) return static_cast<LockMode>(i);
    }
    return LockMode::kNone;
  }

  // Whether Request would grant `mode` at once.
  bool Admits(const QueueEntry& entry, LockMode mode) const {
    if (empty()) return true;
    if (entry.granted == LockMode::kNone && (first_new_ != nullptr || conversions_ != 0)) {
      return false;
    }
    return Compatible(GroupMode(entry.granted), Supremum(entry.granted, mode));
  }

  // A new request or a conversion, by an entry that does not wait. False if it now waits.
  bool Request(QueueEntry& entry, LockMode mode) {
    if (Covers(entry.granted, mode)) return true;
    const bool admitted = Admits(entry, mode);
    entry.wanted = Supremum(entry.granted, mode);
    if (entry.granted == LockMode::kNone) {
      LinkBefore(nullptr, entry);
      if (!admitted && first_new_ == nullptr) first_new_ = &entry;
    } else if (!admitted) {
      Unlink(entry);  // to the end of the group, so that conversions are in order of arrival
      LinkBefore(first_new_, entry);
      ++conversions_;
    }
    if (admitted) Grant(entry);
    return admitted;
  }

  // Takes back a waiting request; a conversion keeps its old mode. `granted(entry)` hears of each
  // request that this lets in.
  template <class Granted>
  void Cancel(QueueEntry& entry, Granted&& granted) {
    if (entry.granted == LockMode::kNone) {
      Unlink(entry);
    } else {
      --conversions_;
    }
    entry.wanted = entry.granted;
    GrantWaiters(granted);
  }

  // Removes an entry that is granted and does not wait.
  template <class Granted>
  void Release(QueueEntry& entry, Granted&& granted) {
    --holders_[IndexOf(entry.granted)];
    entry.granted = entry.wanted = LockMode::kNone;
    Unlink(entry);
    GrantWaiters(granted);
  }

  // The waits-for relation. A new request waits for every waiter ahead of it, even a compatible
  // one, since it may not pass it. The paper leaves those out, and so misses some deadlocks.
  template <class Visit>
  void ForEachBlocker(const QueueEntry& waiter, Visit&& visit) const {
    const bool converts = waiter.granted != LockMode::kNone;
    for (QueueEntry* other = first_; other != (converts ? first_new_ : &waiter);
         other = other->next) {
      if (other == &waiter) continue;
      if (!Compatible(other->granted, waiter.wanted) || (!converts && other->waits())) {
        visit(*other);
      }
    }
  }

 private:
  void Grant(QueueEntry& entry) {
    if (entry.granted != LockMode::kNone) --holders_[IndexOf(entry.granted)];
    ++holders_[IndexOf(entry.wanted)];
    entry.granted = entry.wanted;
  }

  // One pass is enough, because a grant only makes the group stronger.
  template <class Granted>
  void GrantWaiters(Granted& granted) {
    for (QueueEntry* entry = first_; conversions_ != 0 && entry != first_new_;) {
      QueueEntry& member = *entry;
      entry = entry->next;
      if (!member.waits() || !Compatible(GroupMode(member.granted), member.wanted)) continue;
      --conversions_;
      Grant(member);
      granted(member);
    }
    while (first_new_ != nullptr && conversions_ == 0 &&
           Compatible(GroupMode(), first_new_->wanted)) {
      QueueEntry& entry = *first_new_;
      first_new_ = entry.next;
      Grant(entry);
      granted(entry);
    }
  }

  void LinkBefore(QueueEntry* next, QueueEntry& entry) {
    QueueEntry*& previous = next != nullptr ? next->previous : last_;
    entry.next = next;
    entry.previous = previous;
    (previous != nullptr ? previous->next : first_) = &entry;
    previous = &entry;
  }

  void Unlink(QueueEntry& entry) {
    if (first_new_ == &entry) first_new_ = entry.next;
    (entry.previous != nullptr ? entry.previous->next : first_) = entry.next;
    (entry.next != nullptr ? entry.next->previous : last_) = entry.previous;
  }

  QueueEntry* first_ = nullptr;
  QueueEntry* last_ = nullptr;
  QueueEntry* first_new_ = nullptr;  // the first that is outside the granted group
  std::uint32_t holders_[kModes] = {};
  std::uint32_t conversions_ = 0;  // that wait
};

}  // namespace lockplace::detail
