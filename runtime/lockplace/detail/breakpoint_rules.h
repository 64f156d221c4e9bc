// Farrag's Assumptions 7.1 and 7.2, for the runtime and the compiler alike.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace lockplace::detail {

class BreakpointRules {
 public:
  using Types = std::uint64_t;
  static constexpr std::size_t kMaxTypes = 64;

  struct Type {
    std::string name;
    std::vector<Types> breakpoints;  // the types that each lets in
  };

  static Types Bit(std::size_t type) { return Types{1} << type; }

  // The destination set: all that some breakpoint of the type lets in.
  Types Destinations(std::size_t type) const {
    Types all = 0;
    for (const Types each : types[type].breakpoints) all |= each;
    return all;
  }

  // Why a breakpoint of `host` that lets in `allowed` is unsafe, and what to do. Empty if it is
  // safe.
  std::string Violation(std::size_t host, Types allowed) const {
    for (std::size_t guest = 0; guest < types.size(); ++guest) {
      if ((allowed & Bit(guest)) == 0) continue;
      const Types lets_in = Destinations(guest);
      for (std::size_t third = 0; third < types.size(); ++third) {
        if ((allowed & Bit(third)) != 0) continue;
        if ((lets_in & Bit(third)) != 0) {
          return Opening(host, guest, third, "7.1") + Name(guest) + " lets in " + Name(third) +
                 Remedy(guest, third);
        }
        if ((lets_in & Bit(host)) != 0 && (Destinations(third) & Bit(guest)) != 0) {
          return Opening(host, guest, third, "7.2") + Name(guest) + " lets in " + Name(host) +
                 " and " + Name(third) + " lets in " + Name(guest) + Remedy(guest, third);
        }
      }
    }
    return "";
  }

  std::vector<Type> types;  // at most kMaxTypes

 private:
  std::string Name(std::size_t type) const { return "'" + types[type].name + "'"; }

  std::string Opening(std::size_t host, std::size_t guest, std::size_t third,
                      const char* number) const {
    return "a breakpoint of " + Name(host) + " breaks Assumption " + number + ": it lets in " +
           Name(guest) + " but not " + Name(third) + ", which could slip in with it, since ";
  }

  std::string Remedy(std::size_t guest, std::size_t third) const {
    return "; add " + Name(third) + " to this breakpoint, or drop " + Name(guest);
  }
};

}  // namespace lockplace::detail
