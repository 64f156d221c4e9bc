// Requests: which mutexes a guard is to take, in which mode, for which slot.
#pragma once

#include <cstddef>
#include <type_traits>
#include <utility>

#include "operations.h"
#include "thread_locks.h"

namespace lockplace {
namespace detail {

// A request has kSlot, kWanted, kSingle, and ForEach(visit), which calls `visit` with single
// requests.
template <std::size_t Slot, LockMode Wanted, class MutexOperations>
struct SingleRequest {
  using Ops = MutexOperations;
  static constexpr std::size_t kSlot = Slot;
  static constexpr LockMode kWanted = Wanted;
  static constexpr bool kSingle = true;

  template <class Visit>
  LP_DETAIL_INLINE void ForEach(Visit visit) const {
    visit(*this);
  }

  void* mutex;
};

template <std::size_t Slot, LockMode Wanted, class Names, class Value>
LP_DETAIL_INLINE inline auto RequestFor(Value& value) {
  auto* mutex = MutexIn<Names>(value);
  using Mutex = std::remove_pointer_t<decltype(mutex)>;
  return SingleRequest<Slot, Wanted, Operations<Names, Mutex, Wanted>>{mutex};
}

template <std::size_t Slot, LockMode Wanted, class Names, class List>
struct SetRequest {
  static constexpr std::size_t kSlot = Slot;
  static constexpr LockMode kWanted = Wanted;
  static constexpr bool kSingle = false;

  template <class Visit>
  LP_DETAIL_INLINE void ForEach(Visit visit) {
    list([&visit](auto&& mutex, auto&&... ancestors) LP_DETAIL_INLINE {
      if ((thread_locks_v2.Implies(MutexIn<Detect>(ancestors), Wanted, Bit(Slot)) || ...)) return;
      visit(RequestFor<Slot, Wanted, Names>(mutex));
    });
  }

  List list;
};

template <class Request>
struct WithinRequest {
  static constexpr std::size_t kSlot = Request::kSlot;
  static constexpr LockMode kWanted = Request::kWanted;
  static constexpr bool kSingle = false;

  template <class Visit>
  void ForEach(Visit visit) {
    if (!thread_locks_v2.Implies(ancestor, kWanted, Bit(kSlot))) request.ForEach(visit);
  }

  const void* ancestor;
  Request request;
};

template <class Fine, class Coarse>
struct EscalatingRequest {
  static_assert(Fine::kSingle && Coarse::kSingle && Fine::kSlot == Coarse::kSlot &&
                    Covers(Coarse::kWanted, Fine::kWanted),
                "lockplace: escalation goes from a mode of one lock to a stronger one");
  static constexpr std::size_t kSlot = Fine::kSlot;
  static constexpr LockMode kWanted = Coarse::kWanted;
  static constexpr bool kSingle = false;

  // A mutex that is held already keeps its mode: a conversion could deadlock.
  template <class Visit>
  void ForEach(Visit visit) const {
    escalates&& thread_locks_v2.holds.Find(fine.mutex) == nullptr ? visit(coarse) : visit(fine);
  }

  bool escalates;
  Fine fine;
  Coarse coarse;
};

}  // namespace detail

// `mutex` is a mutex, or a pointer or smart pointer to one. `names` comes from LP_OPERATIONS.
template <std::size_t Slot, LockMode Mode, class Mutex, class Names = detail::Detect>
LP_DETAIL_INLINE inline auto InMode(Mutex&& mutex, Names /*names*/ = {}) {
  static_assert(Mode != LockMode::kNone, "lockplace: a request needs a mode");
  return detail::RequestFor<Slot, Mode, Names>(mutex);
}

template <std::size_t Slot, class Mutex, class Names = detail::Detect>
LP_DETAIL_INLINE inline auto Exclusive(Mutex&& mutex, Names /*names*/ = {}) {
  return detail::RequestFor<Slot, LockMode::kX, Names>(mutex);
}

template <std::size_t Slot, class Mutex, class Names = detail::Detect>
LP_DETAIL_INLINE inline auto Shared(Mutex&& mutex, Names /*names*/ = {}) {
  return detail::RequestFor<Slot, LockMode::kS, Names>(mutex);
}

// `list(add)` calls `add(mutex)` for each mutex of the set, or `add(mutex, ancestors...)` to the
// effect of Within. It may be called twice, so it must have no effects.
template <std::size_t Slot, LockMode Mode, class List, class Names = detail::Detect>
auto EachInMode(List list, Names /*names*/ = {}) {
  static_assert(Mode != LockMode::kNone, "lockplace: a request needs a mode");
  return detail::SetRequest<Slot, Mode, Names, List>{std::move(list)};
}

template <std::size_t Slot, class List, class Names = detail::Detect>
auto EachExclusive(List list, Names names = {}) {
  return EachInMode<Slot, LockMode::kX>(std::move(list), names);
}

template <std::size_t Slot, class List, class Names = detail::Detect>
auto EachShared(List list, Names names = {}) {
  return EachInMode<Slot, LockMode::kS>(std::move(list), names);
}

// `request`, unless an earlier call left `ancestor` held in a mode that implies it. The ancestor
// then stays held until the request's slot is released. Nest it for each further ancestor.
template <class Mutex, class Request, class Names = detail::Detect>
auto Within(Mutex&& ancestor, Request request, Names /*names*/ = {}) {
  return detail::WithinRequest<Request>{detail::MutexIn<Names>(ancestor), std::move(request)};
}

// Of two requests for one mutex, `coarse` if the locks to be taken within it are too many.
template <class Fine, class Coarse>
auto Escalate(std::size_t locks, std::size_t threshold, Fine fine, Coarse coarse) {
  return detail::EscalatingRequest<Fine, Coarse>{locks > threshold, fine, coarse};
}

}  // namespace lockplace
