// A sorted list with no locks in its text. Its edges are declared, so it is locked hand over hand.
// A node's count has a mutex of its own, so a walk passes a node whose count is busy.
#include <mutex>

#include "stress.h"

class SortedList {
 public:
  bool Insert(int key) {
    LP_TRANSACTION();
    Node** link = &head_;
    while (*link != nullptr && (*link)->key < key) {
      link = &(*link)->next;
      Pause();
    }
    if (*link != nullptr && (*link)->key == key) return false;
    *link = new Node(key, *link);
    return true;
  }

  bool Erase(int key) {
    LP_TRANSACTION();
    Node** link = &head_;
    while (*link != nullptr && (*link)->key < key) link = &(*link)->next;
    Node* found = *link;
    if (found == nullptr || found->key != key) return false;
    *link = found->next;
    delete found;
    return true;
  }

  bool Contains(int key) {
    return Visit(key, [] { Pause(); });
  }

  // Counts a visit to the key's node, and works there.
  template <class Work>
  bool Visit(int key, Work work) {
    LP_TRANSACTION();
    Node* node = head_;
    while (node != nullptr && node->key < key) node = node->next;
    if (node == nullptr || node->key != key) return false;
    node->visits += 1;
    work();
    node->visits += 1;
    return true;
  }

 private:
  struct Node {
    Node(int value, Node* rest) : key(value), next(rest) {}

    const int key;
    std::mutex link_mu;
    Node* next LP_GUARDED_BY(link_mu) LP_TREE_EDGE;
    std::mutex mu;
    long visits LP_GUARDED_BY(mu) = 0;
  };

  std::mutex mu_;
  Node* head_ LP_GUARDED_BY(mu_) LP_TREE_EDGE = nullptr;
};

// Returns only if another thread can reach the last node while this one works in the first.
LP_UNSHARED void PassFrom(SortedList& list) {
  std::thread([&] { Expect(list.Contains(2), "passing a busy node"); }).join();
}

int main() {
  SortedList list;
  Stress(list);
  list.Insert(1);
  list.Insert(2);
  list.Visit(1, [&] { PassFrom(list); });
  return list.Erase(1) && list.Erase(2) ? 0 : 1;
}
