// Straight-line code of either language, as the placers and the reorderer see it.
#pragma once

#include <cstdint>
#include <vector>

#include "ir/id.h"
#include "ir/plan.h"
#include "ir/transaction.h"

namespace lp {

struct SequenceLock {
  Cost weight = 1;
  // Two-phase protocols: no lock is taken after one of a higher rank. Locks of one rank are taken
  // together. Ignored unless Sequence::ranked.
  std::uint32_t rank = 0;
  // The tree protocol: invalid for the one root. A parent's id is below its children's.
  LockId parent;
};

struct SequenceStep {
  std::vector<LockId> locks;  // distinct; may be empty
  Cost duration = 1;
  bool writes = true;  // only Croker's strategy asks
};

// The nodes of a dependency graph are the steps, under their indices, and then any number of
// joins. A join takes no time and is done once its predecessors are: it lets m steps precede n
// others with m + n edges.
struct Precedence {
  std::uint32_t before = 0;
  std::uint32_t after = 0;
};

// Every lock is needed by a step or, in a tree, lies above one that is. The steps' own order
// satisfies `precedences`.
struct Sequence {
  Protocol protocol = Protocol::kTwoPhase;
  bool ranked = false;
  IdVector<LockId, SequenceLock> locks;
  IdVector<StepId, SequenceStep> steps;
  std::uint32_t joins = 0;
  std::vector<Precedence> precedences;
};

// For a script whose steps need other locks than their objects'. Lock ids are the transaction's.
struct StepNeeds {
  std::vector<LockId> locks;  // all that some step needs
  IdVector<StepId, std::vector<LockId>> of_step;
  std::vector<Precedence> overlaps;  // between steps on different objects that share data
};

inline constexpr const char* kOverlapReason = "their granules overlap";

using Order = std::vector<StepId>;

}  // namespace lp
