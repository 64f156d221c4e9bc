// A few distinct mutexes in address order, for a guard in State::kSimple. Anything else needs
// Batch.
//
// Call Add for each request, Fits, Arrange for each request, IsDistinct, and then Lock. It is all
// inlined, so that the counts stay in registers and what the requests' types rule out folds away.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "thread_locks.h"

namespace lockplace::detail {

LP_DETAIL_INLINE inline void UnlockAt(HoldList& holds, std::size_t position) {
  Hold& hold = holds.At(position);
  hold.kind->unlock(std::exchange(hold.mutex, nullptr));
}

struct AddressSpan {
  LP_DETAIL_INLINE bool empty() const { return highest == 0; }
  LP_DETAIL_INLINE bool Contains(const void* mutex) const {
    const auto address = reinterpret_cast<std::uintptr_t>(mutex);
    return !empty() && lowest <= address && address <= highest;
  }
  LP_DETAIL_INLINE void Include(AddressSpan other) {
    if (other.lowest < lowest) lowest = other.lowest;
    if (other.highest > highest) highest = other.highest;
  }

  std::uintptr_t lowest = UINTPTR_MAX;
  std::uintptr_t highest = 0;
};

class ShortBatch {
 public:
  static constexpr std::size_t kCapacity = 16;

  // Apart from the rest, since arrays keep an object in memory.
  struct Room {
    void* mutexes[kCapacity + 3];
    const Kind* kinds[kCapacity];
    Positions* rounds[kCapacity];
    Positions no_round = 0;
  };

  // `base` is the size of `holds`.
  LP_DETAIL_INLINE ShortBatch(Room& room, HoldList& holds, std::size_t base)
      : room_(room), holds_(holds), base_(base) {}

  LP_DETAIL_INLINE std::size_t size() const { return size_; }
  LP_DETAIL_INLINE bool empty() const { return size_ == 0; }

  // Returns where the request's mutexes end.
  template <class Request>
  LP_DETAIL_INLINE std::size_t Add(Request& request) {
    request.ForEach([this](auto single, auto... round) LP_DETAIL_INLINE {
      using Ops = typename decltype(single)::Ops;
      plain_ = plain_ && Ops::kByAddress && !Ops::kFiveModes;
      const std::size_t i = size_++ % kCapacity;
      room_.mutexes[i] = single.mutex;
      room_.kinds[i] = &Ops::kKind;
      room_.rounds[i] = &room_.no_round;
      ((room_.rounds[i] = round), ...);
    });
    return size_;
  }

  LP_DETAIL_INLINE bool Fits() {
    if (!plain_ || size_ > kCapacity || base_ + size_ > HoldList::kInline) return false;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): it is only compared
    void* const last = reinterpret_cast<void*>(UINTPTR_MAX);
    room_.mutexes[size_] = room_.mutexes[size_ + 1] = room_.mutexes[size_ + 2] = last;
    return true;
  }

  // Writes the next request's mutexes past the end of the holds, each at its place in the order.
  // Counting the lesser addresses takes no branch that depends on them.
  LP_DETAIL_INLINE Positions Arrange(std::size_t end, SlotSet slot) {
    Positions positions = 0;
    for (; arranged_ < end; ++arranged_) {
      void* const mutex = room_.mutexes[arranged_];
      std::size_t position = base_;
      for (void **other = room_.mutexes, **const stop = other + size_; other < stop; other += 4) {
        position += Less(other[0], mutex);
        position += Less(other[1], mutex);
        position += Less(other[2], mutex);
        position += Less(other[3], mutex);
      }
      positions |= Positions{1} << position;
      holds_.SetAt(position, mutex, room_.kinds[arranged_], slot);
      *room_.rounds[arranged_] |= Positions{1} << position;
    }
    filled_ |= positions;
    return positions;
  }

  // Whether the mutexes differ from each other, and from those that are held.
  LP_DETAIL_INLINE bool IsDistinct() const {
    if (empty()) return true;
    if (filled_ >> base_ != (Positions{1} << size_) - 1) return false;
    for (std::size_t i = 0; i < base_; ++i) {
      const void* const held = holds_.At(i).mutex;
      for (std::size_t j = Addresses().Contains(held) ? size_ : 0; j-- > 0;) {
        if (room_.mutexes[j] == held) return false;
      }
    }
    return true;
  }

  // Of an arranged batch that is not empty.
  LP_DETAIL_INLINE AddressSpan Addresses() const {
    return {reinterpret_cast<std::uintptr_t>(holds_.At(base_).mutex),
            reinterpret_cast<std::uintptr_t>(holds_.At(base_ + size_ - 1).mutex)};
  }

  // If a lock throws, the guard has not heard of those before it, so `thread` takes over.
  LP_DETAIL_INLINE void Lock(ThreadLocks& thread) {
    const std::size_t end = base_ + size_;
    std::size_t position = base_;
    const auto finish = [&]() LP_DETAIL_INLINE {
      holds_.Resize(position);
      if (position != end) thread.Generalize();
    };
    const AtExit<decltype(finish)> at_exit{finish};
    for (; position != end; ++position) holds_.At(position).kind->lock(holds_.At(position).mutex);
  }

 private:
  LP_DETAIL_INLINE static std::size_t Less(const void* a, const void* b) {
    return reinterpret_cast<std::uintptr_t>(a) < reinterpret_cast<std::uintptr_t>(b) ? 1 : 0;
  }

  Room& room_;
  HoldList& holds_;
  std::size_t base_;
  std::size_t size_ = 0;
  std::size_t arranged_ = 0;
  Positions filled_ = 0;
  bool plain_ = true;
};

}  // namespace lockplace::detail
