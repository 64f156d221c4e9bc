#include "tools/lsp/views.h"

#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>

#include <algorithm>
#include <array>

#include "emit/report.h"
#include "emit/script.h"
#include "emit/text.h"
#include "ir/flow_graph.h"
#include "passes/longest_rising.h"

namespace lp::lsp {
namespace {

constexpr std::size_t kLongestName = 60;
constexpr std::size_t kLongestList = 20;

std::string NameOf(const Lock& lock) { return OneLine(lock.name, kLongestName); }
std::string Quote(std::string_view code) { return "`" + OneLine(code, kLongestName) + "`"; }

std::string Label(const Plan& plan, const Action& action) {
  constexpr std::array kVerbs = {"lock", "unlock", "try-lock", "claim", "retire"};  // by Kind
  const Lock& lock = plan.locks[action.lock];
  const bool shared = lock.mode == Mode::kShared && action.kind != Action::Kind::kRelease;
  return fmt::format("{}{} {}", kVerbs.at(static_cast<std::size_t>(action.kind)),
                     shared ? "-shared" : "", NameOf(lock));
}

// Each once, in the order of their ids.
std::set<LockId> HeldOver(const Plan& plan, std::size_t position) {
  std::set<LockId> held;
  for (const Hold& hold : plan.holds) {
    if (hold.begin <= position && position < hold.end) held.insert(hold.lock);
  }
  return held;
}

// Which of the numbers to take out and put elsewhere, as few as can be, to sort them.
std::vector<bool> OutOfOrder(const std::vector<std::uint32_t>& numbers) {
  std::vector<bool> out(numbers.size(), true);
  for (const std::size_t i : LongestRising(numbers)) out[i] = false;
  return out;
}

void AddScriptHints(const Transaction& transaction, const Plan& plan, std::vector<Hint>& hints) {
  if (!transaction.written_locks.empty()) return;  // it shows its own
  const std::vector<std::string> spelled = ScriptSteps(transaction, plan);
  const auto range_at = [&](std::size_t at) { return transaction.steps[plan.order[at]].range; };
  for (std::size_t i = 0; i < plan.actions.size(); ++i) {
    const Action& action = plan.actions[i];
    const bool trails = action.position == plan.order.size() ||
                        (action.kind == Action::Kind::kRelease && action.position > 0);
    hints.push_back({trails ? range_at(action.position - 1).end : range_at(action.position).begin,
                     spelled[i + action.position], Label(plan, action), trails});
  }
  std::vector<std::uint32_t> sources;
  sources.reserve(plan.order.size());
  for (const StepId step : plan.order) sources.push_back(step.index());
  const std::vector<bool> moved = OutOfOrder(sources);
  for (std::size_t i = 0; i < moved.size(); ++i) {
    if (!moved[i]) continue;
    hints.push_back({range_at(i).end, fmt::format("(runs as step {})", i + 1), "reordered", true});
  }
}

void AddMoveHints(const Statement& statement, const SourceFile& file, std::vector<Hint>& hints) {
  const std::vector<Statement>& children = statement.children;
  for (const Statement& child : children) AddMoveHints(child, file, hints);
  if (statement.kind != Statement::Kind::kBlock) return;
  std::vector<std::uint32_t> offsets(children.size());
  std::ranges::transform(children, offsets.begin(), [](auto& each) { return each.range.begin; });
  const std::vector<bool> moved = OutOfOrder(offsets);
  for (std::size_t i = 0; i < moved.size(); ++i) {
    if (!moved[i]) continue;
    const std::string label =
        i == 0 ? "(runs first)"
               : fmt::format("(runs after line {})", file.Locate(offsets[i - 1]).line);
    hints.push_back({children[i].range.end, label, "reordered", true});
  }
}

// The guard releases what is still held where the transaction ends.
void AddExitHints(const Transaction& transaction, const Plan& plan, const FlowGraph& graph,
                  std::vector<Hint>& hints) {
  IdVector<NodeId, std::vector<const Action*>> actions(graph.nodes.size());
  for (const Action& action : plan.actions) actions[action.gap].push_back(&action);
  IdVector<NodeId, std::set<LockId>> held(graph.nodes.size());
  const auto after = [&](NodeId id) {
    std::set<LockId> locks = held[id];
    for (const Action* action : actions[id]) {
      const bool ends =
          action->kind == Action::Kind::kRelease || action->kind == Action::Kind::kRetire;
      ends ? void(locks.erase(action->lock)) : void(locks.insert(action->lock));
    }
    return locks;
  };
  for (bool grew = true; std::exchange(grew, false);) {
    for (const NodeId id : graph.nodes.ids()) {
      for (const LockId lock : after(id)) {
        for (const NodeId next : graph.nodes[id].next)
          grew = held[next].insert(lock).second || grew;
      }
    }
  }
  std::map<std::uint32_t, std::set<LockId>> exits;
  std::uint32_t offset = transaction.marker.end;
  for (const NodeId id : graph.nodes.ids()) {
    const FlowNode& node = graph.nodes[id];
    if (node.IsGap() && node.index < node.block->children.size()) {
      offset = node.block->children[node.index].range.end;
    } else if (node.block == &*plan.body) {
      offset = transaction.range.end;
    }
    if (node.exits) exits[offset].merge(after(id));
  }
  for (const auto& [at, locks] : exits) {
    for (const LockId lock : locks) {
      hints.push_back({at, "unlock " + NameOf(plan.locks[lock]), "the transaction ends",
                       at != transaction.range.end});
    }
  }
}

void AddCxxHints(const Transaction& transaction, const Plan& plan, const SourceFile& file,
                 std::vector<Hint>& hints) {
  const FlowGraph graph = MakeFlowGraph(transaction, *plan.body);
  for (const Action& action : plan.actions) {
    const FlowNode& node = graph.nodes[action.gap];
    Hint hint{.label = Label(plan, action), .reason = action.reason};
    if (node.IsGap()) {
      const std::vector<Statement>& children = node.block->children;
      // A release follows the statement before it, unless a lock is taken here first.
      const bool first = hints.empty() || &action == plan.actions.data() ||
                         (&action - 1)->gap != action.gap || hints.back().trails;
      hint.trails = node.index > 0 && (node.index == children.size() ||
                                       (action.kind == Action::Kind::kRelease && first));
      hint.offset = hint.trails        ? children[node.index - 1].range.end
                    : children.empty() ? node.block->range.begin
                                       : children[node.index].range.begin;
    } else {
      hint.offset = transaction.steps[node.step].range.begin;
      for (const InlineSite& site : plan.locks[action.lock].inline_sites) {
        if (site.step == node.step) hint.offset = site.range.begin;
      }
    }
    hints.push_back(std::move(hint));
  }
  AddExitHints(transaction, plan, graph, hints);
  AddMoveHints(*plan.body, file, hints);
}

std::string CostLine(const Analysis& analysis, const PlannedTransaction& planned) {
  const Plan& plan = planned.plan;
  std::string line = fmt::format("cost {} ({} with every lock held throughout)",
                                 FormatCost(plan.cost), FormatCost(planned.lock_first.cost));
  if (plan.rung > Rung::kOrder) line += fmt::format(", {}", RungName(plan.rung));
  if (!std::ranges::is_sorted(plan.order)) line += ", reordered";
  if (analysis.stale) line += "; as it last compiled";
  if (analysis.partial) line += "; without the files that do not compile";
  return line;
}

std::string WhyHeld(const Transaction& transaction, const Plan& plan, LockId lock,
                    std::size_t position, const Sources& sources) {
  const auto use_at = [&](std::size_t at) -> const Use* {
    const std::vector<Use>& uses = transaction.steps[plan.order[at]].uses;
    const auto found = std::ranges::find(uses, lock, &Use::lock);
    return found == uses.end() ? nullptr : &*found;
  };
  const auto data = [&](const Use& use) {
    return Quote(use.data.empty() ? plan.locks[lock].name : use.data);
  };
  if (const Use* use = use_at(position)) {
    if (use->blanket) return "this step runs under all the locks, because of " + data(*use);
    if (use->carried) return "this step uses a pointer into " + data(*use);
    return fmt::format("this step {} {}", use->writes ? "writes" : "reads", data(*use));
  }
  const Action* taken = nullptr;
  for (const Action& action : plan.actions) {
    if (action.lock == lock && action.kind != Action::Kind::kRelease &&
        action.position <= position) {
      taken = &action;
    }
  }
  const std::string origin =
      taken != nullptr && !taken->reason.empty() ? " (taken: " + taken->reason + ")" : "";
  for (std::size_t at = position + 1; at < plan.order.size(); ++at) {
    if (use_at(at) == nullptr) continue;
    const SourceRange range = transaction.steps[plan.order[at]].range;
    return fmt::format("{} needs it later{}",
                       transaction.body
                           ? fmt::format("line {}", sources[range.file].Locate(range.begin).line)
                           : Quote(sources.Text(range)),
                       origin);
  }
  if (lock.index() >= transaction.locks.size()) return "the protocol adds it" + origin;
  if (plan.protocol == Protocol::kStrictTwoPhase) return "strict locking holds it to the end";
  return "it cannot be released while it may be used again, or another lock is yet to be taken";
}

// At most kLongestList items.
std::string Bullets(const std::vector<std::string>& items) {
  return items.empty() ? "" : "\n\n- " + JoinSome(items, kLongestList, "\n- ");
}

std::string DescribeStep(const Transaction& transaction, const Plan& plan, std::size_t position,
                         const Sources& sources) {
  std::vector<std::string> items;
  for (const LockId id : HeldOver(plan, position)) {
    const Lock& lock = plan.locks[id];
    items.push_back(items.size() > kLongestList
                        ? ""
                        : fmt::format("{}, {}: {}", Quote(lock.name), ModeName(lock.mode),
                                      WhyHeld(transaction, plan, id, position, sources)));
  }
  std::string text =
      items.empty() ? "**No lock is held here.**" : "**Locks held**" + Bullets(items);
  for (const Move& move : plan.moves) {
    if (move.step == plan.order[position]) text += "\n\nMoved: " + move.explanation;
  }
  if (plan.blocked_move && plan.blocked_move->step == plan.order[position]) {
    text += "\n\nNot moved: " + plan.blocked_move->explanation;
  }
  return text;
}

std::string DescribePlan(const Analysis& analysis, TransactionId id) {
  const LoadedProgram& loaded = *analysis.planned();
  const PlannedTransaction& planned = loaded.plan.transactions[id];
  const Plan& plan = planned.plan;
  std::vector<std::string> items;
  std::set<LockId> seen;
  for (const Action& action : plan.actions) {
    if (!seen.insert(action.lock).second) continue;
    const Lock& lock = plan.locks[action.lock];
    items.push_back(fmt::format("{}, {}, weight {}{}{}", Quote(lock.name), ModeName(lock.mode),
                                FormatCost(loaded.program.classes[lock.lock_class].weight),
                                action.reason.empty() ? "" : ": ", action.reason));
  }
  std::string text =
      fmt::format("**Transaction** {}, {}: {}", Quote(loaded.program.transactions[id].name),
                  ProtocolName(plan.protocol), CostLine(analysis, planned)) +
      Bullets(items);
  for (const Fallback& each : llvm::ArrayRef(plan.fallbacks).take_front(kLongestList)) {
    text += fmt::format("\n\nFallback: {}; {}.", each.cause, each.remedy);
  }
  return text;
}

}  // namespace

std::vector<Hint> Hints(const Analysis& analysis, SourceRange range) {
  const LoadedProgram* loaded = analysis.planned();
  if (loaded == nullptr) return {};
  std::vector<Hint> hints;
  for (const TransactionId id : loaded->plan.transactions.ids()) {
    const Transaction& transaction = loaded->program.transactions[id];
    const Plan& plan = loaded->plan.transactions[id].plan;
    if (!Touches(transaction.range, range)) continue;
    if (plan.body) {
      AddCxxHints(transaction, plan, analysis.workspace.sources[range.file], hints);
    } else {
      AddScriptHints(transaction, plan, hints);
    }
  }
  std::erase_if(hints, [&](const Hint& hint) {
    return hint.offset < range.begin || hint.offset > range.end;
  });
  llvm::stable_sort(hints, [](const Hint& a, const Hint& b) { return a.offset < b.offset; });
  return hints;
}

std::vector<Note> Lenses(const Analysis& analysis, FileId file) {
  const LoadedProgram* loaded = analysis.planned();
  if (loaded == nullptr) return {};
  std::vector<Note> lenses;
  for (const TransactionId id : loaded->plan.transactions.ids()) {
    const Transaction& transaction = loaded->program.transactions[id];
    if (transaction.marker.file != file) continue;
    lenses.push_back(
        {transaction.marker, (transaction.written_locks.empty() ? "" : "if replanned, ") +
                                 CostLine(analysis, loaded->plan.transactions[id])});
  }
  return lenses;
}

std::optional<Note> Hover(const Analysis& analysis, SourceRange at) {
  const LoadedProgram* loaded = analysis.planned();
  if (loaded == nullptr) return std::nullopt;
  const auto size = [](SourceRange range) { return range.end - range.begin; };
  TransactionId inner;
  for (const TransactionId id : loaded->plan.transactions.ids()) {
    const SourceRange range = loaded->program.transactions[id].range;
    if (Touches(range, at) &&
        (!inner.valid() || size(range) < size(loaded->program.transactions[inner].range))) {
      inner = id;
    }
  }
  if (!inner.valid()) return std::nullopt;
  const Transaction& transaction = loaded->program.transactions[inner];
  const Plan& plan = loaded->plan.transactions[inner].plan;
  if (Touches(transaction.marker, at))
    return Note{transaction.marker, DescribePlan(analysis, inner)};
  if (!transaction.written_locks.empty()) return std::nullopt;  // the plan is not what it says
  const auto range_at = [&](std::size_t i) { return transaction.steps[plan.order[i]].range; };
  std::optional<std::size_t> best;
  for (std::size_t i = 0; i < plan.order.size(); ++i) {
    if (Touches(range_at(i), at) && (!best || size(range_at(i)) < size(range_at(*best)))) best = i;
  }
  if (!best) return std::nullopt;
  return Note{range_at(*best), DescribeStep(transaction, plan, *best, analysis.workspace.sources)};
}

}  // namespace lp::lsp
