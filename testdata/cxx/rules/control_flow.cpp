// Every statement form gets its lock calls on the paths that need them, and on no others.
#include <stdexcept>

#include "hammer.h"

std::mutex a_mu, b_mu LP_ACQUIRED_BEFORE(a_mu);
long a LP_GUARDED_BY(a_mu) = 0;
long b LP_GUARDED_BY(b_mu) = 0;

#define RETURN_IF(condition) \
  do {                       \
    if (condition) return;   \
  } while (false)
#define BUMP_BOTH \
  ++a;            \
  --b
#define TIMES(n) for (int times = 0; times < (n); ++times)

// plan branches: if (left); lock a_mu; a += 0; lock b_mu; b += 0
void branches(bool left) {
  LP_TRANSACTION();
  if (left)
    a += 0;
  else
    b += 0;
}

// plan chain: if (n == 0); if (n == 1); lock b_mu; b += 0; lock a_mu; a += 0
void chain(int n) {
  LP_TRANSACTION();
  if (n == 0) return;
  else if (n == 1) b += 0;  // a trailing comment
  else a += 0;
}

// plan loops: for; continue; lock b_mu; b -= 1; while; lock a_mu; unlock b_mu; a += 1; while (--n
void loops(int n) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  for (int i = 0; i < n; ++i) {
    if (i == 1) continue;
    b -= 1;
    if (i == 2) break;
  }
  int left = n < 3 ? 1 : 2;
  while (left-- > 0) a += 1;
  do a += 0; while (--n > 0);
}

// plan cases: switch; lock a_mu; a += 0; lock b_mu; b += 0
void cases(int n) {
  LP_TRANSACTION();
  switch (int k = n % 4; k) {
    case 0:
      a += 0;
      break;
    case 1:
    case 2:
      b += 0;
      [[fallthrough]];
    default:
      n = 0;
  }
}

// plan jumps: lock b_mu; b -= 1; lock a_mu; a += 1
void jumps(int n) {
  LP_TRANSACTION();
again:
  b -= 1;
  a += 1;
  if (--n > 0) goto again;
}

// The handler's lock is taken before the first release, or in the handler.
// plan handlers: lock b_mu; b -= 1; throw; lock a_mu; unlock b_mu; a += 1
void handlers(bool fail) {
  LP_TRANSACTION();
  try {
    b -= 1;
    if (fail) throw std::runtime_error("failed");
    b += 1;
  } catch (const std::runtime_error& error) {
    a += 1;
  }
}

// plan macros: RETURN_IF; lock b_mu; lock a_mu; BUMP_BOTH; unlock b_mu; TIMES
void macros(bool skip) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  RETURN_IF(skip);
  BUMP_BOTH;
  TIMES(2) { a += 0; }
}

// output: lockplace did not see this code
void conditional() {
  LP_TRANSACTION();
#ifdef NOT_DEFINED
  a += 1;
#else
  b += 0;
#endif
}

// output: /* joins the enclosing transaction */
long sum() { LP_TRANSACTION(); const long first = a; { LP_TRANSACTION(); return first + b; } }

// plan twice: lock a_mu; a += 0
// plan twice#2: lock b_mu; b += 0
void twice() {
  {
    LP_TRANSACTION();
    a += 0;
  }
  LP_TRANSACTION();
  b += 0;
}

int main() {
  hammer([](auto& rng) {
    branches(rng() % 2);
    chain(rng() % 3);
    loops(1 + rng() % 5);
    cases(rng() % 4);
    jumps(rng() % 3);
    handlers(rng() % 64 == 0);
    macros(rng() % 2);
    conditional();
    twice();
    EXPECT(sum() == 0);
  });
}
