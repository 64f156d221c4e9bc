// TPC-C's Payment in outline: one hot row, seven cold ones, and a wait in every step.
//
// Usage: payment [ROWS], for tables of that many rows. It prints payments per second.
#include <lockplace/lockplace.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

namespace {

constexpr int kThreads = 32;
constexpr int kTables = 7;

struct Warehouse {
  std::mutex mu;
  long year_to_date LP_GUARDED_BY(mu) = 0;
};

// Each table has a row type, and so a lock class, of its own.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define TABLE(Row, table)             \
  struct Row {                        \
    std::mutex mu;                    \
    long total LP_GUARDED_BY(mu) = 0; \
  };                                  \
  std::vector<Row> table = std::vector<Row>(rows)
// NOLINTEND(bugprone-macro-parentheses)

struct Database {
  std::size_t rows;
  Warehouse warehouse{};
  TABLE(District, districts);
  TABLE(Customer, customers);
  TABLE(Credit, credits);
  TABLE(History, history);
  TABLE(Ledger, ledgers);
  TABLE(Branch, branches);
  TABLE(Audit, audits);
};

using Keys = std::array<std::size_t, kTables>;

// Stands for a write to a slow store.
LP_UNSHARED long Stored(long value) {
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return value;
}

template <class Row>
void Add(Row& row, long amount) {
  row.total = Stored(row.total + amount);
}

void Payment(Database& db, const Keys& keys, long amount) {
  LP_TRANSACTION();
  db.warehouse.year_to_date = Stored(db.warehouse.year_to_date + amount);
  Add(db.districts[keys[0]], amount);
  Add(db.customers[keys[1]], amount);
  Add(db.credits[keys[2]], amount);
  Add(db.history[keys[3]], amount);
  Add(db.ledgers[keys[4]], amount);
  Add(db.branches[keys[5]], amount);
  Add(db.audits[keys[6]], amount);
}

// Call it when no thread is running.
template <class... Tables>
bool SumTo(long payments, const Tables&... tables) {
  const auto sum = [](const auto& table) {
    long total = 0;
    for (const auto& row : table) total += row.total;
    return total;
  };
  return ((sum(tables) == payments) && ...);
}

}  // namespace

int main(int argc, char** argv) {
  const std::size_t rows = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 65536;
  if (rows == 0) {
    std::fputs("usage: payment [ROWS]\n", stderr);
    return 2;
  }
  Database db{rows};
  std::atomic<long> payments = 0;
  const auto start = std::chrono::steady_clock::now();
  std::vector<std::thread> threads;
  threads.reserve(kThreads);
  for (int seed = 0; seed < kThreads; ++seed) {
    threads.emplace_back([&, seed] {
      std::mt19937 random(seed);
      while (std::chrono::steady_clock::now() - start < std::chrono::seconds(2)) {
        Keys keys;
        for (std::size_t& key : keys) key = random() % rows;
        Payment(db, keys, 1);
        ++payments;
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  std::printf("%.0f\n", static_cast<double>(payments) / elapsed.count());
  const bool balances = db.warehouse.year_to_date == payments &&
                        SumTo(payments, db.districts, db.customers, db.credits, db.history,
                              db.ledgers, db.branches, db.audits);
  return balances ? 0 : 1;
}
