// Granule, and the requests of a guard for locks that lie within others.
#include <doctest/doctest.h>
#include <lockplace/granule.h>
#include <lockplace/lockplace.h>

#include <atomic>
#include <mutex>
#include <random>
#include <shared_mutex>
#include <vector>

#include "manager_support.h"

namespace manager_test {
namespace {

using lockplace::EachExclusive;
using lockplace::Escalate;
using lockplace::Exclusive;
using lockplace::Granule;
using lockplace::Guard;
using lockplace::InMode;
using lockplace::Shared;
using lockplace::Within;

static_assert(sizeof(Granule) <= 16);

bool Admits(Granule& granule, LockMode mode) {
  if (!granule.try_lock_as(mode)) return false;
  granule.unlock_as(mode);
  return true;
}

// The one mode that is held, told by what it keeps out.
LockMode ModeOf(Granule& granule) {
  for (const LockMode held : kFive) {
    bool same = true;
    for (const LockMode mode : kFive) same = same && Admits(granule, mode) == TableOne(held, mode);
    if (same) return held;
  }
  return kNone;
}

TEST_CASE("a granule follows Table 1") {
  Granule granule;
  for (const LockMode mode : kFive) {
    granule.lock_as(mode);
    CHECK(ModeOf(granule) == mode);
    granule.unlock_as(mode);
    CHECK(ModeOf(granule) == kNone);
  }
}

TEST_CASE("nobody passes a request that waits for a granule") {
  Granule granule;
  granule.lock_as(kIX);
  std::atomic<bool> scanned{false};
  std::thread scan([&] {
    const std::shared_lock lock(granule);
    scanned = true;
  });
  while (Admits(granule, kIS)) std::this_thread::yield();
  CHECK_FALSE(Admits(granule, kIX));
  CHECK_FALSE(scanned);
  granule.unlock_as(kIX);
  granule.lock_as(kIX);
  CHECK(scanned);
  granule.unlock_as(kIX);
  scan.join();
}

TEST_CASE("aliases in one call take the supremum, until the last is released") {
  Granule a, b;
  Guard<3> locks;
  locks.Acquire(InMode<0, kIX>(a), Shared<1>(a));
  CHECK(ModeOf(a) == kSIX);
  locks.Release<1>();
  CHECK(ModeOf(a) == kSIX);
  locks.Release<0>();
  locks.Acquire(InMode<0, kIS>(a), InMode<1, kIX>(a));
  CHECK(ModeOf(a) == kIX);
  locks.Release<0, 1>();
  locks.Acquire(InMode<0, kIS>(a), Shared<1>(b), lockplace::EachInMode<2, kIX>([&](auto add) {
                  add(b);
                  add(a);
                }));
  CHECK(ModeOf(a) == kIX);
  CHECK(ModeOf(b) == kSIX);
}

TEST_CASE("a nested guard skips what is covered, and does not escalate what is held") {
  Granule table, row;
  Guard<1> outer;
  outer.Acquire(InMode<0, kSIX>(table));
  {
    Guard<3> inner;
    inner.Acquire(Escalate(9, 1, InMode<0, kIX>(table), Exclusive<0>(table)));
    inner.Acquire(Within(table, Shared<1>(row)));
    CHECK(ModeOf(row) == kNone);
    inner.Acquire(Within(table, Exclusive<2>(row)));
    CHECK(ModeOf(row) == kX);
  }
  CHECK(ModeOf(table) == kSIX);
  CHECK(ModeOf(row) == kNone);
}

TEST_CASE("past the threshold the table stands in for its rows, and for as long") {
  Granule db, table, rows[3];
  for (const std::size_t threshold : {3U, 2U}) {
    Guard<3> locks;
    locks.Acquire(InMode<0, kIX>(db));
    locks.Acquire(Within(db, Escalate(3, threshold, InMode<1, kIX>(table), Exclusive<1>(table))));
    locks.Acquire(EachExclusive<2>([&](auto add) {
      for (Granule& row : rows) add(row, table, db);
    }));
    CHECK(ModeOf(table) == (threshold == 3 ? kIX : kX));
    CHECK(ModeOf(rows[1]) == (threshold == 3 ? kX : kNone));
    if (threshold == 3) continue;
    locks.Release<1>();
    CHECK(ModeOf(table) == kX);
    locks.Release<2>();
    CHECK(ModeOf(table) == kNone);
  }
  Guard<3> locks;
  locks.Acquire(Exclusive<0>(db));
  locks.Acquire(Within(db, InMode<1, kIX>(table)));
  locks.Acquire(Within(db, Within(table, Exclusive<2>(rows[0]))));
  CHECK((ModeOf(table) == kNone && ModeOf(rows[0]) == kNone));
}

TEST_CASE("a mutex with two modes takes the weakest that covers an intention") {
  lockplace::RwMutex reads, writes;
  Granule row;
  Guard<3> locks;
  locks.Acquire(InMode<0, kIS>(reads));
  locks.Acquire(InMode<1, kIX>(writes));
  locks.Acquire(Within(writes, Exclusive<2>(row)));
  CHECK(ModeOf(row) == kNone);
  std::thread([&] {
    CHECK_FALSE(std::unique_lock(reads, std::try_to_lock).owns_lock());
    CHECK(std::shared_lock(reads, std::try_to_lock).owns_lock());
    CHECK_FALSE(std::shared_lock(writes, std::try_to_lock).owns_lock());
  }).join();
}

TEST_CASE("point reads, updates, scans, scans that update and escalations do not race") {
  struct Row {
    std::mutex mu;
    long value = 0;
  };
  Granule table;
  Row rows[8];
  const auto sum = [&rows] {
    long total = 0;
    for (const Row& row : rows) total += row.value;
    return total;
  };
  const auto work = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int round = 0; round < 500; ++round) {
      Row& from = rows[random() % 8];
      Row& to = rows[random() % 8];
      const auto kind = random() % 5;
      Guard<3> locks;
      if (kind < 2) {
        locks.Acquire(Escalate(kind, 0, InMode<0, kIS>(table), Shared<0>(table)));
        locks.Acquire(Within(table, Shared<1>(from.mu)));
        CHECK((kind == 0 ? from.value % 3 : sum()) == 0);
        continue;
      }
      if (kind == 2) {
        locks.Acquire(InMode<0, kSIX>(table));
        CHECK(sum() == 0);
      } else {
        locks.Acquire(Escalate(kind, 3, InMode<0, kIX>(table), Exclusive<0>(table)));
      }
      locks.Acquire(Within(table, Exclusive<1>(from.mu)), Within(table, Exclusive<2>(to.mu)));
      from.value += 1;
      if (round % 50 == 0) std::this_thread::sleep_for(std::chrono::microseconds(300));
      from.value += 2;
      to.value -= 3;
    }
  };
  std::vector<std::thread> threads(6);
  for (unsigned i = 0; i < 6; ++i) threads[i] = std::thread(work, i);
  for (std::thread& thread : threads) thread.join();
  CHECK(sum() == 0);
  CHECK(ModeOf(table) == kNone);
}

}  // namespace
}  // namespace manager_test
