// The code actions that add an annotation to a declaration.
#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>

#include "frontend/cxx/analysis/index.h"
#include "frontend/cxx/analysis/walk.h"
#include "frontend/cxx/runtime_include.h"
#include "tools/lsp/actions.h"
#include "tools/lsp/views.h"

namespace lp::lsp {
namespace {

using cxx::Variable;

constexpr auto kNpos = llvm::StringRef::npos;

bool IsWordPart(char c) { return llvm::isAlnum(c) || c == '_' || !llvm::isASCII(c); }

bool HasWord(llvm::StringRef text, llvm::StringRef word) {
  for (std::size_t at = text.find(word); at != kNpos; at = text.find(word, at + 1)) {
    const std::size_t end = at + word.size();
    if ((at == 0 || !IsWordPart(text[at - 1])) && (end == text.size() || !IsWordPart(text[end]))) {
      return true;
    }
  }
  return false;
}

// The variables with no annotation that the diagnostic's statement uses and its message names.
std::vector<const Variable*> Subjects(const cxx::Index& index, const Diagnostic& diagnostic) {
  std::vector<const Variable*> subjects;
  const auto note = [&](const cxx::Expr& expr) {
    const bool names =
        expr.kind == cxx::Expr::Kind::kField || expr.kind == cxx::Expr::Kind::kGlobal;
    const Variable* variable = names ? index.FindVariable(expr.key) : nullptr;
    if (variable == nullptr || variable->in_library || variable->unshared || variable->constant ||
        variable->name.empty() || !variable->guarded_by.empty() ||
        !HasWord(diagnostic.message, variable->name) || llvm::is_contained(subjects, variable)) {
      return;
    }
    subjects.push_back(variable);
  };
  for (const cxx::Function* function : index.bodies()) {
    cxx::Any(function->body.front(), [&](const cxx::Stmt& statement) {
      if (statement.span.valid() && Touches(index.Range(statement.span), diagnostic.range)) {
        cxx::ForEachExpr(statement, note);
      }
      return false;
    });
  }
  return subjects;
}

// The mutexes that the variable's declaration can name, as it would spell them.
std::set<std::string> MutexesBeside(const cxx::Index& index, const Variable& variable) {
  std::set<std::string> names;
  for (const Variable* each : index.variables()) {
    if (each->in_library || !index.TypeOf(each->type).mutex) continue;
    if (variable.owner != cxx::Key::kNone && each->owner == variable.owner &&
        (variable.is_field || !each->is_field)) {
      names.insert(each->name);
    } else if (!each->spelling.empty() && each->span.file == variable.span.file &&
               each->span.begin < variable.span.begin) {
      names.insert(each->qualified == each->name && variable.owner == cxx::Key::kNone &&
                           variable.qualified == variable.name
                       ? each->name
                       : each->spelling);
    }
  }
  return names;
}

// After the name and its array bounds. Nothing for a declarator of any other shape.
std::optional<std::uint32_t> DeclaratorEnd(llvm::StringRef text, std::size_t at) {
  while (text.substr(at).ltrim().starts_with("[")) {
    at = text.find(']', at);
    if (at++ == kNpos) return std::nullopt;
  }
  const llvm::StringRef rest = text.substr(at).ltrim();
  if (rest.empty() || !llvm::StringRef(";,={").contains(rest.front())) return std::nullopt;
  return at;
}

// Before the declaration if that has its line to itself; after the name means the same.
Edit Unshared(llvm::StringRef text, SourceRange name, std::uint32_t end) {
  const std::size_t line = text.rfind('\n', name.begin) + 1;
  const llvm::StringRef before = text.slice(line, name.begin).ltrim();
  const bool alone = !before.empty() && before.find_first_of(",;{}()/[") == kNpos &&
                     llvm::count(before, ':') % 2 == 0 && llvm::isAlpha(before.front()) &&
                     !text.slice(end, text.find(';', end)).contains(',');
  if (!alone) return {{name.file, end, end}, " LP_UNSHARED"};
  const auto start = static_cast<std::uint32_t>(before.begin() - text.begin());
  return {{name.file, start, start}, "LP_UNSHARED "};
}

}  // namespace

std::vector<CodeAction> Annotations(const Analysis& analysis, const Diagnostic& diagnostic) {
  if (!llvm::is_contained(
          {Code::kUnannotated, Code::kNoLock, Code::kAddedLock, Code::kNoCommonLock},
          diagnostic.code)) {
    return {};
  }
  Sources sources = analysis.workspace.sources;
  const cxx::Index index(analysis.units, sources);
  std::vector<CodeAction> actions;
  for (const Variable* variable : Subjects(index, diagnostic)) {
    const SourceRange name = index.Range(variable->span);
    if (!name.file.valid() || sources.Text(name) != variable->name) continue;  // from a macro
    const llvm::StringRef text = sources[name.file].text();
    const std::optional<std::uint32_t> end = DeclaratorEnd(text, name.end);
    if (!end) continue;
    // An earlier annotation shows that some header has the #include.
    const bool annotated = text.take_front(name.begin).contains(" LP_GUARDED_BY(");
    const std::optional<Edit> include =
        annotated ? std::nullopt : cxx::IncludeRuntime(name, sources);
    const auto offer = [&](const std::string& annotation, Edit edit) {
      CodeAction action{
          fmt::format("Annotate '{}' with {}", variable->qualified, annotation), {}, diagnostic};
      if (include) action.edits = {*include};
      action.edits.push_back(std::move(edit));
      actions.push_back(std::move(action));
    };
    for (const std::string& mutex : MutexesBeside(index, *variable)) {
      const std::string annotation = "LP_GUARDED_BY(" + mutex + ")";
      offer(annotation, {{name.file, *end, *end}, " " + annotation});
    }
    offer("LP_UNSHARED", Unshared(text, name, *end));
  }
  return actions;
}

}  // namespace lp::lsp
