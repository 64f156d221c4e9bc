#include "emit/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "cost/breakpoint_cost.h"
#include "cost/cost.h"
#include "emit/cxx_edits.h"
#include "emit/script.h"
#include "ir/lock_graph.h"

namespace lp {
namespace {

constexpr std::size_t kMaxStepBytes = 200;

ReportPlace PlaceOf(SourceRange range, const Sources& sources, const FileNames& names) {
  if (!range.file.valid()) return {};
  return {range, ValidUtf8(names[range.file]), sources[range.file].Locate(range.begin)};
}

std::vector<ReportStep> StepsOf(const Transaction& transaction, const Plan& plan,
                                const Sources& sources) {
  std::vector<ReportStep> steps;
  steps.reserve(plan.order.size());
  for (const StepId id : plan.order) {
    const Step& step = transaction.steps[id];
    ReportStep& entry = steps.emplace_back();
    entry.source_index = static_cast<std::uint32_t>(id.index());
    if (step.range.file.valid())
      entry.line = sources[step.range.file].Locate(step.range.begin).line;
    if (transaction.body) {
      entry.text = OneLine(sources.Text(step.range), kMaxStepBytes);
    } else {
      entry.text = (step.uses[0].writes ? "w." : "r.") + transaction.locks[step.uses[0].lock].name;
    }
  }
  return steps;
}

std::string_view Verb(Action::Kind kind) {
  switch (kind) {
    case Action::Kind::kAcquire:
      return "lock";
    case Action::Kind::kRelease:
      return "unlock";
    case Action::Kind::kTry:
      return "try-lock";
    case Action::Kind::kClaim:
      return "claim";
    case Action::Kind::kRetire:
      return "retire";
  }
  return {};
}

std::vector<std::string> CxxLockedSteps(const Plan& plan, const std::vector<ReportStep>& steps) {
  std::vector<std::string> lines;
  IdVector<LockId, bool> held(plan.locks.size());
  auto action = plan.actions.begin();
  for (std::size_t position = 0; position <= steps.size(); ++position) {
    for (; action != plan.actions.end() && action->position <= position; ++action) {
      const Lock& lock = plan.locks[action->lock];
      held[action->lock] =
          action->kind != Action::Kind::kRelease && action->kind != Action::Kind::kRetire;
      const bool shared = lock.mode == Mode::kShared && action->kind != Action::Kind::kRelease;
      lines.push_back(fmt::format("{}{} {}", Verb(action->kind), shared ? "-shared" : "",
                                  OneLine(lock.name, kMaxStepBytes)));
    }
    if (position < steps.size()) lines.push_back(steps[position].text);
  }
  // The guard releases these at the end of the scope.
  for (const LockId id : plan.locks.ids()) {
    if (held[id]) lines.push_back("unlock " + OneLine(plan.locks[id].name, kMaxStepBytes));
  }
  return lines;
}

std::string ClassName(const Program& program, const Lock& lock) {
  const std::string name = ValidUtf8(program.classes[lock.lock_class].name);
  return lock.naming == Naming::kGate ? "gate of " + name : name;
}

std::vector<ReportLock> LocksOf(const Program& program, const Transaction& transaction,
                                const PlannedTransaction& planned) {
  const Plan& plan = planned.plan;
  const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
  std::vector<ReportLock> locks;
  const auto add = [&](const Lock& lock, Cost cost) {
    locks.push_back({OneLine(lock.name, 2048), ClassName(program, lock), lock.mode,
                     program.classes[lock.lock_class].weight, cost});
  };
  for (const LockId id : plan.locks.ids()) add(plan.locks[id], costs[id]);
  for (const LockId id : plan.locks.ids()) {
    if (plan.locks[id].covered_by.valid())
      locks[id.index()].covered_by = OneLine(CoverOf(plan.locks, plan.locks[id]).name, 2048);
  }
  for (const Hold& hold : plan.holds)
    locks[hold.lock.index()].held.push_back({hold.begin, hold.end});
  for (std::uint32_t position = 0; position < plan.order.size(); ++position) {
    for (const Use& use : transaction.steps[plan.order[position]].uses) {
      ReportLock& lock = locks[use.lock.index()];
      (use.writes ? lock.writes : lock.reads) = true;
      if (lock.uses.empty() || lock.uses.back() != position) lock.uses.push_back(position);
      if (!use.data.empty()) lock.data.push_back(OneLine(use.data, kMaxStepBytes));
    }
  }
  for (const Action& action : plan.actions) {
    if (plan.protocol != Protocol::kGranular || action.kind != Action::Kind::kAcquire) continue;
    locks[action.lock.index()].reason = OneLine(action.reason, 4096);
  }
  for (ReportLock& lock : locks) {
    std::sort(lock.data.begin(), lock.data.end());
    lock.data.erase(std::unique(lock.data.begin(), lock.data.end()), lock.data.end());
  }

  // The locks that a protocol adds have different ids in the two plans.
  std::map<std::pair<std::string, ClassId>, std::size_t> added;
  for (std::size_t i = transaction.locks.size(); i < plan.locks.size(); ++i) {
    added[{plan.locks[LockId(i)].name, plan.locks[LockId(i)].lock_class}] = i;
  }
  for (const Hold& hold : planned.lock_first.holds) {
    std::size_t index = hold.lock.index();
    if (index >= transaction.locks.size()) {
      const Lock& lock = planned.lock_first.locks[hold.lock];
      const auto [entry, is_new] = added.try_emplace({lock.name, lock.lock_class}, locks.size());
      if (is_new) add(lock, 0);
      index = entry->second;
    }
    locks[index].held_lock_first.push_back({hold.begin, hold.end});
  }
  return locks;
}

// With the lines around the transaction that usually hold its function's head and closing brace.
void AddCode(const Program& program, const Transaction& transaction, const Plan& plan,
             const Sources& sources, TransactionReport& report) {
  const SourceRange range = transaction.range;
  const SourceFile& file = sources[range.file];
  report.first_line = file.Locate(range.begin).line;
  const std::string_view head =
      sources.Text({range.file, file.LineStart(report.first_line), range.begin});
  if (report.first_line > 1 && head.find('{') == std::string_view::npos) --report.first_line;
  const std::uint32_t last_line = file.Locate(range.end).line;
  const auto end =
      static_cast<std::uint32_t>(file.LineStart(last_line) + file.Line(last_line).size());
  const std::string before(
      sources.Text({range.file, file.LineStart(report.first_line), range.begin}));
  const std::string after(sources.Text({range.file, range.end, std::max(end, range.end)}));
  report.source = ValidUtf8(before + std::string(sources.Text(range)) + after);
  report.rewritten =
      ValidUtf8(before + RewriteTransaction(program, transaction, plan, sources, {}) + after);
}

TransactionReport ReportOn(const Program& program, const Transaction& transaction,
                           const PlannedTransaction& planned, const Sources& sources,
                           const FileNames& names) {
  const Plan& plan = planned.plan;
  TransactionReport report{.name = OneLine(transaction.name, 2048),
                           .place = PlaceOf(transaction.marker, sources, names),
                           .protocol = plan.protocol,
                           .rung = plan.rung,
                           .frequency = transaction.frequency,
                           .cost = plan.cost,
                           .lock_first_cost = planned.lock_first.cost,
                           .strict_cost = planned.strict_cost,
                           .unmoved_cost = planned.unmoved_cost,
                           .unordered_cost = planned.unordered_cost,
                           .lower_bound = plan.proven_optimal ? plan.cost : plan.lower_bound,
                           .proven_optimal = plan.proven_optimal,
                           .steps = StepsOf(transaction, plan, sources),
                           .locks = LocksOf(program, transaction, planned),
                           .dependencies_cut = planned.dependencies_cut};
  if (transaction.body) {
    report.locked_steps = CxxLockedSteps(plan, report.steps);
    report.work = WorkOf(transaction);
    report.lock_operations = LockOperations(transaction, plan);
    AddCode(program, transaction, plan, sources, report);
  } else {
    report.locked_steps = ScriptSteps(transaction, plan);
  }

  IdVector<StepId, std::uint32_t> position(transaction.steps.size());
  for (std::uint32_t i = 0; i < plan.order.size(); ++i) position[plan.order[i]] = i;
  for (const Dependency& each : planned.dependencies) {
    report.dependencies.push_back(
        {position[each.before], position[each.after], OneLine(each.reason, 4096)});
  }
  const auto move_of = [&](const Move& move) {
    return ReportMove{position[move.step], OneLine(move.explanation, 4096), move.saving};
  };
  for (const Move& move : plan.moves) report.moves.push_back(move_of(move));
  if (plan.blocked_move) report.blocked_move = move_of(*plan.blocked_move);
  for (const Fallback& each : plan.fallbacks) {
    report.fallbacks.push_back({each.kind, PlaceOf(each.range, sources, names),
                                OneLine(each.cause, 4096), OneLine(each.remedy, 4096), each.cost});
  }
  report.interleavings = planned.interleavings;
  if (transaction.body) return report;
  for (const auto& [type, cost] : CostsByType(program, transaction)) {
    report.interleavings.push_back({type, cost, CostToType(program, transaction, "")});
  }
  return report;
}

// Under one mutex the transactions run one at a time, but each takes only one lock. So the fine
// locks win only where more threads run at once than one thread is slowed by them.
void AdviseOnGrain(ProgramReport& report) {
  constexpr Cost kWorthSaying = 1.25;
  Cost fine = 0;
  Cost coarse = 0;
  for (const TransactionReport& each : report.transactions) {
    fine += each.frequency * (each.work + kLockTime * each.lock_operations);
    coarse += each.frequency * (each.work + kLockTime * std::min<Cost>(each.lock_operations, 1));
  }
  if (coarse > 0) report.one_mutex_speedup = fine / coarse;
  if (report.one_mutex_speedup < kWorthSaying) return;
  report.advice = fmt::format(
      "the steps are short beside their lock operations: one mutex for all this data would be "
      "about {0:.1f} times as fast on one thread, and stays faster unless more than {0:.1f} "
      "threads run at once on different data; if the steps are longer, say so with LP_DURATION",
      report.one_mutex_speedup);
}

std::vector<ReportClass> ClassesOf(const Program& program, const ProgramPlan& program_plan) {
  std::map<std::pair<ClassId, bool>, ReportClass> classes;  // a gate is a class of its own
  for (const TransactionId id : program_plan.transactions.ids()) {
    const Plan& plan = program_plan.transactions[id].plan;
    for (const Action& action : plan.actions) {
      const Lock& lock = plan.locks[action.lock];
      ReportClass& entry = classes[{lock.lock_class, lock.naming == Naming::kGate}];
      if (entry.name.empty())
        entry = {ClassName(program, lock), program.classes[lock.lock_class].weight};
      if (lock.mode != Mode::kShared && lock.mode != Mode::kExclusive) {
        if (action.kind == Action::Kind::kRelease) continue;
        const bool reads = lock.mode == Mode::kIntentionShared;
        (reads ? entry.intention_shared : entry.intention_exclusive).push_back(id.index());
        if (lock.mode == Mode::kSharedIntentionExclusive) entry.shared.push_back(id.index());
        continue;
      }
      const auto has = [&](const auto& list) { return !list.empty() && list.back() == id.index(); };
      if (has(entry.exclusive)) continue;
      if (has(entry.shared)) entry.shared.pop_back();
      (lock.mode == Mode::kShared ? entry.shared : entry.exclusive).push_back(id.index());
    }
  }
  std::vector<ReportClass> result;
  result.reserve(classes.size());
  for (auto& [key, entry] : classes) result.push_back(std::move(entry));
  return result;
}

}  // namespace

ProgramReport BuildReport(std::string_view name, const Program& program, const ProgramPlan& plan,
                          const Sources& sources, const FileNames& names) {
  ProgramReport report{.name = ValidUtf8(name),
                       .language = program.language,
                       .deadlock = plan.options.deadlock,
                       .classes = ClassesOf(program, plan),
                       .lock_order_optimal = plan.lock_order_optimal};
  for (const TransactionId id : plan.transactions.ids()) {
    const TransactionReport& each = report.transactions.emplace_back(
        ReportOn(program, program.transactions[id], plan.transactions[id], sources, names));
    report.cost += each.frequency * each.cost;
    report.lock_first_cost += each.frequency * each.lock_first_cost;
    report.strict_cost += each.frequency * each.strict_cost;
    report.unordered_cost += each.frequency * each.unordered_cost;
  }
  AdviseOnGrain(report);
  for (const ClassId id : plan.lock_order) {
    report.lock_order.push_back(ValidUtf8(program.classes[id].name));
  }
  return report;
}

std::string_view ProtocolName(Protocol protocol) {
  switch (protocol) {
    case Protocol::kTwoPhase:
      return "2pl";
    case Protocol::kStrictTwoPhase:
      return "strict-2pl";
    case Protocol::kGranular:
      return "granular";
    default:
      return AsGraphProtocol(protocol)->name;
  }
}

std::string_view RungName(Rung rung) {
  switch (rung) {
    case Rung::kNone:
      return "none";
    case Rung::kOrder:
      return "order";
    case Rung::kRestart:
      return "restart";
    case Rung::kGate:
      return "gate";
  }
  return {};
}

std::string_view ModeName(Mode mode) {
  switch (mode) {
    case Mode::kShared:
      return "shared";
    case Mode::kExclusive:
      return "exclusive";
    case Mode::kIntentionShared:
      return "intention-shared";
    case Mode::kIntentionExclusive:
      return "intention-exclusive";
    case Mode::kSharedIntentionExclusive:
      return "shared-intention-exclusive";
  }
  return {};
}

}  // namespace lp
