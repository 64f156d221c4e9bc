// A search tree with no locks in its text. Loops and recursion both go down it hand over hand.
#include <mutex>

#include "stress.h"

class SearchTree {
 public:
  bool Insert(int key) {
    LP_TRANSACTION();
    return Insert(root_, key);
  }

  bool Contains(int key) {
    LP_TRANSACTION();
    Node* node = root_;
    while (node != nullptr && node->key != key) {
      node = key < node->key ? node->left : node->right;
      Pause();
    }
    return node != nullptr;
  }

  bool Erase(int key) {
    LP_TRANSACTION();
    return Erase(root_, key);
  }

 private:
  struct Node {
    explicit Node(int value) : key(value) {}

    std::mutex mu;
    int key LP_GUARDED_BY(mu);
    Node* left LP_GUARDED_BY(mu) LP_TREE_EDGE = nullptr;
    Node* right LP_GUARDED_BY(mu) LP_TREE_EDGE = nullptr;
  };

  static bool Insert(Node*& link, int key) {
    LP_TRANSACTION();
    Node* node = link;
    if (node == nullptr) {
      link = new Node(key);
      return true;
    }
    Pause();
    if (key == node->key) return false;
    return Insert(key < node->key ? node->left : node->right, key);
  }

  static bool Erase(Node*& link, int key) {
    LP_TRANSACTION();
    Node* node = link;
    if (node == nullptr) return false;
    if (key != node->key) return Erase(key < node->key ? node->left : node->right, key);
    if (node->left == nullptr || node->right == nullptr) {
      link = node->left != nullptr ? node->left : node->right;
      delete node;
      return true;
    }
    // The next key takes this one's place.
    Node** least = &node->right;
    while ((*least)->left != nullptr) least = &(*least)->left;
    Node* next = *least;
    node->key = next->key;
    *least = next->right;
    delete next;
    return true;
  }

  std::mutex mu_;
  Node* root_ LP_GUARDED_BY(mu_) LP_TREE_EDGE = nullptr;
};

int main() {
  SearchTree tree;
  Stress(tree);
}
