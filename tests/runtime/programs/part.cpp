// One of two parts of a program, built with -DPLAN=value, and with -DMAIN for the first. The second
// part's transaction must see the first one's guard and gate, or it never returns.
#include <lockplace/lockplace.h>

#define EXPANDED_PLAN(key, value) LP_PLAN(key, value)
EXPANDED_PLAN(order, PLAN)

__attribute__((visibility("default"))) lockplace::RwMutex* Inner();

#ifdef MAIN
LP_PLAN(another_key, another_value)

int main() {
  lockplace::Guard<1> locks;
  locks.Acquire(lockplace::Exclusive<0>(lockplace::GateOf<5>()));
  return Inner() == &lockplace::GateOf<5>() ? 0 : 1;
}
#else
lockplace::RwMutex* Inner() {
  lockplace::Guard<1> locks;
  locks.Acquire(lockplace::Exclusive<0>(lockplace::GateOf<5>()));
  return &lockplace::GateOf<5>();
}
#endif
