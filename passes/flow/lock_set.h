// A set of a transaction's locks, by the indices of their ids. It has the interface of LLVM's bit
// vectors, and the operands of an operation must have one size.
//
// The search for a lock order spends most of its time on these sets. Nearly all fit in one word,
// and for those every operation is a few inline instructions.
#pragma once

#include <llvm/ADT/BitVector.h>

#include <bit>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

namespace lp {

class LockSet {
 public:
  class Reference {
   public:
    Reference(LockSet& set, std::size_t index) : set_(set), index_(index) {}
    Reference(const Reference&) = default;

    operator bool() const { return std::as_const(set_)[index_]; }
    Reference& operator=(bool value) {
      value ? set_.set(index_) : set_.reset(index_);
      return *this;
    }
    Reference& operator=(const Reference& other) { return *this = static_cast<bool>(other); }

   private:
    LockSet& set_;
    std::size_t index_;
  };

  LockSet() = default;
  explicit LockSet(std::size_t size, bool full = false) : size_(size) {
    if (size > kLow) high_ = NewHigh(size - kLow);
    if (full) set();
  }
  LockSet(const LockSet& other)
      : low_(other.low_), size_(other.size_), high_(other.high_ ? Copy(*other.high_) : nullptr) {}
  LockSet(LockSet&&) = default;
  LockSet& operator=(LockSet other) noexcept {
    low_ = other.low_;
    size_ = other.size_;
    high_.swap(other.high_);
    return *this;
  }

  // NOLINTBEGIN(readability-identifier-naming)
  std::size_t size() const { return size_; }
  std::size_t count() const { return std::popcount(low_) + (high_ ? high_->count() : 0); }
  bool any() const { return low_ != 0 || (high_ && high_->any()); }
  bool none() const { return !any(); }
  bool anyCommon(const LockSet& other) const { return (*this & other).any(); }
  // Whether it has a member that `other` lacks.
  bool test(const LockSet& other) const { return LockSet(*this).reset(other).any(); }

  // -1 if there is none.
  int find_first() const { return find_next(-1); }
  int find_next(int previous) const {
    const std::size_t from = previous + 1;
    if (from < kLow && (low_ >> from) != 0) return previous + 1 + std::countr_zero(low_ >> from);
    if (!high_) return -1;
    const int found = high_->find_first_in(from < kLow ? 0 : from - kLow, high_->size());
    return found < 0 ? -1 : found + static_cast<int>(kLow);
  }
  using Iterator = llvm::const_set_bits_iterator_impl<LockSet>;
  Iterator set_bits_begin() const { return Iterator(*this); }
  Iterator set_bits_end() const { return {*this, -1}; }
  llvm::iterator_range<Iterator> set_bits() const { return {set_bits_begin(), set_bits_end()}; }

  LockSet& set() { return reset().flip(); }
  LockSet& set(std::size_t index) {
    assert(index < size_);
    if (index < kLow) low_ |= std::uint64_t{1} << index;
    if (index >= kLow) high_->set(index - kLow);
    return *this;
  }
  LockSet& reset() {
    low_ = 0;
    if (high_) high_->reset();
    return *this;
  }
  LockSet& reset(std::size_t index) {
    assert(index < size_);
    if (index < kLow) low_ &= ~(std::uint64_t{1} << index);
    if (index >= kLow) high_->reset(index - kLow);
    return *this;
  }
  LockSet& reset(const LockSet& other) {
    return Combine(low_ & ~other.low_, other, [](High& own, const High& its) { own.reset(its); });
  }
  LockSet& flip() {
    low_ ^= size_ < kLow ? (std::uint64_t{1} << size_) - 1 : UINT64_MAX;
    if (high_) high_->flip();
    return *this;
  }
  // NOLINTEND(readability-identifier-naming)

  bool operator[](std::size_t index) const {
    assert(index < size_);
    return index < kLow ? (low_ >> index & 1) != 0 : high_->test(index - kLow);
  }
  Reference operator[](std::size_t index) { return {*this, index}; }

  LockSet& operator|=(const LockSet& other) {
    return Combine(low_ | other.low_, other, [](High& own, const High& its) { own |= its; });
  }
  LockSet& operator&=(const LockSet& other) {
    return Combine(low_ & other.low_, other, [](High& own, const High& its) { own &= its; });
  }
  friend LockSet operator|(LockSet one, const LockSet& other) { return std::move(one |= other); }
  friend LockSet operator&(LockSet one, const LockSet& other) { return std::move(one &= other); }
  friend LockSet operator~(LockSet set) { return std::move(set.flip()); }
  friend bool operator==(const LockSet& one, const LockSet& other) {
    return one.size_ == other.size_ && one.low_ == other.low_ &&
           (!one.high_ || *one.high_ == *other.high_);
  }

 private:
  using High = llvm::BitVector;
  struct Delete {
    [[gnu::noinline]] void operator()(High* high) const { delete high; }
  };
  using HighPointer = std::unique_ptr<High, Delete>;
  static constexpr std::size_t kLow = 64;

  // Out of line, so that their callers stay small enough to be inlined.
  [[gnu::noinline]] static HighPointer NewHigh(std::size_t size) {
    return HighPointer(new High(size));
  }
  [[gnu::noinline]] static HighPointer Copy(const High& high) {
    return HighPointer(new High(high));
  }
  template <class Operation>
  [[gnu::noinline]] void CombineHigh(const LockSet& other, Operation operation) {
    operation(*high_, *other.high_);
  }

  template <class Operation>
  LockSet& Combine(std::uint64_t low, const LockSet& other, Operation operation) {
    assert(size_ == other.size_);
    low_ = low;
    if (high_) CombineHigh(other, operation);
    return *this;
  }

  std::uint64_t low_ = 0;
  std::size_t size_ = 0;
  HighPointer high_;  // the members from kLow on; null if there is no room for any
};

}  // namespace lp
