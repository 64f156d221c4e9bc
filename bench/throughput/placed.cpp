// The file that goes through lockplace, with the workloads that it includes.
#include "ledger.h"
#include "smallbank.h"
#include "tpcc.h"
#include "tree.h"
#include "ycsb.h"

namespace bench {

long ledger::Placed(Database& db, const Request& request) { return Execute(db, request); }
long smallbank::Placed(Database& db, const Request& request) { return Execute(db, request); }
long tpcc::Placed(Database& db, const Request& request) { return Execute(db, request); }
long tree::Placed(Database& db, const Request& request) { return Execute(db, request); }
long ycsb::Placed(Database& db, const Request& request) { return Execute(db, request); }

}  // namespace bench
