// The search tree, locked by hand. Nobody knows its nodes in advance, so there is no AllFirst.
#pragma once

#include <utility>
#include <vector>

#include "tree.h"

namespace bench::tree {

// Hand over hand: a mutex is unlocked once the walk has passed it.
struct Coupling {
  static void Pass(std::mutex& mutex) { mutex.unlock(); }
};

// Strict 2PL: it is unlocked at the end.
struct Holding {
  ~Holding() {
    for (std::mutex* mutex : passed) mutex->unlock();
    passed.clear();
  }
  static void Pass(std::mutex& mutex) { passed.push_back(&mutex); }

  static inline thread_local std::vector<std::mutex*> passed;
};

template <class Path>
struct Walking {
  // The empty link where `key` belongs, or null if it is there; and the mutex that is still locked.
  static std::pair<Node**, std::mutex*> Find(Database& db, long key) {
    std::mutex* held = &db.mu;
    held->lock();
    Node** link = &db.root;
    for (Node* node = *link; node != nullptr; node = *link) {
      node->mu.lock();
      Path::Pass(*std::exchange(held, &node->mu));
      if (Step(node->key) == key) return {nullptr, held};
      link = key < node->key ? &node->left : &node->right;
    }
    return {link, held};
  }

  static bool Contains(Database& db, long key) {
    [[maybe_unused]] const Path path;
    const auto [link, held] = Find(db, key);
    held->unlock();
    return link == nullptr;
  }

  static bool Insert(Database& db, long key) {
    [[maybe_unused]] const Path path;
    const auto [link, held] = Find(db, key);
    const std::scoped_lock lock(std::adopt_lock, *held);
    if (link != nullptr) *link = new Node(key);
    return link != nullptr;
  }

  // It holds the parent while it reads a key, since it may have to unlink the node.
  static bool Erase(Database& db, long key) {
    [[maybe_unused]] const Path path;
    std::mutex* parent = &db.mu;
    parent->lock();
    Node** link = &db.root;
    Node* node = *link;
    for (; node != nullptr; node = *link) {
      node->mu.lock();
      if (Step(node->key) == key) break;
      Path::Pass(*std::exchange(parent, &node->mu));
      link = key < node->key ? &node->left : &node->right;
    }
    if (node == nullptr) {
      parent->unlock();
      return false;
    }
    if (node->left == nullptr || node->right == nullptr) {
      *link = node->left != nullptr ? node->left : node->right;
      parent->unlock();
      node->mu.unlock();
      delete node;
      return true;
    }
    Path::Pass(*parent);
    parent = nullptr;
    link = &node->right;
    Node* next = *link;
    for (next->mu.lock(); next->left != nullptr; next->mu.lock()) {
      if (parent != nullptr) Path::Pass(*parent);
      parent = &next->mu;
      link = &next->left;
      next = *link;
    }
    node->key = next->key;
    *link = next->right;
    node->mu.unlock();
    if (parent != nullptr) parent->unlock();
    next->mu.unlock();
    delete next;
    return true;
  }
};

inline long Strict(Database& db, const Request& request) {
  return Dispatch<Walking<Holding>>(db, request);
}

inline long ByHand(Database& db, const Request& request) {
  return Dispatch<Walking<Coupling>>(db, request);
}

}  // namespace bench::tree
