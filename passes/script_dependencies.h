// Which steps of a script must keep their order.
//
// A write stays after its inputs: the reads that it lists, or else every earlier read. Steps on one
// object keep their order unless both are reads.
#pragma once

#include <cstddef>
#include <string>

#include "ir/plan.h"
#include "ir/transaction.h"
#include "passes/sequence.h"

namespace lp {

// Fills the sequence's joins and precedences, in time and space linear in the transaction.
void AddPrecedences(const Transaction& transaction, Sequence& sequence);

inline constexpr std::size_t kMaxListedDependencies = 1000;

// Fills the dependencies for a report: enough to imply the rest, up to the limit.
void ListDependencies(const Transaction& transaction, PlannedTransaction& planned);

// Why `after` must stay after `before`, on which it depends directly.
std::string DependencyReason(const Transaction& transaction, StepId before, StepId after);

}  // namespace lp
