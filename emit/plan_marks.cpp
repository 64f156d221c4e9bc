#include "emit/plan_marks.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <numeric>

#include "ir/fingerprint.h"

namespace lp {
namespace {

// For each class, a hash of the order of all the classes that transactions connect it to.
IdVector<ClassId, std::uint64_t> OrderHashes(const Program& program, const ProgramPlan& plan) {
  std::vector<std::size_t> parents(program.classes.size());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](std::size_t index) {
    while (parents[index] != index) index = parents[index] = parents[parents[index]];
    return index;
  };
  for (const PlannedTransaction& planned : plan.transactions) {
    for (const Lock& lock : planned.plan.locks)
      parents[root(lock.lock_class.index())] = root(planned.plan.locks.begin()->lock_class.index());
  }
  std::map<std::size_t, std::uint64_t> by_root;
  for (const ClassId each : plan.lock_order) {
    std::uint64_t& hash = by_root[root(each.index())];
    hash = StableHash(std::to_string(hash) + program.classes[each].identity);
  }
  IdVector<ClassId, std::uint64_t> hashes;
  for (const ClassId each : program.classes.ids()) hashes.Add(by_root[root(each.index())]);
  return hashes;
}

// For each class, the groups with breakpoints that take it.
IdVector<ClassId, std::string> GroupNames(const Program& program, const ProgramPlan& plan) {
  IdVector<ClassId, std::string> names(program.classes.size());
  for (const PlannedTransaction& planned : plan.transactions) {
    if (!planned.plan.admission) continue;
    const std::string name = fmt::format("_{:x}", planned.plan.admission->group);
    for (const Lock& lock : planned.plan.locks) {
      if (names[lock.lock_class].find(name) == std::string::npos) names[lock.lock_class] += name;
    }
  }
  return names;
}

std::string MarkName(const LockClass& lock_class) {
  std::string name = lock_class.name;
  std::ranges::replace_if(name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  return fmt::format("{}_{:08x}", name,
                     static_cast<std::uint32_t>(StableHash(lock_class.identity)));
}

// Files agree if they gate and drop the same classes, admit types alike, and if those that nest
// classes nest them alike.
void AddMarks(const Program& program, const Plan& plan,
              const IdVector<ClassId, std::uint64_t>& orders,
              const IdVector<ClassId, std::string>& groups, std::set<std::string>& marks) {
  std::map<ClassId, bool> gated;
  for (const Lock& lock : plan.locks) gated[lock.lock_class] |= lock.naming == Naming::kGate;
  std::map<ClassId, std::string> covers;
  for (const Lock& lock : plan.locks) {
    if (lock.covered_by.valid())
      covers[lock.lock_class] =
          "under_" + MarkName(program.classes[CoverOf(plan.locks, lock).lock_class]);
  }
  for (const auto& [lock_class, has_gate] : gated) {
    const std::string how = covers.contains(lock_class) ? covers[lock_class]
                            : has_gate                  ? "yes"
                                                        : "no";
    const std::string name = MarkName(program.classes[lock_class]);
    marks.insert(fmt::format("LP_PLAN(gate_{}, {}{})", name, how, groups[lock_class]));
    if (gated.size() > 1)
      marks.insert(fmt::format("LP_PLAN(order_{}, h{:016x})", name, orders[lock_class]));
  }
}

}  // namespace

std::map<FileId, std::set<std::string>> PlanMarks(const Program& program, const ProgramPlan& plan) {
  const IdVector<ClassId, std::uint64_t> orders = OrderHashes(program, plan);
  const IdVector<ClassId, std::string> groups = GroupNames(program, plan);
  std::map<FileId, std::set<std::string>> marks;
  for (const TransactionId id : plan.transactions.ids()) {
    AddMarks(program, plan.transactions[id].plan, orders, groups,
             marks[program.transactions[id].range.file]);
  }
  return marks;
}

}  // namespace lp
