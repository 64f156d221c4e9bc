// A two-phase transaction across a tree and another lock, beside one that enters below the root.
#include "hammer.h"

std::mutex root_mu, other_mu;
std::mutex leaf_mu LP_CHILD_OF(root_mu);
long leaf LP_GUARDED_BY(leaf_mu), other LP_GUARDED_BY(other_mu);

void on_tree() {
  LP_TRANSACTION();
  ++leaf;
}

void across() {
  LP_TRANSACTION();  // expect: protocol-mix
  other = leaf;
}
