// The locks of all the guards of one thread, and every operation on them in its general form.
//
// Guards nest like scopes. The current one owns the holds from `base_` on, and only reads the
// earlier ones, Retire aside. A mutex is in the list exactly while it is locked, and at most once.
// A mutex's own lock and unlock must not run transactions.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "hold_list.h"

namespace lockplace::detail {

enum class Way : std::uint8_t {
  kBlock,
  kClaim,     // try first, so that ThreadSanitizer learns no order from it
  kTry,       // on failure release all, and wait for the mutex
  kTryFound,  // on failure release all, and back off
};

constexpr bool MayFail(Way way) { return way == Way::kTry || way == Way::kTryFound; }

// Takes a mutex whose try-lock has just failed, or that has none.
inline void WaitFor([[maybe_unused]] Way way, void* mutex, const Kind& kind) {
#ifdef LP_DETAIL_UNDER_TSAN
  // Even under the gate, a restarting transaction may hold the mutex for a moment. Blocking would
  // draw a false report, so keep trying for a few seconds; a real deadlock is reported after that.
  for (std::uint32_t i = 0; way == Way::kClaim && kind.try_lock != nullptr && i < 8000; ++i) {
    BackOff(i);
    if (kind.try_lock(mutex)) return;
  }
#endif
  kind.lock(mutex);
}

// Measures the mutexes of one slot of a profiled guard.
class Meter {
 public:
  // False if a try failed.
  virtual bool Lock(Way way, void* mutex, const Kind& kind) = 0;
  virtual void Unlocked() noexcept = 0;
  // After a failed try: calls `wait(context)`.
  virtual void Restarted(void (*wait)(const void*), const void* context) = 0;

 protected:
  ~Meter() = default;
};

// A callable of LP_AFTER_RELEASE.
struct Deferred {
  void (*run_and_delete)(Deferred*);
  Deferred* next;
};

// Calls a function on every way out of a scope.
template <class Function>
struct AtExit {
  LP_DETAIL_INLINE ~AtExit() noexcept(false) { function(); }
  Function function;
};

class alignas(64) ThreadLocks {
 public:
  enum class State : std::uint32_t {
    kIdle,     // no guard
    kSimple,   // one guard, which does its own work and keeps `holds` up to date
    kGeneral,  // every operation goes through this class, until the outermost guard ends
  };

  // Where a guard stands among those of its thread. All zero for the outermost.
  struct Frame {
    std::uint32_t nesting;
    std::uint32_t outer_base;
  };

  LP_DETAIL_OUTLINE Frame Enter() noexcept {
    if (state == State::kIdle) {
      state = State::kGeneral;
      return {};
    }
    Generalize();
    return {++nesting_, static_cast<std::uint32_t>(std::exchange(base_, holds.size()))};
  }

  // Another guard would release this one's locks too early.
  LP_DETAIL_INLINE void CheckCurrent(Frame frame) const noexcept {
    if (frame.nesting != nesting_) DieOfOverlap();
  }

  LP_DETAIL_OUTLINE void Leave(Frame frame) {
    CheckCurrent(frame);
    ReleaseAll();
    if (nesting_ != 0) {
      --nesting_;
      base_ = frame.outer_base;
      return;
    }
    state = State::kIdle;
    failures_ = 0;
    holds.FreeMemory();
    if (first_deferred_ != nullptr) Run(std::exchange(first_deferred_, nullptr));
  }

  // False if a try failed; the current guard then holds nothing.
  LP_DETAIL_OUTLINE bool Take(Way way, void* mutex, const Kind* kind, SlotSet slots, Meter* meter) {
    Generalize();
    return Take(way, {mutex, kind, slots, meter}, holds.Find(mutex));
  }

  // The same in State::kGeneral, given what Find says of the mutex.
  LP_DETAIL_INLINE bool Take(Way way, const Hold& hold, Hold* held) {
    const auto [mutex, kind, slots, meter] = hold;
    if (held != nullptr) {
      if (!Covers(held->kind->mode, kind->mode)) {
        Die("a transaction asked for a stronger mode on a mutex that it already holds; this "
            "is a fault in lockplace, please report it");
      }
      if (Owns(held)) held->slots |= slots;
      return true;
    }
    holds.Reserve(base_);
    if (!Lock(way, mutex, *kind, meter)) {
      PrepareRestart(way, mutex, kind, meter);
      return false;
    }
    holds.Push(hold);
    return true;
  }

  LP_DETAIL_INLINE bool Owns(const Hold* held) { return held >= holds.data() + base_; }

  // Whether `ancestor` is held in a mode that gives `mode` on all within it. If so, it stays held
  // for `slots`.
  bool Implies(const void* ancestor, LockMode mode, SlotSet slots) {
    Hold* const held = holds.Find(ancestor);
    if (held == nullptr || !Covers(ImpliedBelow(held->kind->mode), mode)) return false;
    Generalize();
    if (Owns(held)) held->slots |= slots;
    return true;
  }

  // After a failed try.
  LP_DETAIL_OUTLINE void PrepareRestart(Way way, void* mutex, const Kind* kind, Meter* meter) {
    Generalize();
    ReleaseAll();
    const auto wait = [&] {
      if (way == Way::kTryFound) return BackOff(failures_++);
      kind->lock(mutex);
      kind->unlock(mutex);
    };
    if (meter == nullptr) return wait();
    meter->Restarted([](const void* context) { (*static_cast<decltype(&wait)>(context))(); },
                     &wait);
  }

  LP_DETAIL_OUTLINE void Release(SlotSet slots) {
    Hold* const list = holds.data();
    for (std::size_t i = holds.size(); i-- > base_;) {
      Release(list[i], slots);
    }
    DropTrailingGaps();
  }

  // Release, for the holds at these positions alone.
  LP_DETAIL_OUTLINE void ReleaseAt(Positions positions, SlotSet slots) {
    for (; positions != 0; positions &= positions - 1) {
      const auto position = static_cast<std::size_t>(__builtin_ctzll(positions));
      if (position >= holds.size()) return;
      Release(holds.data()[position], slots);
    }
  }

  LP_DETAIL_OUTLINE void Retire(void* mutex, const Kind* kind, Meter* meter) {
    Generalize();
    if (Hold* held = holds.Find(mutex)) {
      Unlock(*held);
      DropTrailingGaps();
    } else {
      Lock(Way::kClaim, mutex, *kind, meter);
      Hold hold{mutex, kind, 0, meter};
      Unlock(hold);
    }
  }

  // Needs a guard.
  void Defer(Deferred* deferred) noexcept {
    Generalize();
    (first_deferred_ == nullptr ? first_deferred_ : last_deferred_->next) = deferred;
    last_deferred_ = deferred;
  }

  void Generalize() noexcept {
    if (LP_DETAIL_LIKELY(state == State::kGeneral)) return;
    state = State::kGeneral;
    for (std::size_t i = 0; i < holds.size(); ++i) holds.data()[i].meter = nullptr;
  }

  // A short transaction writes one cache line: the state, the size and the first hold.
  State state;
  HoldList holds;

 private:
  [[noreturn]] LP_DETAIL_OUTLINE static void DieOfOverlap() noexcept {
    Die("a transaction went on while another that began inside it had not ended; do not switch "
        "fibers or coroutines inside a transaction");
  }

  bool Lock(Way way, void* mutex, const Kind& kind, Meter* meter) const {
    if (way == Way::kBlock && nesting_ != 0) way = Way::kClaim;
    if (meter != nullptr) return meter->Lock(way, mutex, kind);
    if (way != Way::kBlock) {
      if (kind.try_lock != nullptr && kind.try_lock(mutex)) return true;
      if (MayFail(way)) return false;
    }
    WaitFor(way, mutex, kind);
    return true;
  }

  static void Unlock(Hold& hold) {
    hold.kind->unlock(std::exchange(hold.mutex, nullptr));
    if (hold.meter != nullptr) hold.meter->Unlocked();
  }

  static void Release(Hold& hold, SlotSet slots) {
    hold.slots &= ~slots;
    if (hold.mutex != nullptr && hold.slots == 0) Unlock(hold);
  }

  void ReleaseAll() {
    Hold* const list = holds.data();
    for (std::size_t i = holds.size(); i-- > base_;) {
      if (list[i].mutex != nullptr) Unlock(list[i]);
    }
    holds.Resize(base_);
  }

  void DropTrailingGaps() {
    std::size_t size = holds.size();
    while (size > base_ && holds.data()[size - 1].mutex == nullptr) --size;
    holds.Resize(size);
  }

  // If one throws, the rest run while the stack unwinds.
  static void Run(Deferred* list) {
    const auto run_rest = [&list] {
      if (list != nullptr) Run(list);
    };
    const AtExit<decltype(run_rest)> at_exit{run_rest};
    while (list != nullptr) {
      Deferred* const deferred = std::exchange(list, list->next);
      deferred->run_and_delete(deferred);
    }
  }

  std::uint32_t nesting_;   // guards around the current one
  std::uint32_t failures_;  // of TryFound, under the outermost guard
  std::size_t base_;
  Deferred* first_deferred_;
  Deferred* last_deferred_;
};

// The name changes with the layout, so that code from two versions cannot misread it.
LP_DETAIL_ONE_PER_PROCESS inline thread_local ThreadLocks thread_locks_v2;

template <class Callable>
void AfterRelease(Callable&& callable) {
  struct Node : Deferred {
    std::decay_t<Callable> function;
  };
  if (thread_locks_v2.state == ThreadLocks::State::kIdle) {
    std::decay_t<Callable> function(std::forward<Callable>(callable));
    static_cast<void>(function());
    return;
  }
  const auto run_and_delete = [](Deferred* deferred) {
    Node* const node = static_cast<Node*>(deferred);
    const auto destroy = [node] { delete node; };
    const AtExit<decltype(destroy)> at_exit{destroy};
    static_cast<void>(node->function());
  };
  thread_locks_v2.Defer(new Node{{run_and_delete, nullptr}, std::forward<Callable>(callable)});
}

}  // namespace lockplace::detail
