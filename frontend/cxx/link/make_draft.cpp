// Joins the facts of a transaction's versions, and chooses how each lock is named.
#include "frontend/cxx/link/draft.h"

namespace lp::cxx {
namespace {

template <class T>
void Append(std::vector<T>& to, const std::vector<T>& from) {
  to.insert(to.end(), from.begin(), from.end());
}

void Absorb(StepFacts& into, const StepFacts& from) {
  into.reads.Add(from.reads);
  into.writes.Add(from.writes);
  into.marks.Add(from.marks);
  into.order_only.Add(from.order_only);
  into.variables.Add(from.variables);
  for (const auto& [key, touch] : from.touches) {
    const auto [entry, added] = into.touches.try_emplace(key, touch);
    Touch& known = entry->second;
    known.probes.Add(touch.probes);
    known.writes = known.writes || touch.writes;
    known.loose = known.loose || touch.loose;
    known.changes = known.changes || touch.changes;
    known.points = known.points || touch.points;
    if (!added) Append(known.holders, touch.holders);
    known.excused = known.excused && touch.excused;
  }
  into.shared_writes.insert(from.shared_writes.begin(), from.shared_writes.end());
  into.nested.insert(from.nested.begin(), from.nested.end());
  Append(into.walk.sites, from.walk.sites);
  Append(into.walk.unrooted, from.walk.unrooted);
  for (const auto flag : {&WalkFacts::touches, &WalkFacts::links, &WalkFacts::payloads,
                          &WalkFacts::deletes, &WalkFacts::ends_new_nodes, &WalkFacts::lends}) {
    into.walk.*flag = into.walk.*flag || from.walk.*flag;
  }
  Append(into.hand_locks, from.hand_locks);
  Append(into.unknown_calls, from.unknown_calls);
  Append(into.slow_calls, from.slow_calls);
  Append(into.diagnostics, from.diagnostics);
  for (const auto flag :
       {&StepFacts::has_effect, &StepFacts::assigns, &StepFacts::may_leave, &StepFacts::may_fail,
        &StepFacts::may_fault, &StepFacts::loops, &StepFacts::disowns, &StepFacts::passes_objects,
        &StepFacts::dispatches}) {
    into.*flag = into.*flag || from.*flag;
  }
}

std::string SpellMutex(const Name& name) {
  return name.form == Name::Form::kPointee ? "*" + name.text : name.Spelling();
}

class Drafter {
 public:
  Drafter(const Index& index, const std::vector<Version>& versions, const std::set<Key>& written,
          Draft& draft)
      : index_(index), versions_(versions), written_(written), draft_(draft), shape_(draft.shape) {}

  void Run() {
    draft_.steps = IdVector<StepId, DraftStep>(shape_.steps.size());
    for (const Version& version : versions_)
      draft_.tree_variables.Add(version.facts.tree_variables);
    for (const bool cleanups : {false, true}) {
      for (const Version& version : versions_) {
        for (const auto& [key, facts] : version.facts.steps) {
          if ((key.role == Role::kCleanup) == cleanups) JoinFacts(key, facts);
        }
      }
    }
    for (const Version& version : versions_) {
      version_ = &version;
      locks_of_.clear();
      draft_.place_names.insert(version.facts.place_names.begin(), version.facts.place_names.end());
      draft_.functions.push_back(version.function);
      draft_.visible = version.visible;

      draft_.points_to_cells.Add(version.facts.points_to_cells);
      draft_.points_to_locals.Add(version.facts.points_to_locals);
      draft_.continues_walk = draft_.continues_walk || version.facts.continues_walk;
      Append(draft_.held_on_entry, version.facts.held_on_entry);
      // In the order of the text, which addresses are not.
      std::multimap<StepId, const std::pair<const StepKey, StepFacts>*> ordered;
      for (const auto& entry : version.facts.steps) {
        const std::vector<StepId> own = shape_.AllSteps(shape_.node_of.at(entry.first.statement));
        const bool cleanup = entry.first.role == Role::kCleanup;
        ordered.emplace(cleanup ? StepId(shape_.steps.size() + own.front().index())
                                : StepsFor(entry.first).front(),
                        &entry);
      }
      for (const auto& [step, entry] : ordered) AddNeeds(entry->first, entry->second);
    }
    if (versions_.size() > 1) ReconcileVersions();
  }

 private:
  // Destructors run at every way out of their variable's scope.
  std::vector<StepId> StepsFor(const StepKey& key) const {
    const ShapeId node = shape_.node_of.at(key.statement);
    const Statement& statement = shape_.nodes[node].statement;
    if (key.role == Role::kSetup) return {statement.setup};
    if (key.role == Role::kIncrement) return {statement.increment};
    if (key.role == Role::kValue) return {statement.step};
    const bool is_declaration = statement.kind == Statement::Kind::kSimple;
    const ShapeId scope = is_declaration ? shape_.nodes[node].parent : node;
    std::vector<StepId> exits;
    for (const StepId step : shape_.AllSteps(scope)) {
      const ShapeNode& owner = shape_.nodes[shape_.steps[step].node];
      const StepFacts& facts = draft_.steps[step].facts;
      const Jumps& jumps = owner.statement.jumps;
      const bool ends_scope =
          is_declaration ? shape_.steps[step].node == scope
                         : step == statement.step ||
                               (owner.parent == node && shape_.steps[step].role == Role::kCleanup);
      const bool follows = !is_declaration || step > statement.step ||
                           (step == statement.step && key.statement->declares.size() != 1);
      if (ends_scope || (follows && (facts.may_leave || facts.may_fail || jumps != Jumps()))) {
        exits.push_back(step);
      }
    }
    return exits;
  }

  void JoinFacts(const StepKey& key, const StepFacts& facts) {
    bool contended = !facts.unknown_calls.empty() || !facts.hand_locks.empty();
    for (const auto& [place, touch] : facts.touches) {
      if (!IsContended(touch, written_)) continue;
      contended = true;
      contended_.Add(place);
    }
    const bool matters = contended || facts.has_effect || facts.assigns || facts.dispatches ||
                         facts.walk.touches || facts.walk.ends_new_nodes ||
                         facts.variables.Meets(draft_.tree_variables) || !facts.needs.empty() ||
                         !facts.nested.empty() || !facts.destructions.empty() ||
                         !facts.diagnostics.empty();
    if (key.role == Role::kCleanup && !matters) return;
    for (const StepId step : StepsFor(key)) {
      Absorb(draft_.steps[step].facts, facts);
      draft_.steps[step].blanket = draft_.steps[step].blanket || contended;
    }
    if (key.role != Role::kCleanup) return;
    // A restart would run the destructor, and a move would change when it runs.
    const ShapeId node = shape_.node_of.at(key.statement);
    shape_.nodes[node].statement.pinned = true;
    StepFacts& start = draft_.steps[std::ranges::min(shape_.AllSteps(node))].facts;
    start.has_effect = start.has_effect || contended || facts.has_effect || !facts.needs.empty() ||
                       !facts.nested.empty();
  }

  DeclarationId Lookup(DeclarationId scope, const std::function<bool(const Local&)>& test) const {
    while (scope.valid() && !test(shape_.declarations[scope].local))
      scope = shape_.declarations[scope].outer;
    return scope;
  }

  bool InScope(Key variable, DeclarationId scope) const {
    const auto is_it = [&](const Local& local) { return local.key == variable; };
    const DeclarationId inner = Lookup(scope, is_it);
    const auto outer = std::ranges::find_if(version_->visible, is_it);
    if (!inner.valid() && outer == version_->visible.end()) return false;
    const std::string& name = inner.valid() ? shape_.declarations[inner].local.name : outer->name;
    const auto hides = [&](const Local& local) {
      return local.name == name && local.key != variable;
    };
    if (name.empty()) return true;
    const DeclarationId nearest =
        Lookup(scope, [&](const Local& local) { return local.name == name; });
    if (nearest.valid()) return !hides(shape_.declarations[nearest].local);
    return std::none_of(outer, version_->visible.end(), hides);
  }

  // The steps after which the name may mean something else; nothing if it means nothing at `steps`.
  std::optional<std::vector<StepId>> RenamedBy(const Name& name,
                                               const std::vector<StepId>& steps) const {
    const Basis& basis = name.basis;
    if (basis.reads.Meets(contended_)) return std::nullopt;
    // At a breakpoint, others may change the guarded data that an earlier step read.
    if (basis.stale && !basis.needs.empty() && !shape_.breakpoints.empty()) return std::nullopt;
    std::set<StepId> renames;
    for (const StepId step : draft_.steps.ids()) {
      if (Changes(draft_.steps[step].facts, basis.reads)) renames.insert(step);
    }
    const DeclarationId scope = shape_.steps[steps.front()].scope;
    const auto declared_by = [&](DeclarationId declaration) {
      if (!declaration.valid()) return;
      const std::vector<StepId> own = shape_.OwnSteps(shape_.declarations[declaration].node);
      renames.insert(own.begin(), own.end());
    };
    const std::set<StepId> writers = renames;
    renames.clear();
    for (const Key variable : basis.variables) {
      if (!InScope(variable, scope)) return std::nullopt;
      declared_by(Lookup(scope, [&](const Local& local) { return local.key == variable; }));
    }
    for (const std::string& identifier : FreeIdentifiers(name.text)) {
      declared_by(Lookup(scope, [&](const Local& local) { return local.name == identifier; }));
    }
    if (basis.stale && !std::ranges::includes(renames, writers)) return std::nullopt;
    renames.insert(writers.begin(), writers.end());
    if (std::ranges::any_of(steps, [&](StepId step) { return renames.contains(step); }))
      return std::nullopt;
    return std::vector(renames.begin(), renames.end());
  }

  // A loop's own clauses have no gap before them, where a new name could be locked.
  bool ChangesAround(StepId step, const std::vector<StepId>& renames) const {
    const ShapeId node = shape_.steps[step].node;
    const Statement::Kind kind = shape_.nodes[node].statement.kind;
    return (kind == Statement::Kind::kLoop || kind == Statement::Kind::kDoLoop) &&
           shape_.steps[step].role != Role::kSetup &&
           std::ranges::any_of(renames, [&](StepId each) {
             return shape_.IsWithin(shape_.steps[each].node, node);
           });
  }

  std::string ClassName(const MutexIdentity& mutex) const {
    for (const Variable* variable : index_.variables()) {
      if (mutex.homes.Contains(variable->home)) return variable->qualified;
    }
    return "any " + index_.TypeOf(mutex.type).name;
  }

  bool NameAhead(const Instance& instance, const std::vector<StepId>& steps, DraftLock& result) {
    if (instance.name == nullptr) return false;
    const Name& name = *instance.name;
    const bool before_transaction = instance.step.statement == nullptr;
    if (before_transaction && !(name.basis.reads.empty() && name.basis.needs.empty())) return false;
    const std::optional<std::vector<StepId>> renames = RenamedBy(name, steps);
    if (!renames || (ChangesAround(steps.front(), *renames) && instance.inline_name != nullptr))
      return false;
    std::vector<LockId> prerequisites;
    for (const InstanceId need : name.basis.needs) {
      // One that an earlier step found is still held, for the sake of what it derived.
      const StepKey& found_in = version_->facts.instances[need].step;
      if (version_->facts.instances[need].node_part != NodePart::kNone) return false;
      if (found_in != instance.step && found_in.statement != nullptr && !name.basis.stale) continue;
      const LockId lock = LockOf(need, steps);
      if (!lock.valid() || !draft_.locks[lock].lock.inline_sites.empty()) return false;
      prerequisites.push_back(lock);
    }
    if (name.basis.conditional &&
        (!name.null_tests.empty() || !NameInline(instance, steps, result)))
      return false;
    result.basis.Add(name.basis);
    result.holder = instance.holder;
    result.lock.prerequisites = std::move(prerequisites);
    result.lock.renamed_by = *renames;
    result.lock.naming = name.basis.checked ? Naming::kChecked : Naming::kFixed;
    result.lock.spelling = SpellMutex(name);
    result.lock.name = Shown(result.lock.spelling);
    result.lock.collects = !name.null_tests.empty();
    if (result.lock.collects)
      result.lock.spelling = "if (" + name.null_tests + ") lp_add(" + result.lock.spelling + ");";
    return true;
  }

  bool NameInline(const Instance& instance, const std::vector<StepId>& steps,
                  DraftLock& result) const {
    if (instance.inline_name == nullptr || instance.step.statement == nullptr ||
        instance.step.role >= Role::kCleanup)
      return false;
    const Name& name = *instance.inline_name;
    const StepId step = steps.front();
    const auto in_scope = [&](Key variable) { return InScope(variable, shape_.steps[step].scope); };
    if (name.basis.conditional || !name.basis.needs.empty() || name.basis.reads.Meets(contended_) ||
        Changes(draft_.steps[step].facts, name.basis.reads) ||
        !std::ranges::all_of(name.basis.variables, in_scope)) {
      return false;
    }
    result.basis = name.basis;
    result.lock.naming = Naming::kInline;
    result.lock.inline_sites = {{step, index_.Range(name.site), SpellMutex(name),
                                 name.repeated || draft_.steps[step].blanket}};
    return true;
  }

  DraftLock Describe(const Instance& instance, const std::vector<StepId>& steps) {
    DraftLock result{.mutex = instance.mutex, .holders = instance.holders};
    result.lock.site = index_.Range(instance.span);
    result.lock.found_under_lock = instance.found_under_lock;
    if (instance.dies_early ||
        !(NameAhead(instance, steps, result) || NameInline(instance, steps, result))) {
      result.lock.naming = Naming::kHidden;
      result.lock.hidden_because =
          instance.dies_early ? "the mutex is a local that ends before the transaction does"
          : instance.name == nullptr
              ? "only the code that it calls can find the mutex"
              : "the mutex's address is not safe to compute ahead of the step";
    }
    const bool plain = result.basis.accessors.empty() && result.lock.naming <= Naming::kChecked;
    if (!plain) result.lock.name = ClassName(instance.mutex);
    return result;
  }

  bool IsNeeded(InstanceId id) const {
    const Instance& instance = version_->facts.instances[id];
    const auto facts = version_->facts.steps.find(instance.step);
    return facts == version_->facts.steps.end() || facts->second.needs.contains(id) ||
           !IsTreeParent(instance);
  }

  bool IsTreeParent(const Instance& instance) const {
    return std::ranges::any_of(index_.variables(), [&](const Variable* each) {
      return !each->lies_within && instance.mutex.homes.Contains(each->parent_home);
    });
  }

  // Invalid while the instance is being named, as when its address depends on itself.
  LockId LockOf(InstanceId id, const std::vector<StepId>& here) {
    const Instance& instance = version_->facts.instances[id];
    const bool has_step = instance.step.statement != nullptr && instance.step.role != Role::kAfter;
    const std::vector<StepId> steps = has_step ? StepsFor(instance.step) : here;
    const auto [entry, added] = locks_of_.try_emplace({id, steps.front()});
    if (!added) return entry->second;

    DraftLock described = Describe(instance, steps);
    for (const InstanceId parent : instance.parents) {
      if (const LockId lock = LockOf(parent, steps); lock.valid())
        described.parents.push_back(lock);
    }
    if (instance.within.valid()) described.within = LockOf(instance.within, steps);
    const Lock& lock = described.lock;
    std::string key = lock.naming == Naming::kHidden ? lock.name : lock.spelling;
    if (lock.naming == Naming::kInline) {
      const InlineSite& site = lock.inline_sites.front();
      key = site.spelling + "@" + std::to_string(site.range.begin) + "-" +
            std::to_string(site.range.end);
    }
    for (const Key variable : described.basis.variables)
      key += " " + std::to_string(static_cast<std::uint64_t>(variable));
    const auto [known, is_new] = by_key_.try_emplace({lock.naming == Naming::kHidden, key});
    if (is_new) {
      known->second = draft_.locks.Add(described);
    } else {
      Join(draft_.locks[known->second], described);
    }
    for (const StepId step : steps) {
      // An ancestor in a fixed tree is not used, only passed on the way down.
      if (IsNeeded(id)) draft_.AddUse(step, {.lock = known->second});
      named_in_[{known->second, step}].insert(version_);
    }
    return entry->second = known->second;
  }

  static void Join(DraftLock& into, const DraftLock& from) {
    const auto unite = [](auto& to, const auto& more) {
      Append(to, more);
      std::ranges::sort(to);
      to.erase(std::unique(to.begin(), to.end()), to.end());
    };
    into.mutex.homes.Add(from.mutex.homes);
    into.mutex.wild = into.mutex.wild || from.mutex.wild;
    into.basis.Add(from.basis);
    into.holders.Add(from.holders);
    if (into.holder != from.holder) into.holder = {};
    if (into.within != from.within) into.within = {};
    into.lock.naming = std::max(into.lock.naming, from.lock.naming);
    into.lock.found_under_lock = into.lock.found_under_lock || from.lock.found_under_lock;
    unite(into.lock.prerequisites, from.lock.prerequisites);
    unite(into.lock.renamed_by, from.lock.renamed_by);
    unite(into.parents, from.parents);
    unite(into.lock.inline_sites, from.lock.inline_sites);
    into.types.Add(from.mutex.type);
  }

  void AddNeeds(const StepKey& key, const StepFacts& facts) {
    if (facts.needs.empty() && facts.destructions.empty()) return;
    const std::vector<StepId> steps = StepsFor(key);
    for (const auto& [instance, need] : facts.needs) {
      const LockId lock = LockOf(instance, steps);
      // Walks keep the order in which they took the root, so they cannot share it.
      draft_.locks[lock].is_root = draft_.locks[lock].is_root || need.at_edge;
      draft_.locks[lock].writes = draft_.locks[lock].writes || need.writes || need.at_edge;
      draft_.locks[lock].direct = draft_.locks[lock].direct || need.direct;
      for (const StepId step : steps) {
        draft_.AddUse(step, {.lock = lock,
                             .writes = need.writes,
                             .carried = true,
                             .until_kept = !need.elsewhere,
                             .data = need.data});
      }
    }
    const bool disowns =
        std::ranges::any_of(draft_.steps, [](const DraftStep& step) { return step.facts.disowns; });
    for (const Destruction& destruction : facts.destructions) {
      if (destruction.last_owner_only && !disowns) continue;
      for (const StepId step : steps) {
        draft_.destructions.push_back(
            {destruction.home, destruction.span, step, Retirement(destruction, step)});
      }
    }
  }

  std::optional<DraftLock> Retirement(const Destruction& destruction, StepId step) {
    const Statement& statement = shape_.nodes[shape_.steps[step].node].statement;
    if (!destruction.instance.valid() || statement.kind != Statement::Kind::kSimple ||
        versions_.size() > 1)
      return std::nullopt;
    const Instance& instance = version_->facts.instances[destruction.instance];
    if (instance.step.role != Role::kValue || draft_.steps[step].facts.loops) return std::nullopt;
    DraftLock lock = Describe(instance, {step});
    if (lock.lock.naming > Naming::kChecked || lock.lock.collects ||
        !lock.lock.inline_sites.empty())
      return std::nullopt;
    if (!destruction.pointer->never_null) {
      lock.lock.spelling =
          "if (" + destruction.pointer->Spelling() + ") lp_add(" + lock.lock.spelling + ");";
      lock.lock.collects = true;
    }
    lock.lock.retired = lock.writes = true;
    return lock;
  }

  // One text serves every version, so a name must be right in each version that reaches it.
  void ReconcileVersions() {
    std::map<LockId, std::set<const Version*>> known_to;
    for (const auto& [where, named_in] : named_in_)
      known_to[where.first].insert(named_in.begin(), named_in.end());
    std::map<ShapeId, std::set<const Version*>> present;
    for (const Version& version : versions_) {
      for (const auto& [key, facts] : version.facts.steps)
        present[shape_.node_of.at(key.statement)].insert(&version);
    }
    for (const auto& [where, named_in] : named_in_) {
      const auto [lock, step] = where;
      if (known_to[lock].size() == versions_.size() &&
          named_in.size() == present[shape_.steps[step].node].size())
        continue;
      if (named_in != present[shape_.steps[step].node]) {
        draft_.Hide(lock, "its instantiations or configurations spell the mutex differently");
      }
      for (ShapeId node = shape_.steps[step].node; node.valid(); node = shape_.nodes[node].parent) {
        const ShapeNode& block = shape_.nodes[node];
        if (block.statement.kind == Statement::Kind::kBlock && block.parent.valid() &&
            block.source->optional && draft_.locks[lock].lock.naming <= Naming::kChecked) {
          draft_.locks[lock].lock.renamed_by.push_back(shape_.nodes[block.parent].statement.step);
        }
      }
    }
  }

  const Index& index_;
  const std::vector<Version>& versions_;
  const std::set<Key>& written_;
  Draft& draft_;
  Shape& shape_;
  const Version* version_ = nullptr;
  SmallSet<Key> contended_;
  std::map<std::pair<InstanceId, StepId>, LockId> locks_of_;
  std::map<std::pair<bool, std::string>, LockId> by_key_;
  std::map<std::pair<LockId, StepId>, std::set<const Version*>> named_in_;
};

}  // namespace

Draft MakeDraft(const Index& index, Shape shape, const std::vector<Version>& versions,
                const std::set<Key>& written) {
  Draft draft{.name = versions.front().function->name,
              .marker = versions.front().marker->span,
              .shape = std::move(shape)};
  Drafter(index, versions, written, draft).Run();
  return draft;
}

}  // namespace lp::cxx
