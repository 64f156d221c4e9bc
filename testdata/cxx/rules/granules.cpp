// Rows within a table within a database: intention locks, scans and escalation.
// flags: --escalate 2
#include <lockplace/granule.h>

#include <shared_mutex>

#include "hammer.h"

lockplace::Granule database_mu;
lockplace::Granule table_mu LP_WITHIN(database_mu);
struct Row {
  std::shared_mutex mu LP_WITHIN(table_mu);
  long value LP_GUARDED_BY(mu) = 0;
};
std::vector<Row> rows LP_GUARDED_BY(table_mu) = std::vector<Row>(6);

// output: InMode<0, ::lockplace::LockMode::kIX>(::database_mu)
// plan move: lock database_mu; lock table_mu; lock from.mu; lock to.mu; from.value; unlock from.mu
void move(Row& from, Row& to) {
  LP_TRANSACTION();
  from.value -= 1;
  to.value += 1;
}

// output: ++lp_rows; } return lp_rows; }(), 2,
// output: lp_add(rows[key].mu, ::table_mu);
void alternate(const std::vector<int>& keys) {
  LP_TRANSACTION();
  long sign = 1;
  for (const int key : keys) {
    rows[key].value += sign;
    sign = -sign;
  }
}

long sum_of_rows() {
  long sum = 0;
  for (const Row& row : rows) sum += row.value;
  return sum;
}

// The helper's rows have no name here, so the table covers them, with no gate.
// output: Shared<1>(::table_mu)
// plan sum: lock database_mu; lock-shared table_mu; return
long sum() {
  LP_TRANSACTION();
  return sum_of_rows();
}

// plan negate: lock database_mu; lock table_mu; for
void negate() {
  LP_TRANSACTION();
  for (Row& row : rows) row.value = -row.value;
}

int main() {
  Row* const all = rows.data();
  hammer([&](auto& rng) {
    const auto key = [&] { return static_cast<int>(rng() % 6); };
    switch (rng() % 8) {
      case 0: alternate({key(), key()}); break;
      case 1: alternate({key(), key(), key(), key()}); break;
      case 2: negate(); break;
      case 3: EXPECT(sum() == 0); break;
      default: move(all[key()], all[key()]);
    }
  });
}
