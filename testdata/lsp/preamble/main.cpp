/* A comment, then directives of several kinds. */
#define BUMP(x) ++(x)
#if defined(NEVER)
#include <missing.h>
#endif
#include "store.h"  // a header of the user's
#include "inner.h"
#ifndef NEVER
#include <vector>
#endif

#if 1
struct Hidden : shop::Base {
  int Price() const override { return BUMP(shop::hidden_count) + __COUNTER__; }
};
#endif

std::mutex mu;
std::vector<int> counts LP_GUARDED_BY(mu);

void Count(Store<int>& ints, Store<char>& chars) {
  LP_TRANSACTION();
  counts[0] += 1;
  BUMP(counts[1]);
  ints.Put(Same(1), Same(2.0F));
  chars.Put(forced, Same('b'));
}
