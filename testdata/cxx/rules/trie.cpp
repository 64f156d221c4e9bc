// A trie, hand over hand, beside transactions that join it with a two-phase lock.
#include <array>
#include <cassert>
#include <string>

#include "hammer.h"

struct Letter {
  std::mutex mu;
  std::array<Letter*, 3> children LP_GUARDED_BY(mu) LP_TREE_EDGE = {};
  long words = 0;
};
std::mutex trie_mu;
Letter trie LP_GUARDED_BY(trie_mu) LP_TREE_EDGE;

// output: if (lp_walk.Keep(lp_node0(node))) { lp_locks.Release<0>(); }
long add(const std::string& word, long count) {
  LP_TRANSACTION();
  Letter* node = &trie;
  for (const char letter : word) {
    if (node->children[letter - 'a'] == nullptr) node->children[letter - 'a'] = new Letter;
    node = node->children[letter - 'a'];
  }
  return node->words += count;
}

// The walk holds the spare node, so it must let go before the delete.
// output: delete lp_walk.Retire(spare
void add_root_child() {
  LP_TRANSACTION();
  Letter* spare = new Letter;
  Letter* node = &trie;
  assert(node->words == 0);
  if (node->children[0] == nullptr) {
    node->children[0] = spare;
  } else {
    delete spare;
  }
}

// Not a last call, so each node stays while its children are summed.
long below(Letter* node) {
  LP_TRANSACTION();
  if (node == nullptr) return 0;
  long sum = node->words;
  for (int i = 0; i < 3; ++i) sum += below(node->children[i]);
  return sum;
}

std::mutex count_mu;
long counted LP_GUARDED_BY(count_mu) = 0;

void move_word(const std::string& from, const std::string& to) {
  LP_TRANSACTION();
  add(from, -1);
  add(to, 2);
  counted += 1;
}

// plan balanced: lock trie_mu
bool balanced() {
  LP_TRANSACTION();
  const long expected = counted;
  return below(&trie) == expected;
}

int main() {
  hammer([](auto& rng) {
    const auto word = [&] { return std::string{char('a' + rng() % 3), char('a' + rng() % 3)}; };
    if (rng() % 4 == 0) move_word(word(), word());
    add(word(), 0);
    add_root_child();
    if (rng() % 64 == 0) EXPECT(balanced());
  });
}
