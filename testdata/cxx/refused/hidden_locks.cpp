// Locks and waits that hide inside the library, or behind a lock on another object. C++20.
#include <optional>

#include "hammer.h"

std::mutex mu;
long count LP_GUARDED_BY(mu);
std::vector<std::jthread> workers LP_GUARDED_BY(mu);

void joins() {
  LP_TRANSACTION();
  workers.clear();  // expect: wait-in-transaction
}

void optional_guard() {
  std::optional<std::lock_guard<std::mutex>> lock(std::in_place, mu);  // expect: taken-twice
}
void takes_twice() {
  LP_TRANSACTION();
  ++count;
  optional_guard();
}

struct Row {
  std::mutex mu;
  long value LP_GUARDED_BY(mu);
};
void add(Row& row, Row& other) {
  const std::lock_guard<std::mutex> lock(row.mu);  // expect: taken-twice
  row.value += other.value;
}
void other_object(Row& row, Row& other) {
  LP_TRANSACTION();
  add(row, other);
}

void redefines() {
  LP_TRANSACTION();
#define STEP 2  // expect: unsupported
  count += STEP;
}
