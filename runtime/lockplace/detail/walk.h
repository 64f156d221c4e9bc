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

#include "node_list.h"

namespace lockplace {
namespace detail {

template <class Mutex>
LP_DETAIL_INLINE inline NodeMutex NodeMutexOf(Mutex& mutex) {
  using Plain = std::remove_cv_t<Mutex>;
  return {const_cast<Plain*>(&mutex), &Operations<Detect, Plain, LockMode::kX>::kKind};
}

}  // namespace detail

// A node with its link mutex and, in the edge form, its payload's.
template <class Node, class Link, class... Payload>
LP_DETAIL_INLINE inline detail::Place NodeOf(Node* node, Link& link, Payload&... payload) {
  const auto begin = reinterpret_cast<std::uintptr_t>(node);
  return {begin, sizeof(Node), detail::NodeMutexOf(link), {detail::NodeMutexOf(payload)...}};
}

LP_DETAIL_INLINE inline detail::Place EdgeAt(const void* edge) {
  return {reinterpret_cast<std::uintptr_t>(edge), 0, {}, {}};
}

class Walk {
 public:
  LP_DETAIL_INLINE Walk() noexcept : caller_(std::exchange(Nodes().top, this)) {
    if (LP_DETAIL_LIKELY(caller_ == nullptr)) return;
    Nodes().newest = nullptr;
    depth_ = floor_ = caller_->depth_ + 1;
    if (!std::exchange(caller_->hands_over_, false)) return;
    floor_ = caller_->floor_;
    root_ = caller_->root_;
  }

  LP_DETAIL_INLINE ~Walk() {
    Nodes().ReleaseQuickly();
    if (!Nodes().empty()) ReleaseOwn();
    Nodes().top = caller_;
    if (caller_ == nullptr) Nodes().FreeMemory();
  }

  Walk(const Walk&) = delete;
  Walk& operator=(const Walk&) = delete;

  // Each takes a pointer or reference to a node, locks it, and gives it back. `describe` maps a
  // pointer to its Place.
  template <class Node, class Describe>
  LP_DETAIL_INLINE Node&& Link(Node&& node, Describe describe) {
    const detail::Place place = describe(Pointer(node));
    if (!LP_DETAIL_LIKELY(place.link.mutex == Nodes().newest)) TakeAnyLink(place.Copy());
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
    Nodes().Release([&](const Held& held) { return held.begin == place.begin; });
    return std::forward<Node>(node);
  }

  // Locks these nodes, then releases every other that this walk may. True if all the edges among
  // them are in nodes, so that the root is no longer needed.
  template <class... Places>
  LP_DETAIL_INLINE bool Keep(const Places&... places) {
    return KeepAny(places.Copy()...);
  }

  // Testing for null first lets the optimiser know the rest of the place.
  LP_DETAIL_INLINE bool Keep(const detail::Place& place) {
    if (place.begin == 0) return Nodes().ReleaseQuickly() || KeepAny(detail::Place{});
    if (LP_DETAIL_LIKELY(Nodes().KeepQuickly(place))) return true;
    if (!Nodes().empty() || caller_ != nullptr || root_ != nullptr) return KeepAny(place.Copy());
    if (place.size != 0) Nodes().TakeFirst(place);
    return place.size != 0;
  }

  LP_DETAIL_INLINE bool Keep(const detail::Place& parent, const detail::Place& place) {
    if (place.begin == 0) return Keep(parent);
    return LP_DETAIL_LIKELY(Nodes().KeepQuickly(parent, place)) ||
           KeepAny(parent.Copy(), place.Copy());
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
    Nodes().newest = nullptr;
  }

 private:
  using Held = detail::HeldNode;

  struct Root {
    void* guard = nullptr;  // null once released
    void (*function)() = nullptr;
    void (*call)(void*, void (*)()) = nullptr;
  };

  LP_DETAIL_INLINE static detail::NodeList& Nodes() { return detail::node_list_v1; }

  template <class Node>
  LP_DETAIL_INLINE static auto* Pointer(Node& node) {
    if constexpr (std::is_pointer_v<Node>) {
      return node;
    } else {
      return &node;
    }
  }

  static void* LastOf(const detail::Place& place) {
    return place.payload.mutex != nullptr ? place.payload.mutex : place.link.mutex;
  }

  LP_DETAIL_OUTLINE void ReleaseOwn() const {
    Nodes().Release([this](const Held& held) { return held.depth >= depth_; });
  }

  template <class... Places>
  LP_DETAIL_OUTLINE bool KeepAny(const Places&... places) {
    (TakeLink(places), ...);
    if (!((places.begin == 0 || places.size != 0 || IsInNode(places)) && ...)) return false;
    ReleaseAllBut([&](const Held& held) { return (held.Contains(places) || ...); });
    if (caller_ == nullptr) Nodes().NoteNewest();
    return true;
  }

  LP_DETAIL_INLINE static bool IsInNode(const detail::Place& place) {
    return Nodes().Any([&](const Held& held) { return held.Contains(place); });
  }

  LP_DETAIL_INLINE static bool IsHeld(const void* mutex) {
    return Nodes().Any([&](const Held& held) { return held.mutex.mutex == mutex; });
  }

  LP_DETAIL_INLINE void Take(const detail::Place& place, const detail::NodeMutex& mutex) const {
    if (mutex.mutex != nullptr && !IsHeld(mutex.mutex))
      Nodes().Take({mutex, place.begin, place.size, depth_});
  }

  LP_DETAIL_INLINE void TakeLink(const detail::Place& place) const { Take(place, place.link); }

  LP_DETAIL_OUTLINE void TakeAnyLink(const detail::Place& place) const { TakeLink(place); }

  void TakePayload(const detail::Place& place) const {
    if (place.begin == 0 || IsHeld(LastOf(place))) return;
    TakeLink(place);
    Take(place, place.payload);
  }

  template <class Test>
  LP_DETAIL_INLINE void ReleaseAllBut(Test kept) {
    const std::size_t floor = floor_;
    Nodes().Release([&](const Held& held) { return !kept(held) && held.depth >= floor; });
    if (root_ != nullptr && root_->guard != nullptr) {
      root_->call(std::exchange(root_->guard, nullptr), root_->function);
    }
  }

  Walk* caller_;
  std::size_t depth_ = 0;
  std::size_t floor_ = 0;  // the outermost walk whose nodes this one may release
  bool hands_over_ = false;
  Root own_root_;
  Root* root_ = nullptr;
};

}  // namespace lockplace
