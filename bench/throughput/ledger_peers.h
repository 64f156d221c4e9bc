// The ledger, locked by hand.
#pragma once

#include "ledger.h"
#include "sorted_locks.h"

namespace bench::ledger {

using AccountLocks = SortedLocks<std::mutex, 7>;

inline void LockAccounts(Database& db, const Request& request, AccountLocks& locks) {
  for (const int id : request.accounts) locks.Add(db.accounts[id].mu);
  locks.Lock();
}

static inline long AllFirst(Database& db, const Request& request) {
  AccountLocks locks;
  LockAccounts(db, request, locks);
  const std::scoped_lock lock(db.mu);
  return Execute(db, request);
}

// Each lock is taken at its first use. It is released as soon as two phases allow, or at the end.
template <bool Early>
long AtFirstUse(Database& db, const Request& request) {
  std::unique_lock lock(db.mu);
  db.total = Step(db.total + request.amount);
  AccountLocks locks;
  LockAccounts(db, request, locks);
  if (Early) lock.unlock();
  for (const int id : request.accounts) {
    Account& account = db.accounts[id];
    account.balance = Step(account.balance + request.amount);
    if (Early) locks.ReleaseNext();
  }
  return request.amount;
}

// The hot lock is held over its own step and nothing else.
inline long HotLast(Database& db, const Request& request) {
  AccountLocks locks;
  LockAccounts(db, request, locks);
  {
    const std::scoped_lock lock(db.mu);
    db.total = Step(db.total + request.amount);
  }
  for (const int id : request.accounts) {
    Account& account = db.accounts[id];
    account.balance = Step(account.balance + request.amount);
    locks.ReleaseNext();
  }
  return request.amount;
}

}  // namespace bench::ledger
