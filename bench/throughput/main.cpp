// Serves measurements of one workload to bench/throughput/run.py.
//
// Usage: throughput WORKLOAD. It prints the names of the workload's variants. For each input line
// "VARIANT THREADS WARM_MS MEASURE_MS ROUND" it then prints transactions a second, or says which
// invariant broke and exits with status 1.
#include "unlocked.h"
//
#include <cstdio>
#include <map>
#include <string>

#include "ledger_peers.h"
#include "measure.h"
#include "smallbank_peers.h"
#include "tpcc_peers.h"
#include "tree_peers.h"
#include "ycsb_peers.h"

namespace bench {
namespace {

constexpr std::size_t kRequests = 65536;

// In these, Execute is that of the workload's namespace.
template <class Database, class Request>
long Unlocked(Database& db, const Request& request) {
  return Execute(db, request);
}

template <class Database, class Request>
long Global(Database& db, const Request& request) {
  alignas(128) static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  return Execute(db, request);
}

// Reports more than it did.
template <class Database, class Request>
long Lying(Database& db, const Request& request) {
  return Global(db, request) + 1;
}

template <class Request, class Database>
int Serve(Database& db, std::map<std::string, Variant<Database, Request>> variants) {
  variants["global"] = Global<Database, Request>;
  for (const auto& [name, variant] : variants) std::printf("%s ", name.c_str());
  std::printf("\n");
  // These two show that the invariants can fail.
  variants["unlocked"] = Unlocked<Database, Request>;
  variants["lying"] = Lying<Database, Request>;

  Random random;
  std::vector<Request> requests(kRequests);
  for (Request& request : requests) request = db.Draw(random);

  char name[32];
  for (Trial trial; std::fflush(stdout) == 0 &&
                    std::scanf("%31s %d %d %d %zu", name, &trial.threads, &trial.warm_ms,
                               &trial.measure_ms, &trial.round) == 5;) {
    const Outcome outcome = Measure(db, variants.at(name), requests, trial);
    if (outcome.fault != nullptr) {
      std::printf("%s\n", outcome.fault);
      return 1;
    }
    std::printf("%.1f\n", outcome.per_second);
  }
  return 0;
}

int Serve(const std::string& workload) {
  if (workload == "ledger" || workload == "ledger-small") {
    using namespace ledger;
    Database db(workload == "ledger" ? 65536 : 1024);
    return Serve<Request>(db, {{"lockplace", Placed},
                               {"gnu-tm", Speculative},
                               {"all-first", AllFirst},
                               {"strict", AtFirstUse<false>},
                               {"hand", HotLast},
                               {"hot-first", AtFirstUse<true>}});
  }
  if (workload == "payment" || workload == "tpcc") {
    using namespace tpcc;
    Database db(workload == "payment" ? 0 : 50);
    return Serve<Request>(db, {{"lockplace", Placed},
                               {"gnu-tm", Speculative},
                               {"all-first", AllFirst},
                               {"strict", AtFirstUse<false>},
                               {"hand", HotLast},
                               {"hot-first", AtFirstUse<true>}});
  }
  if (workload == "smallbank") {
    using namespace smallbank;
    Database db;
    return Serve<Request>(db, {{"lockplace", Placed},
                               {"gnu-tm", Speculative},
                               {"all-first", AllFirst},
                               {"strict", Strict},
                               {"hand", ByHand}});
  }
  if (workload == "ycsb") {
    using namespace ycsb;
    Database db;
    return Serve<Request>(db, {{"lockplace", Placed},
                               {"gnu-tm", Speculative},
                               {"all-first", AllFirst},
                               {"hand", ByHand}});
  }
  if (workload == "tree") {
    using namespace tree;
    Database db;
    return Serve<Request>(
        db, {{"lockplace", Placed}, {"gnu-tm", Speculative}, {"strict", Strict}, {"hand", ByHand}});
  }
  std::fputs("usage: throughput WORKLOAD; scripts/bench --help lists the workloads\n", stderr);
  return 2;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::Serve(argc == 2 ? argv[1] : ""); }
