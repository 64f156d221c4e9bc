// Statements move to shorten the locks, and only where their meaning stays.
#include <string>

#include "hammer.h"

std::mutex hot_mu LP_WEIGHT(50);
long hot LP_GUARDED_BY(hot_mu) = 0;
struct Row {
  std::mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
  long other LP_GUARDED_BY(mu) = 0;
  Row* next LP_GUARDED_BY(mu) = nullptr;
};
std::atomic<bool> ready;
volatile int device;
long compute(long x) { return x * x + 1; }
LP_UNSHARED void tick();
void unknown();

// plan together: row.value; row.other; lock hot_mu; hot += 1; hot += 2
// output: // stays with its statement
void together(Row& row) {
  LP_TRANSACTION();
  hot += 1;
  row.value += 1;
  row.other += 1;
  // stays with its statement
  hot += 2;
}

// plan kept: hot += 1; row.value; hot += 2
void kept(Row& row) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  hot += 1;
  row.value += 1;
  hot += 2;
}

// plan lifted: const long square; const std::string text; lock hot_mu; hot += 1; hot += square
void lifted(long x) {
  LP_TRANSACTION();
  hot += 1;
  const long square = compute(x);
  const std::string text = std::to_string(x);
  hot += square + text.size();
}

// plan through_local: long seen; seen += row.value; hot = seen
void through_local(Row& row) {
  LP_TRANSACTION();
  long seen = hot;
  seen += row.value;
  hot = seen;
}

// plan aliased: hot = a.value; b.value = 0; hot += a.value
void aliased(Row& a, Row& b) {
  LP_TRANSACTION();
  hot = a.value;
  b.value = 0;
  hot += a.value;
}

// plan exits: hot += 1; if (row.value; hot += 2
void exits(Row& row) {
  LP_TRANSACTION();
  hot += 1;
  if (row.value == 0) return;
  hot += 2;
}

// plan throws: hot += 1; row.value = values.at; hot += 2
void throws(Row& row, const std::vector<long>& values) {
  LP_TRANSACTION();
  hot += 1;
  row.value = values.at(3);
  hot += 2;
}

// plan atomics: hot += 1; ready = true; hot += 2; device = 1; hot += 3
void atomics() {
  LP_TRANSACTION();
  hot += 1;
  ready = true;
  hot += 2;
  device = 1;  // expect: unannotated
  hot += 3;
}

// plan effects: hot += 1; tick(); hot += 2
void effects() {
  LP_TRANSACTION();
  hot += 1;
  tick();
  hot += 2;
}

// plan opaque: lock row.mu; hot += 1; unknown(); row.value
void opaque(Row& row) {
  LP_TRANSACTION();
  hot += 1;
  unknown();  // expect: unknown-call
  row.value += 1;
}

long x = 7;

// The local would hide the global from the statement before it.
// plan shadows: hot += x; const long x; hot += x
void shadows(long y) {
  LP_TRANSACTION();
  hot += x;
  const long x = compute(y);
  hot += x;
}

// With the read moved ahead of the write, the second lock can be tried.
// plan restartable [restart]: Row* next; try-lock next->mu; row.value += 1
void restartable(Row& row) {
  LP_TRANSACTION();
  row.value += 1;
  Row* next = row.next;
  next->other += 1;
}

// Holding `row` over the long step would cost more than holding the hot lock over the short one.
// plan durations: lock row.mu; lock hot_mu; unlock row.mu; hot = compute
void durations(Row& row) {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  row.value += 1;
  LP_DURATION(100);
  hot = compute(hot);
  LP_REPEATS(0.001);
  if (hot == 0) hot = 1;
}
