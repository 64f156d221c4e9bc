// Gray's protocol for one transaction of a script: which granules it locks, and in which modes.
//
// Invariant: a read has S or more on its granule or an ancestor, reached through one path of
// intention locks. A write has X on a cut of all paths to everything within its granule, and IX
// above. So two steps that overlap meet in incompatible modes on some node.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ir/program.h"
#include "passes/sequence.h"

namespace lp {

struct GranuleChoice {
  // The transaction, with the further locks that it needs, and each lock in its mode.
  Transaction transaction;
  StepNeeds needs;
  IdVector<LockId, std::string> reasons;
};

// A parent stands in for more than `escalate` of its children in one mode. Each node that is
// visited takes one from `budget`; there is no result if it runs out.
std::optional<GranuleChoice> ChooseGranules(const Program& program, const Transaction& transaction,
                                            std::size_t escalate, std::int64_t& budget);

}  // namespace lp
