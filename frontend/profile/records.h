// Reads the file that an instrumented build writes. docs/reference/profiles.md gives the format.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/id.h"
#include "ir/source.h"

namespace lp {

// What one transaction saw of one lock class.
struct LockRecord {
  std::string name;
  std::uint64_t acquisitions = 0;
  std::uint64_t contended = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t hold_ns = 0;
  std::uint64_t compared = 0;  // acquisitions compared with a recent one by another thread
  std::uint64_t collided = 0;  // of those: the same mutex, in modes that conflict
};

struct TransactionRecord {
  std::string name;
  SourceRange range;  // of the name, in the profile
  std::uint64_t fingerprint = 0;
  std::uint64_t runs = 0;
  std::vector<LockRecord> locks;
};

using ProfileRecords = std::vector<TransactionRecord>;

// The records, or the first error.
std::variant<ProfileRecords, Diagnostic> ParseProfile(FileId file, const Sources& sources);

}  // namespace lp
