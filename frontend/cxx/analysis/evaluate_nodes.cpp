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
  const bool wraps = name != nullptr && name->text == "lp_it" && name->form != Name::Form::kAddress;
  // A callee's delete is not its caller's to announce, and a local node ends while it is held.
  const auto is_local = [&](const Slot& slot) {
    return cells_[slot.cell].life != Cell::Life::kHeap;
  };
  if ((kind == WalkSite::Kind::kRetire && !AtTop()) ||
      (!wraps && (!AtTop() || node.name == nullptr)) || std::ranges::any_of(node.slots, is_local)) {
    return Report(Code::kNodeOutOfReach, span, {index_.TypeOf(type).name});
  }
  step_.walk.sites.push_back(
      {wraps ? name->site : span, type, kind, wraps, node.name != nullptr ? node.name->text : ""});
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
  if (index_.FindNode(expr.type) == nullptr || marker_ == nullptr) return;
  if (IsPrivate(pointer) && !(AtTop() && pointer.inline_name != nullptr)) {
    step_.walk.ends_new_nodes = true;
    return;
  }
  step_.walk.touches = step_.walk.links = step_.walk.deletes = true;
  NoteWalkSite(pointer, expr.type, WalkSite::Kind::kRetire, expr.span);
}

// Only a plain delete can wait for the walks that are still in a node.
void Evaluator::NoteNodesEnding(const Type& type, bool is_private, const Span& span) {
  const Footprint& footprint = index_.FootprintOf(type);
  for (const auto& [key, node] : index_.nodes()) {
    if (!footprint.mutexes.contains(node.link->home) &&
        !footprint.shared_mutexes.contains(node.link->home))
      continue;
    step_.walk.ends_new_nodes = step_.walk.ends_new_nodes || is_private;
    if (!is_private) Report(Code::kNodeOutOfReach, span, {node.type->name});
  }
}

bool Evaluator::LeadsToTree(const Value& start) const {
  std::set<CellId> seen;
  for (std::vector<const Value*> work = {&start}; !work.empty();) {
    const Value& value = *work.back();
    work.pop_back();
    if (value.Has(Value::kInTree)) return true;
    for (const Slot& slot : value.slots) {
      if (index_.FindNode(cells_[slot.cell].type) != nullptr) return true;
      if (!seen.insert(slot.cell).second) continue;
      for (const auto& [field, held] : cells_[slot.cell].contents) work.push_back(&held);
    }
  }
  return false;
}

// A callee keeps only the nodes and edges that its parameters point to directly.
void Evaluator::NoteLoans(const Function& callee, const Value& self,
                          const std::vector<Value>& arguments) {
  if (index_.nodes().empty() || !AtTop()) return;
  step_.walk.lends = step_.walk.lends || LeadsToTree(self);
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const bool is_cursor =
        i < callee.parameters.size() && index_.CursorOf(callee.parameters[i]).node != nullptr;
    step_.walk.lends = step_.walk.lends || (!is_cursor && LeadsToTree(arguments[i]));
  }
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
  const auto is_variable = [&](const Cell& cell) {
    return cell.life == Cell::Life::kInside || cell.life == Cell::Life::kOutside;
  };
  for (const CellId id : cells_.ids()) {
    const Cell& cell = cells_[id];
    if (!is_variable(cell) || !LeadsToTree({.slots = {{id, Key::kNone}}})) continue;
    facts_.tree_variables.Add(cell.place);
    for (const auto& [field, value] : cell.contents) {
      if (!value.slots.empty()) facts_.points_to_cells.Add(cell.place);
      for (const Slot& slot : value.slots) {
        if (cells_[slot.cell].life != Cell::Life::kHeap) facts_.points_to_locals.Add(cell.place);
      }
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
