// The words for why a lock call stands where it does.
#pragma once

#include <string>
#include <vector>

#include "ir/flow_graph.h"
#include "ir/program.h"

namespace lp {

struct Uses {
  const FlowGraph& graph;
  const IdVector<StepId, std::vector<Use>>& of_step;
  const IdVector<LockId, Lock>& locks;
};

enum class Timing : std::uint8_t { kDue, kForOrder, kBeforeRelease, kBeforeEffect };

std::string WhyTaken(const Uses& uses, NodeId gap, LockId lock, Timing timing);
std::string WhyReleased(const Uses& uses, NodeId gap, LockId lock);

// A lock that is tried, or whose class is gated. `behind` may be invalid.
Fallback ExplainLateLock(const Program& program, const IdVector<LockId, Lock>& locks, LockId late,
                         LockId behind, bool gated);

}  // namespace lp
