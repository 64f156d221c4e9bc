// What the tests of scripts share: planning a text, random scripts, and an exhaustive search.
#pragma once

#include <string>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"
#include "passes/random.h"
#include "passes/sequence.h"

namespace lp::test {

struct Script {
  Sources sources;
  Diagnostics diagnostics;
  Program program;
  ProgramPlan plan;

  const Transaction& transaction() const { return program.transactions[TransactionId(0)]; }
  const PlannedTransaction& planned() const { return plan.transactions[TransactionId(0)]; }
  Cost cost() const { return planned().plan.cost; }
  // Of the first transaction, joined by commas.
  std::string Steps() const;
  std::string Rewritten() const;
  // One "line:column code" for each diagnostic, joined by commas.
  std::string Faults() const;
};

Script Parsed(const std::string& text);
// Fails the test if the plan checker rejects a plan.
Script Planned(const std::string& text, PlanOptions options = {});

struct Shape {
  std::size_t transactions = 1;
  std::size_t steps = 6;
  std::size_t objects = 5;
  bool weighted = false;  // weights, durations and frequencies
  bool inputs = false;
};

// A tree, and transactions over it.
std::string RandomScript(Random& random, const Shape& shape);

// The first transaction of a random script, as the reorderer takes it.
Sequence SequenceOf(const Script& script, Protocol protocol);

// Whether `late` must stay after `early`, straight from the rule.
bool Depends(const Transaction& transaction, StepId early, StepId late);

// The least cost over every sequence of lock, unlock and access steps that the protocol's rules
// allow. It knows nothing of how the passes work. For up to 8 objects and 8 steps.
Cost ExhaustiveCost(const Program& program, const Transaction& transaction, Protocol protocol,
                    bool reorder, const Ranks& ranks = {});

}  // namespace lp::test
