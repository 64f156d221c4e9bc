// A bank with no locks written by hand. Tellers move money while an auditor checks that none is
// made or lost.
#include <lockplace/lockplace.h>

#include <cstdio>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

constexpr int kAccounts = 4;
constexpr long kOpeningBalance = 1'000'000;
constexpr int kTellers = 4;
constexpr int kRounds = 50'000;

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = kOpeningBalance;
};

// Every payment goes through the one ledger, so its lock is the hot one.
struct Ledger {
  std::mutex mu LP_WEIGHT(10);
  long fees LP_GUARDED_BY(mu) = 0;
};

Ledger ledger;

bool Pay(Account& from, Account& to, long amount) {
  LP_TRANSACTION();
  if (from.balance < amount + 1) return false;
  ledger.fees += 1;
  from.balance -= amount + 1;
  to.balance += amount;
  return true;
}

void Transfer(Account& from, Account& to, long amount) {
  LP_TRANSACTION();
  from.balance -= amount;
  to.balance += amount;
}

long Audit(Account& a, Account& b, Account& c, Account& d) {
  LP_TRANSACTION();
  long total = ledger.fees;
  total += a.balance + b.balance;
  total += c.balance + d.balance;
  return total;
}

int main() {
  Account accounts[kAccounts];
  std::vector<std::thread> tellers;
  tellers.reserve(kTellers);
  for (int seed = 1; seed <= kTellers; ++seed) {
    tellers.emplace_back([&accounts, seed] {
      std::minstd_rand random(seed);
      for (int i = 0; i < kRounds; ++i) {
        // Either order, and sometimes the same account twice.
        Account& from = accounts[random() % kAccounts];
        Account& to = accounts[random() % kAccounts];
        if (!Pay(from, to, 50)) Transfer(to, from, 100);
        Transfer(from, to, 5);
      }
    });
  }
  int wrong = 0;
  for (int i = 0; i <= kRounds; ++i) {
    if (i == kRounds) {
      for (std::thread& teller : tellers) teller.join();
    }
    const long total = Audit(accounts[0], accounts[1], accounts[2], accounts[3]);
    if (total != kAccounts * kOpeningBalance) ++wrong;
  }
  std::printf("%d tellers ran %d rounds each; %d of %d audits found a wrong total\n", kTellers,
              kRounds, wrong, kRounds + 1);
  return wrong == 0 ? 0 : 1;
}
