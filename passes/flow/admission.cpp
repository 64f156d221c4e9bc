#include "passes/flow/admission.h"

#include <llvm/ADT/EquivalenceClasses.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>

#include <map>
#include <set>

#include "cost/cost.h"
#include "ir/fingerprint.h"
#include "ir/flow_graph.h"

namespace lp {
namespace {

using Group = std::vector<TransactionId>;

std::vector<Group> GroupsWithBreakpoints(const Program& program) {
  std::set<ClassId> written;
  for (const Transaction& each : program.transactions) {
    for (const Lock& lock : each.locks) {
      if (!OnlyReads(lock.mode)) written.insert(lock.lock_class);
    }
  }
  llvm::EquivalenceClasses<std::size_t> linked;
  std::map<ClassId, std::size_t> first_user;
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& each = program.transactions[id];
    linked.insert(id.index());
    for (const Lock& lock : each.locks) {
      if (!written.contains(lock.lock_class)) continue;
      linked.unionSets(id.index(), first_user.emplace(lock.lock_class, id.index()).first->second);
    }
    for (const Step& step : each.steps) {
      for (const TransactionId nested : step.nested) {
        // One that conflicts with nothing links nothing.
        const Transaction& callee = program.transactions[nested];
        const auto conflicts = [&](const Lock& lock) { return written.contains(lock.lock_class); };
        if (callee.walk || !callee.breakpoints.empty() || llvm::any_of(callee.locks, conflicts))
          linked.unionSets(id.index(), nested.index());
      }
    }
  }
  std::map<std::size_t, Group> by_leader;
  for (const TransactionId id : program.transactions.ids())
    by_leader[linked.getLeaderValue(id.index())].push_back(id);
  std::vector<Group> groups;
  const auto is_long = [&](TransactionId id) {
    return !program.transactions[id].breakpoints.empty();
  };
  for (auto& [leader, group] : by_leader) {
    if (llvm::any_of(group, is_long)) groups.push_back(std::move(group));
  }
  return groups;
}

// The group's types. Those that have no breakpoint and are named by none share the number 0.
class Numbering {
 public:
  Numbering(const Program& program, const Group& group) {
    std::set<std::string> named;
    for (const TransactionId id : group) {
      const Transaction& each = program.transactions[id];
      for (const Breakpoint& point : each.breakpoints) {
        named.insert(each.type);
        named.insert(point.types.begin(), point.types.end());
      }
    }
    for (const TransactionId id : group) numbers_[program.transactions[id].type];
    std::uint32_t count = 0;
    for (auto& [type, number] : numbers_) number = named.contains(type) ? ++count : 0;
    for (const TransactionId id : group) {
      const Transaction& each = program.transactions[id];
      all_ |= Bit(each.type);
      if (!each.breakpoints.empty()) long_ |= Bit(each.type);
    }
  }

  std::uint32_t Number(const std::string& type) const { return numbers_.at(type); }
  TypeSet Bit(const std::string& type) const {
    return numbers_.contains(type) ? TypeSet{1} << Number(type) : 0;
  }
  TypeSet long_types() const { return long_; }

  TypeSet Refused(const Breakpoint& point) const {
    TypeSet refused = all_;
    for (const std::string& type : point.types) refused &= ~Bit(type);
    return refused;
  }

 private:
  std::map<std::string, std::uint32_t> numbers_;
  TypeSet all_ = 0;
  TypeSet long_ = 0;
};

Admission AdmissionOf(const Transaction& transaction, const Plan& plan, const Numbering& types) {
  const std::vector<Breakpoint>& points = transaction.breakpoints;
  Admission admission{.type = types.Number(transaction.type)};
  if (points.empty()) return admission;
  const std::vector<StepEnds> ends = FindStepEnds(transaction, *plan.body);
  const auto barred_in = [&](std::size_t step) {
    TypeSet bars = 0;
    std::set<std::size_t> ahead;
    for (const std::size_t next : ends[step].breakpoints) bars |= types.Refused(points[next]);
    for (std::vector<std::size_t> work = {step}; !work.empty();) {
      const StepEnds& each = ends[work.back()];
      work.pop_back();
      for (const std::size_t next : each.breakpoints) {
        bars |= types.Refused(points[next]) & types.long_types();
        if (ahead.insert(next).second) work.push_back(next + 1);
      }
    }
    return bars;
  };
  admission.bars = barred_in(0);
  for (std::size_t i = 0; i < points.size(); ++i) {
    const TypeSet after = types.Refused(points[i]) | barred_in(i + 1);
    Opening& opening = admission.openings.emplace_back(
        Opening{types.Refused(points[i]) | (after & types.long_types()), after});
    for (const std::string& type : points[i].types) {
      if ((opening.bars & types.Bit(type)) == 0) opening.admitted.push_back(type);
    }
  }
  return admission;
}

void CheckMember(const Program& program, const Transaction& member, const Transaction& host,
                 Diagnostics& diagnostics) {
  const auto refuse = [&](const SourceRange& range, std::string_view because) {
    diagnostics.push_back(
        Diagnose(Code::kBreakpointUnsupported, range, {host.name, member.name, because}));
    diagnostics.back().related.push_back({host.breakpoints.front().range, "the breakpoint"});
  };
  const auto any_class = [&](const auto& test) {
    return llvm::any_of(member.locks,
                        [&](const Lock& lock) { return test(program.classes[lock.lock_class]); });
  };
  if (member.entered_under_lock.file.valid())
    refuse(member.entered_under_lock, "is entered with a mutex held by hand");
  if (any_class([](const LockClass& each) { return each.in_tree; }))
    refuse(member.marker, "locks a fixed tree");
  const auto is_table = [](const LockClass& each) { return !each.contents.empty(); };
  if (member.breakpoints.empty()) return;
  if (member.walk || any_class(is_table))
    refuse(member.marker, "has a breakpoint, and walks a tree or locks a table");
  std::set<ClassId> warned;
  for (const Lock& lock : member.locks) {
    const LockClass& each = program.classes[lock.lock_class];
    if (!each.hand_locked || !warned.insert(lock.lock_class).second) continue;
    diagnostics.push_back(Diagnose(Code::kBreakpointBesideHandLock,
                                   member.breakpoints.front().range, {each.name, member.name}));
  }
}

void ExplainWaits(const Program& program, const Group& group, const Numbering& types,
                  TransactionId host, Plan& plan) {
  constexpr std::size_t kMostNames = 8;
  const Transaction& transaction = program.transactions[host];
  const Admission& admission = *plan.admission;
  TypeSet always = admission.bars;
  for (std::size_t i = 0; i < admission.openings.size(); ++i) {
    always &= admission.openings[i].bars;
    const Breakpoint& point = transaction.breakpoints[i];
    for (const std::string& type : point.types) {
      if (llvm::is_contained(admission.openings[i].admitted, type)) continue;
      plan.fallbacks.push_back(
          {.kind = "breakpoint",
           .range = point.range,
           .cause = "'" + type + "' is kept out here: it has breakpoints of its own, and a later " +
                    "breakpoint does not name it",
           .remedy = "name it in every later breakpoint"});
    }
  }
  std::set<std::string> waiting;
  for (const TransactionId id : group) {
    const std::string& type = program.transactions[id].type;
    if ((always & types.Bit(type)) != 0 && waiting.size() < kMostNames) waiting.insert(type);
  }
  if (waiting.empty()) return;
  plan.fallbacks.push_back(
      {.kind = "breakpoint",
       .range = transaction.breakpoints.front().range,
       .cause = "'" + llvm::join(waiting, "', '") +
                (waiting.size() == kMostNames ? "', ..." : "'") + " cannot run beside '" +
                transaction.name + "', even on other objects",
       .remedy = "name in the breakpoints each type that may see the work half done",
       .cost = kGateBreadth * WorkOf(transaction)});
}

}  // namespace

void PlanAdmissions(const Program& program, ProgramPlan& plan, Diagnostics& diagnostics) {
  if (!HasBreakpoints(program)) return;
  for (const Group& group : GroupsWithBreakpoints(program)) {
    const Numbering types(program, group);
    const Transaction& host = program.transactions[*llvm::find_if(
        group, [&](TransactionId id) { return !program.transactions[id].breakpoints.empty(); })];
    std::set<std::string> summary;
    for (const TransactionId id : group) {
      const Transaction& each = program.transactions[id];
      Plan& own = plan.transactions[id].plan;
      CheckMember(program, each, host, diagnostics);
      own.admission = AdmissionOf(each, own, types);
      summary.insert(each.name + "=" + std::to_string(own.admission->type) + each.type);
      for (const Lock& lock : each.locks) summary.insert(program.classes[lock.lock_class].identity);
      if (!each.breakpoints.empty()) ExplainWaits(program, group, types, id, own);
    }
    const std::uint64_t identity = StableHash(llvm::join(summary, " "));
    for (const TransactionId id : group) plan.transactions[id].plan.admission->group = identity;
  }
}

Transaction AsSeenBy(Transaction transaction, const Admission& admission, const std::string& type) {
  const std::vector<Breakpoint> all = std::exchange(transaction.breakpoints, {});
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (llvm::is_contained(admission.openings[i].admitted, type))
      transaction.breakpoints.push_back(all[i]);
  }
  return transaction;
}

}  // namespace lp
