// The locks of one run of a transaction. Only rewritten code uses a guard, always as a local
// variable, on one thread.
//
// A slot is one lock of the plan; at run time it names any number of mutexes. A mutex is locked
// once, however many slots name it, and unlocked when none does or the guard ends, in reverse order
// of acquisition. A nested guard skips what an enclosing one holds, and claims the rest.
//
// ThreadLocks can do all of that. To cost no more than hand-placed locks, a guard does the work
// itself while it is the only one and no mutex has two slots (State::kSimple). Its
// address never escapes, so the optimiser keeps `simple_` in registers or folds it away. `simple_`
// is written in every state, which spares the optimiser a merge, but is true only in that one.
//
// Nobody looks for the locks of a leaf, so it leaves them out of the thread's list, and the state
// idle, until it needs the list itself.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "batch.h"
#include "request.h"
#include "rounds.h"
#include "short_batch.h"
#include "thread_locks.h"

namespace lockplace::detail {

template <std::size_t Value, std::size_t... List>
inline constexpr int kCount = (0 + ... + (Value == List ? 1 : 0));

template <LockMode First, LockMode Second, class... Requests>
inline constexpr bool kWantsBoth =
    ((Requests::kWanted == First) || ...) && ((Requests::kWanted == Second) || ...);

struct NoMeters {
  LP_DETAIL_INLINE Meter* For(std::size_t /*slot*/) const { return nullptr; }
};

template <std::size_t Slots, class Meters, bool Leaf = false>
class BasicGuard {
 public:
  BasicGuard(const BasicGuard&) = delete;
  BasicGuard& operator=(const BasicGuard&) = delete;

  // Takes locks of one class, in the order of their keys.
  template <class... Requests>
  LP_DETAIL_INLINE void Acquire(Requests... requests) {
    Take<Way::kBlock>(requests...);
  }

  // Takes locks out of order, under an exclusive gate.
  template <class... Requests>
  LP_DETAIL_INLINE void Claim(Requests... requests) {
    Take<Way::kClaim>(requests...);
  }

  // If a mutex is busy: releases all of this guard's locks, waits for it, and returns false.
  template <class... Requests>
  [[nodiscard]] LP_DETAIL_INLINE bool Try(Requests... requests) {
    return Take<Way::kTry>(requests...) || Forget();
  }

  // Try, for a mutex that may be destroyed once the other locks are gone. It backs off instead.
  template <class... Requests>
  [[nodiscard]] LP_DETAIL_INLINE bool TryFound(Requests... requests) {
    return Take<Way::kTryFound>(requests...) || Forget();
  }

  // Takes `request_for(object)` in the middle of an expression.
  template <class Object, class RequestFor>
  LP_DETAIL_INLINE Object&& AcquireIn(Object&& object, RequestFor request_for) {
    Acquire(request_for(object));
    return static_cast<Object&&>(object);
  }

  template <class Object, class RequestFor>
  LP_DETAIL_INLINE Object&& ClaimIn(Object&& object, RequestFor request_for) {
    Claim(request_for(object));
    return static_cast<Object&&>(object);
  }

  // The mutex is about to be destroyed: waits for its last holder, and leaves it unlocked and
  // unknown to every guard of this thread.
  template <class Request>
  LP_DETAIL_INLINE void Retire(Request request) {
    static_assert(Request::kSlot < Slots, "lockplace: the guard has no such slot");
    List();
    request.ForEach([&thread = thread_, meter = MeterOf<Request>()](auto single) {
      thread.Retire(single.mutex, &decltype(single)::Ops::kKind, meter);
    });
  }

  template <std::size_t... Slot>
  LP_DETAIL_INLINE void Release() {
    static_assert(((kCount<Slot, Slot...> == 1) && ...), "lockplace: a slot is listed twice");
    static_assert(((Slot < Slots) && ...), "lockplace: the guard has no such slot");
    if (Slots <= kLastBit + 1 && (used_ & (SlotSet{0} | ... | Bit(Slot))) == 0) return;
    if (LP_DETAIL_LIKELY(IsSimple())) {
      UnlockSimple<true>(std::index_sequence<Slot...>());
    } else if (const SlotSet slots = BitsToRelease<Slot...>() & used_; slots != 0) {
      Current().Release(slots);
    }
    if constexpr (Slots <= kLastBit + 1) used_ &= ~(SlotSet{0} | ... | Bit(Slot));
    if constexpr (kMayBeSimple) ((simple_[Slot].Clear()), ...);
  }

  // At the top of a loop's body: the slot gives up the mutexes that no round will use again.
  template <std::size_t Slot>
  LP_DETAIL_INLINE void NextRound(Rounds<Slot>& rounds) {
    static_assert(Slot < Slots, "lockplace: the guard has no such slot");
    Positions over = rounds.Pass();
    if constexpr (kMayBeSimple) {
      if (LP_DETAIL_LIKELY(IsSimple())) {
        over &= simple_[Slot].set;
        for (simple_[Slot].set ^= over; over != 0; over &= over - 1)
          UnlockAt(thread_.holds, static_cast<std::size_t>(__builtin_ctzll(over)));
        return;
      }
    }
    if (Slot < kLastBit && over != 0 && rounds.layout() == thread_.holds.layout())
      Current().ReleaseAt(over, Bit(Slot));
  }

 protected:
  LP_DETAIL_INLINE explicit BasicGuard(Meters meters) noexcept : meters_(meters) {
    if (kMayBeSimple && LP_DETAIL_LIKELY(thread_.state == State::kIdle)) {
      unlisted_ = Leaf;
      if (!Leaf) thread_.state = State::kSimple;
    } else {
      frame_ = thread_.Enter();
    }
  }

  // Throws what a callable of LP_AFTER_RELEASE throws.
  LP_DETAIL_INLINE ~BasicGuard() noexcept(false) {
    if (LP_DETAIL_LIKELY(IsSimple())) {
      if (!unlisted_) {
        thread_.holds.Resize(0);
        thread_.state = State::kIdle;
      }
      UnlockSimple<false>(SimpleSlots());
    } else {
      thread_.Leave(frame_);
    }
  }

 private:
  using State = ThreadLocks::State;

  static constexpr bool kMayBeSimple = Slots <= 12 && std::is_same_v<Meters, NoMeters>;
  static constexpr std::size_t kEmpty = SIZE_MAX;

  using SimpleSlots = std::make_index_sequence<kMayBeSimple ? Slots : 0>;

  struct SimpleSlot {
    LP_DETAIL_INLINE void Clear() {
      position = kEmpty;
      set = 0;
    }
    LP_DETAIL_INLINE Positions All() const {
      return position != kEmpty ? Positions{1} << (position % HoldList::kInline) : set;
    }

    void* mutex = nullptr;
    const Kind* kind = nullptr;
    std::size_t position = kEmpty;  // in the thread's holds
    Positions set = 0;              // instead, if a ShortBatch took its mutexes
  };

  LP_DETAIL_INLINE bool IsSimple() const {
    return kMayBeSimple && (LP_DETAIL_LIKELY(Leaf && unlisted_) || thread_.state == State::kSimple);
  }

  // Puts a leaf's locks into the thread's list.
  LP_DETAIL_INLINE void List() {
    if (!Leaf || !std::exchange(unlisted_, false)) return;
    for (std::size_t position = 0; position < taken_; ++position) thread_.holds.EraseAt(position);
    List(SimpleSlots());
    thread_.holds.Resize(taken_);
    thread_.state = State::kSimple;
  }

  template <std::size_t... Slot>
  LP_DETAIL_INLINE void List(std::index_sequence<Slot...> /*slots*/) {
    [[maybe_unused]] const auto list = [&](const SimpleSlot& slot, SlotSet bit) LP_DETAIL_INLINE {
      if (slot.position != kEmpty) thread_.holds.SetAt(slot.position, slot.mutex, slot.kind, bit);
    };
    (list(simple_[Slot], Bit(Slot)), ...);
  }

  LP_DETAIL_INLINE ThreadLocks& Current() const {
    thread_.CheckCurrent(frame_);
    return thread_;
  }

  template <class Request>
  LP_DETAIL_INLINE Meter* MeterOf() {
    return meters_.For(Request::kSlot);
  }

  template <Way How, class Request>
  LP_DETAIL_INLINE static Wanted Want(Request request, Positions* round = nullptr) {
    using Ops = typename Request::Ops;
    static_assert(Ops::kCanTry || !MayFail(How), "lockplace: this mutex has no try-lock");
    return {Ops::Key(request.mutex), request.mutex, &Ops::kKind, Request::kSlot, round};
  }

  template <Way How, class... Requests>
  LP_DETAIL_INLINE bool Take(Requests&... requests) {
    [[maybe_unused]] const bool unused = ((used_ & Bit(Requests::kSlot)) | ...) == 0;
    (MarkUsed<Requests::kSlot>(), ...);
    if constexpr (sizeof...(Requests) == 1 && (Requests::kSingle && ...)) {
      return TakeOne<How>(requests...);
    } else if constexpr (sizeof...(Requests) == 2 && (Requests::kSingle && ...) &&
                         !kWantsBoth<LockMode::kS, LockMode::kIX, Requests...>) {
      return TakeTwo<How>(requests...);
    } else {
      List();
      if constexpr (kMayBeSimple && How == Way::kBlock) {
        if (LP_DETAIL_LIKELY(unused && IsSimple() && TakeShort(requests...))) return true;
      }
      constexpr std::size_t kSingles = sizeof...(Requests);
      Batch<(kSingles < 32 ? 32 : kSingles)> batch;
      (requests.ForEach(
           [&batch](auto single, auto... round) { batch.Add(Want<How>(single, round...)); }),
       ...);
      return batch.template TakeInOrder<How>(Current(), meters_);
    }
  }

  // False, with nothing taken, unless the guard can stay simple.
  template <class... Requests>
  LP_DETAIL_INLINE bool TakeShort(Requests&... requests) {
    ShortBatch::Room room;
    ShortBatch batch(room, thread_.holds, taken_);
    const std::size_t ends[] = {batch.Add(requests)...};
    if (!IsSimple() || !batch.Fits()) return false;
    const std::size_t* end = ends;
    const Positions sets[] = {batch.Arrange(*end++, Bit(Requests::kSlot))...};
    if (!batch.IsDistinct()) return false;
    if (batch.empty()) return true;
    batch.Lock(thread_);
    const Positions* set = sets;
    ((simple_[Requests::kSlot].set |= *set++), ...);
    span_.Include(batch.Addresses());
    taken_ += batch.size();
    return true;
  }

  template <Way How, class First, class Second>
  LP_DETAIL_INLINE bool TakeTwo(First first, Second second) {
    if (Precedes(Want<How>(second), Want<How>(first))) {
      return TakeOne<How>(second) && TakeOne<How>(first);
    }
    return TakeOne<How>(first) && TakeOne<How>(second);
  }

  template <Way How, class Request>
  LP_DETAIL_INLINE bool TakeOne(Request request) {
    using Ops = typename Request::Ops;
    static_assert(Ops::kCanTry || !MayFail(How), "lockplace: this mutex has no try-lock");
    void* const mutex = request.mutex;
    constexpr SlotSet kBit = Bit(Request::kSlot);
    if constexpr (!kMayBeSimple) {
      return Current().Take(How, mutex, &Ops::kKind, kBit, MeterOf<Request>());
    } else {
      SimpleSlot& slot = simple_[Request::kSlot];
      if (slot.position != kEmpty && slot.mutex == mutex && slot.kind == &Ops::kKind &&
          IsSimple()) {
        return true;
      }
      if (LP_DETAIL_LIKELY(IsSimple() && slot.position == kEmpty && slot.set == 0 &&
                           taken_ < HoldList::kInline && !Names(mutex, SimpleSlots()))) {
        if constexpr (How == Way::kBlock) {
          Ops::Lock(mutex);
        } else if (!Ops::TryLock(mutex)) {
          if constexpr (MayFail(How)) {
            List();
            thread_.PrepareRestart(How, mutex, &Ops::kKind, nullptr);
            return false;
          }
          WaitFor(How, mutex, Ops::kKind);
        }
        if (!unlisted_) thread_.holds.PushAt(taken_, mutex, &Ops::kKind, kBit);
      } else {
        List();
        if (!Current().Take(How, mutex, &Ops::kKind, kBit, MeterOf<Request>()) && MayFail(How))
          return false;
      }
      slot.mutex = mutex;
      slot.kind = &Ops::kKind;
      slot.position = taken_++;
      return true;
    }
  }

  template <std::size_t... Slot>
  LP_DETAIL_INLINE bool Names([[maybe_unused]] const void* mutex,
                              std::index_sequence<Slot...> /*slots*/) const {
    return ((simple_[Slot].position != kEmpty && simple_[Slot].mutex == mutex) || ...) ||
           (span_.Contains(mutex) && thread_.holds.Find(mutex) != nullptr);
  }

  template <bool Erase, std::size_t... Slot>
  LP_DETAIL_INLINE void UnlockSimple(std::index_sequence<Slot...> /*slots*/) {
    if constexpr (kMayBeSimple && sizeof...(Slot) > 0) {
      if (sizeof...(Slot) > 1 ? !span_.empty() : (simple_[Slot].set | ...) != 0) {
        Positions rest = (simple_[Slot].All() | ...);
        while (rest != 0) {
          const auto position = static_cast<std::size_t>(63 - __builtin_clzll(rest));
          rest ^= Positions{1} << position;
          UnlockAt(thread_.holds, position);
        }
        return;
      }
    }
    if constexpr (kMayBeSimple && sizeof...(Slot) == 1) {
      ((simple_[Slot].position != kEmpty ? UnlockSlot<Erase, Slot>() : void()), ...);
    } else if constexpr (kMayBeSimple && sizeof...(Slot) > 1) {
      if (((simple_[Slot].position == kEmpty) && ...)) return;
      for (std::size_t position = taken_; position-- > 0;) {
        ((simple_[Slot].position == position ? UnlockSlot<Erase, Slot>() : void()), ...);
      }
    }
  }

  template <bool Erase, std::size_t Slot>
  LP_DETAIL_INLINE void UnlockSlot() {
    const SimpleSlot& slot = simple_[Slot];
    if (Erase && !unlisted_) thread_.holds.EraseAt(slot.position);
    slot.kind->unlock(slot.mutex);
  }

  template <std::size_t Slot>
  LP_DETAIL_INLINE void MarkUsed() {
    static_assert(Slot < Slots, "lockplace: the guard has no such slot");
    used_ |= Bit(Slot);
    if constexpr (Slots > kLastBit + 1 && Slot >= kLastBit) high_used_[Slot - kLastBit] = true;
  }

  template <std::size_t... Slot>
  LP_DETAIL_INLINE SlotSet BitsToRelease() {
    constexpr SlotSet kBits = (SlotSet{0} | ... | Bit(Slot));
    if constexpr (Slots > kLastBit + 1) {
      ((Slot >= kLastBit ? void(high_used_[Slot - kLastBit] = false) : void()), ...);
      for (const bool used : high_used_) {
        if (used) return kBits & ~Bit(kLastBit);
      }
    }
    return kBits;
  }

  // After a failed try, which has released everything. Always false.
  LP_DETAIL_INLINE bool Forget() {
    used_ = 0;
    if constexpr (Slots > kLastBit + 1) {
      for (bool& used : high_used_) used = false;
    }
    Forget(SimpleSlots());
    return false;
  }

  template <std::size_t... Slot>
  LP_DETAIL_INLINE void Forget(std::index_sequence<Slot...> /*slots*/) {
    taken_ = 0;
    ((simple_[Slot].Clear()), ...);
  }

  ThreadLocks& thread_ = thread_locks_v2;
  Meters meters_;
  ThreadLocks::Frame frame_{};
  std::size_t taken_ = 0;  // in State::kSimple, the size of the thread's holds
  SlotSet used_ = 0;       // at least the slots that name a mutex
  bool unlisted_ = false;
  AddressSpan span_;  // of the mutexes of all sets
  SimpleSlot simple_[kMayBeSimple && Slots > 0 ? Slots : 1];
  bool high_used_[Slots > kLastBit ? Slots - kLastBit : 1] = {};
};

}  // namespace lockplace::detail
