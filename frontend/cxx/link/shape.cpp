#include "frontend/cxx/link/shape.h"

#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {

void AddJumps(const Stmt& statement, bool in_loop, bool in_switch, Jumps& jumps) {
  jumps.returns = jumps.returns || statement.kind == Stmt::Kind::kReturn;
  jumps.breaks = jumps.breaks || (statement.kind == Stmt::Kind::kBreak && !in_loop && !in_switch);
  jumps.continues = jumps.continues || (statement.kind == Stmt::Kind::kContinue && !in_loop);
  if (statement.kind == Stmt::Kind::kGoto) jumps.labels.push_back(statement.label);
  ForEachChild(statement, [&](const Stmt& child) {
    AddJumps(
        child,
        in_loop || statement.kind == Stmt::Kind::kLoop || statement.kind == Stmt::Kind::kDoLoop,
        in_switch || statement.kind == Stmt::Kind::kSwitch, jumps);
  });
}

std::vector<StepId> Shape::OwnSteps(ShapeId node) const {
  const Statement& statement = nodes[node].statement;
  std::vector<StepId> own = {statement.setup, statement.step, statement.increment};
  std::erase(own, StepId());
  return own;
}

std::vector<StepId> Shape::AllSteps(ShapeId node) const {
  std::vector<StepId> all = OwnSteps(node);
  for (const ShapeId child : nodes[node].children) {
    const std::vector<StepId> inner = AllSteps(child);
    all.insert(all.end(), inner.begin(), inner.end());
  }
  return all;
}

bool Shape::IsInLoop(ShapeId node) const {
  for (; node.valid(); node = nodes[node].parent) {
    const Statement& statement = nodes[node].statement;
    if (statement.kind == Statement::Kind::kLoop ||
        (statement.kind == Statement::Kind::kDoLoop && !statement.once))
      return true;
  }
  return false;
}

bool Shape::Accumulates(ShapeId node) const {
  if (!IsInLoop(node)) return false;
  while (nodes[node].statement.kind != Statement::Kind::kLoop &&
         nodes[node].statement.kind != Statement::Kind::kDoLoop)
    node = nodes[node].parent;
  return std::ranges::none_of(breakpoints, [&](const Breakpoint& point) {
    return nodes[steps[StepId(point.position)].node].parent == nodes[node].children.front();
  });
}

bool Shape::IsWithin(ShapeId node, ShapeId ancestor) const {
  while (node.valid() && node != ancestor) node = nodes[node].parent;
  return node.valid();
}

bool Shape::JumpsOut(ShapeId node, bool count_continue) const {
  Jumps jumps;
  if (nodes[node].source != nullptr) AddJumps(*nodes[node].source, false, false, jumps);
  return jumps.breaks || (count_continue && jumps.continues);
}

Statement Shape::Tree(ShapeId node) const {
  Statement statement = nodes[node].statement;
  for (const ShapeId child : nodes[node].children) statement.children.push_back(Tree(child));
  return statement;
}

}  // namespace lp::cxx
