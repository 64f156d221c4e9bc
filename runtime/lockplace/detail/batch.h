// The mutexes of one call of a guard, to be taken in the order of their keys.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

#include "thread_locks.h"

namespace lockplace::detail {

struct Wanted {
  std::uint64_t key;
  void* mutex;
  const Kind* kind;
  std::size_t slot;
  Positions* round;  // in a Rounds, or null
};

// By key, then by address. Of two requests for one mutex the stronger is first, so the other
// finds it held.
LP_DETAIL_INLINE inline bool Precedes(const Wanted& a, const Wanted& b) {
  if (LP_DETAIL_LIKELY(a.key != b.key)) return a.key < b.key;
  const auto a_address = reinterpret_cast<std::uintptr_t>(a.mutex);
  const auto b_address = reinterpret_cast<std::uintptr_t>(b.mutex);
  if (a_address != b_address) return a_address < b_address;
  return a.kind->mode > b.kind->mode;
}

// Allocates only past `Inline` mutexes.
template <std::size_t Inline>
class Batch {
 public:
  Batch() noexcept {}  // NOLINT(modernize-use-equals-default): leaves inline_ unset
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;
  ~Batch() { FreeMemory(); }

  void Add(const Wanted& wanted) {
    if (size_ == capacity_) Grow();
    items_[size_++] = wanted;
  }

  template <Way How, class Meters>
  LP_DETAIL_OUTLINE bool TakeInOrder(ThreadLocks& thread, Meters meters) {
    Wanted** const order = items_ == inline_ ? inline_order_ : OrderAfter(items_, capacity_);
    Sort(order);
    thread.Generalize();
    // While the keys are addresses, a mutex that this call has taken is the one before.
    std::size_t earlier = thread.holds.size();
    const Wanted* previous = nullptr;
    for (Wanted **at = order, **const end = order + size_; at != end; previous = *at++) {
      Wanted& item = **at;
      const bool again = previous != nullptr && previous->mutex == item.mutex;
      if (item.kind->in_mode != nullptr && !again) JoinModes(at, end);
      if (item.key != reinterpret_cast<std::uintptr_t>(item.mutex)) earlier = SIZE_MAX;
      Hold* const held = thread.holds.Find(item.mutex, again ? SIZE_MAX : earlier);
      if (!thread.Take(How, {item.mutex, item.kind, Bit(item.slot), meters.For(item.slot)}, held))
        return false;
      if (item.round == nullptr || (held != nullptr && !thread.Owns(held))) continue;
      const std::size_t position = held != nullptr
                                       ? static_cast<std::size_t>(held - thread.holds.data())
                                       : thread.holds.size() - 1;
      if (position >= HoldList::kInline) continue;
      if (again && previous->slot == item.slot) *previous->round &= ~(Positions{1} << position);
      *item.round |= Positions{1} << position;
    }
    return true;
  }

 private:
  // On the heap, the order follows the items.
  static Wanted** OrderAfter(Wanted* items, std::size_t capacity) {
    return reinterpret_cast<Wanted**>(items + capacity);
  }

  // Neither of S and IX covers the other, so the first request for a mutex asks for them all.
  static void JoinModes(Wanted** first, Wanted** end) {
    const Kind*& kind = (*first)->kind;
    for (Wanted** at = first + 1; at != end && (*at)->mutex == (*first)->mutex; ++at) {
      kind = kind->in_mode(Supremum(kind->mode, (*at)->kind->mode));
    }
  }

  void FreeMemory() {
    if (items_ != inline_) ::operator delete(items_);
  }

  LP_DETAIL_OUTLINE void Grow() {
    void* const fresh = ::operator new(2 * capacity_ * (sizeof(Wanted) + sizeof(void*)));
    std::memcpy(fresh, items_, size_ * sizeof(Wanted));
    FreeMemory();
    items_ = static_cast<Wanted*>(fresh);
    capacity_ *= 2;
  }

  // Stable, so the requests of one slot for one mutex are neighbours, in the order of their uses.
  // <algorithm> would take longer to parse than the whole runtime.
  void Sort(Wanted** order) const {
    for (std::size_t i = 0; i < size_; ++i) order[i] = &items_[i];
    std::size_t i = 1;
    while (i < size_ && !Precedes(*order[i], *order[i - 1])) ++i;
    if (i < size_ && size_ > Inline) {
      std::qsort(static_cast<void*>(order), size_, sizeof(void*), [](const void* x, const void* y) {
        const Wanted* const a = *static_cast<const Wanted* const*>(x);
        const Wanted* const b = *static_cast<const Wanted* const*>(y);
        return Precedes(*a, *b) ? -1 : Precedes(*b, *a) ? 1 : a < b ? -1 : static_cast<int>(a > b);
      });
      return;
    }
    for (; i < size_; ++i) {
      Wanted* const item = order[i];
      std::size_t j = i;
      for (; j > 0 && Precedes(*item, *order[j - 1]); --j) order[j] = order[j - 1];
      order[j] = item;
    }
  }

  Wanted inline_[Inline];
  Wanted* inline_order_[Inline];
  Wanted* items_ = inline_;
  std::size_t size_ = 0;
  std::size_t capacity_ = Inline;
};

}  // namespace lockplace::detail
