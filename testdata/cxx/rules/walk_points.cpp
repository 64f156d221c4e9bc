// A walk leaves a node as soon as no variable will lead to it again, even before a loop's test.
#include "hammer.h"

struct Node {
  explicit Node(int value, Node* rest) : key(value), next(rest) {}

  std::mutex mu;
  int key LP_GUARDED_BY(mu);
  Node* next LP_GUARDED_BY(mu) LP_TREE_EDGE;
};
std::mutex list_mu;
Node* head LP_GUARDED_BY(list_mu) LP_TREE_EDGE = nullptr;

std::atomic<int> stage{2};

// In the second node, it waits for somebody to get through the first.
LP_UNSHARED int read(int key) noexcept {
  int armed = 0;
  if (key != 2 || !stage.compare_exchange_strong(armed, 1)) return key;
  while (stage != 2) std::this_thread::yield();
  return key;
}

bool by_while(int key) {
  LP_TRANSACTION();
  Node* node = head;
  while (node != nullptr && read(node->key) < key) node = node->next;
  return node != nullptr;
}

bool by_for(int key) {
  LP_TRANSACTION();
  for (Node* node = head; node != nullptr && read(node->key) <= key; node = node->next) {
    if (node->key == key) return true;
  }
  return false;
}

// `link` gets a new value before it is used again, so its node can go.
bool insert(int key) {
  LP_TRANSACTION();
  Node** link = &head;
  while (*link != nullptr) {
    Node* node = *link;
    if (read(node->key) == key) return false;
    link = &node->next;
  }
  *link = new Node(key, nullptr);
  return true;
}

// Here it may keep its value.
bool erase(int key) {
  LP_TRANSACTION();
  Node** link = &head;
  Node* node = *link;
  while (node != nullptr && node->key != key) {
    (void)(node->key != key && (link = &node->next));
    node = *link;
  }
  if (node == nullptr) return false;
  *link = node->next;
  delete node;
  return true;
}

int main() {
  alarm(20);
  for (const int key : {1, 2, 3}) insert(key);
  for (bool (*walk)(int) : {by_while, by_for, insert}) {
    stage = 0;
    std::thread walker(walk, 3);
    while (stage != 1) std::this_thread::yield();
    EXPECT(by_for(1));
    stage = 2;
    walker.join();
  }
  hammer([](std::mt19937& random) {
    if (random() % 4 != 0) return;
    const int key = static_cast<int>(random() % 6);
    random() % 2 == 0 ? insert(key) : erase(key);
    by_while(key);
    by_for(key);
  });
  for (int key = 0; key < 6; ++key) erase(key);
}
