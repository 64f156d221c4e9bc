// Farrag's bank on the library, which locks single entities and can undo.
//
//   c++ -std=c++17 -pthread -Iruntime examples/breakpoints/undo_bank.cpp -o bank && ./bank
#include <lockplace/breakpoints.h>

#include <atomic>
#include <cstdio>
#include <deque>
#include <random>
#include <thread>
#include <vector>

namespace {

constexpr std::size_t kAccounts = 6;
constexpr long kOpening = 100;
constexpr long kTotal = kOpening * kAccounts;

class Bank {
 public:
  Bank() {
    while (accounts_.size() < kAccounts) accounts_.emplace_back(manager_, kOpening);
  }

  bool Transfer(std::size_t from, std::size_t to, long amount) {
    return manager_.Run("transfer", [&](lockplace::LongTransaction& transaction) {
      const long balance = transaction.ReadForUpdate(accounts_[from]);
      if (balance < amount) return false;
      transaction.Write(accounts_[from], balance - amount);
      transaction.Breakpoint();  // other transfers may use `from`; an audit may not
      std::this_thread::yield();
      transaction.Write(accounts_[to], transaction.ReadForUpdate(accounts_[to]) + amount);
      return true;
    });
  }

  long Audit() {
    return manager_.Run("audit", [&](lockplace::LongTransaction& transaction) {
      long total = 0;
      for (const auto& account : accounts_) total += transaction.Read(account);
      return total;
    });
  }

 private:
  lockplace::BreakpointManager manager_{{{"transfer", {{"transfer"}}}, {"audit", {}}}};
  std::deque<lockplace::Entity<long>> accounts_;
};

int Run() {
  Bank bank;
  std::atomic<int> wrong = 0;
  std::vector<std::thread> tellers(4);
  unsigned seed = 0;
  for (std::thread& teller : tellers) {
    teller = std::thread([&, random = std::mt19937(++seed)]() mutable {
      for (int round = 0; round < 200; ++round) {
        bank.Transfer(random() % kAccounts, random() % kAccounts, 7);
        if (round % 4 == 0 && bank.Audit() != kTotal) ++wrong;
      }
    });
  }
  for (std::thread& teller : tellers) teller.join();
  std::printf("total %ld, wrong audits %d\n", bank.Audit(), wrong.load());
  return wrong == 0 && bank.Audit() == kTotal ? 0 : 1;
}

}  // namespace

int main() {
  try {
    return Run();
  } catch (...) {
    std::fputs("stopped by an exception\n", stderr);
    return 1;
  }
}
