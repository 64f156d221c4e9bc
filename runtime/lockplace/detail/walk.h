// Hand-over-hand locking down a list or tree, as rewritten code calls it.
//
// Invariant: a node is locked only while its parent, or the structure's root lock, is held, and all
// locks are exclusive. So no transaction overtakes another, and each follows the order in which
// they took the root. That order is the two-phase one, which makes the two protocols safe together.
//
// Each transaction on the thread has a Walk. They share one list of held mutexes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <vector>

#include "operations.h"
#include "platform.h"
#include "thread_locks.h"

namespace lockplace {
namespace detail {

struct NodeMutex {
  void* mutex = nullptr;
  const Kind* kind = nullptr;
};

// A node that a variable points to, or the address of an edge. Null pointers give an empty one.
struct Place {
  std::uintptr_t begin = 0;
  std::uintptr_t end = 0;
  NodeMutex link;  // absent for an edge
  NodeMutex payload;
};

template <class Mutex>
NodeMutex NodeMutexOf(Mutex& mutex) {
  using Plain = std::remove_cv_t<Mutex>;
  return {const_cast<Plain*>(&mutex), &Operations<Detect, Plain, LockMode::kX>::kKind};
}

}  // namespace detail

// A node with its link mutex and, in the edge form, its payload's.
template <class Node, class Link, class... Payload>
detail::Place NodeOf(Node* node, Link& link, Payload&... payload) {
  const auto begin = reinterpret_cast<std::uintptr_t>(node);
  return {
      begin, begin + sizeof(Node), detail::NodeMutexOf(link), {detail::NodeMutexOf(payload)...}};
}

inline detail::Place EdgeAt(const void* edge) {
  return {reinterpret_cast<std::uintptr_t>(edge), 0, {}, {}};
}

class Walk {
 public:
  Walk() noexcept : state_(ThisThread()), caller_(std::exchange(state_.top, this)) {
    if (caller_ == nullptr) return;
    depth_ = floor_ = caller_->depth_ + 1;
    if (!std::exchange(caller_->hands_over_, false)) return;
    floor_ = caller_->floor_;
    root_ = caller_->root_;
  }

  ~Walk() {
    Release([this](const Held& held) { return held.depth >= depth_; });
    state_.top = caller_;
  }

  Walk(const Walk&) = delete;
  Walk& operator=(const Walk&) = delete;

  // Each takes a pointer or reference to a node, locks it, and gives it back. `describe` maps a
  // pointer to its Place.
  template <class Node, class Describe>
  Node&& Link(Node&& node, Describe describe) {
    TakeLink(describe(Pointer(node)));
    return std::forward<Node>(node);
  }

  template <class Node, class Describe>
  Node&& Payload(Node&& node, Describe describe) {
    TakePayload(describe(Pointer(node)));
    return std::forward<Node>(node);
  }

  // The node is about to be deleted: waits until those ahead have left it, and leaves it unlocked.
  template <class Node, class Describe>
  Node&& Retire(Node&& node, Describe describe) {
    const detail::Place place = describe(Pointer(node));
    TakeLink(place);
    Take(place, place.payload);
    Release([&](const Held& held) { return held.begin == place.begin; });
    return std::forward<Node>(node);
  }

  // Locks these nodes, then releases every other that this walk may. True if all the edges among
  // them are in nodes, so that the root is no longer needed.
  template <class... Places>
  bool Keep(const Places&... places) {
    (TakeLink(places), ...);
    if (!((places.begin == 0 || IsInNode(places)) && ...)) return false;
    ReleaseAllBut([&](const Held& held) { return (Contains(held, places) || ...); });
    return true;
  }

  // The same when no edge will be followed again, so others may pass these nodes.
  template <class... Places>
  bool KeepPayloads(const Places&... places) {
    (TakePayload(places), ...);
    ReleaseAllBut([&](const Held& held) { return ((held.mutex.mutex == LastOf(places)) || ...); });
    return true;
  }

  // The next call is this transaction's last use of the structure. The callee may release its
  // nodes, and its root by `release(guard)`, once it holds a node of its own.
  void HandOver() { hands_over_ = true; }

  template <class Guard, class Function>
  void HandOver(Guard& guard, Function release) {
    hands_over_ = true;
    void (*const typed)(Guard&) = release;
    own_root_ = {&guard, reinterpret_cast<void (*)()>(typed), [](void* erased, void (*function)()) {
                   reinterpret_cast<void (*)(Guard&)>(function)(*static_cast<Guard*>(erased));
                 }};
    root_ = &own_root_;
  }

 private:
  struct Held {
    detail::NodeMutex mutex;
    std::uintptr_t begin;
    std::uintptr_t end;
    std::size_t depth;  // of the walk that took it
  };

  struct State {
    std::vector<Held> held;
    Walk* top = nullptr;
  };

  struct Root {
    void* guard = nullptr;  // null once released
    void (*function)() = nullptr;
    void (*call)(void*, void (*)()) = nullptr;
  };

  LP_DETAIL_ONE_PER_PROCESS static State& ThisThread() {
    static thread_local State state;
    return state;
  }

  template <class Node>
  static auto* Pointer(Node& node) {
    if constexpr (std::is_pointer_v<Node>) {
      return node;
    } else {
      return &node;
    }
  }

  static bool Contains(const Held& held, const detail::Place& place) {
    return held.begin <= place.begin && place.begin < held.end;
  }

  static void* LastOf(const detail::Place& place) {
    return place.payload.mutex != nullptr ? place.payload.mutex : place.link.mutex;
  }

  template <class Test>
  bool Holds(Test test) const {
    for (std::size_t i = state_.held.size(); i-- > 0;) {
      if (test(state_.held[i])) return true;
    }
    return false;
  }

  bool IsInNode(const detail::Place& place) const {
    return Holds([&](const Held& held) { return Contains(held, place); });
  }

  bool IsHeld(const void* mutex) const {
    return Holds([&](const Held& held) { return held.mutex.mutex == mutex; });
  }

  void Take(const detail::Place& place, const detail::NodeMutex& mutex) {
    if (mutex.mutex == nullptr || IsHeld(mutex.mutex)) return;
    std::vector<Held>& held = state_.held;
    if (held.size() == held.capacity()) held.reserve(2 * held.size() + 8);
    // Nodes change places, so ThreadSanitizer must not learn an order from them.
    if (mutex.kind->try_lock == nullptr || !mutex.kind->try_lock(mutex.mutex)) {
      detail::WaitFor(detail::Way::kClaim, mutex.mutex, *mutex.kind);
    }
    held.push_back({mutex, place.begin, place.end, depth_});
  }

  void TakeLink(const detail::Place& place) { Take(place, place.link); }

  void TakePayload(const detail::Place& place) {
    if (place.begin == 0 || IsHeld(LastOf(place))) return;
    TakeLink(place);
    Take(place, place.payload);
  }

  template <class Test>
  void Release(Test test) {
    std::vector<Held>& held = state_.held;
    for (std::size_t i = held.size(); i-- > 0;) {
      if (!test(held[i])) continue;
      held[i].mutex.kind->unlock(held[i].mutex.mutex);
      held.erase(held.begin() + static_cast<std::ptrdiff_t>(i));
    }
  }

  template <class Test>
  void ReleaseAllBut(Test kept) {
    Release([&](const Held& held) { return held.depth >= floor_ && !kept(held); });
    if (root_ != nullptr && root_->guard != nullptr) {
      root_->call(std::exchange(root_->guard, nullptr), root_->function);
    }
  }

  State& state_;
  Walk* caller_;
  std::size_t depth_ = 0;
  std::size_t floor_ = 0;  // the outermost walk whose nodes this one may release
  bool hands_over_ = false;
  Root own_root_;
  Root* root_ = nullptr;
};

}  // namespace lockplace
