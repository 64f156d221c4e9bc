// Keeps types of transaction out of those that have breakpoints. Only rewritten code uses it.
//
// Each step between two breakpoints is two-phase on the user's mutexes, so the steps of all
// transactions are serializable in the order of their lock points. A running transaction bars the
// types that may not come between its present step and the ones beside it, so that order has them
// only where a breakpoint allows. Nothing is ever undone.
//
// Nobody waits here with a mutex, and one that is already running waits only for types that have no
// breakpoint, so there is no deadlock. Nobody passes a waiter that it conflicts with.
#pragma once

#include <cstddef>
#include <cstdint>

#include "latch.h"

namespace lockplace {
namespace detail {

// Who runs, and who is barred. A plain value: it never waits, and is not thread-safe.
class AdmissionTable {
 public:
  using Types = std::uint64_t;  // a bit for each type
  static constexpr std::size_t kMaxTypes = 64;

  static constexpr Types Bit(std::size_t type) { return Types{1} << type; }

  bool Admits(std::size_t type, Types bars) const { return barring_[type] == 0 && NoneRuns(bars); }
  bool NoneRuns(Types types) const { return (running_types_ & types) == 0; }

  void Enter(std::size_t type, Types bars) {
    ++running_[type];
    running_types_ |= Bit(type);
    Rebar(0, bars);
  }

  void Leave(std::size_t type, Types bars) {
    if (--running_[type] == 0) running_types_ &= ~Bit(type);
    Rebar(bars, 0);
  }

  void Rebar(Types before, Types after) {
    for (Types rest = before ^ after; rest != 0; rest &= rest - 1) {
      const auto type = static_cast<std::size_t>(__builtin_ctzll(rest));
      (after & Bit(type)) != 0 ? ++barring_[type] : --barring_[type];
    }
  }

 private:
  Types running_types_ = 0;
  std::uint32_t running_[kMaxTypes] = {};
  std::uint32_t barring_[kMaxTypes] = {};
};

// The table with a queue. Thread-safe, and constant-initialised.
class alignas(128) AdmissionGate {
 public:
  using Types = AdmissionTable::Types;

  void Enter(std::size_t type, Types bars) noexcept {
    Waiter waiter{type, bars, true, {}, nullptr};
    Change(&waiter, [](Wakeups& /*wakeups*/) {});
  }

  void Leave(std::size_t type, Types bars) noexcept {
    Change(nullptr, [&](Wakeups& /*wakeups*/) { table_.Leave(type, bars); });
  }

  // Lets in the waiters that `open` does not bar, and waits until none runs that `after` adds.
  void Pass(Types before, Types open, Types after) noexcept {
    Waiter waiter{0, after & ~open, false, {}, nullptr};
    Change(&waiter, [&](Wakeups& wakeups) {
      table_.Rebar(before, open);
      Serve(wakeups);
      table_.Rebar(open, after);
    });
  }

 private:
  struct Waiter {
    std::size_t type;
    Types bars;
    bool enters;  // or else it runs already, and waits for those in `bars` to leave
    Signal served;
    Waiter* next;
  };

  template <class Update>
  void Change(Waiter* waiter, Update update) noexcept {
    {
      Wakeups wakeups;
      const Latched latched(latch_);
      update(wakeups);
      Waiter** end = &first_;
      while (waiter != nullptr && *end != nullptr) end = &(*end)->next;
      if (waiter != nullptr) *end = waiter;
      Serve(wakeups);
    }
    if (waiter == nullptr || waiter->served.Spin()) return;
    while (!waiter->served.IsSet()) waiter->served.Sleep();
  }

  void Serve(Wakeups& wakeups) noexcept {
    Types waiting = 0;
    Types barred = 0;  // by those that wait
    for (Waiter** link = &first_; *link != nullptr;) {
      Waiter& each = **link;
      const Types own = AdmissionTable::Bit(each.type);
      const bool passes_nobody = (barred & own) == 0 && (waiting & each.bars) == 0;
      if (each.enters ? passes_nobody && table_.Admits(each.type, each.bars)
                      : table_.NoneRuns(each.bars)) {
        if (each.enters) table_.Enter(each.type, each.bars);
        *link = each.next;
        wakeups.Set(each.served);
        continue;
      }
      if (each.enters) waiting |= own;
      barred |= each.bars;
      link = &each.next;
    }
  }

  Latch latch_;
  Waiter* first_ = nullptr;
  AdmissionTable table_;
};

template <std::uint64_t Group>
LP_DETAIL_ONE_PER_PROCESS inline AdmissionGate admission_gate;

template <std::uint64_t Group>
LP_DETAIL_ONE_PER_PROCESS inline thread_local bool admitted = false;

}  // namespace detail

// One run of a transaction of the group. One that begins inside another joins it, and its
// breakpoints do nothing. It is declared after the guard, so it ends before LP_AFTER_RELEASE runs.
template <std::uint64_t Group>
class Admission {
 public:
  using Types = detail::AdmissionTable::Types;

  Admission(std::size_t type, Types bars) noexcept : type_(type), bars_(bars) {
    if (nested_) return;
    detail::admission_gate<Group>.Enter(type_, bars_);
    detail::admitted<Group> = true;
  }
  Admission(const Admission&) = delete;
  Admission& operator=(const Admission&) = delete;
  ~Admission() {
    if (nested_) return;
    detail::admitted<Group> = false;
    detail::admission_gate<Group>.Leave(type_, bars_);
  }

  // The guard holds nothing. `open` is barred at the breakpoint, and `after` in the next step.
  void Breakpoint(Types open, Types after) noexcept {
    if (nested_ || (open == bars_ && after == bars_)) return;
    detail::admission_gate<Group>.Pass(bars_, open, after);
    bars_ = after;
  }

 private:
  std::size_t type_;
  Types bars_;
  bool nested_ = detail::admitted<Group>;
};

}  // namespace lockplace
