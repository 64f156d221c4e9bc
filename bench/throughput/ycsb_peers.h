// The YCSB mix, locked by hand. Its first step needs the whole set locked, so strict 2PL is
// AllFirst.
#pragma once

#include "sorted_locks.h"
#include "ycsb.h"

namespace bench::ycsb {

using RecordLocks = SortedLocks<std::shared_mutex, 8>;

inline void LockRecords(Database& db, const Request& request, RecordLocks& locks) {
  for (const Operation& operation : request.operations) {
    locks.Add(db.records[operation.key].mu, operation.writes);
  }
  locks.Lock();
}

static inline long AllFirst(Database& db, const Request& request) {
  RecordLocks locks;
  LockRecords(db, request, locks);
  return Execute(db, request);
}

inline long ByHand(Database& db, const Request& request) {
  RecordLocks locks;
  LockRecords(db, request, locks);
  Result result;
  for (const Operation& operation : request.operations) {
    Record& record = db.records[operation.key];
    if (operation.writes) {
      record.value = Step(record.value + 1);
      ++result.writes;
    } else {
      result.sum += Step(record.value);
    }
    locks.ReleaseNext();
  }
  return Tally(result);
}

}  // namespace bench::ycsb
