// Breakpoints that break an assumption, or stand beside what cannot take turns with them.
#include <lockplace/lockplace.h>

#include <mutex>

std::mutex mu;
long count LP_GUARDED_BY(mu);
std::mutex log_mu;

void host() {
  LP_TRANSACTION();
  ++count;
  LP_BREAKPOINT(guest);  // expect: breakpoint-assumption breakpoint-beside-hand-lock
  ++count;
}

void guest() {
  LP_TRANSACTION();
  ++count;
  LP_BREAKPOINT(third);  // expect: breakpoint-beside-hand-lock
  ++count;
}

void third() {
  LP_TRANSACTION();
  ++count;
}

long by_hand() {
  const std::lock_guard<std::mutex> lock(mu);
  return count;
}

void logged() {
  const std::lock_guard<std::mutex> lock(log_mu);
  third();  // expect: breakpoint-unsupported
}

// What runs after the release still runs under the caller's mutex.
std::mutex other_mu;
long other LP_GUARDED_BY(other_mu);
void fourth() {
  LP_TRANSACTION();
  ++count;
}
void defers() {
  LP_TRANSACTION();
  ++other;
  LP_AFTER_RELEASE([] { fourth(); });  // expect: breakpoint-unsupported
}
void logged_later() {
  const std::lock_guard<std::mutex> lock(log_mu);
  defers();
}
