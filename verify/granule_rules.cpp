#include "verify/granule_rules.h"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "ir/granules.h"

namespace lp {
namespace {

class GranuleWalk {
 public:
  explicit GranuleWalk(const Program& program) : program_(program) {}

  std::vector<Violation> Run(const LockedSteps& steps) && {
    std::size_t end = steps.size();
    while (end > 0 && steps[end - 1].kind == LockedStep::Kind::kUnlock) --end;
    for (; at_ < end; ++at_) {
      const LockedStep& step = steps[at_];
      if (step.kind == LockedStep::Kind::kLock) Lock(step.object, step.mode);
      if (step.kind == LockedStep::Kind::kUnlock) Unlock(step.object);
      if (step.kind == LockedStep::Kind::kAccess) Access(step.object, step.mode);
    }
    return std::move(violations_);
  }

 private:
  struct State {
    Mode mode = Mode::kIntentionShared;
    std::vector<ClassId> above;  // the nearest held nodes when it was locked
  };

  const std::string& Name(ClassId node) const { return program_.classes[node].name; }

  void Report(ClassId object, const std::string& seen, std::string remedy) {
    violations_.push_back({at_, fmt::format("'{}' {}", Name(object), seen), std::move(remedy)});
  }

  bool Held(ClassId node, Mode needed = Mode::kIntentionShared) const {
    const auto found = held_.find(node);
    return found != held_.end() && Includes(found->second.mode, needed);
  }

  // Upwards, as far as the nodes that are held in `mode`.
  std::vector<ClassId> Climb(const std::vector<ClassId>& nodes, Mode mode) const {
    return WalkGranules(program_, nodes, &LockClass::containers,
                        [&](ClassId node) { return Held(node, mode); });
  }

  // Some path from a root has S or more on it.
  bool Readable(const std::vector<ClassId>& any_of) const {
    return std::ranges::any_of(Climb(any_of, Mode::kShared),
                               [&](ClassId node) { return Held(node, Mode::kShared); });
  }

  // Every path from a root has X on it.
  bool Writable(const std::vector<ClassId>& all_of) const {
    return std::ranges::none_of(Climb(all_of, Mode::kExclusive), [&](ClassId node) {
      return program_.classes[node].containers.empty() && !Held(node, Mode::kExclusive);
    });
  }

  void Access(ClassId object, Mode mode) {
    const bool reads = mode == Mode::kShared;
    if (Held(object, mode) && (reads || program_.classes[object].contents.empty())) return;
    if (reads ? Readable({object}) : Writable(AtOrBelow(program_, object))) return;
    if (!reads && Writable({object})) {
      return Report(object, "is written while a granule in it can be reached by another way",
                    "lock that granule too, or all of its parents, with l.");
    }
    Report(object,
           fmt::format("is {} {}", reads ? "read" : "written",
                       Held(object) ? "under too weak a lock" : "without its lock"),
           fmt::format("hold {}.{} over this step", reads ? "ls" : "l", Name(object)));
  }

  // The parent whose intention lock is missing, if any.
  ClassId Unannounced(const std::vector<ClassId>& parents, bool reads) const {
    if (parents.empty()) return {};
    if (reads) {
      const bool held = std::ranges::any_of(parents, [&](ClassId each) { return Held(each); });
      return held || Readable(parents) ? ClassId() : parents[0];
    }
    for (const ClassId parent : parents) {
      if (!Held(parent, Mode::kIntentionExclusive) && !Writable({parent})) return parent;
    }
    return {};
  }

  void Lock(ClassId object, Mode mode) {
    const std::vector<ClassId>& parents = program_.classes[object].containers;
    const bool reads = OnlyReads(mode);
    if (const ClassId parent = Unannounced(parents, reads); parent.valid()) {
      Report(object, fmt::format("is locked without an intention lock on '{}'", Name(parent)),
             fmt::format("take {}.{} first", reads ? "lis" : "lix", Name(parent)));
    }
    State& state = held_[object];
    state.mode = Converted(state.mode, mode);
    if (parents.empty()) return;
    for (const ClassId node : Climb(parents, Mode::kIntentionShared)) {
      if (!Held(node)) continue;
      state.above.push_back(node);
      ++held_below_[node];
    }
  }

  void Unlock(ClassId object) {
    const auto found = held_.find(object);
    if (found == held_.end()) return;
    if (held_below_[object] != 0) {
      Report(object, "is released while a granule below it is held", "release from the leaves up");
    }
    for (const ClassId node : found->second.above) --held_below_[node];
    held_.erase(found);
  }

  const Program& program_;
  std::size_t at_ = 0;
  std::unordered_map<ClassId, State> held_;
  std::unordered_map<ClassId, std::size_t> held_below_;
  std::vector<Violation> violations_;
};

}  // namespace

std::vector<Violation> CheckGranuleRules(const Program& program, const LockedSteps& steps) {
  return GranuleWalk(program).Run(steps);
}

std::optional<std::string> CheckGranularPlan(const Program& program, const Transaction& transaction,
                                             const Plan& plan) {
  const std::vector<Violation> faults = CheckGranuleRules(program, PlannedSteps(transaction, plan));
  if (!faults.empty()) return faults[0].seen;

  // For each granule, the latest steps of the source that have written and used it so far.
  std::unordered_map<ClassId, std::pair<std::size_t, std::size_t>> latest;
  for (const StepId step : plan.order) {
    const Use& use = transaction.steps[step].uses[0];
    for (const ClassId node : AtOrBelow(program, transaction.locks[use.lock].lock_class)) {
      auto& [written, used] = latest[node];
      if (const std::size_t rival = use.writes ? used : written; rival > step.index()) {
        return fmt::format("step {} runs before step {}, which it overlaps", rival + 1,
                           step.index() + 1);
      }
      used = std::max(used, step.index());
      if (use.writes) written = step.index();
    }
  }
  return std::nullopt;
}

}  // namespace lp
