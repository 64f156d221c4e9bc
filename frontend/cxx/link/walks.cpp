#include "frontend/cxx/link/walks.h"

#include "frontend/cxx/analysis/walk.h"
#include "ir/flow_graph.h"

namespace lp::cxx {
namespace {

using Kind = Statement::Kind;

bool Walks(const Draft& draft) {
  return std::ranges::any_of(draft.steps,
                             [](const DraftStep& step) { return step.facts.walk.touches; });
}

// A place outside every transaction that may call the function.
std::optional<Span> FindOutsideCall(const Index& index, const std::vector<Draft>& drafts,
                                    const Function& function) {
  const std::vector<const Function*> targets = index.Targets(function.signature);
  if (!function.overrides.empty() || std::ranges::count(targets, &function) != 0)
    return function.span;
  std::optional<Span> found;
  for (const Function* caller : index.bodies()) {
    ForEachExprWithin(caller->body.front(), [&](const Stmt& statement, const Expr& expr) {
      const auto within = [&](const Draft& draft) {
        return draft.Scope().Contains(statement.span);
      };
      const bool calls = expr.kind == Expr::Kind::kCall || expr.kind == Expr::Kind::kCallback;
      if (!found && calls && expr.key == function.key && std::ranges::none_of(drafts, within))
        found = statement.span;
    });
  }
  return found;
}

bool Calls(const Expr& expr) {
  return expr.kind == Expr::Kind::kCall || expr.kind == Expr::Kind::kIndirect ||
         expr.kind == Expr::Kind::kCallback || expr.kind == Expr::Kind::kStatements ||
         std::ranges::any_of(expr.operands, Calls);
}

// Whether the statement is one call, of a function that is a transaction from first to last.
bool IsPlainCallOfTransaction(const Index& index, const Stmt& statement) {
  if (statement.value.empty() || !statement.declares.empty() || statement.opaque) return false;
  const Expr* call = &statement.value.front();
  if (call->kind == Expr::Kind::kBuild && call->operands.size() == 2) call = &call->operands.back();
  if (call->kind != Expr::Kind::kCall || call->Has(Expr::kVirtual) ||
      std::ranges::any_of(call->operands, Calls))
    return false;
  return std::ranges::all_of(index.Definitions(call->key), [](const Function* callee) {
    const Stmt* first = callee->body.empty() ? nullptr : &callee->body.front();
    while (first != nullptr && first->kind != Stmt::Kind::kTransaction) {
      const bool opens = first->kind == Stmt::Kind::kBlock || first->kind == Stmt::Kind::kScope;
      const bool is_last =
          first->children.size() == 1 || (opens && !first->children.empty() &&
                                          first->children.front().kind == Stmt::Kind::kTransaction);
      first = opens && is_last ? &first->children.front() : nullptr;
    }
    return first != nullptr;
  });
}

class Planner {
 public:
  Planner(const Index& index, Draft& draft)
      : index_(index), draft_(draft), shape_(draft.shape), body_(shape_.Tree(ShapeId(0))) {
    // Any step may throw, for all that the graph needs to know.
    const Transaction steps{.steps =
                                IdVector<StepId, Step>(draft.steps.size(), {.may_fail = true})};
    graph_ = MakeFlowGraph(steps, body_);
    for (const NodeId id : graph_.nodes.ids()) {
      if (graph_.nodes[id].step.valid()) node_of_[graph_.nodes[id].step] = id;
    }
  }

  void Run(Diagnostics& diagnostics) {
    draft_.walk = {.continues_callers = draft_.continues_walk};
    shape_.keep_order = true;
    for (const StepId id : draft_.steps.ids()) {
      DraftStep& step = draft_.steps[id];
      if (!UsesTree(id)) continue;
      step.facts.has_effect = true;  // a restart would not release the nodes
      for (const LockId lock : draft_.locks.ids()) {
        if (draft_.locks[lock].is_root)
          draft_.AddUse(
              id, {.lock = lock, .carried = true, .until_kept = true, .data = "the first node"});
      }
      if (!step.facts.walk.deletes) continue;
      after_delete_.merge(Ahead(id, false));
    }
    for (const ShapeId id : shape_.nodes.ids()) PlanStatement(id);
    for (const StepId id : draft_.steps.ids()) {
      for (const NodeSite& site : draft_.steps[id].facts.walk.sites) {
        if (IsKept(id, site)) continue;
        if (!site.wraps)
          diagnostics.push_back(Diagnose(Code::kNodeOutOfReach, index_.Range(site.span),
                                         {index_.TypeOf(site.type).name}));
        draft_.walk->sites.push_back(
            {index_.Range(site.span), site.kind, TypeOf(*index_.FindNode(site.type))});
      }
    }
    std::vector<WalkSite>& sites = draft_.walk->sites;
    std::ranges::sort(sites);
    sites.erase(std::unique(sites.begin(), sites.end()), sites.end());
    DropRepeats(ShapeId(0), {});
    for (const ShapeId id : shape_.nodes.ids()) PlanLoopTest(id);
  }

 private:
  bool UsesTree(StepId step) const {
    return draft_.steps[step].facts.walk.touches ||
           draft_.steps[step].facts.variables.Meets(draft_.tree_variables);
  }

  std::set<StepId> Ahead(StepId from, bool with_it) const {
    std::set<StepId> steps;
    if (with_it) steps.insert(from);
    std::set<NodeId> seen;
    for (std::vector<NodeId> work = {node_of_.at(from)}; !work.empty();) {
      const FlowNode& node = graph_.nodes[work.back()];
      work.pop_back();
      for (const NodeId next : node.next) {
        if (!seen.insert(next).second) continue;
        work.push_back(next);
        if (graph_.nodes[next].step.valid()) steps.insert(graph_.nodes[next].step);
      }
    }
    return steps;
  }

  // Whether the step does nothing with the variable but give it a new value.
  bool Overwrites(StepId step, Key variable) const {
    const StepFacts& facts = draft_.steps[step].facts;
    const ShapeNode& node = shape_.nodes[shape_.steps[step].node];
    if (node.statement.kind != Kind::kSimple || node.source->kind != Stmt::Kind::kExpression ||
        node.source->value.empty() || node.source->optional || draft_.functions.size() > 1 ||
        facts.may_leave || facts.may_fail || facts.reads.Contains(variable))
      return false;
    const Expr& expr = node.source->value.front();
    return expr.kind == Expr::Kind::kAssign && expr.operands.front().kind == Expr::Kind::kLocal &&
           expr.operands.front().key == variable;
  }

  // Whether the value that the variable has before `from` may be used.
  bool IsLive(Key variable, StepId from) const {
    std::set<NodeId> seen;
    for (std::vector<NodeId> work = {node_of_.at(from)}; !work.empty();) {
      const FlowNode& node = graph_.nodes[work.back()];
      work.pop_back();
      if (node.step.valid() && Overwrites(node.step, variable)) continue;
      if (node.step.valid() && draft_.steps[node.step].facts.variables.Contains(variable))
        return true;
      for (const NodeId next : node.next) {
        if (seen.insert(next).second) work.push_back(next);
      }
    }
    return false;
  }

  NodeTypeId TypeOf(const NodeClass& node) {
    const NodeType type = {node.link->name, node.payload != nullptr ? node.payload->name : ""};
    IdVector<NodeTypeId, NodeType>& types = draft_.walk->types;
    for (const NodeTypeId id : types.ids()) {
      if (types[id].link == type.link && types[id].payload == type.payload) return id;
    }
    return types.Add(type);
  }

  // The variables in scope before a step, innermost first, and whether each has a value. They leave
  // out those of `statement`.
  std::vector<std::pair<const Local*, bool>> Visible(ShapeId statement, StepId first) const {
    std::vector<std::pair<const Local*, bool>> visible;
    for (DeclarationId id = shape_.steps[first].scope; id.valid();
         id = shape_.declarations[id].outer) {
      const Declaration& each = shape_.declarations[id];
      const auto gives_value = [&](StepId step) {
        return draft_.steps[step].facts.writes.Contains(each.local.key);
      };
      const std::vector<StepId> own = shape_.OwnSteps(each.node);
      if (each.node != statement)
        visible.emplace_back(&each.local, !own.empty() && gives_value(own.front()));
    }
    for (auto each = draft_.visible.rbegin(); each != draft_.visible.rend(); ++each) {
      visible.emplace_back(&*each, each->key <= ParameterKey(kMostParameters));
    }
    return visible;
  }

  // Nothing if some variable that will be used again hides what it points to.
  std::optional<std::vector<Cursor>> LiveCursors(ShapeId statement, StepId first) {
    const bool ends_new_nodes = std::ranges::any_of(
        draft_.steps, [](const DraftStep& step) { return step.facts.walk.ends_new_nodes; });
    std::vector<Cursor> cursors;
    std::set<std::string> names;
    std::set<Key> seen;
    for (const auto& [local, has_value] : Visible(statement, first)) {
      if (local->key != Key::kNone && !seen.insert(local->key).second)
        continue;  // in another version
      const bool hidden = !names.insert(local->name).second || local->name.empty();
      if (!draft_.tree_variables.Contains(local->key) || !IsLive(local->key, first)) continue;
      const CursorType type = index_.CursorOf(*local);
      if (type.node == nullptr || hidden || !has_value ||
          draft_.points_to_locals.Contains(local->key) ||
          ((type.is_edge || ends_new_nodes) && draft_.points_to_cells.Contains(local->key)))
        return std::nullopt;
      cursors.insert(cursors.begin(), {(local->reference ? "&" : "") + local->name,
                                       type.is_edge ? NodeTypeId() : TypeOf(*type.node)});
    }
    return cursors;
  }

  void PlanStatement(ShapeId id) {
    Statement& statement = shape_.nodes[id].statement;
    const std::vector<StepId> own = shape_.OwnSteps(id);
    const bool starts_with_step =
        statement.kind != Kind::kBlock && statement.kind != Kind::kDoLoop && !own.empty();
    // After a delete, a variable may point to the freed node.
    if (!starts_with_step || after_delete_.contains(own.front())) return;
    const StepId first = own.front();
    const std::set<StepId> ahead = Ahead(first, true);
    const auto any_ahead = [&](bool WalkFacts::* flag) {
      return std::ranges::any_of(ahead,
                                 [&](StepId step) { return draft_.steps[step].facts.walk.*flag; });
    };
    const WalkFacts& here = draft_.steps[first].facts.walk;
    statement.walk.hands_over =
        statement.kind == Kind::kSimple && here.touches && !here.lends &&
        std::ranges::none_of(Ahead(first, false), [&](StepId step) { return UsesTree(step); }) &&
        IsPlainCallOfTransaction(index_, *shape_.nodes[id].source);
    const std::optional<std::vector<Cursor>> cursors = LiveCursors(id, first);
    if (!cursors || !any_ahead(&WalkFacts::touches)) return;
    const bool past_links = !any_ahead(&WalkFacts::links) && any_ahead(&WalkFacts::payloads);
    const bool in_edge_form =
        !any_ahead(&WalkFacts::links) && std::ranges::any_of(*cursors, [&](const Cursor& cursor) {
          return !cursor.type.valid() || !draft_.walk->types[cursor.type].payload.empty();
        });
    const auto is_node = [](const Cursor& cursor) { return cursor.type.valid(); };
    // Once a link is let go it must not be taken again.
    if (in_edge_form && !(past_links && here.payloads && std::ranges::all_of(*cursors, is_node)))
      return;
    statement.walk.kept = *cursors;
    statement.walk.payloads_only = in_edge_form;
  }

  // A loop's test that reads a node need not hold that node's parent, so a point goes after the
  // increment, or else at the end of the body.
  void PlanLoopTest(ShapeId id) {
    const ShapeNode& loop = shape_.nodes[id];
    const Statement& statement = loop.statement;
    if (statement.kind != Kind::kLoop || after_delete_.contains(statement.step) ||
        !draft_.steps[statement.step].facts.walk.links || loop.source->text.empty())
      return;
    const ShapeId body = loop.children.front();
    // The variables of a range-for or of a test have no value yet.
    const auto from_setup = [&](const Local& local) {
      return statement.setup.valid() && !local.name.empty() &&
             draft_.steps[statement.setup].facts.writes.Contains(local.key);
    };
    if (!std::ranges::all_of(loop.source->declares, from_setup)) return;
    const std::optional<std::vector<Cursor>> cursors = LiveCursors({}, statement.step);
    if (!cursors || cursors->empty()) return;
    if (statement.increment.valid()) {
      SourceRange end = shape_.steps[statement.increment].range;
      end.begin = --end.end;
      return draft_.walk->advances.push_back({end, {*cursors}});
    }
    const auto hides = [&](const Declaration& each) {
      return shape_.nodes[each.node].parent == body &&
             std::ranges::any_of(*cursors, [&](const Cursor& cursor) {
               return FreeIdentifiers(cursor.pointer).contains(each.local.name);
             });
    };
    Statement& block = shape_.nodes[body].statement;
    if (!block.step.valid() && std::ranges::none_of(shape_.declarations, hides))
      block.walk.kept = *cursors;
  }

  // Drops each Keep that would find everything as the last one left it. `last` is what is kept on
  // entry, and the result what is kept at the end, where those are known.
  WalkPoint DropRepeats(ShapeId id, WalkPoint last) {
    Statement& statement = shape_.nodes[id].statement;
    WalkPoint& point = statement.walk;
    const bool repeats = point.kept == last.kept && point.payloads_only == last.payloads_only;
    if (!point.kept.empty()) last = point;
    if (repeats) point.kept.clear();
    for (const StepId step : shape_.OwnSteps(id)) {
      const DraftStep& each = draft_.steps[step];
      const auto is_wrapped = [&](const NodeSite& site) {
        return std::ranges::count(draft_.walk->sites, index_.Range(site.span), &WalkSite::range) !=
               0;
      };
      if (each.facts.writes.Meets(draft_.tree_variables) || !each.facts.nested.empty() ||
          std::ranges::any_of(each.facts.walk.sites, is_wrapped) ||
          !std::ranges::all_of(each.uses, &Use::until_kept)) {
        last = {};
      }
    }
    if (statement.kind != Kind::kSimple && statement.kind != Kind::kBlock &&
        statement.kind != Kind::kIf)
      last = {};
    WalkPoint after = last;
    for (const ShapeId child : shape_.nodes[id].children) {
      const WalkPoint end = DropRepeats(child, statement.kind == Kind::kBlock ? after : last);
      const bool goes_on =
          shape_.nodes[child].source == nullptr || FallsThrough(*shape_.nodes[child].source);
      if (statement.kind == Kind::kBlock) {
        after = end;
      } else if (goes_on && end != last) {
        after = {};
      }
    }
    return after;
  }

  // Whether the statement's own Keep has already locked the node.
  bool IsKept(StepId step, const NodeSite& site) const {
    const Statement& statement = shape_.nodes[shape_.steps[step].node].statement;
    const bool runs_once = statement.kind == Kind::kIf ||
                           (statement.kind == Kind::kSimple && !draft_.steps[step].facts.loops);
    const bool payload = site.kind == WalkSite::Kind::kPayload;

    const bool reassigned = std::ranges::any_of(draft_.tree_variables, [&](Key key) {
      return draft_.steps[step].facts.writes.Contains(key);
    });
    return runs_once && !reassigned && site.kind != WalkSite::Kind::kRetire &&
           payload == statement.walk.payloads_only &&
           std::ranges::count(statement.walk.kept, site.text, &Cursor::pointer) != 0;
  }

  static constexpr std::size_t kMostParameters = 1024;

  const Index& index_;
  Draft& draft_;
  Shape& shape_;
  Statement body_;
  FlowGraph graph_;
  std::map<StepId, NodeId> node_of_;
  std::set<StepId> after_delete_;
};

}  // namespace

void CheckWalks(const Index& index, const LockClasses& classes, const Program& program,
                const std::vector<Draft>& drafts, Diagnostics& diagnostics) {
  const auto from_root = std::ranges::find_if(drafts, [](const Draft& draft) {
    const auto strays = [](const DraftStep& step) { return !step.facts.walk.unrooted.empty(); };
    return Walks(draft) && !draft.continues_walk && std::ranges::none_of(draft.steps, strays);
  });
  const std::string other =
      from_root != drafts.end() ? "'" + from_root->name + "'" : "any transaction";
  for (const Draft& draft : drafts) {
    const auto refuse = [&](const Span& span) {
      diagnostics.push_back(
          Diagnose(Code::kEntersBelowRoot, index.Range(span), {draft.name, other}));
    };
    const auto strays = std::ranges::find_if(
        draft.steps, [](const DraftStep& step) { return !step.facts.walk.unrooted.empty(); });
    if (strays != draft.steps.end()) refuse(strays->facts.walk.unrooted.front().span);
    for (const Function* function :
         draft.continues_walk&& Walks(draft) ? draft.functions : std::vector<const Function*>()) {
      if (const std::optional<Span> call = FindOutsideCall(index, drafts, *function)) refuse(*call);
    }
  }
  for (const auto& [key, node] : index.nodes()) {
    for (const Variable* mutex : {node.link, node.payload}) {
      const ClassId lock_class = mutex != nullptr ? classes.OfHome(mutex->home) : ClassId();
      if (!lock_class.valid()) continue;
      diagnostics.push_back(Diagnose(Code::kNodeLockedOtherwise, index.Range(mutex->span),
                                     {program.classes[lock_class].name}));
    }
  }
}

void PlanWalk(const Index& index, Draft& draft, Diagnostics& diagnostics) {
  if (Walks(draft)) Planner(index, draft).Run(diagnostics);
}

}  // namespace lp::cxx
