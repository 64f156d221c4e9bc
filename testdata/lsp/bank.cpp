// Two transactions that share locks, and one that shares none.
#include <lockplace/lockplace.h>

#include <mutex>
#include <thread>

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 100000;
};

struct Ledger {
  std::mutex mu LP_WEIGHT(10);
  long fees LP_GUARDED_BY(mu) = 0;
};

Ledger ledger;

bool Pay(Account& from, Account& to, long amount) {
  LP_TRANSACTION();
  if (from.balance < amount) return false;
  ledger.fees += 1;  // the hot one
  from.balance -= amount + 1;
  to.balance += amount;
  return true;
}

long Audit(Account& a, Account& b) {
  LP_TRANSACTION();
  return ledger.fees + a.balance + b.balance;
}

std::mutex visits_mu;
int visits LP_GUARDED_BY(visits_mu);

int Visit() {
  LP_TRANSACTION();
  return ++visits;
}

int main() {
  Account a;
  Account b;
  const auto work = [](Account* from, Account* to) {
    for (int i = 0; i < 2000; ++i) {
      Pay(*from, *to, 3);
      Visit();
    }
  };
  std::thread other(work, &a, &b);
  work(&b, &a);
  other.join();
  return Audit(a, b) == 200000 && Visit() == 4001 ? 0 : 1;
}
