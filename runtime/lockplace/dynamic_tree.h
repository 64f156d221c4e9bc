// Croker's dynamic tree locking: exclusive locks on keys, for transactions that know all their
// accesses when they begin. They are serializable and never deadlock, though not two-phase.
//
// The trees exist only for the running transactions. One that begins joins the trees that it
// touches, puts its new keys on top, and is locked by Algorithm II. A node goes when the last
// transaction that locks it ends, and its children become roots.
//
// Why a key may come back in another place: trees are only ever joined at their roots. So whatever
// leads into a tree from outside passes through its root, behind every transaction that has begun
// to lock there, and an order that a dropped node once fixed cannot be turned round.
//
// A DynamicTree is thread-safe and must outlive its transactions. A Transaction is used by one
// thread at a time. A thread that begins one while it runs another may wait for itself.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <unordered_map>
#include <utility>
#include <vector>

namespace lockplace {

template <class Key, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>>
class DynamicTree {
  struct Node;
  struct Subtree;

 public:
  // A transaction locks at most this many nodes that it does not access; it waits to begin until
  // that is so. Otherwise transactions that always overlap could keep an ever longer path alive.
  static constexpr std::size_t kMaxDetour = 32;

  struct Step {
    enum class Kind { kLock, kAccess, kUnlock };

    Kind kind;
    const Key* key;  // valid until the transaction ends
  };

  class Transaction {
   public:
    // `accesses` in the order that they will be made, with repeats. No lock is taken yet.
    Transaction(DynamicTree& tree, const std::vector<Key>& accesses) : Transaction(tree) {
      const std::lock_guard<std::mutex> turn(tree_.arrivals_);
      std::unique_lock<std::mutex> lock(tree_.mutex_);
      Subtree subtree;
      tree_.shrunk_.wait(lock, [&] {
        subtree = tree_.Join(accesses);
        return subtree.detour <= kMaxDetour;
      });
      Extend(accesses, subtree);
      Place(accesses, subtree);
    }

    // Releases what is still held. It may end before its last access.
    ~Transaction() {
      const std::lock_guard<std::mutex> lock(tree_.mutex_);
      for (Node* node : pinned_) {
        if (node->holder == this) Unlock(*node);
        if (--node->pins == 0) tree_.Drop(*node);
      }
      tree_.shrunk_.notify_one();
    }

    Transaction(const Transaction&) = delete;
    Transaction& operator=(const Transaction&) = delete;

    // Ends the previous access, and waits until the next may be made. False if there is none; no
    // lock is held then.
    bool Next() { return Advance(/*wait=*/true); }

    // The same without waiting: also false if a lock is busy. The locks taken so far stay held,
    // and another call goes on from there.
    bool TryNext() { return Advance(/*wait=*/false); }

    // The locked transaction.
    std::vector<Step> Steps() const {
      std::vector<Step> steps;
      steps.reserve(steps_.size());
      for (const auto& [kind, node] : steps_) steps.push_back({kind, node->key});
      return steps;
    }

   private:
    using Kind = typename Step::Kind;

    // Once this has run, the destructor cleans up after any exception.
    explicit Transaction(DynamicTree& tree) : tree_(tree) {}

    // Pins the subtree, and sets the new keys above it as a chain, the first on top.
    void Extend(const std::vector<Key>& accesses, Subtree& subtree) {
      pinned_.reserve(subtree.needs.size() + accesses.size());
      const auto pin = [this](Node& node) {
        pinned_.push_back(&node);
        ++node.pins;
      };
      for (const auto& entry : subtree.needs) pin(*entry.first);
      Node* lowest = nullptr;
      for (const Key& key : accesses) {
        const auto [entry, added] = tree_.nodes_.try_emplace(key);
        Node& node = entry->second;
        if (added) {
          node.key = &entry->first;
          pin(node);
          if (lowest != nullptr) Link(*lowest, node, subtree);
          lowest = &node;
        }
        ++subtree.needs[&node];
      }
      if (lowest != nullptr && subtree.root != nullptr) Link(*lowest, *subtree.root, subtree);
    }

    static void Link(Node& parent, Node& child, Subtree& subtree) {
      parent.Adopt(child);
      ++subtree.needs[&parent];
    }

    // Algorithm II: each node is locked just before the first access at or below it, and unlocked
    // once neither an access nor a child needs it.
    void Place(const std::vector<Key>& accesses, Subtree& subtree) {
      std::unordered_map<Node*, std::size_t> locked;  // with what still needs each
      const auto done_with = [&](Node* node) {
        const auto entry = locked.find(node);
        if (entry != locked.end() && --entry->second == 0) steps_.emplace_back(Kind::kUnlock, node);
      };
      std::vector<Node*> path;
      for (const Key& key : accesses) {
        Node* const target = &tree_.nodes_.find(key)->second;
        for (Node* node = target; subtree.needs.count(node) > locked.count(node);
             node = node->parent) {
          path.push_back(node);
        }
        for (; !path.empty(); path.pop_back()) {
          locked[path.back()] = subtree.needs[path.back()];
          steps_.emplace_back(Kind::kLock, path.back());
          done_with(path.back()->parent);
        }
        steps_.emplace_back(Kind::kAccess, target);
        done_with(target);
      }
    }

    bool Advance(bool wait) {
      std::unique_lock<std::mutex> lock(tree_.mutex_);
      for (; next_ < steps_.size(); ++next_) {
        Node& node = *steps_[next_].second;
        if (steps_[next_].first == Kind::kAccess) {
          ++next_;
          return true;
        }
        if (steps_[next_].first == Kind::kUnlock) {
          Unlock(node);
          continue;
        }
        if (!wait && node.holder != nullptr) return false;
        node.released.wait(lock, [&node] { return node.holder == nullptr; });
        node.holder = this;
      }
      return false;
    }

    static void Unlock(Node& node) {
      node.holder = nullptr;
      node.released.notify_one();
    }

    DynamicTree& tree_;
    std::vector<Node*> pinned_;
    std::vector<std::pair<Kind, Node*>> steps_;
    std::size_t next_ = 0;
  };

  // The nodes that exist: at most the running transactions' keys and kMaxDetour more for each.
  std::size_t size() const {
    const std::lock_guard<std::mutex> lock(mutex_);
    return nodes_.size();
  }

 private:
  struct Node {
    const Key* key = nullptr;
    Node* parent = nullptr;
    std::vector<Node*> children;
    std::size_t pins = 0;  // running transactions that lock it
    const Transaction* holder = nullptr;
    std::condition_variable released;

    void Adopt(Node& child) {
      children.push_back(&child);
      child.parent = this;
    }
  };

  // The nodes that a transaction must lock.
  struct Subtree {
    std::unordered_map<Node*, std::size_t> needs;  // by its children here, and later its accesses
    Node* root = nullptr;
    std::size_t detour = 0;
  };

  // Chains the roots of the trees that hold any of the keys, in the order of their first use.
  // Returns the least subtree with those keys; it reaches the root if a new key will stand above.
  Subtree Join(const std::vector<Key>& keys) {
    Subtree subtree;
    std::unordered_map<Node*, bool> accessed;
    std::unordered_map<Node*, Node*> a_child;
    bool all_known = true;
    Node* last_root = nullptr;
    for (const Key& key : keys) {
      const auto found = nodes_.find(key);
      all_known = all_known && found != nodes_.end();
      if (found == nodes_.end()) continue;
      accessed[&found->second] = true;
      Node* node = &found->second;
      for (bool added = subtree.needs.try_emplace(node).second; added; node = node->parent) {
        if (node->parent == nullptr) {
          Node* const above = std::exchange(last_root, node);
          if (above == nullptr) {
            subtree.root = node;
            break;
          }
          above->Adopt(*node);
        }
        const auto parent = subtree.needs.try_emplace(node->parent);
        ++parent.first->second;
        a_child[node->parent] = node;
        added = parent.second;
      }
    }
    while (all_known && subtree.root != nullptr && accessed.count(subtree.root) == 0 &&
           subtree.needs[subtree.root] == 1) {
      subtree.needs.erase(subtree.root);
      subtree.root = a_child[subtree.root];
    }
    subtree.detour = subtree.needs.size() - accessed.size();
    return subtree;
  }

  void Drop(Node& node) {
    for (Node* child : node.children) child->parent = nullptr;
    if (node.parent != nullptr) {
      std::vector<Node*>& siblings = node.parent->children;
      siblings.erase(std::find(siblings.begin(), siblings.end(), &node));
    }
    nodes_.erase(nodes_.find(*node.key));
  }

  std::mutex arrivals_;       // held by the one transaction that is beginning
  mutable std::mutex mutex_;  // guards the nodes, and is never held over an access
  std::condition_variable shrunk_;
  std::unordered_map<Key, Node, Hash, Equal> nodes_;
};

}  // namespace lockplace
