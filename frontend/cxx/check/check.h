// Locks that were placed by hand: their faults, and their conversion to transactions.
//
//   TraceLocks   follows the locks held along each function's paths, callees first   (trace.h)
//   FindSections lists the critical sections, and what rules out converting each     (sections.h)
//   TrySections  links and plans the program with those sections as transactions     (trial.h)
//
// Both functions below take the units that Link takes, and add the user's files to `sources`.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "frontend/cxx/frontend.h"
#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "ir/plan.h"
#include "ir/source.h"

namespace lp::cxx {

using Units = std::vector<std::shared_ptr<const Unit>>;

// PlanProgram with its options bound, since a frontend may not use the passes.
using Planner = std::function<ProgramPlan(const Program&, Diagnostics&)>;

// Faults as errors and advice as warnings, without those that a comment silences. With an empty
// planner there is no advice on cost, which is the slower part.
Diagnostics CheckHandLocks(const Units& units, Sources& sources, const Planner& planner);

// One critical section that can become a transaction.
struct Conversion {
  SourceRange range;  // the statement that takes the lock
  // With the #include, if the file lacks it. Conversions in one file have that edit in common.
  std::vector<Edit> edits;
};

struct Adoption {
  std::vector<Conversion> conversions;  // checked together
  Diagnostics left;                     // a note for each other section, with the reason
};

Adoption Adopt(const Units& units, Sources& sources, const Planner& planner);

}  // namespace lp::cxx
