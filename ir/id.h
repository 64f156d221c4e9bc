// Typed indices, and a vector that only its own kind of index can open.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

namespace lp {

template <class Tag>
class Id {
 public:
  constexpr Id() = default;
  constexpr explicit Id(std::size_t index) : index_(static_cast<std::uint32_t>(index)) {}

  constexpr std::size_t index() const { return index_; }
  // False for a default-constructed id, which stands for "none".
  constexpr bool valid() const { return index_ != kNone; }

  friend constexpr auto operator<=>(Id, Id) = default;

 private:
  static constexpr std::uint32_t kNone = UINT32_MAX;
  std::uint32_t index_ = kNone;
};

// The ids 0 to size - 1, for a range-for.
template <class Key>
class IdRange {
 public:
  struct Iterator {
    std::size_t index;
    Key operator*() const { return Key(index); }
    void operator++() { ++index; }
    bool operator==(const Iterator&) const = default;
  };

  explicit IdRange(std::size_t size) : size_(size) {}
  Iterator begin() const { return {0}; }
  Iterator end() const { return {size_}; }

 private:
  std::size_t size_;
};

template <class Key, class Value>
class IdVector {
 public:
  IdVector() = default;
  explicit IdVector(std::size_t size, const Value& value = Value()) : values_(size, value) {}

  Key Add(Value value) {
    values_.push_back(std::move(value));
    return Key(values_.size() - 1);
  }

  void Reserve(std::size_t size) { values_.reserve(size); }
  void ShrinkToFit() { values_.shrink_to_fit(); }

  decltype(auto) operator[](Key key) { return values_[key.index()]; }
  decltype(auto) operator[](Key key) const { return values_[key.index()]; }

  IdRange<Key> ids() const { return IdRange<Key>(values_.size()); }
  std::size_t size() const { return values_.size(); }
  bool empty() const { return values_.empty(); }
  auto begin() { return values_.begin(); }
  auto end() { return values_.end(); }
  auto begin() const { return values_.begin(); }
  auto end() const { return values_.end(); }

  bool operator==(const IdVector&) const = default;

 private:
  std::vector<Value> values_;
};

using FileId = Id<struct FileTag>;
using ClassId = Id<struct ClassTag>;  // a lock class, in a Program
using TransactionId = Id<struct TransactionTag>;
using LockId = Id<struct LockTag>;  // in a Transaction
using StepId = Id<struct StepTag>;  // in a Transaction

}  // namespace lp

template <class Tag>
struct std::hash<lp::Id<Tag>> {
  std::size_t operator()(lp::Id<Tag> id) const { return id.index(); }
};
