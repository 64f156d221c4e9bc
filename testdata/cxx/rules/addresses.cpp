// A lock's address is a computation: it stays behind its checks, and no side effect is repeated.
// Any two locks of a class may be one.
#include <array>
#include <map>
#include <shared_mutex>

#include "hammer.h"

struct Row {
  mutable std::shared_mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
};
std::array<Row, 4> rows;

// plan by_index: lock rows[from % 4].mu; lock rows[to % 4].mu; rows[from; unlock; rows[to
void by_index(unsigned from, unsigned to) {
  LP_TRANSACTION();
  rows[from % 4].value -= 1;
  rows[to % 4].value += 1;
}

// The keys have the type of the guarded values, but are not guarded, so no write changes them.
// plan by_keys: lock rows[keys[0]].mu; lock rows[keys[1]].mu; rows[keys[0]]; unlock; rows[keys[1]]
void by_keys(const std::array<long, 2>& keys) {
  LP_TRANSACTION();
  rows[keys[0]].value -= 1;
  rows[keys[1]].value += 1;
}

// output: if (to < rows.size()) { lp_add(rows[to].mu); }
// plan checked: lock from.mu; lock rows[to].mu; from.value -= 1
void checked(Row& from, std::size_t to) {
  LP_TRANSACTION();
  from.value -= 1;
  if (to < rows.size()) {
    rows[to].value += 1;
  } else {
    from.value += 1;
  }
}

// output: AcquireIn(rows[next++ % 4]
void side_effect(LP_UNSHARED unsigned& next) {
  LP_TRANSACTION();
  rows[next++ % 4].value += 0;
}

// plan short_circuit: lock row->mu; if (row; row->value += 0
// output: if (row != nullptr && lp_locks.AcquireIn(row,
void short_circuit(Row* row) {
  LP_TRANSACTION();
  if (row != nullptr && row->value > 0) row->value += 0;
}

// plan declared: if (Row* row; lock row->mu; row->value
void declared(std::size_t index) {
  LP_TRANSACTION();
  if (Row* row = index < 4 ? &rows[index] : nullptr) row->value += 0;
}

// A shared and an exclusive lock that are one are taken once, exclusively.
// plan copy: lock-shared from.mu; lock to.mu
void copy(const Row& from, Row& to) {
  LP_TRANSACTION();
  to.value += from.value * 0;
}

// plan rotate: lock row->mu; for; row->value
void rotate(const std::vector<Row*>& chosen) {
  LP_TRANSACTION();
  long sign = 1;
  for (Row* row : chosen) {
    row->value += sign;
    sign = -sign;
  }
}

// plan total: lock-shared rows[i].mu; for
long total() {
  LP_TRANSACTION();
  long sum = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) sum += rows[i].value;
  return sum;
}

// The inner `to` must not be taken for the parameter.
void shadowed(Row& from, Row& to) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  {
    const long to = 1;
    from.value -= to;
  }
  to.value += 1;
}

// plan reassigned [gate]: lock gate of Row::mu
void reassigned(Row* row, Row* other) {
  LP_TRANSACTION();
  row->value -= 1;
  row = other;
  row->value += 1;
}

struct Base {
  std::mutex mu;
  long count LP_GUARDED_BY(mu) = 0;
};
struct Derived : Base {
  std::mutex mu;
};

// `derived.mu` is the wrong mutex.
// output: lp_Base_mu(derived)
void hidden_member(Derived& derived) {
  LP_TRANSACTION();
  derived.count += 1;
}

struct Stripes {
  std::mutex locks[2];
  long even LP_GUARDED_BY(locks[0]) = 0;
  long odd LP_GUARDED_BY(locks[1]) = 0;
};

// plan swap_stripes: lock stripes.locks[1]; lock stripes.locks[0]; stripes.odd
void swap_stripes(Stripes& stripes) {
  LP_TRANSACTION();
  stripes.odd += 1;
  stripes.even -= 1;
}

int main() {
  Derived derived;
  Stripes stripes;
  hammer([&](auto& rng) {
    const auto any = [&]() -> Row& { return rows[rng() % 4]; };
    unsigned next = 0;
    switch (rng() % 10) {
      case 0: by_index(rng(), rng()); break;
      case 1: checked(any(), rng() % 6); break;
      case 2: side_effect(next); EXPECT(next == 1); break;
      case 3: short_circuit(rng() % 2 ? &any() : nullptr); declared(rng() % 6); break;
      case 4: copy(any(), any()); break;
      case 5: rotate({&any(), &any(), &any(), &any()}); break;
      case 6: shadowed(any(), any()); break;
      case 7: reassigned(&any(), &any()); break;
      case 8: hidden_member(derived); swap_stripes(stripes); break;
      default: EXPECT(total() == 0);
    }
  });
}
