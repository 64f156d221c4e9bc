#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {
namespace {

void Visit(const Expr& expr, const std::function<void(const Expr&)>& visit) {
  visit(expr);
  for (const Expr& operand : expr.operands) Visit(operand, visit);
}

bool NeverReturns(const Expr& expr) {
  return expr.kind == Expr::Kind::kThrow ||
         (expr.kind == Expr::Kind::kLibrary && expr.Has(Expr::kNoReturn));
}

}  // namespace

void ForEachExpr(const Stmt& statement, const std::function<void(const Expr&)>& visit) {
  for (const auto* clause :
       {&statement.setup, &statement.value, &statement.increment, &statement.cleanup}) {
    for (const Expr& expr : *clause) Visit(expr, visit);
  }
}

void ForEachChild(const Stmt& statement, const std::function<void(const Stmt&)>& visit) {
  ForEachExpr(statement, [&](const Expr& expr) { std::ranges::for_each(expr.statements, visit); });
  std::ranges::for_each(statement.children, visit);
}

void ForEachExprWithin(const Stmt& statement,
                       const std::function<void(const Stmt&, const Expr&)>& visit) {
  ForEachExpr(statement, [&](const Expr& expr) { visit(statement, expr); });
  ForEachChild(statement, [&](const Stmt& child) { ForEachExprWithin(child, visit); });
}

bool Any(const Stmt& statement, const std::function<bool(const Stmt&)>& test) {
  bool found = test(statement);
  ForEachChild(statement, [&](const Stmt& child) { found = found || Any(child, test); });
  return found;
}

bool FallsThrough(const Stmt& statement) {
  const std::vector<Stmt>& children = statement.children;
  if (statement.optional) return true;
  switch (statement.kind) {
    case Stmt::Kind::kReturn:
    case Stmt::Kind::kBreak:
    case Stmt::Kind::kContinue:
    case Stmt::Kind::kGoto:
      return false;
    case Stmt::Kind::kExpression:
      return statement.value.empty() || !NeverReturns(statement.value.front());
    case Stmt::Kind::kBlock:
    case Stmt::Kind::kScope:
    case Stmt::Kind::kGroup:
      return children.empty() || FallsThrough(children.back());
    case Stmt::Kind::kIf:
      return children.size() < 2 || std::ranges::any_of(children, FallsThrough);
    default:
      return true;
  }
}

}  // namespace lp::cxx
