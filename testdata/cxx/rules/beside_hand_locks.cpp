// Transactions beside hand-locked code, unannotated memory, unknown calls and effects.
#include <chrono>
#include <string>

#include "hammer.h"

std::mutex first_mu, second_mu, log_mu;
long first LP_GUARDED_BY(first_mu) = 0;
long second LP_GUARDED_BY(second_mu) = 0;
long lines = 0;

void by_hand() {
  const std::lock_guard<std::mutex> outer(second_mu);
  const std::lock_guard<std::mutex> inner(first_mu);
  first += 1;
  second -= 1;
}

// It would rather take first_mu first.
// plan ordered: lock second_mu; lock first_mu
void ordered() {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  first += 1;
  second -= 1;
}

void log_line() {
  const std::scoped_lock lock(log_mu);  // expect: hand-locked-callee
  ++lines;
}

// plan logged: lock first_mu; log_line
void logged() {
  LP_TRANSACTION();
  log_line();
  first += 0;
}

// The caller holds first_mu, so it is not taken again.
// plan under_callers_lock: first += 0
void under_callers_lock() LP_REQUIRES(first_mu) {
  LP_TRANSACTION();
  first += 0;
}

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
};
long deposits = 0;

// Two accounts have no lock in common, so `deposits` gets one.
// plan deposit [gate]: lock gate of unannotated deposits; deposits += 1
void deposit(Account& account) {
  LP_TRANSACTION();
  account.balance += 1;
  deposits += 1;  // expect: unannotated added-lock
}

// The callback runs after the release, so it may start a transaction of its own.
// plan notify: lock first_mu; LP_AFTER_RELEASE
void notify(LP_UNSHARED long& heard) {
  LP_TRANSACTION();
  first += 0;
  LP_AFTER_RELEASE([&heard, seen = first] {
    ordered();
    heard = seen + 1;
  });
}

void slow(bool really) {
  LP_TRANSACTION();
  if (really) std::printf("%ld\n", first);  // expect: slow-under-lock
}

long sum() {
  LP_TRANSACTION();
  return first + second;
}

int main() {
  Account accounts[2];
  hammer([&](auto& rng) {
    long heard = 0;
    deposit(accounts[rng() % 2]);
    switch (rng() % 6) {
      case 0: by_hand(); break;
      case 1: ordered(); slow(false); break;
      case 2: logged(); log_line(); break;
      case 3: notify(heard); EXPECT(heard > 0); break;
      case 4: {
        const std::lock_guard<std::mutex> lock(first_mu);
        under_callers_lock();
        break;
      }
      default: EXPECT(sum() == 0);
    }
  });
  EXPECT(deposits == kThreads * kRounds);
}
