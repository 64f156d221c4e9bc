// Gray's five lock modes and the tables that relate them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace lockplace {

// No mode comes before one that it covers.
enum class LockMode : std::uint8_t { kNone, kIS, kIX, kS, kSIX, kX };

namespace detail {

inline constexpr std::size_t kModes = 6;

constexpr std::size_t IndexOf(LockMode mode) { return static_cast<std::size_t>(mode); }

// clang-format off
inline constexpr bool kCompatible[kModes][kModes] = {
    //         none  IS     IX     S      SIX    X
    /* none */ {true, true,  true,  true,  true,  true},
    /* IS   */ {true, true,  true,  true,  true,  false},
    /* IX   */ {true, true,  true,  false, false, false},
    /* S    */ {true, true,  false, true,  false, false},
    /* SIX  */ {true, true,  false, false, false, false},
    /* X    */ {true, false, false, false, false, false},
};
// clang-format on

}  // namespace detail

// Whether two transactions may hold one node in these modes.
constexpr bool Compatible(LockMode a, LockMode b) {
  return detail::kCompatible[detail::IndexOf(a)][detail::IndexOf(b)];
}

// The weakest mode with the rights of both. Only IX and S are not in order.
constexpr LockMode Supremum(LockMode a, LockMode b) {
  const LockMode low = a < b ? a : b;
  const LockMode high = a < b ? b : a;
  return low == LockMode::kIX && high == LockMode::kS ? LockMode::kSIX : high;
}

constexpr bool Covers(LockMode held, LockMode wanted) { return Supremum(held, wanted) == held; }

// What `mode` needs on the nodes above.
constexpr LockMode IntentionFor(LockMode mode) {
  if (mode == LockMode::kNone) return mode;
  return Covers(LockMode::kS, mode) ? LockMode::kIS : LockMode::kIX;
}

// What `mode` grants implicitly on a node that has no other parent.
constexpr LockMode ImpliedBelow(LockMode mode) {
  if (mode == LockMode::kX) return mode;
  return Covers(mode, LockMode::kS) ? LockMode::kS : LockMode::kNone;
}

constexpr const char* NameOf(LockMode mode) {
  constexpr const char* kNames[] = {"none", "IS", "IX", "S", "SIX", "X"};
  return kNames[detail::IndexOf(mode)];
}

}  // namespace lockplace
