// The nodes of lists and trees, which are locked hand over hand, and mutexes that have parents.
#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {

bool Evaluator::AtEdge(const Value& object) const {
  return std::ranges::any_of(object.origins,
                             [&](Key origin) { return index_.FindVariable(origin)->is_edge; });
}

void Evaluator::NoteWalkSite(const Value& node, Key type, WalkSite::Kind kind, const Span& span) {
  if (nesting_ > 0) return;  // that transaction does its own locking
  const NamePtr& name = node.inline_name;
  if (name == nullptr || name->text != "lp_it" || name->form == Name::Form::kAddress) {
    return Report(Code::kNodeOutOfReach, span, {index_.TypeOf(type).name});
  }
  step_.walk.sites.push_back({name->site, type, kind});
}

// Whether the field is one of a node's, which its node's lock then guards.
bool Evaluator::SelectOfNode(const Value& node, const Variable& field, const Expr& at,
                             Value& part) {
  const NodeClass* described = index_.FindNode(field.owner);
  const Type& type = index_.TypeOf(field.type);
  if (described == nullptr || !field.is_field || type.mutex ||
      type.kind == Type::Kind::kSynchronised || node.Has(Value::kPrivate) || IsPrivate(node) ||
      marker_ == nullptr) {
    return false;
  }
  const bool constant = field.constant && !type.holds_pointers;
  const Span& span = at.span.valid() ? at.span : declaring_->span;
  if (!node.Has(Value::kInTree) || node.Has(Value::kLoose) || !node.owners.empty()) {
    if (constant) return false;
    step_.walk.unrooted.push_back({described->type->name, span});
  }
  const bool payload = described->payload != nullptr && GuardOf(field) == described->payload->key;
  const InstanceId instance = NoteInstance(&at, field.key, {}, {}, span);
  facts_.instances[instance].node_part = constant  ? NodePart::kConstant
                                         : payload ? NodePart::kPayload
                                                   : NodePart::kLink;
  facts_.instances[instance].nested = nesting_ > 0;
  if (!constant)
    NoteWalkSite(node, field.owner, payload ? WalkSite::Kind::kPayload : WalkSite::Kind::kLink,
                 span);
  part.slots = {};
  part.owners = {instance};
  part.flags = Value::kReached | Value::kInTree | Value::kInterior;
  NoteNeed(instance, false, "", field.is_edge);
  return true;
}

void Evaluator::NoteNodeUse(const Instance& instance, bool at_edge) {
  WalkFacts& walk = step_.walk;
  walk.touches = true;
  walk.links = walk.links || instance.node_part == NodePart::kLink || nesting_ > 0;
  walk.payloads = walk.payloads || instance.node_part == NodePart::kPayload;
  walk.lends = walk.lends || (nesting_ > 0 && !instance.nested && !at_edge);
  ++impurities_;
}

void Evaluator::NoteNodeDeletion(const Value& pointer, const Expr& expr) {
  if (index_.FindNode(expr.type) == nullptr || IsPrivate(pointer) || marker_ == nullptr) return;
  step_.walk.touches = step_.walk.links = step_.walk.deletes = true;
  NoteWalkSite(pointer, expr.type, WalkSite::Kind::kRetire, expr.span);
}

// A transaction that is given a node, or an edge, goes on with its caller's walk.
std::optional<Value> Evaluator::NodeParameter(const Local& parameter) {
  const CursorType cursor = index_.CursorOf(parameter);
  if (cursor.node == nullptr || marker_ == nullptr) return std::nullopt;
  facts_.continues_walk = true;
  Value value = Value::InTree();
  if (cursor.is_edge) value.origins = {cursor.node->edge->key};
  return value;
}

void Evaluator::FindTreeVariables() {
  const auto holds_tree = [&](CellId start) {
    std::set<CellId> seen = {start};
    for (std::vector<CellId> work = {start}; !work.empty();) {
      const Cell& cell = cells_[work.back()];
      work.pop_back();
      if (index_.FindNode(cell.type) != nullptr) return true;
      for (const auto& [field, value] : cell.contents) {
        if (value.Has(Value::kInTree)) return true;
        for (const Slot& slot : value.slots) {
          if (seen.insert(slot.cell).second) work.push_back(slot.cell);
        }
      }
    }
    return false;
  };
  const auto is_variable = [&](const Cell& cell) {
    return cell.life == Cell::Life::kInside || cell.life == Cell::Life::kOutside;
  };
  for (const CellId id : cells_.ids()) {
    const Cell& cell = cells_[id];
    if (!is_variable(cell) || !holds_tree(id)) continue;
    facts_.tree_variables.Add(cell.place);
    for (const auto& [field, value] : cell.contents) {
      if (!value.slots.empty()) facts_.points_to_cells.Add(cell.place);
    }
  }
}

// A row that was reached through its table's data lies within that table.
void Evaluator::FindParents(const Value& object, const Variable& mutex, const Expr& at,
                            Value& part) {
  for (const auto* locks : {&object.owners, &object.carriers}) {
    for (const InstanceId each : *locks) {
      if (mutex.lies_within && facts_.instances[each].mutex.homes == SmallSet{mutex.parent_home})
        part.parents.Add(each);
    }
  }
  if (!part.parents.empty() || object.Has(Value::kPrivate)) return;
  const Expr& guard = mutex.parent.front();
  const Value parent = EvaluateGuard(guard, object, mutex, at);
  part.parents.Add(NoteInstance(&at, mutex.key, Identify(guard, parent), parent, at.span));
}

}  // namespace lp::cxx
