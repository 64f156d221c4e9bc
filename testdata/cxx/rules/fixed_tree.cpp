// Mutexes that form a tree are locked by Algorithm II. The tree is that of Croker's Example 2.
#include "hammer.h"

std::mutex me;
std::mutex ma LP_CHILD_OF(me), mb LP_CHILD_OF(me), md LP_CHILD_OF(me);
std::mutex mh LP_CHILD_OF(md);
std::mutex mc LP_CHILD_OF(mh);
long a LP_GUARDED_BY(ma), b LP_GUARDED_BY(mb), c LP_GUARDED_BY(mc), d LP_GUARDED_BY(md);

// plan t: lock me; lock ma; const long; unlock ma; lock mb; b -=; unlock mb; lock md; unlock me; lock mh; lock mc; unlock mh; const long; const long; c =; unlock mc; d =
void t() {
  LP_TRANSACTION();
  const long read_a = a;
  b -= read_a * 0 + 2;
  const long read_c = c;
  const long read_d = d;
  c = read_c + 1;
  d = read_d + 1;
}

// It enters below the root.
// plan deep: lock md; d += 1; lock mh; unlock md; lock mc; unlock mh; c -= 1
void deep() {
  LP_TRANSACTION();
  d += 1;
  c -= 1;
}

// The root stays until the last lock below it is taken, on whichever path that is.
// plan maybe: lock me; lock ma; a += 1; lock mb; unlock me; b -= 1
void maybe(bool first) {
  LP_TRANSACTION();
  if (first) a += 1;
  if (first) b -= 1;
}

long sum() {
  LP_TRANSACTION();
  return a + b + c + d;
}

int main() {
  hammer([](auto& rng) {
    t();
    deep();
    maybe(rng() % 2);
    EXPECT(sum() == 0);
  });
}
