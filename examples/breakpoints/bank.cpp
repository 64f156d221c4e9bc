// Farrag's bank. Transfers interleave with each other, and an audit always sees the right total.
//
//   lockplace rewrite examples/breakpoints/bank.cpp -o locked.cpp
//   c++ -std=c++17 -pthread -Iruntime locked.cpp -o bank && ./bank
#include <lockplace/lockplace.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

namespace {

constexpr std::size_t kAccounts = 6;
constexpr long kOpening = 100;
constexpr long kTotal = kOpening * kAccounts;

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = kOpening;
};

using Accounts = std::array<Account, kAccounts>;

LP_UNSHARED void Clear() { std::this_thread::yield(); }

bool Transfer(Account& from, Account& to, long amount) {
  LP_TRANSACTION();
  if (from.balance < amount) return false;
  from.balance -= amount;
  LP_BREAKPOINT(Transfer);  // other transfers may use `from`; an audit may not
  LP_DURATION(20);
  Clear();
  to.balance += amount;
  return true;
}

long Audit(Accounts& accounts) {
  LP_TRANSACTION();
  long total = 0;
  for (const Account& account : accounts) total += account.balance;
  return total;
}

}  // namespace

int main() {
  Accounts accounts;
  std::atomic<int> wrong = 0;
  std::vector<std::thread> tellers(4);
  unsigned seed = 0;
  for (std::thread& teller : tellers) {
    teller = std::thread([&, random = std::mt19937(++seed)]() mutable {
      for (int round = 0; round < 200; ++round) {
        Transfer(accounts[random() % kAccounts], accounts[random() % kAccounts], 7);
        if (round % 4 == 0 && Audit(accounts) != kTotal) ++wrong;
      }
    });
  }
  for (std::thread& teller : tellers) teller.join();
  std::printf("total %ld, wrong audits %d\n", Audit(accounts), wrong.load());
  return wrong == 0 && Audit(accounts) == kTotal ? 0 : 1;
}
