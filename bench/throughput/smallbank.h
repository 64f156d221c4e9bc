// SmallBank: six short transactions on savings and checking accounts. Nine in ten customers are
// drawn from a hot spot. A transaction returns the money that it brought into the bank.
#pragma once

#include <mutex>
#include <vector>

#include "workload.h"

namespace bench::smallbank {

inline constexpr int kCustomers = 65536;
inline constexpr int kHotSpot = 1024;
inline constexpr long kOpening = 10000;

enum class Kind { kAmalgamate, kBalance, kDeposit, kTransactSavings, kWriteCheck, kSendPayment };

struct Request {
  Kind kind;
  int customer;
  int other;  // may be the same customer
  int amount;
};

struct Savings {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
};

struct Checking {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
};

struct Database {
  // A quarter are payments, and the other kinds are equally likely.
  static Request Draw(Random& random) {
    const auto customer = [&] {
      return random.Below(random.Below(10) < 9 ? kHotSpot : kCustomers);
    };
    const Kind kind = random.Below(4) == 0 ? Kind::kSendPayment : Kind{random.Below(5)};
    const int lowest = kind == Kind::kTransactSavings ? -100 : 1;
    return {kind, customer(), customer(), random.Between(lowest, 100)};
  }

  void Reset() {
    for (Savings& row : savings) row.balance = kOpening;
    for (Checking& row : checking) row.balance = kOpening;
  }

  const char* Fault(long tally) const {
    long money = 0;
    for (const Checking& row : checking) money += row.balance;
    for (const Savings& row : savings) {
      if (row.balance < 0) return "a savings account is overdrawn";
      money += row.balance;
    }
    return money != 2 * kOpening * kCustomers + tally ? "money was made or lost" : nullptr;
  }

  std::vector<Savings> savings = std::vector<Savings>(kCustomers);
  std::vector<Checking> checking = std::vector<Checking>(kCustomers);
};

namespace {

struct Plain {
  static void Amalgamate(Savings& savings, Checking& checking, Checking& to) {
    LP_TRANSACTION();
    const long saved = Step(savings.balance);
    savings.balance = 0;
    const long held = Step(checking.balance);
    checking.balance = 0;
    to.balance = Step(to.balance + saved + held);
  }

  static long Balance(Savings& savings, Checking& checking) {
    LP_TRANSACTION();
    const long saved = Step(savings.balance);
    const long held = Step(checking.balance);
    return saved + held;
  }

  static long Deposit(Checking& checking, long amount) {
    LP_TRANSACTION();
    checking.balance = Step(checking.balance + amount);
    return amount;
  }

  static long TransactSavings(Savings& savings, long amount) {
    LP_TRANSACTION();
    const long balance = Step(savings.balance + amount);
    if (balance < 0) return 0;
    savings.balance = balance;
    return amount;
  }

  // An overdraft costs a penalty of 1.
  static long WriteCheck(Savings& savings, Checking& checking, long amount) {
    LP_TRANSACTION();
    const long saved = Step(savings.balance);
    const long charge = saved + checking.balance < amount ? amount + 1 : amount;
    checking.balance = Step(checking.balance - charge);
    return -charge;
  }

  static void SendPayment(Checking& from, Checking& to, long amount) {
    LP_TRANSACTION();
    const long left = Step(from.balance - amount);
    if (left < 0) return;
    from.balance = left;
    to.balance = Step(to.balance + amount);
  }
};

}  // namespace

// Finds the rows of a request, and calls the member of `Bank` that runs it.
template <class Bank>
long Dispatch(Database& db, const Request& request) {
  Savings& savings = db.savings[request.customer];
  Checking& checking = db.checking[request.customer];
  switch (request.kind) {
    case Kind::kAmalgamate:
      Bank::Amalgamate(savings, checking, db.checking[request.other]);
      return 0;
    case Kind::kBalance:
      Use(Bank::Balance(savings, checking));
      return 0;
    case Kind::kDeposit:
      return Bank::Deposit(checking, request.amount);
    case Kind::kTransactSavings:
      return Bank::TransactSavings(savings, request.amount);
    case Kind::kWriteCheck:
      return Bank::WriteCheck(savings, checking, request.amount);
    case Kind::kSendPayment:
      Bank::SendPayment(checking, db.checking[request.other], request.amount);
      return 0;
  }
  return 0;
}

static inline long Execute(Database& db, const Request& request) {
  return Dispatch<Plain>(db, request);
}

long Placed(Database& db, const Request& request);
long Speculative(Database& db, const Request& request);

}  // namespace bench::smallbank
