// The paths through a C++ transaction: its steps, and the gaps between statements where lock calls
// can stand.
#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "ir/id.h"
#include "ir/plan.h"
#include "ir/statement.h"
#include "ir/transaction.h"

namespace lp {

struct FlowNode {
  StepId step;                       // invalid unless it is a step
  const Statement* block = nullptr;  // null unless it is a gap
  std::uint32_t index = 0;           // of the child that the gap stands before
  std::uint32_t position = 0;        // how many steps stand before it
  std::vector<LockId> hidden;        // at a gap: locks that cannot be spelled there
  std::vector<NodeId> next;
  bool exits = false;  // the transaction may end after it, other than by an exception

  // After a breakpoint's step, which has no `next`: where the transaction goes on, holding nothing.
  NodeId resumes;

  bool IsGap() const { return block != nullptr; }
};

// The nodes are in the order of the text. The first is the entry, and is a gap. A node that is
// neither step nor gap only joins paths. The graph points into the body that it was made from.
struct FlowGraph {
  IdVector<NodeId, FlowNode> nodes;
  std::vector<StepId> order;
  std::vector<NodeId> entries;  // the first node, then where each breakpoint resumes
};

FlowGraph MakeFlowGraph(const Transaction& transaction, const Statement& body);

// The breakpoints, by number, that may be the next from one of a graph's entries.
struct StepEnds {
  std::set<std::size_t> breakpoints;
};

std::vector<StepEnds> FindStepEnds(const Transaction& transaction, const Statement& body);

// The statement's steps, at any depth.
std::vector<StepId> StepsOf(const Statement& statement);

}  // namespace lp
