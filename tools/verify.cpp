// lockplace verify
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "emit/table.h"
#include "tools/check_schedules.h"
#include "tools/commands.h"
#include "tools/pipeline.h"
#include "verify/admission_search.h"
#include "verify/breakpoint_search.h"
#include "verify/flow_runs.h"
#include "verify/interleavings.h"

namespace lp {
namespace {

constexpr std::size_t kMaxRows = 1000;
constexpr std::size_t kMaxCellBytes = 100;

// A thread as the table shows it.
struct Column {
  std::string name;
  std::vector<std::string> steps;
};

struct Outcome {
  std::string text;
  bool refuted = false;
  bool unproven = false;
};

std::string Explain(const Counterexample& example, const Counterexample::Link& link,
                    const std::vector<Column>& columns) {
  const Column& from = columns[link.from.thread];
  const Column& to = columns[link.to.thread];
  const std::string& first = from.steps[link.from.step];
  const std::string& second = to.steps[link.to.step];
  if (example.kind == Counterexample::Kind::kCycle) {
    return fmt::format("{} must precede {}: its {} ran before {}", from.name, to.name, first,
                       second);
  }
  if (example.kind == Counterexample::Kind::kRace) {
    return fmt::format("{} can {} while {} can {}", from.name, first, to.name, second);
  }
  const bool ended = std::ranges::any_of(example.schedule, [&](ThreadStep step) {
    return step.thread == link.to.thread && step.step + 1 == to.steps.size();
  });
  return fmt::format("{} waits at {} for {}, which {} {}", from.name, first, to.name,
                     ended ? "ended without releasing" : "holds", second);
}

std::string Describe(const Counterexample& example, const std::vector<Column>& columns) {
  std::map<std::size_t, std::size_t> places;
  for (const ThreadStep step : example.schedule) places[step.thread];
  for (const Counterexample::Link& link : example.links) {
    places[link.from.thread];
    places[link.to.thread];
  }
  Table table = {{"step"}};
  for (auto& [thread, place] : places) {
    place = table[0].size();
    table[0].push_back(columns[thread].name);
  }
  const auto put = [&](ThreadStep step) {
    table.back().resize(table[0].size());
    table.back()[places[step.thread]] = columns[step.thread].steps[step.step];
  };
  const std::size_t length = example.schedule.size();
  if (length > kMaxRows) table.push_back({"..."});
  for (std::size_t i = length - std::min(length, kMaxRows); i < length; ++i) {
    table.push_back({fmt::format("{:4}", i + 1)});
    put(example.schedule[i]);
  }
  const bool cycle = example.kind == Counterexample::Kind::kCycle;
  const bool race = example.kind == Counterexample::Kind::kRace;
  if (!cycle) table.push_back({race ? "next" : "wait"});
  std::string reasons;
  for (const Counterexample::Link& link : example.links) {
    if (!cycle) put(link.from);
    if (race) put(link.to);
    reasons += "  " + Explain(example, link, columns) + "\n";
  }
  return fmt::format("{} after {}{}\n\n{}\n{}",
                     cycle  ? "not serializable"
                     : race ? "data race"
                            : "deadlock",
                     Count(length, "step"),
                     example.shortest ? ", the fewest possible" : "; fewer may be possible",
                     FormatTable(table), reasons);
}

Outcome Conclude(const Verdict& verdict, const std::vector<Column>& columns,
                 const std::string& scope, std::uint64_t budget,
                 std::string_view proven = "conflict-serializable") {
  if (verdict.counterexample) return {Describe(*verdict.counterexample, columns), true};
  if (verdict.complete) {
    return {fmt::format("proven {} and free of deadlock: {}, {}\n", proven, scope,
                        Count(verdict.states, "state"))};
  }
  const bool crowded = verdict.states < budget && !columns.empty();
  return {fmt::format("not proven: {}; {}\n", scope,
                      crowded ? fmt::format("more than {} share objects, and no pair showed a "
                                            "fault; verify fewer at once",
                                            kMaxThreads)
                              : fmt::format("no fault within a budget of {}; raise --budget",
                                            Count(budget, "state"))),
          false, true};
}

void ReportStrayUnlocks(const Program& program, const LockedSteps& steps,
                        Diagnostics& diagnostics) {
  std::set<ClassId> held;
  for (const LockedStep& step : steps) {
    if (step.kind == LockedStep::Kind::kLock) held.insert(step.object);
    if (step.kind != LockedStep::Kind::kUnlock || held.erase(step.object) != 0) continue;
    diagnostics.push_back(
        Diagnose(Code::kStrayUnlock, step.range, {program.classes[step.object].name}));
  }
}

// Takes the transactions that are locked out of a script, so that only the others are planned.
// With breakpoints that is all of them, since they lock as they go.
std::vector<Transaction> TakeLocked(Program& program) {
  std::vector<Transaction> locked;
  const bool breakpoints = HasBreakpoints(program) && program.language == Language::kScript;
  for (Transaction& each : std::exchange(program.transactions, {})) {
    if (each.written_locks.empty() && !breakpoints) {
      program.transactions.Add(std::move(each));
    } else {
      locked.push_back(std::move(each));
    }
  }
  return locked;
}

unsigned CopiesOf(const std::string& name, const VerifyOptions& options) {
  const auto own = options.copies_of.find(name);
  return own == options.copies_of.end() ? options.copies : own->second;
}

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

// `program` names the objects of `transactions`.
Outcome VerifyBreakpoints(const Program& program, const std::vector<Transaction>& transactions,
                          const VerifyOptions& options) {
  std::vector<const Transaction*> threads;
  std::vector<std::string> legend;
  std::size_t accesses = 0;
  for (const Transaction& each : transactions) {
    const unsigned copies = CopiesOf(each.name, options);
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

Outcome VerifyScript(const LoadedProgram& loaded, const std::vector<Transaction>& locked,
                     const VerifyOptions& options) {
  const Program& program = loaded.program;
  if (std::ranges::any_of(locked, [](const auto& each) { return !each.breakpoints.empty(); })) {
    return VerifyBreakpoints(program, locked, options);
  }
  std::map<SourceRange, std::pair<std::string, LockedSteps>> transactions;
  for (const Transaction& each : locked)
    transactions[each.marker] = {each.name, WrittenSteps(each)};
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& each = program.transactions[id];
    transactions[each.marker] = {each.name, PlannedSteps(each, loaded.plan.transactions[id].plan)};
  }
  Workload workload;
  workload.granules = &program;
  std::vector<Column> columns;
  for (const auto& [marker, transaction] : transactions) {
    const auto& [name, steps] = transaction;
    const unsigned copies = CopiesOf(name, options);
    Column column;
    for (const LockedStep& step : steps) column.steps.push_back(Spell(program, step));
    for (unsigned copy = 1; copy <= copies; ++copy) {
      column.name = copies == 1 ? name : fmt::format("{}#{}", name, copy);
      columns.push_back(column);
      workload.threads.push_back(&steps);
    }
  }
  return Conclude(Explore(workload, options.budget), columns, Count(columns.size(), "transaction"),
                  options.budget);
}

Outcome VerifyCxx(const LoadedProgram& loaded, const Sources& sources,
                  const VerifyOptions& options) {
  const Program& program = loaded.program;
  const FlowBounds bounds = {options.threads, options.objects, options.loop_bound};
  FlowVerdict result = ExploreFlows(program, loaded.plan, bounds, options.budget);
  if (HasBreakpoints(program) && !result.faulty.valid()) {
    AdmissionVerdict turns =
        ExploreAdmissions(program, loaded.plan, bounds.threads, options.budget);
    result.faulty = turns.faulty;
    result.fault = std::move(turns.fault);
    result.verdict.states += turns.states;
    result.verdict.complete = result.verdict.complete && turns.complete;
  }
  if (result.faulty.valid()) {
    return {Printable(fmt::format("fault in {}: {}", program.transactions[result.faulty].name,
                                  result.fault)) +
                "\n",
            true};
  }
  std::vector<Column> columns;
  for (const FlowRun& run : result.threads) {
    Column& column = columns.emplace_back();
    column.name = fmt::format("{}: {}", columns.size(),
                              OneLine(program.transactions[run.transaction].name, kMaxCellBytes));
    for (std::size_t i = 0; i < run.steps.size(); ++i) {
      column.steps.push_back(OneLine(run.texts[i], kMaxCellBytes));
      const SourceRange range = run.steps[i].range;
      if (!range.file.valid()) continue;
      column.steps.back() +=
          fmt::format(" (line {})", sources[range.file].Locate(range.begin).line);
    }
  }
  const std::string scope =
      fmt::format("{} of {} (--threads {} --objects {} --loop-bound {})", Count(result.runs, "run"),
                  Count(program.transactions.size(), "transaction"), bounds.threads, bounds.objects,
                  bounds.loops);
  return Conclude(result.verdict, columns,
                  scope + (HasWalksOrRows(program)
                               ? ", leaving out the nodes of walks and the rows that a table covers"
                               : ""),
                  options.budget,
                  HasBreakpoints(program) ? "relatively consistent" : "conflict-serializable");
}

}  // namespace

ExitStatus RunVerify(const InputOptions& input, const PlanOptions& plan,
                     const VerifyOptions& options) {
  Workspace workspace;
  Outcome total;
  Diagnostics findings;  // they do not stop the search, which may show what they lead to
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    std::map<std::string, unsigned> unknown = options.copies_of;
    std::vector<std::vector<Transaction>> locked;
    for (LoadedProgram& loaded : workspace.programs) {
      Program& program = loaded.program;
      for (const Transaction& each : program.transactions) {
        if (program.language == Language::kScript) unknown.erase(each.name);
      }
      if (program.language == Language::kScript) CheckAssumptions(program, findings);
      for (const Transaction& each : locked.emplace_back(TakeLocked(program))) {
        ReportStrayUnlocks(program, WrittenSteps(each), workspace.diagnostics);
      }
    }
    if (workspace.ok() && !unknown.empty()) {
      return WrongCall("--copies: no script has a transaction '" + unknown.begin()->first + "'");
    }
    if (workspace.ok()) PlanAll(workspace, plan, progress);
    for (std::size_t i = 0; i < locked.size() && workspace.ok(); ++i) {
      const LoadedProgram& loaded = workspace.programs[i];
      progress.Set("verifying " + loaded.name);
      const Outcome outcome = loaded.program.language == Language::kScript
                                  ? VerifyScript(loaded, locked[i], options)
                                  : VerifyCxx(loaded, workspace.sources, options);
      total = {total.text + Printable(loaded.name) + ": " + outcome.text,
               total.refuted || outcome.refuted, total.unproven || outcome.unproven};
    }
  }
  const ExitStatus status = Finish(workspace, {{"-", total.text}}, findings);
  if (status != ExitStatus::kSuccess || total.refuted) return ExitStatus::kErrors;
  return total.unproven ? ExitStatus::kNotProven : status;
}

}  // namespace lp
