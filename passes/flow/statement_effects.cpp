#include "passes/flow/statement_effects.h"

#include <algorithm>

#include "cost/cost.h"
#include "ir/flow_graph.h"

namespace lp {
namespace {

using Kind = Statement::Kind;

bool JumpsOut(const Statement& statement, bool in_loop, bool in_switch) {
  const Jumps& jumps = statement.jumps;
  const bool loop = in_loop || statement.kind == Kind::kLoop || statement.kind == Kind::kDoLoop;
  return (jumps.breaks && !in_loop && !in_switch) || (jumps.continues && !in_loop) ||
         !jumps.labels.empty() ||
         std::ranges::any_of(statement.children, [&](const Statement& child) {
           return JumpsOut(child, loop, in_switch || statement.kind == Kind::kSwitch);
         });
}

template <class T>
void Normalise(std::vector<T>& values) {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

PlaceId Shared(const std::vector<PlaceId>& first, const std::vector<PlaceId>& second) {
  const auto found = std::ranges::find_if(
      first, [&](PlaceId place) { return std::ranges::binary_search(second, place); });
  return found == first.end() ? PlaceId() : *found;
}

}  // namespace

std::vector<Movable> MovablesOf(const Transaction& transaction, const Statement& block) {
  std::vector<Movable> movables;
  Movable next;
  for (const Statement& child : block.children) {
    ++next.end;
    const std::vector<StepId> steps = StepsOf(child);
    next.pinned = next.pinned || child.pinned;
    next.leaves = JumpsOut(child, false, false);
    for (const StepId id : steps) {
      const Step& step = transaction.steps[id];
      for (const Use& use : step.uses) next.locks.push_back(use.lock);
      next.reads.insert(next.reads.end(), step.reads.begin(), step.reads.end());
      next.writes.insert(next.writes.end(), step.writes.begin(), step.writes.end());
      next.marks.insert(next.marks.end(), step.marks.begin(), step.marks.end());
      next.time += StepTime(step);
      next.has_effect = next.has_effect || step.has_effect;
      next.leaves = next.leaves || step.may_leave;
      next.may_fail = next.may_fail || step.may_fail;
      next.only_declares = next.only_declares && step.only_declares;
    }
    const bool is_hint = child.kind == Kind::kSimple && steps.empty();
    if (is_hint && next.end < block.children.size()) continue;
    next.pinned = next.pinned || steps.empty();
    if (!steps.empty()) next.first_step = *std::ranges::min_element(steps);
    Normalise(next.locks);
    for (auto* places : {&next.reads, &next.writes, &next.marks}) Normalise(*places);
    movables.push_back(std::exchange(next, {.begin = next.end, .end = next.end}));
  }
  return movables;
}

std::optional<std::string> FindDependency(const Transaction& transaction, const Movable& earlier,
                                          const Movable& later, bool before_all_effects) {
  for (const auto& [first, second] : {std::pair(&earlier.writes, &later.reads),
                                      {&earlier.reads, &later.writes},
                                      {&earlier.writes, &later.writes},
                                      {&earlier.marks, &later.reads},
                                      {&earlier.reads, &later.marks},
                                      {&earlier.marks, &later.writes},
                                      {&earlier.writes, &later.marks}}) {
    if (const PlaceId place = Shared(*first, *second); place.valid())
      return "both depend on " + transaction.places[place];
  }
  if (earlier.leaves) return "the first may leave the block";
  if (later.leaves && !earlier.only_declares) return "the second may leave the block";
  if ((earlier.may_fail && later.has_effect) ||
      (earlier.has_effect && later.may_fail && !before_all_effects)) {
    return "one may run out of memory, and the other's write would show";
  }
  if (earlier.pinned || later.pinned)
    return "a label, jump, destructor or breakpoint holds one of them in place";
  return std::nullopt;
}

}  // namespace lp
