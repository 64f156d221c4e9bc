#include "passes/flow/explain.h"

namespace lp {
namespace {

// The nearest use in the text, looking one way from a gap.
const Use* Nearest(const Uses& uses, NodeId gap, LockId lock, bool forward) {
  const std::vector<StepId>& order = uses.graph.order;
  const std::size_t position = uses.graph.nodes[gap].position;
  for (std::size_t i = 0; i < (forward ? order.size() - position : position); ++i) {
    for (const Use& use : uses.of_step[order[forward ? position + i : position - 1 - i]]) {
      if (use.lock == lock) return &use;
    }
  }
  return nullptr;
}

}  // namespace

std::string WhyTaken(const Uses& uses, NodeId gap, LockId lock, Timing timing) {
  const Lock& taken = uses.locks[lock];
  if (taken.naming == Naming::kGate) {
    return (taken.mode == Mode::kShared ? "shares the " : "closes the ") + taken.name;
  }
  const Use* use = Nearest(uses, gap, lock, true);
  const std::string data = use != nullptr && !use->data.empty() ? use->data : taken.name;
  switch (timing) {
    case Timing::kDue:
      return use != nullptr && use->blanket ? "all locks, for " + data : "first use of " + data;
    case Timing::kForOrder:
      return "for " + data + ", early to keep the lock order";
    case Timing::kBeforeRelease:
      return "for " + data + ", before the first release";
    case Timing::kBeforeEffect:
      return "for " + data + ", while a restart is still possible";
  }
  return {};
}

std::string WhyReleased(const Uses& uses, NodeId gap, LockId lock) {
  const Lock& released = uses.locks[lock];
  const Use* use = Nearest(uses, gap, lock, false);
  if (released.naming == Naming::kGate) return "done with the " + released.name;
  if (use == nullptr || use->data.empty() || Nearest(uses, gap, lock, true) != nullptr) {
    return "no more use of " + released.name + " on this path";
  }
  return "last use of " + use->data;
}

Fallback ExplainLateLock(const Program& program, const IdVector<LockId, Lock>& locks, LockId late,
                         LockId behind, bool gated) {
  const Lock& lock = locks[late];
  const LockClass& lock_class = program.classes[lock.lock_class];
  Fallback fallback{.kind = gated ? "gate" : "restart", .range = lock.site};
  if (lock.naming == Naming::kHidden) {
    fallback.cause = "the gate of '" + lock_class.name + "' stands in for its mutexes, because " +
                     lock.hidden_because;
    fallback.remedy =
        lock_class.is_added
            ? "annotate the data with LP_GUARDED_BY or LP_UNSHARED"
            : "find the object in the transaction's own text and pass it on by reference; destroy "
              "objects after the transaction, or by a plain delete";
    return fallback;
  }
  fallback.cause = "'" + lock.name + "' is known too late for the lock order";
  if (behind == late) {
    fallback.cause += ": it is a new mutex each time round";
  } else if (behind.valid()) {
    fallback.cause += ": only after '" + locks[behind].name + "' is taken";
  }
  fallback.cause += gated ? "; the gate of '" + lock_class.name + "' is taken exclusively"
                          : "; it is tried, and the transaction restarts if it is busy";
  if (lock.found_under_lock) {
    fallback.remedy =
        "guard the object by the mutex that it is found under, or pass it in as a parameter";
    return fallback;
  }
  fallback.remedy = "bind a reference to the object before the first use of any lock";
  if (gated)
    fallback.remedy += lock_class.can_try
                           ? ", or at least before the first write"
                           : ", or give the mutex a try-lock and do so before the first write";
  return fallback;
}

}  // namespace lp
