// A lock that is a new mutex each time round a loop is taken as a set, and let go of one by one.
#include <array>
#include <shared_mutex>

#include "hammer.h"

struct Row {
  std::shared_mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
  std::array<long, 2> pair LP_GUARDED_BY(mu) = {};
};
std::array<Row, 6> rows;

struct Operation {
  unsigned key;
  long change;
};
using Operations = std::array<Operation, 4>;

// Uses in two branches need no gate, and the reads stay shared.
// plan branches: lock rows[each.key].mu; lock-shared rows[each.key].mu; for
long branches(const Operations& operations) {
  LP_TRANSACTION();
  long seen = 0;
  for (const Operation& each : operations) {
    if (each.change != 0) {
      rows[each.key].value += each.change;
    } else {
      seen += rows[each.key].value;
    }
  }
  return seen;
}

// plan read_then_write: lock-shared row.mu; lock row.mu; for
long read_then_write(const Operations& operations) {
  LP_TRANSACTION();
  long seen = 0;
  for (const Operation& each : operations) {
    Row& row = rows[each.key];
    seen += row.value;
    if (each.change != 0) row.value += each.change;
  }
  return seen;
}

// plan both_write: lock rows[each.key].mu; lock rows[each.key].mu; for
void both_write(const Operations& operations) {
  LP_TRANSACTION();
  for (const Operation& each : operations) {
    if (each.change > 0) {
      rows[each.key].value += each.change;
      continue;
    }
    rows[each.key].value -= -each.change;
  }
}

// The reference ends with its round.
// output: releases each within.mu that no round will use again
long total() {
  LP_TRANSACTION();
  long sum = 0;
  for (Row& within : rows) {
    const long& value = within.value;
    sum += value;
  }
  return sum;
}

// A pointer leads back to the round before, from the very step that names the lock.
// no output: releases each passed.mu
void chain() {
  LP_TRANSACTION();
  long* last = nullptr;
  for (Row& passed : rows) {
    last = (last != nullptr ? ++*last : 0, passed.pair.data());
  }
}

// So it may write a row that its own round only read.
// plan late_write: lock rows[each.key % 6].mu; for
// no output: releases each rows[each.key % 6].mu
void late_write(const Operations& operations) {
  LP_TRANSACTION();
  long* last = nullptr;
  for (const Operation& each : operations) {
    if (last != nullptr) ++*last;
    last = &rows[each.key % 6].pair[1];
  }
}

// The loop runs twice.
// no output: releases each twice.mu
void repeated() {
  LP_TRANSACTION();
  for (int pass = 0; pass < 2; ++pass) {
    for (Row& twice : rows) twice.pair[0] += 1;
  }
}

std::atomic<int> stage{0};

LP_UNSHARED void wait_for_writer(int round) noexcept {
  if (round != 1) return;
  stage = 1;
  while (stage != 2) std::this_thread::yield();
}

void slow() {
  LP_TRANSACTION();
  for (int i = 0; i < 3; ++i) {
    rows[i].value += 0;
    wait_for_writer(i);
  }
}

// A hot lock comes last, so that nobody waits for a row while holding it.
std::mutex count_mu LP_WEIGHT(100);
long count LP_GUARDED_BY(count_mu) = 0;
long peek() {
  LP_TRANSACTION();
  return count;
}

// plan counted: lock row.mu; lock count_mu; count += 1; unlock count_mu; for
void counted() {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  count += 1;
  for (Row& row : rows) row.pair[1] += 1;
}

// Nor does it release one.
// plan counted_last: lock row.mu; lock count_mu; count += 1; unlock row.mu; return
long counted_last(Row& row) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  const long seen = row.pair[1] += 1;
  count += 1;
  return seen;
}

int main() {
  alarm(20);
  std::thread sleeper(slow);
  while (stage != 1) std::this_thread::yield();
  both_write({});  // the first row is free by now
  stage = 2;
  sleeper.join();

  hammer([](std::mt19937& random) {
    if (random() % 8 != 0) return;
    const auto key = [&] { return static_cast<unsigned>(random() % rows.size()); };
    const Operations operations = {{{key(), 5}, {key(), 0}, {key(), -5}, {key(), 0}}};
    branches(operations);
    read_then_write(operations);
    both_write(operations);
    EXPECT(total() == 0);
    chain();
    late_write(operations);
    repeated();
    counted();
    counted_last(rows[key()]);
  });
}
