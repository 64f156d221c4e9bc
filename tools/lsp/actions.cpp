#include "tools/lsp/actions.h"

#include <fmt/core.h>
#include <llvm/ADT/IntEqClasses.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringRef.h>

#include <algorithm>

#include "emit/cxx_edits.h"
#include "emit/script.h"
#include "tools/lsp/views.h"

namespace lp::lsp {
namespace {

// A selection of many transactions gets actions for the first few.
constexpr std::size_t kMostSubjects = 4;

// Code with its locks written out is no longer planned. So it takes with it every transaction
// whose plan depends on its own: through a lock class, a required order, a call, or shared text.
std::vector<TransactionId> Entangled(const LoadedProgram& loaded, TransactionId subject) {
  const Program& program = loaded.program;
  const std::size_t first_class = program.transactions.size();
  llvm::IntEqClasses groups(first_class + program.classes.size());
  for (const OrderConstraint& each : program.constraints) {
    groups.join(first_class + each.before.index(), first_class + each.after.index());
  }
  std::map<SourceRange, TransactionId> by_place;
  for (const TransactionId id : program.transactions.ids()) {
    for (const Lock& lock : loaded.plan.transactions[id].plan.locks) {
      groups.join(id.index(), first_class + lock.lock_class.index());
    }
    for (const Step& step : program.transactions[id].steps) {
      for (const TransactionId nested : step.nested) groups.join(id.index(), nested.index());
    }
    by_place[program.transactions[id].range] = id;
  }
  std::pair<SourceRange, TransactionId> outer;
  for (const auto& [range, id] : by_place) {
    if (range.file == outer.first.file && range.end <= outer.first.end) {
      groups.join(id.index(), outer.second.index());
    } else {
      outer = {range, id};
    }
  }
  std::vector<TransactionId> group;
  for (const TransactionId id : program.transactions.ids()) {
    if (groups.findLeader(id.index()) == groups.findLeader(subject.index())) group.push_back(id);
  }
  return group;
}

// Enough of a planned program to emit these transactions.
LoadedProgram Excerpt(const LoadedProgram& loaded, const std::vector<TransactionId>& ids) {
  LoadedProgram part{.program = loaded.program, .plan = loaded.plan};
  part.program.transactions = {};
  part.plan.transactions = {};
  for (const TransactionId id : ids) {
    part.program.transactions.Add(loaded.program.transactions[id]);
    part.plan.transactions.Add(loaded.plan.transactions[id]);
  }
  return part;
}

// A support edit defines one function, whose name is the first word in it to start with "lp_".
bool IsCalled(const Edit& support, const std::vector<Edit>& edits) {
  const std::size_t begin = support.text.find(" lp_") + 1;
  const std::string call = support.text.substr(begin, support.text.find('(', begin) + 1 - begin);
  return llvm::any_of(edits,
                      [&](const Edit& each) { return llvm::StringRef(each.text).contains(call); });
}

CodeAction WriteOut(const LoadedProgram& loaded, TransactionId id, const Sources& sources) {
  const std::vector<TransactionId> group = Entangled(loaded, id);
  CodeAction action{
      fmt::format("Write the locks out in place: '{}'", loaded.program.transactions[id].name),
      EditsOf(Excerpt(loaded, group), sources, {})};
  if (group.size() > 1) {
    action.title += fmt::format(" and {} planned with it", Count(group.size() - 1, "transaction"));
  }
  for (const Edit& support : loaded.support_edits) {
    if (IsCalled(support, action.edits)) action.edits.push_back(support);
  }
  return action;
}

CodeAction ApplyOrder(const LoadedProgram& loaded, TransactionId id, const Sources& sources) {
  LoadedProgram part = Excerpt(loaded, {id});
  Transaction& transaction = *part.program.transactions.begin();
  Plan& plan = part.plan.transactions.begin()->plan;
  CodeAction action{fmt::format("Apply the reordering of '{}'", transaction.name)};
  plan.actions.clear();
  if (!plan.body) {
    action.edits = ScriptEdits(part.program, part.plan, sources);
    return action;
  }
  plan.locks = {};
  transaction.inner_markers.clear();
  transaction.unseen.clear();
  // With no locks, the only new text is the guard's declaration in place of the marker.
  const std::string text = RewriteTransaction(part.program, transaction, plan, sources, {});
  action.edits = {{{transaction.range.file, transaction.marker.end, transaction.range.end},
                   text.substr(text.find(';') + 1)}};
  return action;
}

void AddConversions(const Analysis& analysis, SourceRange range, std::vector<CodeAction>& actions) {
  if (!analysis.adoption) {
    Sources same = analysis.workspace.sources;
    analysis.adoption = cxx::Adopt(analysis.units, same, PlannerFor(analysis.options));
  }
  const std::vector<cxx::Conversion>& conversions = analysis.adoption->conversions;
  const auto chosen =
      llvm::find_if(conversions, [&](auto& each) { return Touches(each.range, range); });
  if (chosen == conversions.end()) return;
  // They are known to be sound together. One alone may, say, call another that keeps its lock.
  if (conversions.size() == 1 || SurvivesEdits(analysis, chosen->edits)) {
    actions.push_back({"Make this a transaction", chosen->edits});
  }
  if (conversions.size() == 1) return;
  CodeAction all{fmt::format("Make this and {} transactions",
                             Count(conversions.size() - 1, "other critical section"))};
  std::set<Edit> seen;
  for (const cxx::Conversion& conversion : conversions) {
    for (const Edit& edit : conversion.edits) {
      if (seen.insert(edit).second) all.edits.push_back(edit);
    }
  }
  actions.push_back(std::move(all));
}

// The whole of the lines that the range touches, since a cursor is seldom on the very word.
SourceRange WholeLines(SourceRange range, const Sources& sources) {
  const SourceFile& file = sources[range.file];
  const std::uint32_t last = file.Locate(range.end).line;
  return {range.file, file.LineStart(file.Locate(range.begin).line),
          static_cast<std::uint32_t>(file.LineStart(last) + file.Line(last).size())};
}

}  // namespace

std::vector<CodeAction> CodeActions(const Analysis& analysis, SourceRange range) {
  if (analysis.stale) return {};
  const Sources& sources = analysis.workspace.sources;
  range = WholeLines(range, sources);
  std::vector<CodeAction> actions;
  for (const Diagnostic& diagnostic : analysis.workspace.diagnostics) {
    if (!Touches(diagnostic.range, range)) continue;
    for (CodeAction& action : Annotations(analysis, diagnostic)) {
      if (std::ranges::count(actions, action.edits, &CodeAction::edits) == 0) {
        actions.push_back(std::move(action));
      }
    }
  }
  if (analysis.partial) return actions;  // the rest depend on the whole program
  if (!analysis.units.empty()) AddConversions(analysis, range, actions);
  const LoadedProgram* loaded = analysis.planned();
  if (loaded == nullptr) return actions;
  std::size_t subjects = 0;
  for (const TransactionId id : loaded->plan.transactions.ids()) {
    const Transaction& transaction = loaded->program.transactions[id];
    if (!Touches(transaction.range, range) || ++subjects > kMostSubjects) continue;
    actions.push_back(WriteOut(*loaded, id, sources));
    if (transaction.written_locks.empty() &&
        !std::ranges::is_sorted(loaded->plan.transactions[id].plan.order)) {
      actions.push_back(ApplyOrder(*loaded, id, sources));
    }
  }
  return actions;
}

}  // namespace lp::lsp
