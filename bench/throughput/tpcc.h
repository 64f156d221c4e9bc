// TPC-C's NewOrder and Payment in memory, on one warehouse. Columns that neither writes need no
// lock. A customer keeps the last order and the last few payments, so that memory stays bounded.
#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "workload.h"

namespace bench::tpcc {

inline constexpr int kDistricts = 10;
inline constexpr int kCustomersPerDistrict = 3000;
inline constexpr int kItems = 100000;
inline constexpr int kMostLines = 15;
inline constexpr int kHistory = 4;

struct Line {
  int item;
  int quantity;
};

// A payment has no lines.
struct Request {
  int district;
  int customer;  // among all of the warehouse's
  int amount;
  int line_count;
  std::array<Line, kMostLines> lines;
};

struct alignas(64) Warehouse {
  std::mutex mu LP_WEIGHT(100);
  long year_to_date LP_GUARDED_BY(mu) = 0;
};

struct alignas(64) District {
  std::mutex mu LP_WEIGHT(10);
  long year_to_date LP_GUARDED_BY(mu) = 0;
  long next_order LP_GUARDED_BY(mu) = 0;
};

struct Order {
  long id = 0;
  long total = 0;
};

struct Customer {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
  long payments LP_GUARDED_BY(mu) = 0;
  long history[kHistory] LP_GUARDED_BY(mu) = {};
  long orders LP_GUARDED_BY(mu) = 0;
  long units LP_GUARDED_BY(mu) = 0;
  Order last_order LP_GUARDED_BY(mu);
};

struct Stock {
  std::mutex mu;
  long quantity LP_GUARDED_BY(mu) = 0;
  long year_to_date LP_GUARDED_BY(mu) = 0;
};

struct Database {
  explicit Database(int percent) : new_order_percent(percent), prices(kItems) {
    Random random;
    for (int& price : prices) price = random.Between(100, 10000);
  }

  Request Draw(Random& random) const {
    // TPC-C's NURand.
    const auto skewed = [&](int mask, int count) {
      const int low = random.Between(0, mask);
      return (low | random.Below(count)) % count;
    };
    Request request{};
    request.district = random.Below(kDistricts);
    request.customer =
        request.district * kCustomersPerDistrict + skewed(1023, kCustomersPerDistrict);
    request.amount = random.Between(100, 500000);
    if (random.Below(100) < new_order_percent) request.line_count = random.Between(5, kMostLines);
    for (int i = 0; i < request.line_count; ++i) {
      request.lines[i] = {skewed(8191, kItems), random.Between(1, 10)};
    }
    return request;
  }

  void Reset() {
    warehouse.year_to_date = 0;
    for (District& row : districts) row.year_to_date = row.next_order = 0;
    for (Customer& row : customers) row.balance = row.payments = row.orders = row.units = 0;
    for (Stock& row : stock) {
      row.quantity = 50;
      row.year_to_date = 0;
    }
  }

  const char* Fault(long tally) const {
    long paid = 0;
    long owed = 0;
    long orders = 0;
    long units = 0;
    for (const District& row : districts) {
      paid += row.year_to_date;
      orders += row.next_order;
    }
    for (const Customer& row : customers) {
      owed += row.balance;
      orders -= row.orders;
      units += row.units;
    }
    for (const Stock& row : stock) {
      if ((row.quantity + row.year_to_date) % 91 != 50) return "a stock level is wrong";
      units -= row.year_to_date;
    }
    if (warehouse.year_to_date != tally) return "the warehouse missed a payment";
    if (paid != tally || owed != -tally) return "districts or customers missed a payment";
    if (orders != 0) return "the order numbers do not count the orders";
    return units != 0 ? "the stock that left is not what was ordered" : nullptr;
  }

  int new_order_percent;
  std::vector<int> prices;
  std::vector<Customer> customers = std::vector<Customer>(kDistricts * 1L * kCustomersPerDistrict);
  std::vector<Stock> stock = std::vector<Stock>(kItems);
  Warehouse warehouse;
  std::array<District, kDistricts> districts;
};

inline void Withdraw(Stock& stock, long quantity) noexcept {
  const long left = Step(stock.quantity - quantity);
  stock.quantity = left >= 10 ? left : left + 91;
  stock.year_to_date += quantity;
}

inline void Record(Customer& customer, Order order, long units) noexcept {
  customer.last_order = order;
  customer.units += units;
  customer.orders = Step(customer.orders + 1);
}

static inline void NewOrder(Database& db, const Request& request) {
  LP_TRANSACTION();
  District& district = db.districts[request.district];
  Customer& customer = db.customers[request.customer];
  const long id = Step(district.next_order);
  district.next_order = id + 1;
  long total = 0;
  long units = 0;
  for (int i = 0; i < request.line_count; ++i) {
    const Line line = request.lines[i];
    Withdraw(db.stock[line.item], line.quantity);
    total += long{db.prices[line.item]} * line.quantity;
    units += line.quantity;
  }
  Record(customer, {id, total}, units);
}

static inline void Payment(Database& db, const Request& request) {
  LP_TRANSACTION();
  District& district = db.districts[request.district];
  Customer& customer = db.customers[request.customer];
  db.warehouse.year_to_date = Step(db.warehouse.year_to_date + request.amount);
  district.year_to_date = Step(district.year_to_date + request.amount);
  customer.balance = Step(customer.balance - request.amount);
  customer.history[customer.payments++ % kHistory] = Step(request.amount);
}

// Returns what was paid.
static inline long Execute(Database& db, const Request& request) {
  if (request.line_count > 0) {
    NewOrder(db, request);
    return 0;
  }
  Payment(db, request);
  return request.amount;
}

long Placed(Database& db, const Request& request);
long Speculative(Database& db, const Request& request);

}  // namespace bench::tpcc
