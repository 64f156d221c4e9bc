// A node may be reached only from its root, by its edges.
#include <memory>

#include "hammer.h"

struct Node {
  std::mutex mu;  // expect: node-locked-otherwise
  Node* next LP_GUARDED_BY(mu) LP_TREE_EDGE;
  long value LP_GUARDED_BY(mu);
};
std::mutex list_mu;
Node* head LP_GUARDED_BY(list_mu) LP_TREE_EDGE;
Node* tail LP_GUARDED_BY(list_mu);

long first() {
  LP_TRANSACTION();
  return head->value;
}

long last() {
  LP_TRANSACTION();
  return tail->value;  // expect: enters-below-root
}

void bump(Node& node) {
  LP_TRANSACTION();
  node.value += 1;
}
void from_outside(Node& node) {
  bump(node);  // expect: enters-below-root
}

long second(Node* node) {
  return node->next->value;  // expect: node-out-of-reach
}
long through_plain_helper() {
  LP_TRANSACTION();
  return second(head);
}

void finish(Node* node) { delete node; }  // expect: node-out-of-reach
void by_helper() {
  LP_TRANSACTION();
  finish(head);
}

void by_smart_pointer() {
  LP_TRANSACTION();
  const std::unique_ptr<Node> old(head);  // expect: node-out-of-reach
  head = nullptr;
}

void after_release() {
  LP_TRANSACTION();
  LP_AFTER_RELEASE([old = head] { (void)old; });  // expect: after-uses-guarded
}

Node* leaks() {
  LP_TRANSACTION();
  return head;  // expect: escaping-pointer
}

void by_hand(Node& node) { const std::lock_guard<std::mutex> lock(node.mu); }
