#include "verify/breakpoint_search.h"

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <unordered_set>
#include <utility>

#include "lockplace/detail/breakpoint_rules.h"
#include "lockplace/detail/breakpoint_table.h"
#include "verify/relative_consistency.h"
#include "verify/schedules.h"

namespace lp {
namespace {

using lockplace::detail::BreakpointRules;
using lockplace::detail::BreakpointTable;

// The types of some transactions, numbered as the runtime wants them.
struct TypeTable {
  explicit TypeTable(const std::vector<const Transaction*>& transactions) {
    for (const Transaction* each : transactions) {
      if (numbers.emplace(each->type, numbers.size()).second) rules.types.push_back({each->type});
    }
    for (const Transaction* each : transactions) {
      std::vector<BreakpointRules::Types>& sets = rules.types[numbers[each->type]].breakpoints;
      for (const Breakpoint& point : each->breakpoints) {
        if (std::ranges::find(sets, Allowed(point)) == sets.end()) sets.push_back(Allowed(point));
      }
    }
  }

  BreakpointRules::Types Allowed(const Breakpoint& point) const {
    BreakpointRules::Types allowed = 0;
    for (const std::string& type : point.types) {
      if (numbers.contains(type)) allowed |= BreakpointRules::Bit(numbers.at(type));
    }
    return allowed;
  }

  std::map<std::string, std::size_t> numbers;
  BreakpointRules rules;
};

// A breakpoint or an end follows its access at once: to put it off would only refuse more.
class BreakpointSearch {
 public:
  BreakpointSearch(const std::vector<const Transaction*>& threads, std::uint64_t budget)
      : budget_(budget), done_(threads.size()) {
    const TypeTable types(threads);
    for (std::uint32_t i = 0; i < threads.size(); ++i) {
      const std::size_t type = types.numbers.at(threads[i]->type);
      start_.Begin(i, BreakpointRules::Bit(type), types.rules.Destinations(type));
      schedule_.types[i + 1] = threads[i]->type;
      schedule_.breakpoints[i + 1] = threads[i]->breakpoints;
      threads_.push_back(Lower(*threads[i], i + 1, types));
    }
  }

  BreakpointVerdict Run() && {
    verdict_.complete = stamps_.size() <= kMaxSearchedAccesses;
    if (verdict_.complete) Visit(start_);
    return std::move(verdict_);
  }

 private:
  struct Access {
    Operation operation;
    std::size_t stamp = 0;
    bool exclusive = false;
    std::optional<BreakpointRules::Types> breakpoint;  // after it
  };

  std::vector<Access> Lower(const Transaction& transaction, std::uint32_t number,
                            const TypeTable& types) {
    std::vector<Access> accesses;
    for (const Step& step : transaction.steps) {
      const Use& use = step.uses[0];
      accesses.push_back({{use.writes ? Operation::Kind::kWrite : Operation::Kind::kRead, number,
                           transaction.locks[use.lock].lock_class},
                          stamps_.size()});
      stamps_.push_back(0);
    }
    for (const Breakpoint& point : transaction.breakpoints) {
      accesses[point.position - 1].breakpoint = types.Allowed(point);
    }
    std::set<ClassId> written;  // in the rest of the step
    for (auto access = accesses.rbegin(); access != accesses.rend(); ++access) {
      if (access->breakpoint) written.clear();
      const Operation& operation = access->operation;
      if (operation.kind == Operation::Kind::kWrite) written.insert(operation.object);
      access->exclusive = written.contains(operation.object);
    }
    return accesses;
  }

  void Judge() {
    ++verdict_.schedules;
    if (CheckSerializable(schedule_).cycle.empty()) return;
    ++verdict_.unserializable;
    const Consistency::Kind kind = CheckRelativelyConsistent(schedule_).kind;
    if (kind == Consistency::Kind::kTooLarge) {
      verdict_.complete = false;
    } else if (kind != Consistency::Kind::kConsistent) {
      verdict_.counterexample = schedule_;
    }
  }

  // Recurs no deeper than kMaxSearchedAccesses.
  void Visit(const BreakpointTable& table) {
    if (schedule_.operations.size() == stamps_.size()) {
      Judge();
      return;
    }
    bool moved = false;
    for (std::size_t thread = 0; thread < threads_.size(); ++thread) {
      if (verdict_.counterexample || !verdict_.complete) return;
      if (done_[thread] < threads_[thread].size()) moved = Move(table, thread) || moved;
    }
    verdict_.deadlocks = verdict_.deadlocks || !moved;
  }

  bool Move(BreakpointTable table, std::size_t thread) {
    const Access& access = threads_[thread][done_[thread]];
    const ClassId object = access.operation.object;
    const bool writes = access.operation.kind == Operation::Kind::kWrite;
    if (!table.Acquire(thread, object.index(), !writes, access.exclusive)) return false;
    if (access.breakpoint) table.Breakpoint(thread, *access.breakpoint);
    if (++done_[thread] == threads_[thread].size()) table.End(thread);
    schedule_.operations.push_back(access.operation);
    stamps_[access.stamp] = static_cast<char16_t>(versions_[object] + 1);
    versions_[object] += writes ? 1 : 0;
    if (seen_.insert(stamps_).second) {
      verdict_.complete = verdict_.states < budget_;
      if (verdict_.complete) ++verdict_.states;
      if (verdict_.complete) Visit(table);
    }
    versions_[object] -= writes ? 1 : 0;
    stamps_[access.stamp] = 0;
    schedule_.operations.pop_back();
    --done_[thread];
    return true;
  }

  std::uint64_t budget_;
  std::vector<std::vector<Access>> threads_;
  BreakpointTable start_;
  std::vector<std::size_t> done_;
  Schedule schedule_;
  std::map<ClassId, int> versions_;
  // For each access, the version of its object that it met, or 0 before it runs. That fixes the
  // order of all conflicts, and with it the table.
  std::u16string stamps_;
  std::unordered_set<std::u16string> seen_;
  BreakpointVerdict verdict_;
};

}  // namespace

void CheckAssumptions(const Program& program, Diagnostics& diagnostics) {
  if (!HasBreakpoints(program)) return;
  std::vector<const Transaction*> transactions;
  const std::set<std::string> concerned = TypesInBreakpoints(program);
  for (const Transaction& each : program.transactions) {
    if (concerned.contains(each.type)) transactions.push_back(&each);
  }
  const TypeTable types(transactions);
  for (const Transaction& each : program.transactions) {
    for (const Breakpoint& point : each.breakpoints) {
      const std::string why =
          types.rules.Violation(types.numbers.at(each.type), types.Allowed(point));
      if (why.empty()) continue;
      diagnostics.push_back(Diagnose(Code::kBreakpointAssumption, point.range, {why}));
    }
  }
}

BreakpointVerdict ExploreBreakpoints(const std::vector<const Transaction*>& threads,
                                     std::uint64_t budget) {
  return BreakpointSearch(threads, budget).Run();
}

}  // namespace lp
