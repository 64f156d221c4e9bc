// Croker's Example 1, in C++: Algorithm I shifts phase after the second step.
// flags: --reorder none --deadlock allow
#include "hammer.h"

std::mutex ma, mb, mc, md;
int a LP_GUARDED_BY(ma), b LP_GUARDED_BY(mb), c LP_GUARDED_BY(mc), d LP_GUARDED_BY(md);

// plan t [none]: lock ma; const int; lock mb; b =; lock mc; lock md; unlock ma; unlock mb; const int; const int; c =; unlock mc; d =
void t() {
  LP_TRANSACTION();
  const int read_a = a;
  b = read_a;
  const int read_c = c;
  const int read_d = d;
  c = read_c + read_d;
  d = read_d + 1;
}
