// Asks the real pipeline what critical sections would be as transactions.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "frontend/cxx/check/check.h"
#include "frontend/cxx/check/sections.h"

namespace lp::cxx::check {

struct Verdict {
  std::string refusal;  // empty if the transaction takes just the section's locks
  std::string caution;  // what would run outside them, and may be meant not to
  Cost today = 0;
  Cost optimum = 0;
};

using Verdicts = std::map<const Section*, Verdict>;

// A verdict for each section. Those with no refusal were planned together, and no other can join
// them. With `cautious`, a caution is a refusal.
Verdicts TrySections(const Index& index, Sources& sources, const Planner& planner,
                     const std::vector<const Section*>& sections, bool cautious);

// The units without the bodies of those locking functions that reach a large part of the program.
// Linking follows each of them to its leaves, which is too slow a price for advice.
Units WithoutFarReaching(const Index& index, const Trace& trace);

}  // namespace lp::cxx::check
