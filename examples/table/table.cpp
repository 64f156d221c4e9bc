// An indexed table with no locks in its text: point updates run beside each other, and a range scan
// sees no phantom. Every transaction keeps the sum of each branch's balances at zero.
#include <lockplace/granule.h>
#include <lockplace/lockplace.h>

#include <atomic>
#include <cstdio>
#include <map>
#include <random>
#include <shared_mutex>
#include <thread>
#include <vector>

constexpr int kBranchSize = 1000;  // the keys of branch b start at b * kBranchSize

struct Table {
  lockplace::Granule mu;

  struct Row {
    explicit Row(long amount) : balance(amount) {}

    std::shared_mutex mu LP_WITHIN(Table::mu);
    long balance LP_GUARDED_BY(mu);
    long audits LP_GUARDED_BY(mu) = 0;
  };
  std::map<int, Row> rows LP_GUARDED_BY(mu);
};

// IX on the table, X on two rows.
bool Transfer(Table& table, int from_key, int to_key, long amount) {
  LP_TRANSACTION();
  const auto from = table.rows.find(from_key);
  const auto to = table.rows.find(to_key);
  if (from == table.rows.end() || to == table.rows.end()) return false;
  from->second.balance -= amount;
  to->second.balance += amount;
  return true;
}

// IS on the table, S on one row.
long Balance(Table& table, int key) {
  LP_TRANSACTION();
  const auto found = table.rows.find(key);
  if (found == table.rows.end()) return 0;
  return found->second.balance;
}

// S on the table, and no row lock.
long SumOfBranch(Table& table, int branch) {
  LP_TRANSACTION();
  long sum = 0;
  const auto end = table.rows.lower_bound((branch + 1) * kBranchSize);
  for (auto row = table.rows.lower_bound(branch * kBranchSize); row != end; ++row) {
    sum += row->second.balance;
  }
  return sum;
}

// SIX on the table, X on the overdrawn rows alone.
void AuditOverdrawn(Table& table) {
  LP_TRANSACTION();
  for (auto& [key, row] : table.rows) {
    if (row.balance < 0) row.audits += 1;
  }
}

// IX and a lock on each row, or X on the table if they are many.
void Audit(Table& table, const std::vector<int>& keys) {
  LP_TRANSACTION();
  for (const int key : keys) {
    const auto found = table.rows.find(key);
    if (found != table.rows.end()) found->second.audits += 1;
  }
}

// X on the table.
void OpenPair(Table& table, int first, int second, long amount) {
  LP_TRANSACTION();
  if (first == second || table.rows.count(first) != 0 || table.rows.count(second) != 0) return;
  table.rows.try_emplace(first, amount);
  table.rows.try_emplace(second, -amount);
}

int main() {
  Table table;
  std::atomic<int> phantoms = 0;
  std::vector<std::thread> threads(4);
  for (std::size_t seed = 0; seed < threads.size(); ++seed) {
    threads[seed] = std::thread([&, seed] {
      std::mt19937 random(seed);
      for (int i = 0; i < 4000; ++i) {
        const int branch = static_cast<int>(random() % 2);
        const auto key = [&] { return branch * kBranchSize + static_cast<int>(random() % 24); };
        Transfer(table, key(), key(), Balance(table, key()) % 7 + 1);
        if (i % 64 == 0) OpenPair(table, key(), key(), 5);
        if (i % 16 == 1) AuditOverdrawn(table);
        if (i % 16 == 2) Audit(table, {key(), key(), key(), key()});
        if (i % 4 == 3 && SumOfBranch(table, branch) != 0) ++phantoms;
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  std::printf("%d scans saw a wrong sum\n", phantoms.load());
  return phantoms == 0 ? 0 : 1;
}
