#include "verify/admission_search.h"

#include <llvm/ADT/STLExtras.h>

#include <map>
#include <set>
#include <utility>
#include <vector>

#include "ir/flow_graph.h"
#include "lockplace/detail/admission.h"

namespace lp {
namespace {

using lockplace::detail::AdmissionTable;

struct Member {
  TransactionId id;
  const Transaction* transaction;
  const Admission* admission;
  std::vector<StepEnds> ends;
};

struct Runner {
  enum class Phase : std::uint8_t {
    kIdle,
    kGrowing,   // the lock point of `step` is ahead
    kFinished,  // the last lock point is behind
    kArriving,  // at the breakpoint before `step`, from `came_from`
    kOpen,
    kDraining,
  };

  Phase phase = Phase::kIdle;
  std::size_t member = 0;
  std::size_t step = 0;  // 0, or one more than the number of the breakpoint before it
  std::size_t came_from = 0;

  friend auto operator<=>(const Runner&, const Runner&) = default;
};

class AdmissionSearch {
 public:
  AdmissionSearch(const std::vector<Member>& members, AdmissionVerdict& verdict)
      : members_(members), verdict_(verdict) {}

  void Run(std::size_t threads, std::uint64_t budget) {
    Reach(Runners(threads));
    while (!work_.empty() && !verdict_.faulty.valid()) {
      verdict_.complete = verdict_.states < budget;
      if (!verdict_.complete) return;
      ++verdict_.states;
      const Runners runners = std::move(work_.back());
      work_.pop_back();
      Expand(runners);
    }
  }

 private:
  using Runners = std::vector<Runner>;
  using Phase = Runner::Phase;

  TypeSet Bars(const Runner& runner) const {
    const Admission& admission = *members_[runner.member].admission;
    const std::size_t step = runner.phase == Phase::kArriving ? runner.came_from : runner.step;
    if (step == 0) return admission.bars;
    const Opening& opening = admission.openings[step - 1];
    return runner.phase == Phase::kOpen ? opening.bars : opening.bars_after;
  }

  void Reach(Runners runners) {
    std::ranges::sort(runners);
    if (seen_.insert(runners).second) work_.push_back(std::move(runners));
  }

  void Fail(const Runner& runner, std::string fault) {
    verdict_.faulty = members_[runner.member].id;
    verdict_.fault = std::move(fault);
  }

  void CheckLockPoint(const Runners& runners, const Runner& guest) {
    const Transaction& intruder = *members_[guest.member].transaction;
    for (const Runner& host : runners) {
      if (&host == &guest || host.step == 0 || host.phase == Phase::kFinished) continue;
      const Breakpoint& point = members_[host.member].transaction->breakpoints[host.step - 1];
      if (llvm::is_contained(point.types, intruder.type)) continue;
      Fail(host, "'" + intruder.name + "' can run at its breakpoint number " +
                     std::to_string(host.step) + ", which does not name it");
    }
  }

  std::vector<Runner> Moves(const Runners& runners, const Runner& runner,
                            const AdmissionTable& table) {
    const Member& member = members_[runner.member];
    const auto in = [&](Phase phase) { return Runner{phase, runner.member, runner.step}; };
    std::vector<Runner> moves;
    switch (runner.phase) {
      case Phase::kIdle:
        for (std::size_t i = 0; i < members_.size(); ++i) {
          const Admission& admission = *members_[i].admission;
          if (table.Admits(admission.type, admission.bars)) moves.push_back({Phase::kGrowing, i});
        }
        return moves;
      case Phase::kGrowing:
        CheckLockPoint(runners, runner);
        for (const std::size_t next : member.ends[runner.step].breakpoints)
          moves.push_back({Phase::kArriving, runner.member, next + 1, runner.step});
        moves.push_back(in(Phase::kFinished));  // an exception may end any step
        return moves;
      case Phase::kFinished:
        return {Runner()};
      case Phase::kArriving:
        return {in(Phase::kOpen)};
      case Phase::kOpen:
        return {in(Phase::kDraining)};
      case Phase::kDraining:
        if (const Opening& opening = member.admission->openings[runner.step - 1];
            table.NoneRuns(opening.bars_after & ~opening.bars))
          moves.push_back(in(Phase::kGrowing));
    }
    return moves;
  }

  void Expand(const Runners& runners) {
    AdmissionTable table;
    for (const Runner& each : runners) {
      if (each.phase != Phase::kIdle)
        table.Enter(members_[each.member].admission->type, Bars(each));
    }
    bool stuck = runners.back().phase != Phase::kIdle;
    for (std::size_t i = 0; i < runners.size(); ++i) {
      for (const Runner& moved : Moves(runners, runners[i], table)) {
        stuck = stuck && runners[i].phase == Phase::kIdle;
        Runners next = runners;
        next[i] = moved;
        Reach(std::move(next));
      }
    }
    if (stuck) Fail(runners.back(), "it can wait for ever at a breakpoint");
  }

  const std::vector<Member>& members_;
  AdmissionVerdict& verdict_;
  std::set<Runners> seen_;
  std::vector<Runners> work_;
};

// All who take a class that one of them writes must be in one group, or all in none.
void CheckGroups(const Program& program, const ProgramPlan& plan, AdmissionVerdict& verdict) {
  const auto group = [&](TransactionId id) {
    const std::optional<Admission>& admission = plan.transactions[id].plan.admission;
    return admission ? std::optional(admission->group) : std::nullopt;
  };
  std::map<ClassId, TransactionId> writers;
  for (const TransactionId id : program.transactions.ids()) {
    for (const Lock& lock : program.transactions[id].locks) {
      if (!OnlyReads(lock.mode)) writers[lock.lock_class] = id;
    }
  }
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& each = program.transactions[id];
    const auto is_apart = [&](const Lock& lock) {
      return writers.contains(lock.lock_class) && group(writers[lock.lock_class]) != group(id);
    };
    if (llvm::any_of(each.locks, is_apart) || (!each.breakpoints.empty() && !group(id)))
      verdict = {id, "it is not admitted together with those that it conflicts with"};
  }
}

}  // namespace

AdmissionVerdict ExploreAdmissions(const Program& program, const ProgramPlan& plan,
                                   std::size_t threads, std::uint64_t budget) {
  AdmissionVerdict verdict;
  CheckGroups(program, plan, verdict);
  const std::set<std::string> named = TypesInBreakpoints(program);
  std::map<std::uint64_t, std::vector<Member>> groups;
  std::set<std::tuple<std::uint64_t, std::uint32_t, TypeSet, std::string>> short_ones;
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& each = program.transactions[id];
    const Plan& own = plan.transactions[id].plan;
    if (!own.admission) continue;
    const Admission& admission = *own.admission;
    // One stands for all without breakpoints that nothing tells apart.
    const std::string type = named.contains(each.type) ? each.type : "";
    if (each.breakpoints.empty() &&
        !short_ones.emplace(admission.group, admission.type, admission.bars, type).second)
      continue;
    groups[admission.group].push_back({id, &each, &admission, FindStepEnds(each, *own.body)});
  }
  for (const auto& [group, members] : groups) {
    if (verdict.complete) AdmissionSearch(members, verdict).Run(threads, budget);
  }
  return verdict;
}

}  // namespace lp
