#include "frontend/cxx/link/replay.h"

#include "frontend/cxx/analysis/walk.h"
#include "frontend/cxx/link/breakpoints.h"

namespace lp::cxx {
namespace {

using Kind = Statement::Kind;

std::vector<StepId> NamingSteps(const Draft& draft, LockId lock) {
  std::vector<StepId> steps;
  for (const StepId step : draft.steps.ids()) {
    const auto names = [&](const Use& use) { return use.lock == lock && use.ByName(); };
    if (std::ranges::any_of(draft.steps[step].uses, names)) steps.push_back(step);
  }
  return steps;
}

// Walks from a use back towards the marker, putting in front of the text whatever it depends on.
class Replayer {
 public:
  Replayer(const Draft& draft, LockId lock)
      : draft_(draft),
        shape_(draft.shape),
        lock_(lock),
        basis_(draft.locks[lock].basis),
        identifiers_(FreeIdentifiers(draft.locks[lock].lock.spelling)),
        replay_{.spelling = "lp_add(" + draft.locks[lock].lock.spelling + ");",
                .prerequisites = draft.locks[lock].lock.prerequisites} {}

  std::optional<Replay> From(StepId use) {
    ShapeId node = shape_.steps[use].node;
    scope_ = shape_.steps[use].scope;
    if (shape_.nodes[node].statement.kind == Kind::kBlock || Declares(node)) return std::nullopt;
    const Kind kind = shape_.nodes[node].statement.kind;
    if (basis_.checked && shape_.steps[use].role != Role::kSetup &&
        (kind == Kind::kLoop || kind == Kind::kDoLoop))
      return std::nullopt;
    while (PassSiblings(node)) {
      const ShapeId block = shape_.nodes[node].parent;
      node = shape_.nodes[block].parent;
      if (!node.valid() || !PassOwner(node, block)) break;
    }
    // A lambda cannot capture an array of variable length, and such a declaration is pinned.
    const auto is_pinned = [&](const Declaration& each) {
      return basis_.variables.Contains(each.local.key) && shape_.nodes[each.node].source->pinned;
    };
    if (replayed_.empty() || failed_ || std::ranges::any_of(shape_.declarations, is_pinned))
      return std::nullopt;

    for (const StepId step : draft_.steps.ids()) {
      const bool changes =
          Changes(draft_.steps[step].facts, basis_.reads) || Declares(shape_.steps[step].node);
      if (changes && !replayed_.contains(step)) barriers_.insert(step);
    }
    replay_.renamed_by = {barriers_.begin(), barriers_.end()};
    replay_.spans_breakpoint =
        SpansBreakpoint(shape_, *replayed_.begin(), NamingSteps(draft_, lock_).back());
    return replay_;
  }

 private:
  // Whether it declares something that the text so far needs.
  bool Declares(ShapeId node) const {
    for (DeclarationId id = scope_; id.valid(); id = shape_.declarations[id].outer) {
      const Declaration& each = shape_.declarations[id];
      if (each.node == node &&
          (basis_.variables.Contains(each.local.key) || identifiers_.contains(each.local.name)))
        return true;
    }
    return false;
  }

  bool Leaves(ShapeId node, bool count_continue) const {
    return shape_.JumpsOut(node, count_continue) ||
           std::ranges::any_of(shape_.AllSteps(node), [&](StepId step) {
             return draft_.steps[step].facts.may_leave ||
                    shape_.nodes[shape_.steps[step].node].statement.jumps.returns;
           });
  }

  bool IsPure(StepId id) const {
    const DraftStep& step = draft_.steps[id];
    const StepFacts& facts = step.facts;
    return !facts.has_effect && !facts.assigns && !facts.may_leave && !facts.may_fail &&
           !step.blanket && facts.nested.empty() &&
           shape_.nodes[shape_.steps[id].node].source->cleanup.empty() &&
           std::ranges::none_of(step.uses, [&](const Use& use) {
             return !use.carried &&
                    (use.lock == lock_ || !draft_.locks[use.lock].lock.inline_sites.empty());
           });
  }

  // Puts the statement's own steps in front, as `opening` and a closing brace.
  bool Absorb(ShapeId node, const std::string& opening) {
    const std::vector<StepId> steps = shape_.OwnSteps(node);
    const Stmt& source = *shape_.nodes[node].source;
    if (source.text.empty() || source.opaque ||
        !std::ranges::all_of(steps, [&](StepId step) { return IsPure(step); }))
      return false;
    for (const StepId id : steps) {
      const DraftStep& step = draft_.steps[id];
      basis_.reads.Add(step.facts.reads);
      basis_.variables.Add(step.facts.variables);
      basis_.checked = basis_.checked || step.facts.may_fault;
      for (const Use& use : step.uses) {
        if (!use.carried) replay_.prerequisites.push_back(use.lock);
      }
      replayed_.insert(id);
    }
    identifiers_.merge(FreeIdentifiers(source.text));
    // Not every variable that it declares is used in the little that is run again.
    std::string unused;
    for (const Local& local : source.declares) {
      if (!local.name.empty() && !FreeIdentifiers(replay_.spelling).contains(local.name))
        unused += "(void)" + local.name + "; ";
    }
    replay_.spelling = opening + " " + unused + replay_.spelling + " }";
    return true;
  }

  // A condition is run again only if nothing in the transaction changes what it reads, but for
  // the declarations and loop headers that are run again too.
  bool AbsorbTest(ShapeId branch, bool holds) {
    const StepId test = shape_.nodes[branch].statement.step;
    const SmallSet<Key>& reads = draft_.steps[test].facts.reads;
    const bool stable = std::ranges::none_of(draft_.steps, [&](const DraftStep& step) {
      return (step.facts.has_effect || step.facts.assigns) && Changes(step.facts, reads);
    });
    const std::string& text = shape_.nodes[branch].source->text;
    return stable && Absorb(branch, holds ? "if (" + text + ") {" : "if (!(" + text + ")) {");
  }

  bool Stop(const std::vector<StepId>& barriers) {
    barriers_.insert(barriers.begin(), barriers.end());
    failed_ = failed_ || barriers.empty();
    return false;
  }

  bool PassSiblings(ShapeId node) {
    const ShapeNode& block = shape_.nodes[shape_.nodes[node].parent];
    for (auto at = std::ranges::find(block.children, node); at != block.children.begin();) {
      const ShapeId sibling = *--at;
      const ShapeNode& before = shape_.nodes[sibling];
      if (before.statement.kind == Kind::kCase)
        return !basis_.checked || Stop(shape_.OwnSteps(block.parent));
      if (before.statement.kind == Kind::kSimple && Declares(sibling)) {
        const auto variables = std::ranges::count_if(
            before.source->declares,
            [](const Local& each) { return each.key != Key::kNone && !each.name.empty(); });
        if (variables > 1 || before.source->pinned || !Absorb(sibling, "{ " + before.source->text))
          return Stop(shape_.OwnSteps(sibling));
      } else if (basis_.checked && Leaves(sibling, true)) {
        const bool is_guard = before.statement.kind == Kind::kIf && before.children.size() == 1 &&
                              !FallsThrough(before.source->children.front());
        if (!is_guard || !AbsorbTest(sibling, false)) return Stop(shape_.AllSteps(sibling));
      }
    }
    return true;
  }

  bool PassOwner(ShapeId node, ShapeId block) {
    const ShapeNode& owner = shape_.nodes[node];
    const Statement& statement = owner.statement;
    const bool declares = Declares(node);
    if (statement.kind == Kind::kIf && shape_.nodes[block].source->optional)
      return Stop({statement.step});
    if (statement.kind == Kind::kScope ||
        (statement.kind == Kind::kTry && block == owner.children.front()))
      return true;
    if (!declares && !basis_.checked) {
      if (statement.kind == Kind::kIf && draft_.locks[lock_].narrows)
        AbsorbTest(node, block == owner.children.front());
      return true;
    }
    if (statement.kind == Kind::kIf && !declares) {
      return AbsorbTest(node, block == owner.children.front()) || Stop({statement.step});
    }
    if (statement.kind != Kind::kLoop || !declares) return Stop(shape_.OwnSteps(node));
    // Run to its end, the loop may go where the real one, leaving early, never does.
    const bool over_range = std::ranges::any_of(
        owner.source->declares, [](const Local& each) { return each.name.empty(); });
    const bool may_overrun = Leaves(block, false) && (basis_.checked || !over_range);
    if (may_overrun || statement.endless || !Absorb(node, owner.source->text + " {"))
      return Stop(shape_.OwnSteps(node));
    replay_.due = shape_.OwnSteps(node).front();
    return true;
  }

  const Draft& draft_;
  const Shape& shape_;
  LockId lock_;
  Basis basis_;
  std::set<std::string> identifiers_;
  Replay replay_;
  DeclarationId scope_;  // of the use
  std::set<StepId> replayed_;
  std::set<StepId> barriers_;
  bool failed_ = false;
};

}  // namespace

bool Dominates(const Shape& shape, StepId first, StepId later) {
  const ShapeId statement = shape.steps[first].node;
  const ShapeNode& block = shape.nodes[shape.nodes[statement].parent];
  for (auto at = std::ranges::find(block.children, statement); at != block.children.end(); ++at) {
    if (shape.nodes[*at].statement.kind == Kind::kCase) return false;
    if (shape.IsWithin(shape.steps[later].node, *at)) return true;
  }
  return false;
}

std::optional<Replay> FindReplay(const Draft& draft, LockId lock) {
  const Lock& plain = draft.locks[lock].lock;
  const bool could_be_late = plain.naming == Naming::kChecked ||
                             (plain.naming == Naming::kFixed && !plain.renamed_by.empty());
  if (!could_be_late || draft.locks[lock].unconditional || plain.retired || plain.collects ||
      draft.shape.has_gotos)
    return std::nullopt;
  const std::vector<StepId> uses = NamingSteps(draft, lock);
  if (uses.empty()) return std::nullopt;
  const auto is_first = [&](const InlineSite& site) { return site.step == uses.front(); };
  if (std::ranges::any_of(plain.inline_sites, is_first)) return std::nullopt;
  std::optional<Replay> replay = Replayer(draft, lock).From(uses.front());
  for (std::size_t i = 1; replay && i < uses.size(); ++i) {
    if (Dominates(draft.shape, uses.front(), uses[i])) continue;
    if (!plain.inline_sites.empty()) return std::nullopt;
    const std::optional<Replay> other = Replayer(draft, lock).From(uses[i]);
    if (!other || other->spelling != replay->spelling || other->renamed_by != replay->renamed_by)
      return std::nullopt;
  }
  return replay;
}

void MarkHiddenNames(Draft& draft) {
  Shape& shape = draft.shape;
  for (const LockId id : draft.locks.ids()) {
    const Lock& lock = draft.locks[id].lock;
    if (lock.naming > Naming::kChecked || shape.declarations.empty()) continue;
    const std::set<std::string> identifiers =
        FreeIdentifiers(lock.replay ? lock.replay->spelling : lock.spelling);
    std::set<ShapeId> meant;
    const std::vector<StepId> uses = NamingSteps(draft, id);
    for (DeclarationId each = uses.empty() ? DeclarationId() : shape.steps[uses.front()].scope;
         each.valid(); each = shape.declarations[each].outer) {
      meant.insert(shape.declarations[each].node);
    }
    for (const Declaration& declaration : shape.declarations) {
      if (identifiers.contains(declaration.local.name) && !meant.contains(declaration.node)) {
        shape.nodes[declaration.node].statement.hides.push_back(id);
      }
    }
  }
}

}  // namespace lp::cxx
