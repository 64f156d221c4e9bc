// One hot lock among eight steps: a posting adds to the ledger's total, then to seven accounts.
#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "workload.h"

namespace bench::ledger {

struct Request {
  std::array<int, 7> accounts;
  long amount;
};

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
};

struct Database {
  explicit Database(int rows) : accounts(rows) {}

  Request Draw(Random& random) const {
    Request request{{}, random.Between(1, 100)};
    for (int& account : request.accounts) account = random.Below(static_cast<int>(accounts.size()));
    return request;
  }

  void Reset() {
    total = 0;
    for (Account& account : accounts) account.balance = 0;
  }

  const char* Fault(long tally) const {
    long sum = 0;
    for (const Account& account : accounts) sum += account.balance;
    if (total != tally) return "the total is not the sum of the postings";
    return sum != 7 * total ? "the accounts do not add up to the total" : nullptr;
  }

  std::vector<Account> accounts;
  alignas(64) std::mutex mu LP_WEIGHT(100);
  long total LP_GUARDED_BY(mu) = 0;
};

static inline long Execute(Database& db, const Request& request) {
  LP_TRANSACTION();
  db.total = Step(db.total + request.amount);
  for (const int id : request.accounts) {
    Account& account = db.accounts[id];
    account.balance = Step(account.balance + request.amount);
  }
  return request.amount;
}

long Placed(Database& db, const Request& request);
long Speculative(Database& db, const Request& request);

}  // namespace bench::ledger
