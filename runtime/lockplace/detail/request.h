// Requests: which mutexes a guard is to take, in which mode, for which slot.
#pragma once

#include <cstddef>
#include <type_traits>

#include "operations.h"

namespace lockplace {
namespace detail {

// A request has kSlot, kSingle, and ForEach(visit), which calls `visit` with single requests.
template <std::size_t Slot, class MutexOperations>
struct SingleRequest {
  using Ops = MutexOperations;
  static constexpr std::size_t kSlot = Slot;
  static constexpr bool kSingle = true;

  template <class Visit>
  LP_DETAIL_INLINE void ForEach(Visit visit) const {
    visit(*this);
  }

  void* mutex;
};

template <std::size_t Slot, bool WantShared, class Names, class Value>
LP_DETAIL_INLINE inline auto RequestFor(Value& value) {
  auto* mutex = MutexIn<Names>(value);
  using Mutex = std::remove_pointer_t<decltype(mutex)>;
  return SingleRequest<Slot, Operations<Names, Mutex, WantShared>>{mutex};
}

template <std::size_t Slot, bool WantShared, class Names, class List>
struct SetRequest {
  static constexpr std::size_t kSlot = Slot;
  static constexpr bool kSingle = false;

  template <class Visit>
  void ForEach(Visit visit) {
    list([&visit](auto&& mutex) { visit(RequestFor<Slot, WantShared, Names>(mutex)); });
  }

  List list;
};

}  // namespace detail

// `mutex` is a mutex, or a pointer or smart pointer to one. `names` comes from LP_OPERATIONS.
template <std::size_t Slot, class Mutex, class Names = detail::Detect>
LP_DETAIL_INLINE inline auto Exclusive(Mutex&& mutex, Names /*names*/ = {}) {
  return detail::RequestFor<Slot, false, Names>(mutex);
}

template <std::size_t Slot, class Mutex, class Names = detail::Detect>
LP_DETAIL_INLINE inline auto Shared(Mutex&& mutex, Names /*names*/ = {}) {
  return detail::RequestFor<Slot, true, Names>(mutex);
}

// `list(add)` is called once, and calls `add(mutex)` for each mutex of the set.
template <std::size_t Slot, class List, class Names = detail::Detect>
auto EachExclusive(List list, Names /*names*/ = {}) {
  return detail::SetRequest<Slot, false, Names, List>{std::move(list)};
}

template <std::size_t Slot, class List, class Names = detail::Detect>
auto EachShared(List list, Names /*names*/ = {}) {
  return detail::SetRequest<Slot, true, Names, List>{std::move(list)};
}

}  // namespace lockplace
