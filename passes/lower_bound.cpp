#include "passes/lower_bound.h"

#include <llvm/ADT/BitVector.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "passes/placement.h"

namespace lp {
namespace {

constexpr Cost kUnbounded = std::numeric_limits<Cost>::infinity();

// Without dependencies, strict locking is a one-machine schedule run backwards from the end: each
// lock is a job as long as its steps, and Smith's rule is best. Two-phase locking has two machines,
// one on each side of the phase-shift point, which do no better than one that is twice as fast.
Cost SchedulingBound(const Sequence& sequence) {
  struct Job {
    Cost time = 0;
    Cost weight = 0;
  };
  std::vector<Job> jobs;
  for (const SequenceLock& lock : sequence.locks) jobs.push_back({0, lock.weight});
  for (const SequenceStep& step : sequence.steps) {
    for (const LockId lock : step.locks) {
      jobs[lock.index()].time += step.duration / step.locks.size();
    }
  }
  std::erase_if(jobs, [](const Job& job) { return job.weight == 0; });
  std::ranges::sort(jobs, {}, [](const Job& job) { return job.time / job.weight; });
  const bool strict = sequence.protocol == Protocol::kStrictTwoPhase;
  Cost bound = 0;
  Cost finish = 0;
  for (const Job& job : jobs) {
    finish += job.time;
    bound += job.weight * (strict ? finish : finish / 2 + job.time / 4);
  }
  return bound;
}

// A node is held during its own steps. It, or a cut below it, is also held while each child but
// the last is entered.
Cost TreeBound(const Sequence& sequence) {
  Cost bound = 0;
  Cost shortest = kUnbounded;
  for (const SequenceStep& step : sequence.steps) {
    for (const LockId lock : step.locks) bound += step.duration * sequence.locks[lock].weight;
    // One step with several locks can enter several children.
    shortest = std::min(shortest, step.locks.size() > 1 ? 0 : step.duration);
  }
  const IdVector<LockId, Cost> cuts = CheapestCuts(sequence);
  IdVector<LockId, Cost> lightest(cuts.size(), kUnbounded);
  IdVector<LockId, std::size_t> children(cuts.size());
  for (const LockId lock : cuts.ids()) {
    const LockId parent = sequence.locks[lock].parent;
    if (!parent.valid()) continue;
    lightest[parent] = std::min({lightest[parent], cuts[lock], sequence.locks[parent].weight});
    ++children[parent];
  }
  for (const LockId lock : cuts.ids()) {
    if (children[lock] > 1) bound += (children[lock] - 1) * shortest * lightest[lock];
  }
  return bound;
}

// Prices each step by the locks that it or its ancestors need, and those that it or its
// descendants need.
Cost DependencyBound(const Sequence& sequence, const PrecedenceGraph& graph) {
  std::vector<llvm::BitVector> past(graph.size(), llvm::BitVector(sequence.locks.size()));
  for (const StepId step : sequence.steps.ids()) {
    for (const LockId lock : sequence.steps[step].locks) past[step.index()].set(lock.index());
  }
  std::vector<llvm::BitVector> future = past;
  const auto nodes = graph.WithJoins(GivenOrder(sequence));
  for (const auto node : nodes) {
    for (const auto before : graph.Before(node)) past[node] |= past[before];
  }
  for (auto node = nodes.rbegin(); node != nodes.rend(); ++node) {
    for (const auto after : graph.After(*node)) future[*node] |= future[after];
  }

  const IdVector<LockId, Cost> up_to_rank = WeightsUpToRank(sequence);
  const auto weigh = [&](const llvm::BitVector& locks, bool ranked) {
    Cost weight = 0;
    for (const unsigned index : locks.set_bits()) {
      const LockId lock(index);
      weight = ranked ? std::max(weight, up_to_rank[lock]) : weight + sequence.locks[lock].weight;
    }
    return weight;
  };
  Cost bound = 0;
  for (const StepId step : sequence.steps.ids()) {
    const bool tree = sequence.protocol == Protocol::kTree;
    if (tree) past[step.index()] &= future[step.index()];
    Cost held = weigh(past[step.index()], sequence.ranked && !tree);
    if (sequence.protocol == Protocol::kTwoPhase) {
      held = std::min(held, weigh(future[step.index()], false));
    }
    bound += held * sequence.steps[step].duration;
  }
  return bound;
}

bool CostsAreWhole(const Sequence& sequence) {
  const auto whole = [](Cost value) { return value == std::floor(value); };
  return std::ranges::all_of(sequence.locks, whole, &SequenceLock::weight) &&
         std::ranges::all_of(sequence.steps, whole, &SequenceStep::duration);
}

}  // namespace

Cost LowerBound(const Sequence& sequence, const PrecedenceGraph& graph, std::uint64_t budget) {
  Cost bound =
      sequence.protocol == Protocol::kTree ? TreeBound(sequence) : SchedulingBound(sequence);
  if (graph.size() * sequence.locks.size() <= budget) {
    bound = std::max(bound, DependencyBound(sequence, graph));
  }
  return CostsAreWhole(sequence) ? std::ceil(bound * (1 - 1e-13)) : bound;
}

}  // namespace lp
