// From units to a program: find the transactions, evaluate them, and give their locks classes.
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/thread.h>

#include "frontend/cxx/analysis/evaluator.h"
#include "frontend/cxx/analysis/walk.h"
#include "frontend/cxx/frontend.h"
#include "frontend/cxx/link/breakpoints.h"
#include "frontend/cxx/link/fallbacks.h"
#include "frontend/cxx/link/finish.h"
#include "frontend/cxx/link/hand_locks.h"
#include "frontend/cxx/link/hierarchy.h"
#include "frontend/cxx/link/mentions.h"
#include "frontend/cxx/link/replay.h"
#include "frontend/cxx/link/sets.h"
#include "frontend/cxx/link/unannotated.h"
#include "frontend/cxx/link/walks.h"

namespace lp::cxx {
namespace {

using Found = std::map<Span, std::vector<Version>>;

void FindMarkers(const Function& function, const Stmt& statement, std::vector<Local> visible,
                 Found& found) {
  if (statement.kind != Stmt::Kind::kBlock) {
    visible.insert(visible.end(), statement.declares.begin(), statement.declares.end());
    for (const Stmt& child : statement.children) FindMarkers(function, child, visible, found);
    return;
  }
  for (const Stmt& child : statement.children) {
    if (child.kind == Stmt::Kind::kTransaction) {
      if (statement.braced && !statement.opaque)
        found[child.span].push_back({&function, &statement, &child, visible});
      return;  // any marker after it joins it
    }
    if (child.kind == Stmt::Kind::kExpression) {
      visible.insert(visible.end(), child.declares.begin(), child.declares.end());
    } else {
      FindMarkers(function, child, visible, found);
    }
  }
}

// The versions of each transaction, in the order of the files' paths and then of their text.
std::vector<std::vector<Version>> FindTransactions(const Index& index, const Sources& sources,
                                                   Diagnostics& diagnostics) {
  Found found;
  std::set<Span> lowered;
  for (const Function* function : index.bodies()) {
    bool has_marker = false;
    Any(function->body.front(), [&](const Stmt& each) {
      if (each.kind == Stmt::Kind::kTransaction) lowered.insert(each.span);
      has_marker = has_marker || each.kind == Stmt::Kind::kTransaction;
      return false;
    });
    if (has_marker) FindMarkers(*function, function->body.front(), function->parameters, found);
  }
  std::vector<Span> scopes;
  for (const auto& [marker, versions] : found)
    scopes.push_back({marker.file, marker.begin, versions.front().block->span.end});
  std::set<Span> misplaced;
  for (const Span& marker : lowered) {
    const auto joins = [&](const Span& scope) { return scope.Contains(marker); };
    if (!found.contains(marker) && std::ranges::none_of(scopes, joins)) misplaced.insert(marker);
  }
  for (const auto& unit : index.units()) {
    misplaced.insert(unit->misplaced_markers.begin(), unit->misplaced_markers.end());
    for (const Span& guard : unit->ignored_guards)
      diagnostics.push_back(Diagnose(Code::kIgnoredGuard, index.Range(guard)));
  }
  for (const Span& marker : misplaced)
    diagnostics.push_back(Diagnose(Code::kMisplacedMarker, index.Range(marker)));
  lowered.merge(misplaced);
  for (const auto& unit : index.units()) {
    for (const Span& marker : unit->markers) {
      const auto next = lowered.lower_bound({marker.file, marker.begin, 0});
      if (next == lowered.end() || next->file != marker.file || next->begin != marker.begin) {
        diagnostics.push_back(Diagnose(Code::kNeverInstantiated, index.Range(marker)));
      }
    }
  }

  std::map<std::pair<std::string, std::uint32_t>, std::vector<Version>> ordered;
  for (auto& [marker, versions] : found)
    ordered[{sources[index.File(marker.file)].path(), marker.begin}] = std::move(versions);
  std::vector<std::vector<Version>> transactions;
  transactions.reserve(ordered.size());
  for (auto& [position, versions] : ordered) transactions.push_back(std::move(versions));
  return transactions;
}

void CheckDeclarations(const Index& index, Diagnostics& diagnostics) {
  for (const Variable* edge : index.bad_edges())
    diagnostics.push_back(Diagnose(Code::kBadEdge, index.Range(edge->span), {edge->qualified}));
  std::map<Key, Key> parents;
  for (const Variable* each : index.variables()) {
    if (!each->parent.empty()) parents[each->home] = each->parent_home;
  }
  for (const Variable* each : index.variables()) {
    if (each->parent.empty()) continue;
    Key above = each->parent_home;
    for (std::size_t i = 0; i < parents.size() && above != each->home && parents.contains(above);
         ++i)
      above = parents[above];
    if (each->parent_home == Key::kNone || above == each->home ||
        !index.TypeOf(each->parent.front().type).mutex) {
      diagnostics.push_back(Diagnose(Code::kBadParent, index.Range(each->span), {each->qualified}));
    }
  }
}

void AddAccessors(const Index& index, const Draft& draft, std::set<Edit>& edits) {
  for (const DraftLock& lock : draft.locks) {
    for (const Key key :
         lock.lock.naming == Naming::kHidden ? SmallSet<Key>() : lock.basis.accessors) {
      const Variable& field = *index.FindVariable(key);
      const Type& owner = index.TypeOf(field.owner);
      SourceRange at = index.Range(owner.closing_brace);
      at.end = at.begin;
      edits.insert({at, "/* for lockplace */ friend __attribute__((unused)) decltype(" +
                            field.name + ")& " + AccessorName(index, field) + "(const " +
                            owner.name + "& lp_it) { return const_cast<" + owner.name +
                            "&>(lp_it)." + field.name + "; } "});
    }
  }
}

std::vector<Include> Includes(const Index& index) {
  std::set<Include> includes;
  for (const auto& unit : index.units()) {
    for (const Inclusion& each : unit->inclusions) {
      const Include include = {index.Range(each.name), index.File(each.includer),
                               index.File(each.included), each.beside_includer};
      if (include.includer.valid() && include.included.valid()) includes.insert(include);
    }
  }
  return {includes.begin(), includes.end()};
}

LinkedProgram LinkIndex(const Index& index, const Sources& sources, Diagnostics& diagnostics) {
  LinkedProgram linked{.program = {.language = Language::kCxx}, .includes = Includes(index)};
  for (const auto& unit : index.units()) linked.main_files.push_back(index.File(unit->main_file));
  std::vector<std::vector<Version>> transactions = FindTransactions(index, sources, diagnostics);
  CheckDeclarations(index, diagnostics);
  FindStrayBreakpoints(index, transactions, diagnostics);
  if (transactions.empty() || HasErrors(diagnostics)) return linked;

  HandLocking hand = FindHandLocking(index);
  std::set<Key> written = {place::AnyMemory()};
  for (std::vector<Version>& versions : transactions) {
    for (Version& version : versions) {
      version.facts = EvaluateTransaction(index, *version.function, *version.marker);
      hand.Add(version.facts);
      hand.locks.insert(hand.locks.end(), version.facts.held_on_entry.begin(),
                        version.facts.held_on_entry.end());
      for (const auto& [key, step] : version.facts.steps) {
        written.insert(step.shared_writes.begin(), step.shared_writes.end());
        hand.locks.insert(hand.locks.end(), step.hand_locks.begin(), step.hand_locks.end());
        diagnostics.insert(diagnostics.end(), step.diagnostics.begin(), step.diagnostics.end());
      }
    }
  }
  for (const auto& [key, homes] : hand.writes) written.insert(key);

  std::vector<Draft> drafts;
  std::map<Span, TransactionId> ids;
  std::set<std::string> names;
  for (std::vector<Version>& versions : transactions) {
    std::optional<Shape> shape = MakeShape(index, sources, versions, diagnostics);
    if (!shape) continue;
    Draft& draft = drafts.emplace_back(MakeDraft(index, std::move(*shape), versions, written));
    draft.name = UniqueName(draft.name, names);
    ids[draft.marker] = TransactionId(drafts.size() - 1);
    versions.clear();
  }

  ResolveTypes(drafts, diagnostics);
  for (const Entry& entry : hand.entries) {
    if (ids.contains(entry.marker))
      drafts[ids[entry.marker].index()].entered_under_lock =
          entry.span.valid() ? entry.span : entry.marker;
  }

  Program& program = linked.program;
  const LockClasses classes(index, sources, drafts, hand.locks, program, diagnostics);
  DescribeHierarchy(index, classes, program);
  FindMentions(index, classes, program);
  CheckWalks(index, classes, program, drafts, diagnostics);
  for (Draft& draft : drafts) {
    for (DraftLock& lock : draft.locks) lock.lock.lock_class = classes.Of(lock.mutex).front();
    GuardDestructions(index, classes, program, draft);
    ChooseGranules(program, draft);
    PlanWalk(index, draft, diagnostics);
  }
  GuardUnannotated(index, classes, written, hand.writes, drafts, program, diagnostics);
  std::set<Edit> accessors;
  for (Draft& draft : drafts) {
    SplitSets(program, classes, draft);
    for (const LockId id : draft.locks.ids()) draft.locks[id].lock.replay = FindReplay(draft, id);
    AllowEscalation(program, draft);
    MarkHiddenNames(draft);
    CoverBlanketSteps(index, classes, program, written, draft, diagnostics);
    WarnOfUncheckedPointers(index, written, draft, diagnostics);
    FindRounds(program, draft);
    AddAccessors(index, draft, accessors);
  }
  linked.support_edits = {accessors.begin(), accessors.end()};
  program.constraints = FindConstraints(index, classes, program, hand, drafts, diagnostics);
  for (Draft& draft : drafts)
    program.transactions.Add(Finish(index, sources, classes, program, ids, std::move(draft)));
  return linked;
}

}  // namespace

LinkedProgram Link(const std::vector<std::shared_ptr<const Unit>>& units, Sources& sources,
                   Diagnostics& diagnostics) {
  // Evaluation recurses as deep as the program's calls go.
  constexpr unsigned kStackBytes = 1U << 30U;
  LinkedProgram linked;
  llvm::thread(std::optional(kStackBytes), [&] {
    linked = LinkIndex(Index(units, sources), sources, diagnostics);
  }).join();
  return linked;
}

}  // namespace lp::cxx
