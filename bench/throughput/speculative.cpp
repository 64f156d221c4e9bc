// The workloads under GCC's transactional memory. Only this file is compiled with -fgnu-tm, which
// would hinder the inlining in the other variants.
#include "unlocked.h"
//
#include "ledger.h"
#include "smallbank.h"
#include "tpcc.h"
#include "tree.h"
#include "ycsb.h"

#ifdef __clang__
#define BENCH_ATOMIC  // so that its tools can read the file
#else
#define BENCH_ATOMIC __transaction_atomic
#endif

namespace bench {
namespace {

template <class Database, class Request>
long Atomically(Database& db, const Request& request) {
  BENCH_ATOMIC {
    BeginAttempt();
    return Execute(db, request);
  }
}

}  // namespace

long ledger::Speculative(Database& db, const Request& request) { return Atomically(db, request); }
long smallbank::Speculative(Database& db, const Request& request) {
  return Atomically(db, request);
}
long tpcc::Speculative(Database& db, const Request& request) { return Atomically(db, request); }
long tree::Speculative(Database& db, const Request& request) { return Atomically(db, request); }
long ycsb::Speculative(Database& db, const Request& request) { return Atomically(db, request); }

}  // namespace bench
