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
  bool TakeInOrder(ThreadLocks& thread, Meters meters) {
    Sort();
    thread.Generalize();
    // While the keys are addresses, a mutex that this call has taken is the one before.
    std::size_t earlier = thread.holds.size();
    const void* previous = nullptr;
    for (std::size_t i = 0; i < size_; ++i) {
      if (items_[i].kind->in_mode != nullptr && items_[i].mutex != previous) JoinModes(i);
      const auto [key, mutex, kind, slot] = items_[i];
      if (key != reinterpret_cast<std::uintptr_t>(mutex)) earlier = SIZE_MAX;
      Hold* const held = thread.holds.Find(mutex, mutex == previous ? SIZE_MAX : earlier);
      if (!thread.Take(How, {mutex, kind, Bit(slot), meters.For(slot)}, held)) return false;
      previous = mutex;
    }
    return true;
  }

 private:
  static constexpr std::size_t kLongestInsertionSort = 24;

  // Neither of S and IX covers the other, so the first request for a mutex asks for them all.
  void JoinModes(std::size_t first) {
    const Kind*& kind = items_[first].kind;
    for (std::size_t i = first + 1; i < size_ && items_[i].mutex == items_[first].mutex; ++i) {
      kind = kind->in_mode(Supremum(kind->mode, items_[i].kind->mode));
    }
  }

  void FreeMemory() {
    if (items_ != inline_) ::operator delete(items_);
  }

  LP_DETAIL_OUTLINE void Grow() {
    void* const fresh = ::operator new(2 * capacity_ * sizeof(Wanted));
    std::memcpy(fresh, items_, size_ * sizeof(Wanted));
    FreeMemory();
    items_ = static_cast<Wanted*>(fresh);
    capacity_ *= 2;
  }

  // <algorithm> would take longer to parse than the whole runtime.
  void Sort() {
    std::size_t i = 1;
    while (i < size_ && !Precedes(items_[i], items_[i - 1])) ++i;
    if (i < size_ && size_ > kLongestInsertionSort) {
      std::qsort(items_, size_, sizeof(Wanted), [](const void* left, const void* right) {
        const Wanted& a = *static_cast<const Wanted*>(left);
        const Wanted& b = *static_cast<const Wanted*>(right);
        return Precedes(a, b) ? -1 : static_cast<int>(Precedes(b, a));
      });
      return;
    }
    for (; i < size_; ++i) {
      const Wanted wanted = items_[i];
      std::size_t j = i;
      for (; j > 0 && Precedes(wanted, items_[j - 1]); --j) items_[j] = items_[j - 1];
      items_[j] = wanted;
    }
  }

  Wanted inline_[Inline];
  Wanted* items_ = inline_;
  std::size_t size_ = 0;
  std::size_t capacity_ = Inline;
};

}  // namespace lockplace::detail
