// The hash in plan symbols and profiles. Both are stored, so it must never change.
#pragma once

#include <cstdint>

namespace lockplace::detail {

// 64-bit FNV-1a.
constexpr std::uint64_t Hash(const char* text) {
  std::uint64_t hash = 0xcbf29ce484222325U;
  for (; *text != '\0'; ++text) hash = (hash ^ static_cast<unsigned char>(*text)) * 0x100000001b3U;
  return hash;
}

}  // namespace lockplace::detail
