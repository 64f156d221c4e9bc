// NewOrder and Payment, locked by hand.
#pragma once

#include "sorted_locks.h"
#include "tpcc.h"

namespace bench::tpcc {

using StockLocks = SortedLocks<std::mutex, kMostLines>;

inline void LockStock(Database& db, const Request& request, StockLocks& locks) {
  for (int i = 0; i < request.line_count; ++i) locks.Add(db.stock[request.lines[i].item].mu);
  locks.Lock();
}

static inline long AllFirst(Database& db, const Request& request) {
  District& district = db.districts[request.district];
  Customer& customer = db.customers[request.customer];
  if (request.line_count == 0) {
    const std::scoped_lock lock(db.warehouse.mu, district.mu, customer.mu);
    return Execute(db, request);
  }
  StockLocks locks;
  LockStock(db, request, locks);
  const std::scoped_lock lock(district.mu, customer.mu);
  return Execute(db, request);
}

// Takes the order's lines out of stock, and calls `done()` after each. Returns its total and units.
template <class Done>
std::pair<long, long> Fill(Database& db, const Request& request, Done done) {
  long total = 0;
  long units = 0;
  for (int i = 0; i < request.line_count; ++i) {
    const Line line = request.lines[i];
    Withdraw(db.stock[line.item], line.quantity);
    done();
    total += long{db.prices[line.item]} * line.quantity;
    units += line.quantity;
  }
  return {total, units};
}

inline void Charge(Customer& customer, long amount) {
  customer.balance = Step(customer.balance - amount);
  customer.history[customer.payments++ % kHistory] = Step(amount);
}

// Each lock is taken at its first use and released at the end; or as two phases allow, so that the
// hot one is released early.
template <bool Early>
long AtFirstUse(Database& db, const Request& request) {
  District& district = db.districts[request.district];
  Customer& customer = db.customers[request.customer];
  std::unique_lock customer_lock(customer.mu, std::defer_lock);
  if (request.line_count == 0) {
    std::unique_lock warehouse_lock(db.warehouse.mu);
    db.warehouse.year_to_date = Step(db.warehouse.year_to_date + request.amount);
    std::unique_lock district_lock(district.mu);
    if (Early) customer_lock.lock();
    if (Early) warehouse_lock.unlock();
    district.year_to_date = Step(district.year_to_date + request.amount);
    Early ? district_lock.unlock() : customer_lock.lock();
    Charge(customer, request.amount);
    return request.amount;
  }
  std::unique_lock district_lock(district.mu);
  const long id = Step(district.next_order);
  district.next_order = id + 1;
  StockLocks locks;
  LockStock(db, request, locks);
  if (Early) customer_lock.lock();
  if (Early) district_lock.unlock();
  const auto [total, units] = Fill(db, request, [&] {
    if (Early) locks.ReleaseNext();
  });
  if (!Early) customer_lock.lock();
  Record(customer, {id, total}, units);
  return 0;
}

// From the coldest lock to the hottest, so that nobody waits while holding a hotter one.
inline long HotLast(Database& db, const Request& request) {
  District& district = db.districts[request.district];
  Customer& customer = db.customers[request.customer];
  if (request.line_count == 0) {
    const std::scoped_lock customer_lock(customer.mu);
    std::unique_lock district_lock(district.mu);
    std::unique_lock warehouse_lock(db.warehouse.mu);
    db.warehouse.year_to_date = Step(db.warehouse.year_to_date + request.amount);
    warehouse_lock.unlock();
    district.year_to_date = Step(district.year_to_date + request.amount);
    district_lock.unlock();
    Charge(customer, request.amount);
    return request.amount;
  }
  StockLocks locks;
  LockStock(db, request, locks);
  const std::scoped_lock customer_lock(customer.mu);
  std::unique_lock district_lock(district.mu);
  const long id = Step(district.next_order);
  district.next_order = id + 1;
  district_lock.unlock();
  const auto [total, units] = Fill(db, request, [&] { locks.ReleaseNext(); });
  Record(customer, {id, total}, units);
  return 0;
}

}  // namespace bench::tpcc
