#include "passes/prefix_cost.h"

#include <algorithm>

#include "passes/placement.h"

namespace lp {

PrefixCost::PrefixCost(const Sequence& sequence)
    : sequence_(sequence),
      locks_(sequence.locks.size()),
      frames_(sequence.steps.size() + sequence.joins + 1) {
  for (const SequenceStep& step : sequence.steps) {
    for (const LockId lock : step.locks) locks_[lock].uses_left = ++locks_[lock].uses;
  }
  for (const LockId lock : locks_.ids()) {
    locks_[lock].weight = sequence.locks[lock].weight;
    frames_[0].needed += locks_[lock].weight;
  }
  if (sequence.protocol == Protocol::kTree) {
    PrepareTree();
  } else if (sequence.ranked) {
    PrepareRanks();
  }
}

void PrefixCost::PrepareRanks() {
  const IdVector<LockId, Cost> weights = WeightsUpToRank(sequence_);
  for (const LockId lock : locks_.ids()) locks_[lock].with_lower_ranks = weights[lock];
}

void PrefixCost::PrepareTree() {
  const IdVector<LockId, Cost> cuts = CheapestCuts(sequence_);
  IdVector<LockId, std::uint32_t> children(locks_.size());
  for (const SequenceLock& lock : sequence_.locks) {
    if (lock.parent.valid()) ++children[lock.parent];
  }
  for (const LockId lock : locks_.ids()) {
    LockState& state = locks_[lock];
    state.parent = sequence_.locks[lock].parent;
    state.cut = cuts[lock];
    if (!state.parent.valid()) continue;
    LockState& parent = locks_[state.parent];
    parent.cuts_ahead += state.cut;
    if (parent.uses == 0 && children[state.parent] == 1) {
      state.cut = parent.cut;
      state.parent = parent.parent;
    }
  }
}

Cost PrefixCost::PushTwoPhase(const SequenceStep& step, Frame& frame) {
  const Cost needed = frame.needed;
  for (const LockId lock : step.locks) {
    LockState& state = locks_[lock];
    if (sequence_.ranked) {
      frame.taken = std::max(frame.taken, state.with_lower_ranks);
    } else {
      frame.taken += state.uses_left == state.uses ? state.weight : 0;
    }
    frame.needed -= --state.uses_left == 0 ? state.weight : 0;
  }
  return sequence_.protocol == Protocol::kTwoPhase ? std::min(frame.taken, needed) : frame.taken;
}

Cost PrefixCost::PushTree(const SequenceStep& step, Frame& frame) {
  const auto held = [](const LockState& state) -> Cost {
    if (state.entries == 0) return 0;
    return state.uses_left > 0 ? state.weight : std::min(state.weight, state.cuts_ahead);
  };
  for (LockId lock : step.locks) {
    for (Cost entered = 0; lock.valid(); ++work_) {
      LockState& state = locks_[lock];
      frame.taken -= held(state);
      state.cuts_ahead -= entered;
      ++state.entries;
      frame.taken += held(state);
      if (state.entries > 1) break;
      entered = state.cut;
      lock = state.parent;
    }
  }
  const Cost during = frame.taken;
  for (const LockId lock : step.locks) {
    LockState& state = locks_[lock];
    if (--state.uses_left == 0) frame.taken += held(state) - state.weight;
  }
  return during;
}

Cost PrefixCost::Push(std::uint32_t node) {
  Frame frame = frames_[depth_];
  frame.node = node;
  Cost cost = 0;
  ++work_;
  if (node < sequence_.steps.size()) {
    const SequenceStep& step = sequence_.steps[StepId(node)];
    work_ += step.locks.size();
    cost = step.duration * (sequence_.protocol == Protocol::kTree ? PushTree(step, frame)
                                                                  : PushTwoPhase(step, frame));
  }
  frames_[++depth_] = frame;
  return cost;
}

void PrefixCost::Pop() {
  const std::uint32_t node = frames_[depth_--].node;
  if (node >= sequence_.steps.size()) return;
  for (const LockId lock : sequence_.steps[StepId(node)].locks) {
    LockState* state = &locks_[lock];
    ++state->uses_left;
    if (sequence_.protocol != Protocol::kTree) continue;
    while (--state->entries == 0 && state->parent.valid()) {
      locks_[state->parent].cuts_ahead += state->cut;
      state = &locks_[state->parent];
    }
  }
}

}  // namespace lp
