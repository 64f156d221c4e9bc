// Compares a report with a stored one.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "emit/report.h"
#include "ir/diagnostic.h"

namespace lp {

struct StoredLock {
  Cost weight = 1;
  Cost cost = 0;
};

// What a comparison uses of a JSON report. Only the name and the cost have to be there.
struct StoredTransaction {
  std::string name;
  std::string file;
  std::string protocol;
  Cost cost = 0;
  std::optional<Cost> deadlock_allowed_cost;
  std::optional<std::size_t> step_count;
  std::optional<std::map<std::string, StoredLock>> locks;
  std::multiset<std::string> fallbacks;  // their kinds
};

struct Baseline {
  std::string path;
  std::vector<StoredTransaction> transactions;
};

std::optional<Baseline> ReadBaseline(const std::string& path, Diagnostics& diagnostics);
// The same, for the bytes of the file.
std::optional<Baseline> ParseBaseline(const std::string& path, const std::string& bytes,
                                      Diagnostics& diagnostics);

// An error for each transaction whose cost has grown, with the reasons as notes. Transactions are
// matched by name; where several share one, by their files too.
Diagnostics CompareWithBaseline(const Report& report, const Baseline& baseline);

}  // namespace lp
