// The statements of a transaction as its text has them, the same for all its instantiations.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "frontend/cxx/analysis/facts.h"
#include "frontend/cxx/analysis/index.h"
#include "ir/transaction.h"

namespace lp::cxx {

// One instantiation or configuration of a transaction.
struct Version {
  const Function* function = nullptr;
  const Stmt* block = nullptr;  // that the marker stands in
  const Stmt* marker = nullptr;
  std::vector<Local> visible;  // at the marker, innermost last
  Facts facts;
};

using ShapeId = Id<struct ShapeTag>;
using DeclarationId = Id<struct DeclarationTag>;

struct ShapeNode {
  const Stmt* source = nullptr;  // in the first version that has it
  Statement statement;           // without its children
  ShapeId parent;
  std::vector<ShapeId> children;
};

struct Declaration {
  Local local;
  ShapeId node;
  DeclarationId outer;  // the one before it that is still in scope
};

struct ShapeStep {
  ShapeId node;
  SourceRange range;
  Role role = Role::kValue;
  DeclarationId scope;  // the last that it can see, its own included
  Cost frequency = 1;
  std::optional<Cost> duration;  // from LP_DURATION
  bool in_try = false;
};

struct Shape {
  IdVector<ShapeId, ShapeNode> nodes;  // the first is the root
  IdVector<StepId, ShapeStep> steps;
  IdVector<DeclarationId, Declaration> declarations;
  std::map<const Stmt*, ShapeId> node_of;  // for every version
  std::vector<SourceRange> inner_markers;
  std::vector<Breakpoint> breakpoints;
  std::string type;
  bool keep_order = false;
  bool has_gotos = false;

  // The statement's own steps, or those at any depth.
  std::vector<StepId> OwnSteps(ShapeId node) const;
  std::vector<StepId> AllSteps(ShapeId node) const;
  bool IsInLoop(ShapeId node) const;
  // Whether it is in a loop that can go round with its locks held: one with no breakpoint of its
  // own.
  bool Accumulates(ShapeId node) const;
  bool IsWithin(ShapeId node, ShapeId ancestor) const;
  // Whether it may break out of, or continue, a loop or switch around it.
  bool JumpsOut(ShapeId node, bool count_continue) const;
  Statement Tree(ShapeId node) const;
};

// Adds where control may go from the statement, other than within it.
void AddJumps(const Stmt& statement, bool in_loop, bool in_switch, Jumps& jumps);

inline bool NamesTypes(const Stmt& statement) {
  return statement.kind == Stmt::Kind::kBreakpoint || statement.kind == Stmt::Kind::kType;
}

// Nothing, after an error, if the versions differ in shape or the marker is misplaced.
std::optional<Shape> MakeShape(const Index& index, const Sources& sources,
                               const std::vector<Version>& versions, Diagnostics& diagnostics);

}  // namespace lp::cxx
