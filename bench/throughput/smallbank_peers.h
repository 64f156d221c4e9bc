// SmallBank, locked by hand.
#pragma once

#include "smallbank.h"
#include "sorted_locks.h"

namespace bench::smallbank {
namespace {

struct ScopedLocks {
  static void Amalgamate(Savings& savings, Checking& checking, Checking& to) {
    if (&checking == &to) {
      const std::scoped_lock lock(savings.mu, checking.mu);
      return Plain::Amalgamate(savings, checking, to);
    }
    const std::scoped_lock lock(savings.mu, checking.mu, to.mu);
    Plain::Amalgamate(savings, checking, to);
  }

  static long Balance(Savings& savings, Checking& checking) {
    const std::scoped_lock lock(savings.mu, checking.mu);
    return Plain::Balance(savings, checking);
  }

  static long Deposit(Checking& checking, long amount) {
    const std::scoped_lock lock(checking.mu);
    return Plain::Deposit(checking, amount);
  }

  static long TransactSavings(Savings& savings, long amount) {
    const std::scoped_lock lock(savings.mu);
    return Plain::TransactSavings(savings, amount);
  }

  static long WriteCheck(Savings& savings, Checking& checking, long amount) {
    const std::scoped_lock lock(savings.mu, checking.mu);
    return Plain::WriteCheck(savings, checking, amount);
  }

  static void SendPayment(Checking& from, Checking& to, long amount) {
    if (&from == &to) {
      const std::scoped_lock lock(from.mu);
      return Plain::SendPayment(from, to, amount);
    }
    const std::scoped_lock lock(from.mu, to.mu);
    Plain::SendPayment(from, to, amount);
  }
};

// Each lock is taken at its first use, savings before checking. It is released as soon as two
// phases allow, or else at the end.
template <bool Early>
struct TwoPhase : ScopedLocks {
  static void Amalgamate(Savings& savings, Checking& checking, Checking& to) {
    std::unique_lock savings_lock(savings.mu);
    const long saved = Step(savings.balance);
    savings.balance = 0;
    PairLock pair(checking.mu, to.mu);
    if (Early) savings_lock.unlock();
    const long held = Step(checking.balance);
    checking.balance = 0;
    if (Early) pair.ReleaseFirst();
    to.balance = Step(to.balance + saved + held);
  }

  static long Balance(Savings& savings, Checking& checking) {
    std::unique_lock savings_lock(savings.mu);
    const long saved = Step(savings.balance);
    const std::scoped_lock checking_lock(checking.mu);
    if (Early) savings_lock.unlock();
    return saved + Step(checking.balance);
  }

  static long WriteCheck(Savings& savings, Checking& checking, long amount) {
    std::unique_lock savings_lock(savings.mu);
    const long saved = Step(savings.balance);
    const std::scoped_lock checking_lock(checking.mu);
    if (Early) savings_lock.unlock();
    const long charge = saved + checking.balance < amount ? amount + 1 : amount;
    checking.balance = Step(checking.balance - charge);
    return -charge;
  }

  static void SendPayment(Checking& from, Checking& to, long amount) {
    PairLock pair(from.mu, to.mu);
    const long left = Step(from.balance - amount);
    if (left < 0) return;
    from.balance = left;
    if (Early) pair.ReleaseFirst();
    to.balance = Step(to.balance + amount);
  }
};

}  // namespace

static inline long AllFirst(Database& db, const Request& request) {
  return Dispatch<ScopedLocks>(db, request);
}

static inline long Strict(Database& db, const Request& request) {
  return Dispatch<TwoPhase<false>>(db, request);
}

static inline long ByHand(Database& db, const Request& request) {
  return Dispatch<TwoPhase<true>>(db, request);
}

}  // namespace bench::smallbank
