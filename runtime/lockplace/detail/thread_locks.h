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

// Measures the mutexes of one slot of a profiled guard.
class Meter {
 public:
  // Takes the mutex, if it is free or `wait` is set.
  virtual bool Lock(void* mutex, const Kind& kind, bool wait) = 0;
  virtual void Unlocked() noexcept = 0;
  // Bracket the wait between a failed try and the restart.
  virtual void RestartBegins() noexcept = 0;
  virtual void RestartEnds() noexcept = 0;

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
  ~AtExit() noexcept(false) { function(); }
  Function function;
};

class ThreadLocks {
 public:
  enum class State : std::uint32_t {
    kIdle,     // no guard
    kSimple,   // one guard, which does its own work and keeps `holds` up to date
    kGeneral,  // every operation goes through this class, until the outermost guard ends
  };

  // Begins a guard, and returns what Leave needs.
  LP_DETAIL_OUTLINE std::size_t Enter() noexcept {
    if (state == State::kIdle) {
      state = State::kGeneral;
      return 0;
    }
    Generalize();
    ++nesting_;
    return std::exchange(base_, holds.size());
  }

  LP_DETAIL_OUTLINE void Leave(std::size_t outer_base) {
    ReleaseAll();
    if (nesting_ != 0) {
      --nesting_;
      base_ = outer_base;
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
    if (Hold* held = holds.Find(mutex)) {
      if (held->kind->shared && !kind->shared) {
        Die("a transaction asked for exclusive mode on a mutex that it holds in shared mode; this "
            "is a fault in lockplace, please report it");
      }
      if (held >= holds.data() + base_) held->slots |= slots;
      return true;
    }
    holds.Reserve(base_);
    if (!Lock(way, mutex, *kind, meter)) {
      PrepareRestart(way, mutex, kind, meter);
      return false;
    }
    holds.Push({mutex, kind, slots, meter});
    return true;
  }

  // After a failed try.
  LP_DETAIL_OUTLINE void PrepareRestart(Way way, void* mutex, const Kind* kind, Meter* meter) {
    Generalize();
    ReleaseAll();
    if (meter != nullptr) meter->RestartBegins();
    if (way == Way::kTry) {
      Lock(Way::kBlock, mutex, *kind, nullptr);
      kind->unlock(mutex);
    } else {
      BackOff(failures_++);
    }
    if (meter != nullptr) meter->RestartEnds();
  }

  LP_DETAIL_OUTLINE void Release(SlotSet slots) {
    Hold* const list = holds.data();
    for (std::size_t i = holds.size(); i-- > base_;) {
      if (list[i].mutex != nullptr && (list[i].slots &= ~slots) == 0) Unlock(list[i]);
    }
    DropTrailingGaps();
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

  State state;

 private:
  void Generalize() noexcept {
    if (LP_DETAIL_LIKELY(state == State::kGeneral)) return;
    state = State::kGeneral;
    for (std::size_t i = 0; i < holds.size(); ++i) holds.data()[i].meter = nullptr;
  }

  bool Lock(Way way, void* mutex, const Kind& kind, Meter* meter) const {
    if (meter != nullptr) return meter->Lock(mutex, kind, !MayFail(way));
    if (way != Way::kBlock || nesting_ != 0) {
      if (kind.try_lock != nullptr && kind.try_lock(mutex)) return true;
      if (MayFail(way)) return false;
    }
    kind.lock(mutex);
    return true;
  }

  static void Unlock(Hold& hold) {
    hold.kind->unlock(std::exchange(hold.mutex, nullptr));
    if (hold.meter != nullptr) hold.meter->Unlocked();
  }

  void ReleaseAll() {
    Hold* const list = holds.data();
    for (std::size_t i = holds.size(); i-- > base_;) {
      if (list[i].mutex != nullptr) Unlock(list[i]);
    }
    holds.Truncate(base_);
  }

  void DropTrailingGaps() {
    std::size_t size = holds.size();
    while (size > base_ && holds.data()[size - 1].mutex == nullptr) --size;
    holds.Truncate(size);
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

 public:
  HoldList holds;
};

// The name changes with the layout, so that code from two versions cannot misread it.
LP_DETAIL_ONE_PER_PROCESS inline thread_local ThreadLocks thread_locks_v1;

template <class Callable>
void AfterRelease(Callable&& callable) {
  struct Node : Deferred {
    std::decay_t<Callable> function;
  };
  if (thread_locks_v1.state == ThreadLocks::State::kIdle) {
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
  thread_locks_v1.Defer(new Node{{run_and_delete, nullptr}, std::forward<Callable>(callable)});
}

}  // namespace lockplace::detail
