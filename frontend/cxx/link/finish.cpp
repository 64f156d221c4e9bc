#include "frontend/cxx/link/finish.h"

#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {
namespace {

// Estimates of a step's time, where LP_DURATION gives none.
constexpr Cost kLoopDuration = 8;
constexpr Cost kSlowDuration = 64;
// How many mutexes a lock stands for, on average, if it is a new one each time round a loop.
constexpr Cost kSetBreadth = 4;

Cost Duration(const DraftStep& step, const ShapeStep& shape) {
  const StepFacts& facts = step.facts;
  if (shape.duration) return *shape.duration;
  if (!facts.slow_calls.empty()) return kSlowDuration;
  if (facts.loops) return kLoopDuration;
  const bool idle =
      step.uses.empty() && facts.reads.empty() && facts.writes.empty() && !facts.may_leave;
  return idle && shape.role != Role::kCleanup ? 0 : 1;
}

// A declaration may not pass a statement that uses its name for something else.
void AddNamePlaces(const Sources& sources, Draft& draft) {
  const Shape& shape = draft.shape;
  std::set<std::string> declared;
  for (const Declaration& each : shape.declarations) {
    const std::vector<StepId> own = shape.OwnSteps(each.node);
    if (each.local.name.empty() || own.empty() ||
        shape.nodes[each.node].statement.kind != Statement::Kind::kSimple)
      continue;
    declared.insert(each.local.name);
    draft.place_names[KeyOf("name " + each.local.name)] = each.local.name;
    draft.steps[own.front()].facts.marks.Add(KeyOf("name " + each.local.name));
  }
  for (const StepId id : draft.steps.ids()) {
    const ShapeStep& step = shape.steps[id];
    const std::string_view text = sources.Text(step.range);
    const bool hides_names =
        shape.nodes[step.node].source->uses_macro && step.role != Role::kCleanup;
    for (const std::string& name : hides_names ? declared : FreeIdentifiers(text)) {
      if (declared.contains(name)) draft.steps[id].facts.reads.Add(KeyOf("name " + name));
    }
  }
}

// The starts of the lines that the preprocessor skipped in every version.
std::vector<SourceRange> Unseen(const Index& index, const Sources& sources, const Span& range) {
  const SourceFile& file = sources[index.File(range.file)];
  std::vector<SourceRange> unseen;
  bool after_directive = false;
  bool continued = false;
  for (std::uint32_t line = file.Locate(range.begin).line + 1;
       line <= file.LineCount() && file.LineStart(line) < range.end; ++line) {
    const std::string_view text = file.Line(line);
    const std::size_t first = text.find_first_not_of(" \t");
    const bool directive = continued || (first != std::string_view::npos && text[first] == '#');
    continued = directive && text.ends_with('\\');
    if (first == std::string_view::npos || !std::exchange(after_directive, directive) ||
        directive) {
      after_directive = after_directive || directive;
      continue;
    }
    const Span start = {range.file, file.LineStart(line), file.LineStart(line)};
    const bool seen = std::ranges::any_of(index.units(), [&](const auto& unit) {
      return std::ranges::any_of(unit->markers,
                                 [&](const Span& marker) {
                                   return marker.file == range.file && marker.begin == range.begin;
                                 }) &&
             std::ranges::none_of(unit->skipped,
                                  [&](const Span& skipped) { return skipped.Contains(start); });
    });
    if (!seen) unseen.push_back(index.Range(start));
  }
  return unseen;
}

// What a table guards itself is written under X, so IS is enough to read it.
Mode ModeOf(const DraftLock& lock, bool all_exclusive, const LockClasses& classes,
            const Program& program) {
  const ClassId lock_class = lock.lock.lock_class;
  if (lock.writes || all_exclusive || !classes.HasSharedMode(lock_class)) return Mode::kExclusive;
  if (program.classes[lock_class].contents.empty()) return Mode::kShared;
  if (lock.holds_writers)
    return lock.scans ? Mode::kSharedIntentionExclusive : Mode::kIntentionExclusive;
  return lock.scans ? Mode::kShared : Mode::kIntentionShared;
}

// Empty unless the mutex is the only one of its class in a named object.
std::string ObjectOf(const LockClasses& classes, const DraftLock& lock) {
  if (lock.holder.prefix.empty() || !classes.InRecord(lock.holder.record)[lock.lock.lock_class])
    return "";
  std::string object = lock.holder.prefix;
  for (const Key variable : lock.holder.variables)
    object += " " + std::to_string(static_cast<std::uint64_t>(variable));
  return object;
}

// An unknown call, an LP_UNSHARED one and LP_AFTER_RELEASE are effects. A file that was left out
// may have the target of a dispatch, and an allocation may run anything.
bool RunsNoTransaction(const DraftStep& step) {
  const StepFacts& facts = step.facts;
  return facts.nested.empty() && !facts.writes.Contains(place::Effects()) && !facts.dispatches &&
         !facts.may_fail;
}

bool HasDirective(std::string_view text) {
  for (std::size_t at = text.find('#'); at != std::string_view::npos; at = text.find('#', at + 1)) {
    if (text[text.find_last_not_of(" \t", at - 1)] == '\n') return true;
  }
  return false;
}

}  // namespace

Transaction Finish(const Index& index, const Sources& sources, const LockClasses& classes,
                   const Program& program, const std::map<Span, TransactionId>& transactions,
                   Draft draft) {
  AddNamePlaces(sources, draft);
  const Shape& shape = draft.shape;
  const Span whole = draft.Scope();
  Transaction result{
      .name = draft.name, .marker = index.Range(draft.marker), .range = index.Range(whole)};
  result.body = shape.Tree(ShapeId(0));
  result.walk = std::move(draft.walk);
  result.fallbacks = std::move(draft.fallbacks);
  result.is_leaf = std::ranges::all_of(draft.steps, RunsNoTransaction);
  result.inner_markers = shape.inner_markers;
  result.type = shape.type;
  result.breakpoints = shape.breakpoints;
  if (draft.entered_under_lock.valid())
    result.entered_under_lock = index.Range(draft.entered_under_lock);
  if (!draft.held_on_entry.empty()) result.entered_under_lock = result.marker;
  const bool has_directive = HasDirective(sources.Text(result.range));
  result.keep_order = shape.keep_order || shape.has_gotos || has_directive;
  if (has_directive) result.unseen = Unseen(index, sources, whole);

  for (DraftLock& each : draft.locks) {
    each.lock.mode = ModeOf(each, draft.all_exclusive, classes, program);
    if (program.classes[each.lock.lock_class].parent.valid() && each.parents.size() == 1)
      each.lock.parent = each.parents.front();
    each.lock.bypasses_mutex = each.direct;
    each.lock.within = each.within;
    each.lock.object = ObjectOf(classes, each);
    const auto repeats = [&](StepId step) { return shape.Accumulates(shape.steps[step].node); };
    if (std::ranges::any_of(each.lock.renamed_by, repeats)) each.lock.breadth = kSetBreadth;
    result.locks.Add(std::move(each.lock));
  }
  std::map<Key, PlaceId> places;
  const auto convert = [&](const SmallSet<Key>& keys) {
    std::vector<PlaceId> ids;
    for (const Key key : keys) {
      const auto [entry, added] = places.try_emplace(key);
      const auto name = draft.place_names.find(key);
      if (added)
        entry->second = result.places.Add(
            name != draft.place_names.end() ? name->second : "memory that may alias");
      ids.push_back(entry->second);
    }
    std::ranges::sort(ids);
    return ids;
  };
  for (const StepId id : draft.steps.ids()) {
    const StepFacts& facts = draft.steps[id].facts;
    SmallSet<Key> reads = facts.reads;
    reads.Add(facts.order_only);
    const ShapeStep& where = shape.steps[id];
    const ShapeNode& node = shape.nodes[where.node];
    const bool may_leave =
        facts.may_leave || node.statement.jumps.returns || (where.in_try && facts.may_fail);
    Step step{.range = where.range,
              .uses = draft.steps[id].uses,
              .duration = Duration(draft.steps[id], where),
              .frequency = where.frequency,
              .reads = convert(reads),
              .writes = convert(facts.writes),
              .marks = convert(facts.marks),
              .has_effect = facts.has_effect,
              .may_leave = may_leave,
              .may_fail = facts.may_fail,
              .passes_objects = facts.passes_objects || facts.disowns,
              .only_declares = !facts.has_effect && !facts.assigns && !may_leave};
    if (!facts.slow_calls.empty()) step.slow_call = facts.slow_calls.front().name;
    for (const Span& marker : facts.nested) {
      if (transactions.contains(marker)) step.nested.push_back(transactions.at(marker));
    }
    result.steps.Add(std::move(step));
  }
  return result;
}

}  // namespace lp::cxx
