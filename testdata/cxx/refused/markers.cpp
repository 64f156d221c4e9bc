// Markers that cannot be rewritten where they stand.
#include "hammer.h"

#define LOCKED_BLOCK \
  {                  \
    LP_TRANSACTION(); \
  }
#define MARK_AND_MORE LP_TRANSACTION(); (void)0

void braceless(bool c) {
  if (c) LP_TRANSACTION();  // expect: misplaced-marker
}
void in_expression() {
  (void)(LP_TRANSACTION(), 1);  // expect: misplaced-marker
}
void in_macro() LOCKED_BLOCK  // expect: misplaced-marker
void shares_macro() {
  MARK_AND_MORE;  // expect: misplaced-marker
}
void under_conditional() {
#if 1
  LP_TRANSACTION();  // expect: misplaced-marker
#endif
}
template <class T>
void unused() {
  LP_TRANSACTION();  // expect: never-instantiated
}
void local_guard() {
  std::mutex mu;
  int n LP_GUARDED_BY(mu) = 0;  // expect: ignored-guard
}
