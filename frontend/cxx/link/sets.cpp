#include "frontend/cxx/link/sets.h"

#include "frontend/cxx/link/replay.h"

namespace lp::cxx {
namespace {

using UsesByStep = std::map<StepId, Use>;

UsesByStep UsesOf(const Draft& draft, LockId lock) {
  UsesByStep uses;
  for (const StepId step : draft.steps.ids()) {
    const auto use = std::ranges::find(draft.steps[step].uses, lock, &Use::lock);
    if (use != draft.steps[step].uses.end()) uses[step] = *use;
  }
  return uses;
}

// Whether only its own name finds the lock, and no hierarchy has a say in it.
bool StandsAlone(const Program& program, const DraftLock& lock) {
  const LockClass& lock_class = program.classes[lock.lock.lock_class];
  return lock.lock.naming <= Naming::kChecked && lock.lock.inline_sites.empty() &&
         !lock.lock.collects && !lock.lock.retired && !lock.is_root && lock.parents.empty() &&
         !lock_class.in_tree && lock_class.containers.empty() && lock_class.contents.empty();
}

bool MaySplit(const Program& program, const Draft& draft, LockId id) {
  const DraftLock& lock = draft.locks[id];
  const auto repeats = [&](StepId step) {
    return draft.shape.IsInLoop(draft.shape.steps[step].node);
  };
  const auto depends = [&](const DraftLock& other) {
    return std::ranges::count(other.lock.prerequisites, id) != 0;
  };
  return StandsAlone(program, lock) && lock.holders.empty() &&
         std::ranges::any_of(lock.lock.renamed_by, repeats) &&
         std::ranges::none_of(draft.locks, depends) &&
         std::ranges::none_of(draft.steps, &DraftStep::blanket) &&
         std::ranges::none_of(UsesOf(draft, id), [](const auto& use) {
           return use.second.carried || use.second.blanket;
         });
}

// A use joins the first group whose first use comes before it on every path, and is as strong.
std::vector<UsesByStep> GroupUses(const Shape& shape, const UsesByStep& uses, bool by_mode) {
  std::vector<UsesByStep> groups;
  for (const auto& use : uses) {
    const auto leads = [&](const UsesByStep& group) {
      const auto& [step, first] = *group.begin();
      return Dominates(shape, step, use.first) && (!by_mode || first.writes || !use.second.writes);
    };
    const auto group = std::ranges::find_if(groups, leads);
    (group != groups.end() ? *group : groups.emplace_back()).insert(use);
  }
  return groups;
}

// Nothing unless each part has a replay that holds wherever the others' do, and no two are alike.
std::optional<Draft> Split(Draft draft, LockId id, const std::vector<UsesByStep>& groups,
                           bool by_mode) {
  const DraftLock whole = draft.locks[id];
  std::vector<LockId> parts;
  for (const UsesByStep& group : groups) {
    const LockId part = parts.emplace_back(parts.empty() ? id : draft.locks.Add(whole));
    draft.locks[part].narrows = true;
    draft.locks[part].writes = !by_mode && whole.writes;
    for (const auto& [step, use] : group) {
      std::ranges::find(draft.steps[step].uses, id, &Use::lock)->lock = part;
      draft.locks[part].writes = draft.locks[part].writes || use.writes;
    }
  }
  const std::optional<Replay> first = FindReplay(draft, id);
  std::set<std::string> spellings;
  for (const LockId part : parts) {
    const std::optional<Replay> replay = FindReplay(draft, part);
    if (!replay || !replay->due.valid() || replay->due != first->due ||
        replay->renamed_by != first->renamed_by ||
        replay->prerequisites != whole.lock.prerequisites ||
        !spellings.insert(replay->spelling).second) {
      return std::nullopt;
    }
  }
  return draft;
}

}  // namespace

void SplitSets(const Program& program, const LockClasses& classes, Draft& draft) {
  for (const LockId id : draft.locks.ids()) {
    if (!MaySplit(program, draft, id)) continue;
    const UsesByStep uses = UsesOf(draft, id);
    const auto writes = [](const auto& use) { return use.second.writes; };
    const bool mixed = classes.HasSharedMode(draft.locks[id].lock.lock_class) &&
                       std::ranges::any_of(uses, writes) && !std::ranges::all_of(uses, writes);
    for (const bool by_mode : {true, false}) {
      if (by_mode ? !mixed : FindReplay(draft, id).has_value()) continue;
      const std::vector<UsesByStep> groups = GroupUses(draft.shape, uses, by_mode);
      std::optional<Draft> split =
          groups.size() > 1 ? Split(draft, id, groups, by_mode) : std::nullopt;
      if (!split) continue;
      draft = std::move(*split);
      break;
    }
  }
}

void FindRounds(const Program& program, Draft& draft) {
  const Shape& shape = draft.shape;
  for (const LockId id : draft.locks.ids()) {
    DraftLock& lock = draft.locks[id];
    std::optional<Replay>& replay = lock.lock.replay;
    if (!replay || !replay->due.valid() || !StandsAlone(program, lock)) continue;
    const ShapeNode& loop = shape.nodes[shape.steps[replay->due].node];
    const ShapeId body = loop.children.front();
    const auto used_in_body = [&](const auto& use) {
      return !use.second.blanket && shape.IsWithin(shape.steps[use.first].node, body);
    };
    const auto declared_in_body = [&](Key holder) {
      return std::ranges::any_of(shape.declarations, [&](const Declaration& each) {
        return each.local.key == holder && shape.IsWithin(each.node, body);
      });
    };
    const std::string opening = loop.source->text + " {";
    const std::size_t at = replay->spelling.find(opening);
    if (!shape.IsInLoop(loop.parent) && std::ranges::all_of(UsesOf(draft, id), used_in_body) &&
        !lock.holders.Contains(Key::kNone) && std::ranges::all_of(lock.holders, declared_in_body) &&
        at != std::string::npos && at == replay->spelling.rfind(opening)) {
      replay->round_begins = at + opening.size();
    }
  }
}

}  // namespace lp::cxx
