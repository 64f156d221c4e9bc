// The mutexes that one thread holds, in the order that it took them.
//
// All zero is an empty list, and there is no destructor, so a thread_local one needs no check on
// each use. It allocates only past kInline mutexes, and then finds them through a hash table.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>

#include "operations.h"

namespace lockplace::detail {

class Meter;

// Bit i stands for slot i of a guard. The slots from kLastBit on share one bit, so their mutexes
// are unlocked with the last of them.
using SlotSet = std::uint64_t;
inline constexpr std::size_t kLastBit = 63;

constexpr SlotSet Bit(std::size_t slot) {
  return SlotSet{1} << (slot < kLastBit ? slot : kLastBit);
}

using Positions = std::uint64_t;  // a bit for each of the first 64 holds of a list

struct Hold {
  void* mutex;  // null once it is released: a gap
  const Kind* kind;
  SlotSet slots;  // those that name it, in the guard that took it
  Meter* meter;   // null unless that guard is profiled
};

class HoldList {
 public:
  static constexpr std::size_t kInline = 64;

  std::size_t size() const { return size_; }
  // It changes whenever a hold changes its position.
  std::size_t layout() const { return layout_; }
  Hold* data() { return heap_ != nullptr ? heap_ : inline_; }

  // Null if the mutex is not held. The caller may promise that it is not at `end` or later.
  Hold* Find(const void* mutex, std::size_t end = SIZE_MAX) {
    if (LP_DETAIL_LIKELY(heap_ == nullptr)) {
      for (std::size_t i = 0; i < size_ && i < end; ++i) {
        if (inline_[i].mutex == mutex) return &inline_[i];
      }
      return nullptr;
    }
    for (std::size_t b = Bucket(mutex); table_[b] != 0; b = NextBucket(b)) {
      const std::size_t i = table_[b] - 1;
      if (i < size_ && heap_[i].mutex == mutex) return &heap_[i];
    }
    return nullptr;
  }

  // Makes room for one Push. It may close gaps, but moves nothing that is before `fixed`.
  void Reserve(std::size_t fixed) {
    if (heap_ == nullptr ? size_ == kInline : pushes_ == capacity_) Rebuild(fixed);
  }

  void Push(const Hold& hold) {
    data()[size_] = hold;
    if (heap_ != nullptr) Index(size_);
    ++size_;
  }

  // Push, for a guard that knows the size and that nothing is allocated. It leaves `meter` unset.
  LP_DETAIL_INLINE void PushAt(std::size_t position, void* mutex, const Kind* kind, SlotSet slots) {
    SetAt(position, mutex, kind, slots);
    size_ = position + 1;
  }
  // The hold does not count until the size is set past it.
  LP_DETAIL_INLINE void SetAt(std::size_t position, void* mutex, const Kind* kind, SlotSet slots) {
    inline_[position].mutex = mutex;
    inline_[position].kind = kind;
    inline_[position].slots = slots;
  }
  LP_DETAIL_INLINE Hold& At(std::size_t position) { return inline_[position]; }
  LP_DETAIL_INLINE void EraseAt(std::size_t position) { inline_[position].mutex = nullptr; }

  LP_DETAIL_INLINE void Resize(std::size_t size) { size_ = size; }

  // Of an empty list.
  void FreeMemory() {
    if (heap_ == nullptr) return;
    ::operator delete(heap_);
    heap_ = nullptr;
  }

 private:
  std::size_t Bucket(const void* mutex) const {
    const std::uint64_t address = reinterpret_cast<std::uintptr_t>(mutex);
    std::uint64_t hash = address * 0x9e3779b97f4a7c15U;
    hash = (hash ^ hash >> 32U) * 0x9e3779b97f4a7c15U;
    return static_cast<std::uint32_t>(hash >> 32U) & (2 * capacity_ - 1);
  }
  std::size_t NextBucket(std::size_t bucket) const { return (bucket + 1) & (2 * capacity_ - 1); }

  void Index(std::size_t position) {
    std::size_t b = Bucket(heap_[position].mutex);
    while (table_[b] != 0) b = NextBucket(b);
    table_[b] = static_cast<std::uint32_t>(position + 1);
    ++pushes_;
  }

  LP_DETAIL_OUTLINE void Rebuild(std::size_t fixed) {
    Hold* const old = data();
    std::size_t kept = fixed;
    for (std::size_t i = fixed; i < size_; ++i) kept += old[i].mutex != nullptr ? 1 : 0;

    Hold* fresh = old;
    if (heap_ != nullptr || kept == kInline) {
      std::size_t capacity = 4 * kInline;
      while (capacity < 2 * kept) capacity *= 2;
      const std::size_t table_bytes = 2 * capacity * sizeof(std::uint32_t);
      fresh = static_cast<Hold*>(::operator new(capacity * sizeof(Hold) + table_bytes));
      capacity_ = capacity;
      table_ = static_cast<std::uint32_t*>(std::memset(fresh + capacity, 0, table_bytes));
    }
    kept = 0;
    for (std::size_t i = 0; i < size_; ++i) {
      if (i < fixed || old[i].mutex != nullptr) fresh[kept++] = old[i];
    }
    if (kept != size_) ++layout_;
    size_ = kept;
    if (fresh == old) return;

    FreeMemory();
    heap_ = fresh;
    for (std::size_t i = 0; i < size_; ++i) {
      if (heap_[i].mutex != nullptr) Index(i);
    }
    pushes_ = size_;
  }

  std::size_t size_;
  Hold inline_[kInline];
  Hold* heap_;
  // With heap_: 2 * capacity_ buckets of position + 1. None is ever cleared, so Find checks each.
  std::uint32_t* table_;
  std::size_t capacity_;
  std::size_t pushes_;  // bounds both size_ and the buckets in use
  std::size_t layout_;
};

}  // namespace lockplace::detail
