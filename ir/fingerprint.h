// Tells whether a transaction has changed since a profile of it was recorded.
#pragma once

#include <cstdint>

#include "ir/source.h"
#include "ir/transaction.h"

namespace lp {

struct Program;

// A hash of the transaction's text that ignores white space and line ends. Profiles store it, so
// it must never change.
inline std::uint64_t Fingerprint(const Program& /*program*/, const Transaction& transaction,
                                 const Sources& sources) {
  std::uint64_t hash = 0xcbf29ce484222325U;  // FNV-1a
  if (!transaction.range.file.valid()) return hash;
  for (const char c : sources.Text(transaction.range)) {
    if (c == ' ' || (c >= '\t' && c <= '\r')) continue;
    hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3U;
  }
  return hash;
}

}  // namespace lp
