// Tells whether a transaction has changed since a profile of it was recorded.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "ir/source.h"
#include "ir/transaction.h"

namespace lp {

// 64-bit FNV-1a.
inline std::uint64_t StableHash(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325U;
  for (const char c : text) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3U;
  return hash;
}

// A hash of the transaction's text that ignores white space and line ends. Profiles store it, so
// it must never change.
inline std::uint64_t Fingerprint(const Transaction& transaction, const Sources& sources) {
  std::string text(sources.Text(transaction.range));
  std::erase_if(text, [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); });
  return StableHash(text);
}

}  // namespace lp
