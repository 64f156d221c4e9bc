// An unbalanced search tree, half full. Eight in ten transactions look a key up, and the others
// insert or erase one. Reading a node's key is a step.
#pragma once

#include <mutex>

#include "workload.h"

namespace bench::tree {

inline constexpr int kKeys = 8192;

enum class Kind { kContains, kInsert, kErase };

struct Request {
  Kind kind;
  int key;  // from 1
};

struct Node {
  explicit Node(long value) : key(value) {}

  std::mutex mu;
  long key LP_GUARDED_BY(mu);
  Node* left LP_GUARDED_BY(mu) LP_TREE_EDGE = nullptr;
  Node* right LP_GUARDED_BY(mu) LP_TREE_EDGE = nullptr;
};

struct Database {
  Database() = default;
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;
  ~Database() { Free(root); }

  static Request Draw(Random& random) {
    const int tenth = random.Below(10);
    const Kind kind = tenth == 0 ? Kind::kInsert : tenth == 1 ? Kind::kErase : Kind::kContains;
    return {kind, random.Between(1, kKeys)};
  }

  void Reset() {
    Free(root);
    root = Build(1, kKeys / 2);
  }

  const char* Fault(long tally) const {
    long sum = 0;
    if (!IsOrdered(root, 0, kKeys + 1, sum)) return "the keys are out of order";
    return sum != kKeys / 2L * (kKeys / 2 + 1) + tally ? "a key was made or lost" : nullptr;
  }

  std::mutex mu;
  Node* root LP_GUARDED_BY(mu) LP_TREE_EDGE = nullptr;

 private:
  // A balanced tree of the keys 2 * first to 2 * last.
  static Node* Build(long first, long last) {
    if (first > last) return nullptr;
    const long middle = (first + last) / 2;
    Node* node = new Node(2 * middle);
    node->left = Build(first, middle - 1);
    node->right = Build(middle + 1, last);
    return node;
  }

  static void Free(Node* node) {
    if (node == nullptr) return;
    Free(node->left);
    Free(node->right);
    delete node;
  }

  static bool IsOrdered(const Node* node, long above, long below, long& sum) {
    if (node == nullptr) return true;
    sum += node->key;
    return above < node->key && node->key < below && IsOrdered(node->left, above, node->key, sum) &&
           IsOrdered(node->right, node->key, below, sum);
  }
};

namespace {

struct Plain {
  static bool Contains(Database& db, long key) {
    LP_TRANSACTION();
    Node* node = db.root;
    while (node != nullptr && Step(node->key) != key) {
      node = key < node->key ? node->left : node->right;
    }
    return node != nullptr;
  }

  static bool Insert(Database& db, long key) {
    LP_TRANSACTION();
    Node** link = &db.root;
    while (*link != nullptr) {
      Node* node = *link;
      if (Step(node->key) == key) return false;
      link = key < node->key ? &node->left : &node->right;
    }
    *link = new Node(key);
    return true;
  }

  static bool Erase(Database& db, long key) {
    LP_TRANSACTION();
    Node** link = &db.root;
    Node* node = *link;
    while (node != nullptr && Step(node->key) != key) {
      link = key < node->key ? &node->left : &node->right;
      node = *link;
    }
    if (node == nullptr) return false;
    if (node->left == nullptr || node->right == nullptr) {
      *link = node->left != nullptr ? node->left : node->right;
      delete node;
      return true;
    }
    // The next key takes this one's place.
    link = &node->right;
    while ((*link)->left != nullptr) link = &(*link)->left;
    Node* next = *link;
    node->key = next->key;
    *link = next->right;
    delete next;
    return true;
  }
};

}  // namespace

// Calls the member of `Set` that runs the request. Returns the change in the sum of the keys.
template <class Set>
long Dispatch(Database& db, const Request& request) {
  if (request.kind == Kind::kInsert) return Set::Insert(db, request.key) ? request.key : 0;
  if (request.kind == Kind::kErase) return Set::Erase(db, request.key) ? -request.key : 0;
  Use(Set::Contains(db, request.key) ? 1 : 0);
  return 0;
}

static inline long Execute(Database& db, const Request& request) {
  return Dispatch<Plain>(db, request);
}

long Placed(Database& db, const Request& request);
long Speculative(Database& db, const Request& request);

}  // namespace bench::tree
