// The report for a terminal.
#include <fmt/core.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <string>
#include <vector>

#include "cost/cost.h"
#include "emit/report.h"
#include "emit/table.h"
#include "ir/lock_graph.h"

namespace lp {
namespace {

constexpr std::size_t kMaxItems = 40;  // of a list on one line
constexpr std::size_t kMaxLines = 20;  // of a list with a line for each item
constexpr std::size_t kMaxLockedSteps = 120;
constexpr std::size_t kMaxChartSteps = 60;
constexpr std::size_t kMaxChartLocks = 12;
constexpr std::size_t kMaxColumnBytes = 24;
constexpr std::size_t kMaxShownStepBytes = 56;

void Field(llvm::raw_ostream& out, std::string_view label, std::string_view value) {
  out << fmt::format("  {:<14}{}\n", label, value);
}

// One line for each item, as `describe` gives it.
template <class Items, class Describe>
void List(llvm::raw_ostream& out, std::string_view label, const Items& items, Describe describe,
          std::size_t limit = kMaxLines) {
  for (std::size_t i = 0; i < std::min(items.size(), limit); ++i) {
    Field(out, i == 0 ? label : "", describe(items[i]));
  }
  if (items.size() > limit) Field(out, "", fmt::format("and {} more", items.size() - limit));
}

std::string Describe(const ReportPlace& place) {
  return fmt::format("{}:{}:{}", Printable(place.file), place.at.line, place.at.column);
}

std::string Costs(Cost cost, Cost strict, Cost lock_first) {
  return fmt::format("{}  (strict 2PL {}, every lock first {})", FormatCost(cost),
                     FormatCost(strict), FormatCost(lock_first));
}

std::string AccessSet(const TransactionReport& transaction) {
  std::vector<std::string> items;
  for (const ReportLock& lock : transaction.locks) {
    if (!lock.reads && !lock.writes) continue;
    const std::string_view use = !lock.writes ? "read" : lock.reads ? "read, write" : "write";
    items.push_back(lock.data.empty()
                        ? fmt::format("{} ({})", lock.name, use)
                        : fmt::format("{} ({}: {})", lock.name, use, JoinSome(lock.data, 6)));
  }
  return items.empty() ? "empty" : JoinSome(items, kMaxItems);
}

std::string_view Safety(const TransactionReport& transaction, Deadlock deadlock) {
  if (const GraphProtocol* graph = AsGraphProtocol(transaction.protocol)) {
    if (graph->family == Family::kMixed && deadlock == Deadlock::kAllow) return "not prevented";
    return graph->family == Family::kGuard ? "prevented by the guards" : "prevented by the tree";
  }
  if (transaction.rung == Rung::kGate) return "prevented by a gate";
  if (transaction.rung == Rung::kRestart) return "prevented by trying a lock and restarting";
  return deadlock == Deadlock::kAllow ? "not prevented" : "prevented by the lock order";
}

std::string_view Letters(Mode mode) {
  constexpr const char* kLetters[] = {"S", "X", "IS", "IX", "SIX"};
  return kLetters[static_cast<std::size_t>(mode)];
}

std::string_view Cell(const ReportLock& lock, std::uint32_t step) {
  const bool held = std::any_of(lock.held.begin(), lock.held.end(),
                                [&](Span span) { return span.begin <= step && step < span.end; });
  if (!held) return ".";
  if (!lock.reason.empty()) return Letters(lock.mode);
  if (!std::binary_search(lock.uses.begin(), lock.uses.end(), step)) return "|";
  return lock.mode == Mode::kShared ? "S" : "X";
}

// A row for each step, and a column for each of the costliest locks.
void WriteChart(const TransactionReport& transaction, bool with_lines, llvm::raw_ostream& out) {
  std::vector<const ReportLock*> locks;
  for (const ReportLock& lock : transaction.locks) {
    if (!lock.held.empty()) locks.push_back(&lock);
  }
  const std::size_t all_locks = locks.size();
  if (all_locks > kMaxChartLocks) {
    std::stable_sort(locks.begin(), locks.end(),
                     [](auto* a, auto* b) { return a->cost > b->cost; });
    locks.resize(kMaxChartLocks);
  }
  std::stable_sort(locks.begin(), locks.end(),
                   [](auto* a, auto* b) { return a->held[0].begin < b->held[0].begin; });

  const std::size_t shown = std::min(transaction.steps.size(), kMaxChartSteps);
  Table rows = {{"step", ""}};
  for (std::uint32_t i = 0; i < shown; ++i) {
    const ReportStep& step = transaction.steps[i];
    const std::string line = with_lines ? fmt::format("line {}: ", step.line) : "";
    rows.push_back({fmt::format("{:4}", i + 1), line + OneLine(step.text, kMaxShownStepBytes)});
    for (const ReportLock* lock : locks) rows.back().emplace_back(Cell(*lock, i));
  }
  rows.push_back({"cost", ""});
  for (const ReportLock* lock : locks) {
    rows.front().push_back(OneLine(lock->name, kMaxColumnBytes));
    rows.back().push_back(FormatCost(lock->cost));
  }

  out << "\n" << FormatTable(rows);
  if (shown < transaction.steps.size() || locks.size() < all_locks) {
    out << fmt::format("  This shows {} of {} and {} of {}; --format json has them all.\n", shown,
                       Count(transaction.steps.size(), "step"), locks.size(),
                       Count(all_locks, "lock"));
  }
}

void WriteTransaction(const ProgramReport& program, const TransactionReport& transaction,
                      llvm::raw_ostream& out) {
  const bool cxx = program.language == Language::kCxx;
  const auto step = [&](std::uint32_t index) {
    return cxx ? fmt::format("step {}", index + 1)
               : fmt::format("{} ({})", transaction.steps[index].text, index + 1);
  };
  const auto describe_move = [&](const ReportMove& move) {
    const std::string saving =
        move.saving > 0 ? fmt::format(" (worth {})", FormatCost(move.saving)) : "";
    return fmt::format("step {}: {}{}", move.step + 1, move.explanation, saving);
  };

  out << fmt::format("transaction {}  {}\n", transaction.name, Describe(transaction.place));
  Field(out, "cost", Costs(transaction.cost, transaction.strict_cost, transaction.lock_first_cost));
  Field(out, "protocol",
        fmt::format("{}, {}", ProtocolName(transaction.protocol),
                    transaction.proven_optimal ? "proven optimal"
                                               : "not proven optimal; lower bound " +
                                                     FormatCost(transaction.lower_bound)));
  if (transaction.frequency != 1) Field(out, "frequency", FormatCost(transaction.frequency));
  Field(out, "deadlock", Safety(transaction, program.deadlock));
  if (cxx) {
    Field(out, "time",
          fmt::format("{} in its steps, and {} in lock operations", FormatCost(transaction.work),
                      FormatCost(kLockTime * transaction.lock_operations)));
  }
  Field(out, "access set", AccessSet(transaction));
  std::vector<std::string> covered;
  for (const ReportLock& lock : transaction.locks) {
    if (!lock.covered_by.empty())
      covered.push_back(lock.name + ", which " + lock.covered_by + " covers");
  }
  if (!covered.empty()) Field(out, "not taken", JoinSome(covered, kMaxItems, "; "));
  List(out, "dependencies", transaction.dependencies, [&](const ReportDependency& each) {
    return fmt::format("{} before {}: {}", step(each.before), step(each.after), each.reason);
  });
  if (transaction.dependencies_cut) {
    Field(out, transaction.dependencies.empty() ? "dependencies" : "", "too many to list them all");
  } else if (transaction.dependencies.empty()) {
    Field(out, "dependencies", "none");
  }
  if (cxx) {
    const auto shortened = [](const std::string& each) { return OneLine(each, 80); };
    List(out, "locked steps", transaction.locked_steps, shortened, kMaxLockedSteps);
  } else {
    Field(out, "locked steps", JoinSome(transaction.locked_steps, kMaxLockedSteps));
  }
  std::vector<const ReportLock*> granules;  // the coarse ones, then those that steps name
  for (const ReportLock& lock : transaction.locks) {
    if (!lock.reason.empty()) granules.push_back(&lock);
  }
  std::stable_partition(granules.begin(), granules.end(),
                        [](auto* lock) { return lock->uses.empty(); });
  List(out, "granules", granules, [](const ReportLock* lock) {
    return fmt::format("{} on {}: {}", Letters(lock->mode), lock->name, lock->reason);
  });
  if (!transaction.moves.empty()) {
    Field(out, "source order", "costs " + FormatCost(transaction.unmoved_cost));
  }
  List(out, "moves", transaction.moves, describe_move);
  if (transaction.blocked_move)
    Field(out, "blocked move", describe_move(*transaction.blocked_move));
  List(out, "fallbacks", transaction.fallbacks, [](const ReportFallback& each) {
    return fmt::format("{}{}, costs {}\n{:18}cause: {}\n{:18}remedy: {}", each.kind,
                       each.place.file.empty() ? "" : " at " + Describe(each.place),
                       FormatCost(each.cost), "", each.cause, "", each.remedy);
  });
  List(out, "breakpoints", transaction.interleavings, [](const Interleaving& each) {
    return fmt::format("to {} it costs {} in place of {}, which saves {}", each.type,
                       FormatCost(each.cost), FormatCost(each.unbroken_cost),
                       FormatCost(each.unbroken_cost - each.cost));
  });
  if (!transaction.steps.empty()) WriteChart(transaction, cxx, out);
  out << "\n";
}

void WriteSummary(const ProgramReport& program, llvm::raw_ostream& out) {
  out << fmt::format("program {}: {}\n", Printable(program.name),
                     Count(program.transactions.size(), "transaction"));
  if (program.transactions.empty()) return;
  Field(out, "cost", Costs(program.cost, program.strict_cost, program.lock_first_cost));
  if (program.lock_order.empty()) {
    Field(out, "lock order", "none imposed");
  } else {
    Field(out, "lock order",
          fmt::format("{}  ({})", JoinSome(program.lock_order, kMaxItems, " < "),
                      program.lock_order_optimal ? "proven optimal" : "the best found"));
  }
  if (program.deadlock == Deadlock::kPrevent) {
    Field(out, "deadlock",
          Cheaper(program.unordered_cost, program.cost)
              ? fmt::format("freedom from it costs {}, over {} with no lock order",
                            FormatCost(program.cost - program.unordered_cost),
                            FormatCost(program.unordered_cost))
              : "freedom from it costs nothing");
  }

  if (!program.advice.empty()) Field(out, "coarser", program.advice);

  std::vector<const ReportClass*> contended;
  for (const ReportClass& each : program.classes) {
    const std::vector<std::size_t>& writers = each.intention_exclusive;
    const std::size_t others = each.shared.size() + writers.size() + each.intention_shared.size();
    if ((!each.exclusive.empty() && each.exclusive.size() + others > 1) ||
        (!each.shared.empty() && !writers.empty() &&
         (writers.size() > 1 || writers != each.shared))) {
      contended.push_back(&each);
    }
  }
  const auto names = [&](const std::vector<std::size_t>& indices) {
    std::vector<std::string> result;
    result.reserve(indices.size());
    for (const std::size_t index : indices) result.push_back(program.transactions[index].name);
    return JoinSome(result, 8);
  };
  if (contended.empty()) Field(out, "conflicts", "none between different transactions");
  List(out, "conflicts", contended, [&](const ReportClass* each) {
    std::string text;
    for (const auto& [mode, users] : {std::pair{Mode::kExclusive, &each->exclusive},
                                      {Mode::kShared, &each->shared},
                                      {Mode::kIntentionExclusive, &each->intention_exclusive},
                                      {Mode::kIntentionShared, &each->intention_shared}}) {
      if (!users->empty())
        text += fmt::format("{} {} in {}", text.empty() ? ":" : ";", ModeName(mode), names(*users));
    }
    return each->name + text;
  });
}

}  // namespace

void WriteText(const Report& report, llvm::raw_ostream& out) {
  bool charted = false;
  bool granular = false;
  for (const ProgramReport& program : report) {
    if (&program != report.data()) out << "\n";
    for (const TransactionReport& each : program.transactions) WriteTransaction(program, each, out);
    WriteSummary(program, out);
    charted = charted || !program.transactions.empty();
    for (const TransactionReport& each : program.transactions) {
      granular = granular || each.protocol == Protocol::kGranular;
    }
  }
  if (granular) {
    out << "\nIS, IX, S, SIX, X: held in that mode   .: free\n";
    return;
  }
  if (charted) out << "\nX: used, exclusive   S: used, shared   |: held but not used   .: free\n";
}

}  // namespace lp
