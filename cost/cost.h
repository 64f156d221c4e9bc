// What a plan costs: Croker's concurrency conflict potential, with weights and durations.
#pragma once

#include "ir/id.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/transaction.h"

namespace lp {

// How many mutexes an exclusive gate is taken to keep from others.
inline constexpr Cost kGateBreadth = 16;

// The time to lock and unlock a free mutex, where a step that touches a field or two takes 1.
inline constexpr Cost kLockTime = 4;

// The time that one run of its transaction spends in a step.
inline Cost StepTime(const Step& step) { return step.duration * step.frequency; }

// Of one run, with no locking.
Cost WorkOf(const Transaction& transaction);

// For each of Plan::locks: its class's weight times the time of the steps that Plan::holds has it
// held over. The holds of one lock must not overlap. O(steps + holds).
IdVector<LockId, Cost> LockCosts(const Program& program, const Transaction& transaction,
                                 const Plan& plan);

// The sum of LockCosts: the cost of one run, whatever Transaction::frequency is.
Cost PlanCost(const Program& program, const Transaction& transaction, const Plan& plan);

// C++: the mutexes that one run is expected to take, and the time that goes on that.
Cost LockOperations(const Transaction& transaction, const Plan& plan);
inline Cost LockingTime(const Transaction& transaction, const Plan& plan) {
  return kLockTime * LockOperations(transaction, plan);
}

// Whether `cost` is below `other` by more than rounding could explain.
inline bool Cheaper(Cost cost, Cost other) { return cost < other * (1 - 1e-13); }

}  // namespace lp
