#include "frontend/cxx/link/mentions.h"

#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {

void FindMentions(const Index& index, const LockClasses& classes, Program& program) {
  std::set<Key> mentioned;
  for (const Function* function : index.bodies()) {
    ForEachExprWithin(function->body.front(), [&](const Stmt& /*statement*/, const Expr& expr) {
      if (expr.kind != Expr::Kind::kField && expr.kind != Expr::Kind::kGlobal) return;
      const Variable* variable = index.FindVariable(expr.key);
      // A constructor builds its members.
      if (variable != nullptr && !(function->builds && function->record == variable->owner))
        mentioned.insert(expr.key);
    });
  }
  std::set<Key> main_files;
  for (const auto& unit : index.units()) main_files.insert(unit->main_file);
  std::map<ClassId, bool> only_annotates;
  for (const Variable* variable : index.variables()) {
    const ClassId id = classes.OfHome(variable->home);
    if (!id.valid()) continue;
    bool& only = only_annotates.try_emplace(id, true).first->second;
    only = only && !variable->reference && !mentioned.contains(variable->key) &&
           !index.Escapes(variable->key) &&
           index.TypeOf(variable->type).kind != Type::Kind::kPointer;
    if (!main_files.contains(variable->span.file)) program.classes[id].in_header = true;
  }
  // A class that a pointer leads to has members that no variable shows.
  for (const auto& [id, only] : only_annotates)
    program.classes[id].only_annotates = only && !classes.IsWild(id);
}

}  // namespace lp::cxx
