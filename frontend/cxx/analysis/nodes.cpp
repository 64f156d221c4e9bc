// Which classes are the nodes of lists and trees.
#include "frontend/cxx/analysis/index.h"

namespace lp::cxx {

Key GuardOf(const Variable& field) {
  std::set<Key> members;
  for (const Expr& guard : field.guarded_by) {
    const Expr* mutex = guard.operands.empty() ? nullptr : &guard.operands.front();
    const bool of_this = mutex != nullptr && mutex->kind == Expr::Kind::kField &&
                         mutex->operands.front().kind == Expr::Kind::kThis;
    members.insert(of_this ? mutex->key : Key::kNone);
  }
  return members.size() == 1 ? *members.begin() : Key::kNone;
}

const Type* Index::TargetOf(const Variable& edge) const {
  const Type* type = &TypeOf(edge.type);
  if (type->kind == Type::Kind::kRecord) return type;  // a sentinel
  while ((type->kind == Type::Kind::kArray || type->kind == Type::Kind::kContainer) &&
         !type->elements.empty()) {
    type = &TypeOf(type->elements.back());
  }
  if (type->kind != Type::Kind::kPointer) return nullptr;
  const Type& target = TypeOf(type->elements.front());
  return target.kind == Type::Kind::kRecord && target.complete ? &target : nullptr;
}

void Index::FindNodes() {
  for (const Variable* edge : all_variables_) {
    if (!edge->is_edge) continue;
    const Type* type = TargetOf(*edge);
    if (type == nullptr || edge->guarded_by.empty()) {
      bad_edges_.push_back(edge);
      continue;
    }
    // Its edges have one mutex, and the rest of it at most one other.
    std::set<Key> links;
    std::set<Key> others;
    for (const Key key : type->fields) {
      const Variable& field = *FindVariable(key);
      if (!field.guarded_by.empty()) (field.is_edge ? links : others).insert(GuardOf(field));
    }
    if (links.empty()) std::swap(links, others);
    if (links.size() == 1) others.erase(*links.begin());
    const auto usable = [&](Key key) {
      const Type* mutex = key == Key::kNone ? nullptr : &TypeOf(FindVariable(key)->type);
      return mutex != nullptr && mutex->mutex && mutex->mutex->operations.lock.empty() &&
             FindVariable(key)->is_public && !FindVariable(key)->reference;
    };
    const auto has_fields = [&](Key base) { return !TypeOf(base).fields.empty(); };
    if (links.size() != 1 || others.size() > 1 || !usable(*links.begin()) ||
        !std::ranges::all_of(others, usable) || std::ranges::any_of(type->bases, has_fields) ||
        derived_.contains(type->key)) {
      bad_edges_.push_back(edge);
      continue;
    }
    nodes_[type->key] = {type, FindVariable(*links.begin()),
                         others.empty() ? nullptr : FindVariable(*others.begin()), edge};
  }
}

const NodeClass* Index::FindNode(Key type) const {
  const auto found = nodes_.find(type);
  return found == nodes_.end() ? nullptr : &found->second;
}

CursorType Index::CursorOf(const Local& variable) const {
  int levels = variable.reference && !variable.by_value ? 1 : 0;
  const Type* type = &TypeOf(variable.type);
  for (; type->kind == Type::Kind::kPointer; ++levels) type = &TypeOf(type->elements.front());
  return {levels == 1 || levels == 2 ? FindNode(type->key) : nullptr, levels == 2};
}

}  // namespace lp::cxx
