// A hash table of nodes that the caller owns. Unlike the standard ones it allocates nothing for a
// node, cannot throw, and gives its memory back when it empties.
#pragma once

#include <cstddef>
#include <cstdint>
#include <new>

#include "platform.h"

namespace lockplace::detail {

// Spreads a weak hash, such as std::hash of an integer, over all 64 bits.
constexpr std::uint64_t Mix(std::uint64_t hash) {
  hash = (hash ^ hash >> 32U) * 0x9e3779b97f4a7c15U;
  return hash ^ hash >> 32U;
}

// A node has the members `hash` and `chain`. `Inline` is a power of two.
template <class Node, std::uint32_t Inline>
class ChainTable {
 public:
  ChainTable() = default;
  ChainTable(const ChainTable&) = delete;
  ChainTable& operator=(const ChainTable&) = delete;
  ~ChainTable() { Shrink(); }

  std::size_t size() const { return size_; }

  template <class Matches>
  Node* Find(std::uint64_t hash, Matches matches) const {
    Node* node = buckets_[hash & mask_];
    while (node != nullptr && !(node->hash == hash && matches(*node))) node = node->chain;
    return node;
  }

  template <class Visit>
  void ForEach(Visit visit) const {
    for (std::size_t i = 0; i <= mask_; ++i) {
      for (const Node* node = buckets_[i]; node != nullptr; node = node->chain) visit(*node);
    }
  }

  void Insert(Node& node) noexcept {
    if (size_ / 2 > mask_) Grow();
    Link(node);
    ++size_;
  }

  void Erase(Node& node) noexcept {
    Node** link = &buckets_[node.hash & mask_];
    while (*link != &node) link = &(*link)->chain;
    *link = node.chain;
    if (--size_ == 0) Shrink();
  }

 private:
  void Link(Node& node) {
    Node*& bucket = buckets_[node.hash & mask_];
    node.chain = bucket;
    bucket = &node;
  }

  // With no memory to be had, the chains grow instead.
  LP_DETAIL_OUTLINE void Grow() noexcept {
    const std::size_t count = std::size_t{mask_} + 1;
    Node** const old = buckets_;
    Node** const fresh = new (std::nothrow) Node*[4 * count]();
    if (fresh == nullptr) return;
    buckets_ = fresh;
    mask_ = 4 * mask_ + 3;
    for (std::size_t i = 0; i < count; ++i) {
      while (Node* const node = old[i]) {
        old[i] = node->chain;
        Link(*node);
      }
    }
    if (old != inline_) delete[] old;
  }

  void Shrink() noexcept {
    if (LP_DETAIL_LIKELY(buckets_ == inline_)) return;
    delete[] buckets_;
    buckets_ = inline_;
    mask_ = Inline - 1;
  }

  Node** buckets_ = inline_;
  std::uint32_t mask_ = Inline - 1;
  std::uint32_t size_ = 0;
  Node* inline_[Inline] = {};
};

// Keeps a few freed nodes for reuse, linked through `chain`.
template <class Node>
class Spares {
 public:
  Spares() = default;
  Spares(const Spares&) = delete;
  Spares& operator=(const Spares&) = delete;
  ~Spares() {
    while (first_ != nullptr) delete &Take();
  }

  // The node that Take will return. Only this may throw.
  Node& Next() {
    if (first_ == nullptr) Give(*new Node());
    return *first_;
  }

  Node& Take() noexcept {
    Node& node = *first_;
    first_ = static_cast<Node*>(node.chain);
    --size_;
    return node;
  }

  void Give(Node& node) noexcept {
    if (size_ == kLimit) return delete &node;
    node.chain = first_;
    first_ = &node;
    ++size_;
  }

 private:
  static constexpr std::size_t kLimit = 128;

  Node* first_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace lockplace::detail
