#include "tools/breakpoints.h"

#include <fmt/core.h>

#include <map>

#include "emit/text.h"
#include "tools/check_schedules.h"
#include "verify/breakpoint_search.h"

namespace lp {
namespace {

// In the notation that `check` reads.
std::string SpellSchedule(const Program& program, const Schedule& schedule) {
  std::string text = "schedule found:";
  for (const auto& [number, type] : schedule.types) text += fmt::format(" T{}({})", number, type);
  std::map<std::uint32_t, std::uint32_t> done;
  for (const Operation& each : schedule.operations) {
    text += " " + SpellOperation(program, each);
    const std::uint32_t position = ++done[each.transaction];
    for (const Breakpoint& point : schedule.breakpoints.at(each.transaction)) {
      if (point.position != position) continue;
      text += fmt::format(" B{}({})", each.transaction, JoinSome(point.types, point.types.size()));
    }
  }
  return text;
}

}  // namespace

std::string CheckBreakpoints(const Program& program, Diagnostics& diagnostics) {
  if (!HasBreakpoints(program)) return "";
  const std::size_t before = diagnostics.size();
  CheckAssumptions(program, diagnostics);
  return diagnostics.size() == before ? "  the breakpoints keep Assumptions 7.1 and 7.2\n"
                                      : "  the breakpoints break an assumption\n";
}

void RefuseToRewriteBreakpoints(const Program& program, Diagnostics& diagnostics) {
  for (const Transaction& each : program.transactions) {
    if (each.breakpoints.empty() || each.body) continue;
    diagnostics.push_back(Diagnose(Code::kRewriteBreakpoints, each.breakpoints[0].range));
    return;
  }
}

BreakpointOutcome VerifyBreakpoints(const Program& program,
                                    const std::vector<Transaction>& transactions,
                                    const VerifyOptions& options) {
  std::vector<const Transaction*> threads;
  std::vector<std::string> legend;
  std::size_t accesses = 0;
  for (const Transaction& each : transactions) {
    const auto own = options.copies_of.find(each.name);
    const unsigned copies = own == options.copies_of.end() ? options.copies : own->second;
    for (unsigned copy = 0; copy < copies; ++copy) {
      threads.push_back(&each);
      legend.push_back(fmt::format("T{} is {}", threads.size(), each.name));
      accesses += each.steps.size();
    }
  }
  const std::string scope = Count(threads.size(), "transaction");
  if (accesses > kMaxSearchedAccesses) {
    return {.text = fmt::format("not proven: {}; more than {} accesses; verify fewer at once\n",
                                scope, kMaxSearchedAccesses),
            .unproven = true};
  }
  const BreakpointVerdict verdict = ExploreBreakpoints(threads, options.budget);
  if (verdict.counterexample) {
    return {.text = fmt::format("not relatively consistent\n  {}\n  {}\n",
                                SpellSchedule(program, *verdict.counterexample),
                                JoinSome(legend, legend.size())),
            .refuted = true};
  }
  if (!verdict.complete) {
    return {.text = fmt::format("not proven: {}; no fault in {}; raise --budget, or verify fewer "
                                "at once\n",
                                scope, Count(verdict.states, "state")),
            .unproven = true};
  }
  return {fmt::format(
      "proven relatively consistent{}: {}, {}\n  {}, {} of them not serializable\n{}",
      verdict.deadlocks ? "" : " and free of deadlock", scope, Count(verdict.states, "state"),
      Count(verdict.schedules, "distinct schedule"), verdict.unserializable,
      verdict.deadlocks ? "  some runs deadlock, and the runtime restarts a transaction\n" : "")};
}

}  // namespace lp
