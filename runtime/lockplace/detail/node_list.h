// The nodes that the walks of one thread hold.
//
// All zero is an empty list, and there is no destructor, so a thread_local one needs no check on
// each use. It allocates only past kInline mutexes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>

#include "operations.h"
#include "platform.h"
#include "thread_locks.h"

namespace lockplace {

class Walk;

namespace detail {

struct NodeMutex {
  // Nodes change places, so ThreadSanitizer must not learn an order from them.
  LP_DETAIL_INLINE void Lock() const {
    if (kind->try_lock == nullptr || !kind->try_lock(mutex)) WaitFor(Way::kClaim, mutex, *kind);
  }

  void* mutex;
  const Kind* kind;
};

// A node that a variable points to, or the address of an edge. Null pointers give an empty one.
struct Place {
  // Field by field, so that only the paths that need it in memory put it there.
  LP_DETAIL_INLINE Place Copy() const {
    return {begin, size, {link.mutex, link.kind}, {payload.mutex, payload.kind}};
  }

  std::uintptr_t begin;
  std::size_t size;  // zero for an edge
  NodeMutex link;    // absent for an edge
  NodeMutex payload;
};

struct HeldNode {
  LP_DETAIL_INLINE bool Contains(const Place& place) const { return place.begin - begin < size; }

  // Whether `place` is this node's link, or an edge that it has.
  LP_DETAIL_INLINE bool Is(const Place& place) const {
    return place.size != 0 ? place.link.mutex == mutex.mutex : Contains(place);
  }

  NodeMutex mutex;
  std::uintptr_t begin;
  std::size_t size;
  std::size_t depth;  // of the walk that took it
};

class alignas(64) NodeList {
 public:
  static constexpr std::size_t kInline = 8;

  LP_DETAIL_INLINE bool empty() const { return size_ == 0; }

  template <class Test>
  LP_DETAIL_INLINE bool Any(Test test) {
    const HeldNode* const list = data();
    for (std::size_t i = size_; i-- > 0;) {
      if (test(list[i])) return true;
    }
    return false;
  }

  LP_DETAIL_INLINE void Take(const HeldNode& node) {
    if (size_ == (heap_ != nullptr ? capacity_ : kInline)) Grow();
    node.mutex.Lock();
    data()[size_++] = node;
    newest = nullptr;
  }

  template <class Test>
  LP_DETAIL_INLINE void Release(Test test) {
    HeldNode* const list = data();
    HeldNode* kept = list;
    for (HeldNode *held = list, *const end = list + size_; held != end; ++held) {
      if (test(*held)) {
        --size_;
        Unlock(*held);
      } else if (kept++ != held) {
        kept[-1] = *held;
      }
    }
    newest = nullptr;
  }

  // By the outermost walk, once it has no root to release.
  LP_DETAIL_INLINE void NoteNewest() {
    if (size_ == 1 && heap_ == nullptr) newest = inline_[0].mutex.mutex;
  }

  // Walk::Keep for its commonest cases: staying, or stepping down to a node like the last. False,
  // with nothing done, for any other.
  LP_DETAIL_INLINE bool KeepQuickly(const Place& place) {
    if (newest == nullptr) return false;
    if (inline_[0].Is(place)) {
      if (!LP_DETAIL_LIKELY(size_ == 1)) Unlock(inline_[--size_]);
      return true;
    }
    if (!IsLikeNewest(place) || size_ != 1) return false;
    void* const parent = newest;
    place.link.Lock();
    MakeNewest(place);
    place.link.kind->unlock(parent);
    return true;
  }

  LP_DETAIL_INLINE bool KeepQuickly(const Place& parent, const Place& place) {
    if (newest == nullptr) return false;
    if (place.link.mutex == newest) return size_ == 2 && inline_[1].Is(parent);
    if (!inline_[0].Is(parent) || !IsLikeNewest(place) || size_ != 1) return false;
    place.link.Lock();
    inline_[size_++] = inline_[0];
    MakeNewest(place);
    return true;
  }

  LP_DETAIL_INLINE bool ReleaseQuickly() {
    if (newest == nullptr || size_ != 1) return false;
    newest = nullptr;
    size_ = 0;
    Unlock(inline_[0]);
    return true;
  }

  // Into an empty list, for the outermost walk.
  LP_DETAIL_INLINE void TakeFirst(const Place& place) {
    FreeMemory();
    place.link.Lock();
    size_ = 1;
    inline_[0] = {place.link, place.begin, place.size, 0};
    newest = place.link.mutex;
  }

  // Of an empty list.
  LP_DETAIL_INLINE void FreeMemory() {
    if (heap_ != nullptr) ::operator delete(std::exchange(heap_, nullptr));
  }

  // Null, unless the outermost walk is on top and holds only this mutex, and perhaps its parent's.
  // They are then the first and the second of the list.
  void* newest;
  Walk* top;

 private:
  LP_DETAIL_INLINE HeldNode* data() { return heap_ != nullptr ? heap_ : inline_; }

  LP_DETAIL_INLINE static void Unlock(const HeldNode& held) {
    held.mutex.kind->unlock(held.mutex.mutex);
  }

  // A smaller node may lie within the held one, which would then have to stay.
  LP_DETAIL_INLINE bool IsLikeNewest(const Place& place) const {
    return place.size == inline_[0].size && place.link.kind == inline_[0].mutex.kind;
  }

  LP_DETAIL_INLINE void MakeNewest(const Place& place) {
    newest = inline_[0].mutex.mutex = place.link.mutex;
    inline_[0].begin = place.begin;
  }

  LP_DETAIL_OUTLINE void Grow() {
    void* const fresh = ::operator new(2 * size_ * sizeof(HeldNode));
    std::memcpy(fresh, data(), size_ * sizeof(HeldNode));
    FreeMemory();
    heap_ = static_cast<HeldNode*>(fresh);
    capacity_ = 2 * size_;
  }

  HeldNode inline_[kInline];
  std::size_t size_;
  HeldNode* heap_;
  std::size_t capacity_;  // of heap_
};

// The name changes with the layout, so that code from two versions cannot misread it.
LP_DETAIL_ONE_PER_PROCESS inline thread_local NodeList node_list_v1;

}  // namespace detail
}  // namespace lockplace
