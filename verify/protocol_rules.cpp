#include "verify/protocol_rules.h"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "verify/granule_rules.h"

namespace lp {
namespace {

using Kind = LockedStep::Kind;

class RuleWalk {
 public:
  RuleWalk(const Program& program, Protocol protocol, const LockGraph& graph, bool no_deadlock)
      : program_(program),
        protocol_(protocol),
        kind_(AsGraphProtocol(protocol)),
        graph_(graph),
        no_deadlock_(no_deadlock) {}

  std::vector<Violation> Run(const LockedSteps& steps) && {
    for (std::size_t i = 0; i < steps.size(); ++i) {
      if (steps[i].kind != Kind::kAccess) continue;
      last_access_ = i;
      writes_ = writes_ || steps[i].mode == Mode::kExclusive;
    }
    for (; at_ < steps.size(); ++at_) {
      const LockedStep& step = steps[at_];
      if (step.kind == Kind::kLock) Lock(step.object, step.mode);
      if (step.kind == Kind::kUnlock) Unlock(step.object);
      if (step.kind == Kind::kAccess && kind_ != nullptr) Access(step.object, step.mode);
    }
    if (kind_ == nullptr) {
      for (Violation& each : CheckGranuleRules(program_, steps))
        violations_.push_back(std::move(each));
    }
    for (const auto& [object, state] : locks_) {
      at_ = state.step;
      if (state.held) Report(object, "is never released", "add u." + Name(object));
    }
    std::ranges::stable_sort(violations_, {}, &Violation::step);
    return std::move(violations_);
  }

 private:
  struct State {
    Mode mode = Mode::kExclusive;
    bool held = false;
    std::size_t step = 0;
    // Tree[XS]: the paper's top(V), and for such a top, the father above and a released member.
    ClassId top;
    ClassId above;
    ClassId released;
    bool has_son = false;
  };

  const std::string& Name(ClassId object) const { return program_.classes[object].name; }

  void Report(ClassId object, const std::string& seen, std::string remedy) {
    violations_.push_back({at_, fmt::format("'{}' {}", Name(object), seen), std::move(remedy)});
  }

  bool Held(ClassId object, Mode needed = Mode::kIntentionShared) const {
    const auto found = locks_.find(object);
    return found != locks_.end() && found->second.held && Includes(found->second.mode, needed);
  }

  void Access(ClassId object, Mode mode) {
    if (Held(object, mode)) return;
    const bool reads = mode == Mode::kShared;
    Report(object,
           fmt::format("is {} {}", reads ? "read" : "written",
                       Held(object) ? "under too weak a lock" : "without its lock"),
           fmt::format("hold l.{} over this step", Name(object)));
  }

  void Lock(ClassId object, Mode mode) {
    const bool first = locks_.empty();
    if (kind_ == nullptr) {
      LockTwoPhase(object, mode);
    } else if (locks_.contains(object)) {
      Report(object, "is locked twice", "lock it once, in the stronger mode");
    } else if (!graph_.nodes[object].member) {
      Report(object, "is not in the graph that this protocol locks",
             "add it there, or name another protocol");
    } else {
      CheckMode(object, mode, first);
      first ? Enter(object, mode) : Descend(object);
    }
    State& state = locks_[object];
    state.mode = state.held ? Converted(state.mode, mode) : mode;
    state.held = true;
    state.step = at_;
    if (!state.top.valid()) state.top = object;
  }

  void LockTwoPhase(ClassId object, Mode mode) {
    if (released_.valid()) {
      Report(object, fmt::format("is locked after '{}' was released", Name(released_)),
             "take every lock before the first release");
    } else if (Held(object, mode)) {
      Report(object, "is locked while it is held", "drop this step");
    }
  }

  void CheckMode(ClassId object, Mode mode, bool first) {
    if (first) first_mode_ = mode;
    const Family family = kind_->family;
    if (mode != Mode::kShared && mode != Mode::kExclusive) {
      Report(object, "is locked in an intention mode", "use l." + Name(object));
    } else if (family == Family::kSeparate && !writes_ && mode != first_mode_) {
      Report(object, "is locked in another mode than the first lock", "use one mode throughout");
    } else if (mode == Mode::kShared && family != Family::kMixed &&
               (family != Family::kSeparate || writes_)) {
      Report(object, "is locked shared", "use l." + Name(object));
    }
  }

  void Enter(ClassId object, Mode mode) {
    if (!graph_.nodes[object].may_start) {
      Report(object, "is locked first, and is not an edge", "start with the edge into it");
    } else if (kind_->family == Family::kSeparate && mode == Mode::kExclusive &&
               !graph_.GuardsOf(object).empty()) {
      Report(object, "is the first exclusive lock, and is not the root", "start at the root");
    }
  }

  bool Opens(const Guard& guard) const {
    const auto held = [&](ClassId node) { return Held(node); };
    return std::ranges::all_of(guard.locked, [&](ClassId node) { return locks_.contains(node); }) &&
           (guard.held.empty() ? std::ranges::any_of(guard.locked, held)
                               : std::ranges::all_of(guard.held, held));
  }

  void Descend(ClassId object) {
    const std::vector<Guard>& guards = graph_.GuardsOf(object);
    if (guards.empty()) return Report(object, "is a root, and is not locked first", "start there");
    const ClassId father = guards[0].locked[0];
    if (std::ranges::any_of(guards, [&](const Guard& guard) { return Opens(guard); })) {
      if (kind_->family == Family::kMixed) JoinTop(object, father);
    } else if (guards.size() == 1 && guards[0].locked.size() == 1) {
      Report(object, fmt::format("is locked while its father '{}' is not held", Name(father)),
             "hold the father until this step");
    } else {
      Report(object, "is locked while none of its guards is met",
             "lock the fathers that a guard names first, and hold on to them as it asks");
    }
  }

  // Connected shared nodes, with the exclusive ones next to them, are locked in two phases.
  void JoinTop(ClassId object, ClassId father) {
    State& above = locks_[father];
    if (above.mode != Mode::kShared) {
      locks_[object] = {.top = object, .above = father};
      return;
    }
    const State& top = locks_[above.top];
    const ClassId gone = top.above.valid() && !Held(top.above) ? top.above : top.released;
    if (gone.valid()) {
      Report(object,
             fmt::format("is locked under the shared '{}' after '{}' was released", Name(father),
                         Name(gone)),
             fmt::format("release '{}' later, or use l.{}", Name(gone), Name(father)));
    } else if (no_deadlock_ && above.has_son) {
      Report(object, fmt::format("is a second son of the shared '{}'", Name(father)),
             "use l." + Name(father));
    }
    above.has_son = true;
    locks_[object].top = above.top;
  }

  void Unlock(ClassId object) {
    if (!Held(object)) return Report(object, "is released while it is not held", "drop this step");
    State& state = locks_[object];
    if (at_ < last_access_ && protocol_ == Protocol::kStrictTwoPhase) {
      Report(object, "is released before the last access", "release it at the end");
    }
    state.held = false;
    released_ = locks_[state.top].released = object;
  }

  const Program& program_;
  Protocol protocol_;
  const GraphProtocol* kind_;
  const LockGraph& graph_;
  bool no_deadlock_;
  std::size_t last_access_ = 0;
  bool writes_ = false;

  std::size_t at_ = 0;
  std::unordered_map<ClassId, State> locks_;  // all that were ever taken
  ClassId released_;
  Mode first_mode_ = Mode::kExclusive;
  std::vector<Violation> violations_;
};

}  // namespace

ProtocolRules::ProtocolRules(const Program& program, Protocol protocol)
    : program_(program), protocol_(protocol) {
  if (const GraphProtocol* kind = AsGraphProtocol(protocol)) graph_ = MakeLockGraph(program, *kind);
}

std::vector<Violation> ProtocolRules::Check(const LockedSteps& steps, bool no_deadlock) const {
  return RuleWalk(program_, protocol_, graph_, no_deadlock).Run(steps);
}

}  // namespace lp
