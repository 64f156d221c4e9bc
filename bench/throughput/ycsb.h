// A mix in the style of YCSB: a transaction has eight operations, each a read or, one time in
// four, a read-modify-write. Keys follow a scrambled Zipf distribution, and may repeat.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <shared_mutex>
#include <vector>

#include "workload.h"

namespace bench::ycsb {

inline constexpr int kRecords = 65536;
inline constexpr double kSkew = 0.8;

struct Operation {
  int key;
  bool writes;
};

struct Request {
  std::array<Operation, 8> operations;
};

struct Record {
  std::shared_mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
};

struct Database {
  Database() {
    double sum = 0;
    for (int rank = 1; rank <= kRecords; ++rank)
      cumulative.push_back(sum += std::pow(rank, -kSkew));
  }

  Request Draw(Random& random) const {
    Request request;
    for (Operation& operation : request.operations) {
      const double point = random.Fraction() * cumulative.back();
      const long rank =
          std::lower_bound(cumulative.begin(), cumulative.end(), point) - cumulative.begin();
      operation = {static_cast<int>((rank + 1) * 40503 % kRecords), random.Below(4) == 0};
    }
    return request;
  }

  void Reset() {
    for (Record& record : records) record.value = 0;
  }

  const char* Fault(long tally) const {
    long sum = 0;
    for (const Record& record : records) sum += record.value;
    return sum != tally ? "a write was lost" : nullptr;
  }

  std::vector<double> cumulative;
  std::vector<Record> records = std::vector<Record>(kRecords);
};

struct Result {
  long sum = 0;  // of the values read
  long writes = 0;
};

static inline Result Run(Database& db, const Request& request) {
  LP_TRANSACTION();
  Result result;
  for (const Operation& operation : request.operations) {
    if (operation.writes) {
      db.records[operation.key].value = Step(db.records[operation.key].value + 1);
      ++result.writes;
    } else {
      result.sum += Step(db.records[operation.key].value);
    }
  }
  return result;
}

inline long Tally(Result result) {
  Use(result.sum);
  return result.writes;
}

static inline long Execute(Database& db, const Request& request) { return Tally(Run(db, request)); }

long Placed(Database& db, const Request& request);
long Speculative(Database& db, const Request& request);

}  // namespace bench::ycsb
