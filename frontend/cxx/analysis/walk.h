// Questions about the shape of statements.
#pragma once

#include <algorithm>
#include <functional>

#include "frontend/cxx/unit.h"

namespace lp::cxx {

// Calls `visit` on the statement's own expressions, at any depth.
void ForEachExpr(const Stmt& statement, const std::function<void(const Expr&)>& visit);

// The statement's children, and the statements inside its own expressions.
void ForEachChild(const Stmt& statement, const std::function<void(const Stmt&)>& visit);

// Calls `visit` on every expression of the statement and of those inside it, with its statement.
void ForEachExprWithin(const Stmt& statement,
                       const std::function<void(const Stmt&, const Expr&)>& visit);

// Whether `test` holds for the statement or for one inside it.
bool Any(const Stmt& statement, const std::function<bool(const Stmt&)>& test);

// False only if control surely does not go on to the next statement.
bool FallsThrough(const Stmt& statement);

}  // namespace lp::cxx
