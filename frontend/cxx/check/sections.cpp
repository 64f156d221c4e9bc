#include "frontend/cxx/check/sections.h"

#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx::check {
namespace {

using Kind = Expr::Kind;

// A statement that does nothing but lock or unlock.
struct Operation {
  const Expr* clause = nullptr;  // a kLock or kUnlock
  bool declares = false;         // guards
  int manual = 0;                // how many more mutexes it leaves for an unlock to release
};

const Expr* Clause(const Index& index, const Expr& expr) {
  if (expr.kind == Kind::kLock || expr.kind == Kind::kUnlock) return &expr;
  if (expr.kind != Kind::kCall || index.Definitions(expr.key).empty()) return nullptr;
  const Function& callee = *index.Definitions(expr.key).front();
  if (!callee.is_lock_operation) return nullptr;
  for (const Expr& clause : callee.contract) {
    if (clause.kind != Kind::kRequire) return &clause;
  }
  return nullptr;
}

Operation OperationOf(const Index& index, const Stmt& statement) {
  if (statement.kind != Stmt::Kind::kExpression || statement.value.empty()) return {};
  if (statement.declares.empty()) {
    const Expr* clause = Clause(index, statement.value.front());
    if (clause == nullptr) return {};
    const auto count =
        static_cast<int>(std::ranges::count(clause->operands, Kind::kMutex, &Expr::kind));
    return {clause, false, clause->kind == Kind::kLock ? count : -count};
  }
  Operation operation{.declares = true};
  std::size_t guards = 0;
  ForEachExpr(statement, [&](const Expr& expr) {
    const Expr* clause = expr.kind == Kind::kBuild ? Clause(index, expr.operands[1]) : nullptr;
    if (clause == nullptr || expr.operands[0].kind != Kind::kLocal) return;
    ++guards;
    operation.clause = clause;
    if (clause->Has(Expr::kAdopts))
      operation.manual -= static_cast<int>(clause->operands.size()) - 1;
  });
  return guards == statement.declares.size() ? operation : Operation();
}

bool AnyExpr(const Stmt& statement, const std::function<bool(const Expr&)>& test) {
  return Any(statement, [&](const Stmt& each) {
    bool found = false;
    ForEachExpr(each, [&](const Expr& expr) { found = found || test(expr); });
    return found;
  });
}

// A return that is the same inside a transaction as just after it.
bool IsPlainReturn(const Stmt& statement) {
  return statement.kind == Stmt::Kind::kReturn && !AnyExpr(statement, [](const Expr& expr) {
           return expr.kind == Kind::kCall || expr.kind == Kind::kIndirect ||
                  expr.kind == Kind::kUnknown || expr.kind == Kind::kField ||
                  expr.kind == Kind::kGlobal || expr.kind == Kind::kDereference ||
                  (expr.kind == Kind::kLibrary && !expr.Has(Expr::kConstructor));
         });
}

bool JumpsOut(const Stmt& statement, bool in_loop, bool in_switch) {
  using enum Stmt::Kind;
  bool jumps = statement.kind == kGoto || statement.kind == kLabel ||
               (statement.kind == kContinue && !in_loop) ||
               (statement.kind == kBreak && !in_loop && !in_switch) ||
               (statement.kind == kCase && !in_switch);
  ForEachChild(statement, [&](const Stmt& child) {
    jumps =
        jumps || JumpsOut(child, in_loop || statement.kind == kLoop || statement.kind == kDoLoop,
                          in_switch || statement.kind == kSwitch);
  });
  return jumps;
}

class Finder {
 public:
  Finder(const Index& index, const Trace& trace) : index_(index), trace_(trace) {}

  void Visit(const Stmt& statement) {
    const std::vector<Stmt>& children = statement.children;
    for (std::size_t i = 0; statement.kind == Stmt::Kind::kBlock && i < children.size(); ++i) {
      const Operation operation = OperationOf(index_, children[i]);
      if (operation.clause != nullptr && operation.clause->kind == Kind::kLock &&
          !covered.contains(children[i].span)) {
        Add(Describe(statement, i));
      }
    }
    ForEachChild(statement, [&](const Stmt& child) { Visit(child); });
  }

  std::map<Span, Section> sections;
  std::set<Span> covered;  // in this function

 private:
  // Every instantiation of a template must allow it.
  void Add(Section section) {
    const auto [entry, added] = sections.try_emplace(section.start, section);
    if (entry->second.obstacle.empty()) entry->second.obstacle = section.obstacle;
  }

  // Collects each `unlock; return;` inside the statement.
  void FindEarlyUnlocks(const Stmt& statement, std::vector<const Stmt*>& members) const {
    const std::vector<Stmt>& children = statement.children;
    for (std::size_t i = 0; i + 1 < children.size() && statement.braced; ++i) {
      const Operation operation = OperationOf(index_, children[i]);
      if (operation.clause != nullptr && operation.clause->kind == Kind::kUnlock &&
          IsPlainReturn(children[i + 1])) {
        members.push_back(&children[i]);
      }
    }
    for (const Stmt& child : children) FindEarlyUnlocks(child, members);
  }

  // Whether the statement has a lock operation that is not among `members`.
  bool HasOtherUnlock(const Stmt& statement, const std::vector<const Stmt*>& members) const {
    return Any(statement, [&](const Stmt& each) {
      const Operation operation = OperationOf(index_, each);
      return operation.clause != nullptr && operation.clause->kind == Kind::kUnlock &&
             !llvm::is_contained(members, &each);
    });
  }

  Section Describe(const Stmt& block, std::size_t first);
  std::string ShapeObstacle(const Stmt& block, std::size_t first, std::size_t end,
                            const std::vector<const Stmt*>& members, const Section& section) const;
  void AddFacts(const std::vector<const Stmt*>& members, Section& section) const;

  const Index& index_;
  const Trace& trace_;
};

std::string Finder::ShapeObstacle(const Stmt& block, std::size_t first, std::size_t end,
                                  const std::vector<const Stmt*>& members,
                                  const Section& section) const {
  const std::vector<Stmt>& children = block.children;
  if (block.opaque || !block.braced) return "its block has no braces of its own outside a macro";
  std::set<Key> guards;
  for (const Stmt* member : members) {
    if (OperationOf(index_, *member).clause->Has(Expr::kTry)) return "it only tries the lock";
    for (const Local& local : member->declares) guards.insert(local.key);
    const bool has_effect = AnyExpr(*member, [&](const Expr& expr) {
      const bool calls = expr.kind == Kind::kCall && Clause(index_, expr) == nullptr &&
                         !index_.Definitions(expr.key).front()->is_const;
      return calls || expr.kind == Kind::kUpdate || expr.kind == Kind::kIndirect ||
             (expr.kind == Kind::kAssign && !expr.Has(Expr::kInitial));
    });
    if (has_effect) return "finding its mutex may have a side effect";
  }
  std::set<Key> declared;
  for (std::size_t i = first; i < children.size(); ++i) {
    const Stmt& child = children[i];
    const std::set<Key>& hidden = i < end ? guards : declared;
    const bool uses_hidden = Any(child, [&](const Stmt& each) {
      bool found = false;
      ForEachExpr(each, [&](const Expr& expr) {
        found = found || (expr.kind == Kind::kLocal && hidden.contains(expr.key));
      });
      return found && !llvm::is_contained(members, &each);
    });
    if (uses_hidden) {
      return i < end ? "its guard is used again, as to wait or to unlock for a while"
                     : "a variable that it declares is used after the unlock";
    }
    if (i >= end) continue;
    if (HasOtherUnlock(child, members)) return "it releases a lock part of the way through";
    if (Any(child, [](const Stmt& each) { return each.kind == Stmt::Kind::kTransaction; })) {
      return "it has a transaction inside";
    }
    if ((guards.empty() || section.last.valid()) && JumpsOut(child, false, false)) {
      return "a jump crosses its bounds";
    }
    if (child.kind != Stmt::Kind::kExpression) continue;
    for (const Local& local : child.declares) declared.insert(local.key);
    const bool outlives =
        (!child.cleanup.empty() || child.pinned) && !llvm::is_contained(members, &child);
    if (outlives && (guards.empty() || section.last.valid())) {
      return "an object that it declares lives on after the unlock";
    }
  }
  return "";
}

void Finder::AddFacts(const std::vector<const Stmt*>& members, Section& section) const {
  std::string obstacle;
  std::set<Span> unlocks;
  for (const Stmt* member : members) {
    if (OperationOf(index_, *member).clause->kind == Kind::kUnlock &&
        !unlocks.contains(member->span)) {
      obstacle = "it releases a lock that other code took";
    }
    const auto found = trace_.holds.find(member->span);
    if (found == trace_.holds.end()) continue;
    const HoldFacts& facts = found->second;
    unlocks.insert(facts.unlocks.begin(), facts.unlocks.end());
    for (const auto& [name, mutex] : facts.mutexes) {
      section.mutexes.push_back(mutex);
      if (!mutex.used) {
        obstacle = "nothing that it uses is annotated as guarded by '" + name +
                   "'; annotate its data with LP_GUARDED_BY";
      }
    }
    for (const auto& [statement, name] : facts.nested) {
      if (obstacle.empty() && !llvm::is_contained(section.removed, statement)) {
        obstacle =
            "it takes '" + name + "' for a part of its time, and a transaction would keep that";
      }
    }
    if (facts.doubtful) obstacle = "it uses data whose mutex may be another one of the same class";
    if (facts.escapes) obstacle = "the function may return with the lock held";
    if (!facts.signal.empty()) {
      section.caution = "it calls '" + facts.signal + "', which the lock may be there to order";
    }
  }
  if (section.mutexes.empty()) obstacle = "it takes back or takes over a lock from other code";
  if (section.obstacle.empty()) section.obstacle = obstacle;
}

Section Finder::Describe(const Stmt& block, std::size_t first) {
  const std::vector<Stmt>& children = block.children;
  std::vector<const Stmt*> members;
  int manual = 0;
  int guards = 0;
  bool releasing = false;
  bool relocks = false;
  std::size_t end = first;
  while (end < children.size()) {
    const Stmt& child = children[end++];
    const Operation operation = OperationOf(index_, child);
    if (operation.clause == nullptr) {
      FindEarlyUnlocks(child, members);
      continue;
    }
    members.push_back(&child);
    const bool unlocks = operation.clause->kind == Kind::kUnlock;
    relocks = relocks || (releasing && !unlocks) || (unlocks && operation.manual < 0 && guards > 0);
    releasing = releasing || unlocks;
    manual += operation.manual;
    guards += static_cast<int>(child.declares.size()) - (unlocks && operation.manual == 0 ? 1 : 0);
    if (unlocks && manual <= 0 && guards <= 0) break;
  }
  Section section{.start = children[first].span, .extent = children[first].span};
  section.extent.end = block.span.end;
  const bool closed = releasing && manual == 0 && guards == 0;
  if (closed && end < children.size() &&
      !(end + 1 == children.size() && IsPlainReturn(children[end]))) {
    section.last = children[end - 1].span;
    section.extent.end = section.last.end;
  }
  for (const Stmt* member : members) {
    if (member != &children[first]) section.removed.push_back(member->span);
    covered.insert(member->span);
  }
  section.obstacle =
      ShapeObstacle(block, first, section.last.valid() ? end : children.size(), members, section);
  if (relocks || (releasing && !closed && manual <= 0)) {
    section.obstacle = "it releases a lock part of the way through";
  } else if (manual != 0 && section.obstacle.empty()) {
    section.obstacle = "its lock and its unlock are not in one block";
  }
  AddFacts(members, section);
  return section;
}

void Mark(Stmt& statement, const std::map<Span, const Section*>& starts,
          const std::set<Span>& removed, std::vector<Span>& markers) {
  std::vector<Stmt>& children = statement.children;
  for (std::size_t i = 0; i < children.size(); ++i) {
    const Span span = children[i].span;
    const auto start = starts.find(span);
    if (children[i].kind != Stmt::Kind::kExpression) {
      Mark(children[i], starts, removed, markers);
    } else if (removed.contains(span)) {
      children[i] = {.span = span};
    } else if (start != starts.end()) {
      children[i] = {.kind = Stmt::Kind::kTransaction, .span = span};
      markers.push_back(span);
      const auto begin = children.begin() + static_cast<std::ptrdiff_t>(i);
      const auto last = std::ranges::find(begin, children.end(), start->second->last, &Stmt::span);
      if (!start->second->last.valid() || last == children.end()) continue;
      Stmt inner{.kind = Stmt::Kind::kBlock, .span = start->second->extent, .braced = true};
      inner.children.assign(begin, last + 1);
      Mark(inner, starts, removed, markers);
      *begin = {.kind = Stmt::Kind::kScope, .span = inner.span, .children = {std::move(inner)}};
      children.erase(begin + 1, last + 1);
    }
  }
}

}  // namespace

std::vector<Section> FindSections(const Index& index, const Trace& trace) {
  Finder finder(index, trace);
  std::set<Span> covered;
  for (const Function* function : index.bodies()) {
    // The insides of a mutex or a guard are not critical sections.
    if (function->is_lock_operation || index.TypeOf(function->record).mutex) continue;
    finder.covered.clear();
    finder.Visit(function->body.front());
    covered.merge(finder.covered);
    Any(function->body.front(), [&](const Stmt& each) {
      const auto facts = trace.holds.find(each.span);
      if (facts != trace.holds.end() && !covered.contains(each.span) &&
          !facts->second.mutexes.empty() && !facts->second.escapes) {
        finder.sections.try_emplace(
            each.span, Section{.start = each.span,
                               .obstacle = "the lock is not taken by a plain statement, outside "
                                           "any #if and any longer macro"});
      }
      return false;
    });
  }
  for (const auto& [span, name] : trace.wrapped) {
    finder.sections.try_emplace(
        span, Section{.start = span,
                      .obstacle = "'" + name +
                                  "' takes the lock and may do more; only standard guards, guards "
                                  "with Clang's attributes and plain lock calls are converted"});
  }
  std::vector<Section> sections;
  sections.reserve(finder.sections.size());
  for (auto& [span, section] : finder.sections) sections.push_back(std::move(section));
  std::ranges::sort(sections, {}, [&](const Section& each) { return index.Range(each.start); });
  return sections;
}

std::vector<std::shared_ptr<const Unit>> WithMarkers(const Index& index,
                                                     const std::vector<const Section*>& sections) {
  std::map<Span, const Section*> starts;
  std::set<Span> removed;
  std::set<Key> files;
  for (const Section* section : sections) {
    starts[section->start] = section;
    removed.insert(section->removed.begin(), section->removed.end());
    files.insert(section->start.file);
  }
  std::vector<std::shared_ptr<const Unit>> units = index.units();
  for (auto& unit : units) {
    const auto is_edited = [&](const File& file) { return files.contains(file.key); };
    if (std::ranges::none_of(unit->files, is_edited)) continue;
    auto copy = std::make_shared<Unit>(*unit);
    for (Function& function : copy->functions) {
      for (Stmt& body : function.body) Mark(body, starts, removed, copy->markers);
    }
    unit = std::move(copy);
  }
  return units;
}

}  // namespace lp::cxx::check
