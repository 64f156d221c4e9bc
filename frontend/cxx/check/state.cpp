#include "frontend/cxx/check/state.h"

#include <algorithm>

namespace lp::cxx::check {
namespace {

using TermKind = Term::Kind;

bool SameHold(const Held& a, const Held& b) {
  return a.mutex == b.mutex && a.shared == b.shared && a.guard == b.guard && a.when == b.when &&
         a.on_entry == b.on_entry;
}

bool SameLocks(const State& a, const State& b) {
  return a.released == b.released && std::ranges::equal(a.held, b.held, SameHold);
}

// Strips each `!`, and says whether their number was even.
bool Normalise(const Terms& terms, TermId& test) {
  bool positive = true;
  for (; terms.Is(test, TermKind::kOperation) && terms[test].text == "!"; test = terms[test].base) {
    positive = !positive;
  }
  return positive;
}

void JoinHeld(State& into, const State& other, Terms& terms) {
  const std::size_t own = into.held.size();
  std::vector<bool> matched(own);
  for (const Held& theirs : other.held) {
    std::size_t i = 0;
    while (i < own && (matched[i] || into.held[i].mutex != theirs.mutex)) ++i;
    if (i == own) {
      into.held.push_back(theirs);
      into.held.back().when = terms.Any();
      continue;
    }
    matched[i] = true;
    Held& ours = into.held[i];
    if (ours.when != theirs.when || ours.shared != theirs.shared) ours.when = terms.Any();
    ours.tested = ours.tested || theirs.tested;
    ours.wrote = ours.wrote || theirs.wrote;
  }
  for (std::size_t i = 0; i < own; ++i) {
    if (!matched[i]) into.held[i].when = terms.Any();
  }
}

}  // namespace

void Add(Value& into, const std::set<Origin>& origins) {
  constexpr std::size_t kMostOrigins = 8;
  if (into.origins.size() < kMostOrigins) into.origins.insert(origins.begin(), origins.end());
}

void Join(State& into, const State& other, Terms& terms, Key place) {
  if (other.dead) return;
  if (into.dead) {
    into = other;
    return;
  }
  JoinHeld(into, other, terms);
  into.released.insert(other.released.begin(), other.released.end());
  into.ended.insert(other.ended.begin(), other.ended.end());
  std::erase_if(into.checks, [&](const auto& check) { return !other.checks.contains(check); });
  std::erase_if(into.facts, [&](const auto& fact) {
    const auto found = other.facts.find(fact.first);
    return found == other.facts.end() || found->second != fact.second;
  });
  const auto unknown = [&](TermId object) {
    return terms.Make(TermKind::kOpaque, Combine(place, static_cast<Key>(object.index())));
  };
  const TermId null = terms.Constant("0");
  for (auto& [object, ours] : into.store) {
    const auto found = other.store.find(object);
    if (found == other.store.end()) {
      ours.term = unknown(object);
      continue;
    }
    const Value& theirs = found->second;
    ours.origins.insert(theirs.origins.begin(), theirs.origins.end());
    if (ours.term == theirs.term || (theirs.term == null && terms.IsPart(ours.term))) continue;
    const Term& a = terms[ours.term];
    const Term& b = terms[theirs.term];
    if (ours.term == null && terms.IsPart(theirs.term)) {
      ours.term = theirs.term;  // a null pointer is not followed
    } else if (a.kind == TermKind::kElement && b.kind == TermKind::kElement && a.base == b.base) {
      ours.term = terms.Element(a.base, unknown(object));
    } else {
      ours.term = unknown(object);
    }
  }
  for (const auto& [object, theirs] : other.store) {
    if (!into.store.contains(object)) into.store[object] = {unknown(object), theirs.origins};
  }
}

States Merge(States states, Terms& terms, Key place) {
  constexpr std::size_t kMostStates = 16;
  States merged;
  for (State& state : states) {
    if (state.dead) continue;
    const auto same =
        std::ranges::find_if(merged, [&](const State& each) { return SameLocks(each, state); });
    if (same == merged.end()) {
      merged.push_back(std::move(state));
    } else {
      Join(*same, state, terms, place);
    }
  }
  if (merged.size() > kMostStates) {
    for (std::size_t i = 1; i < merged.size(); ++i) Join(merged[0], merged[i], terms, place);
    merged.resize(1);
  }
  return merged;
}

int Truth(const State& state, const Terms& terms, TermId test) {
  const bool positive = Normalise(terms, test);
  if (terms.Is(test, TermKind::kConstant)) return (terms[test].text != "0") == positive ? 1 : 0;
  const auto found = state.facts.find(test);
  if (found == state.facts.end()) return -1;
  return found->second == positive ? 1 : 0;
}

void Assume(State& state, const Terms& terms, TermId test, bool truth) {
  truth = Normalise(terms, test) == truth;
  if (terms[test].vague || terms.Is(test, TermKind::kConstant)) return;
  state.facts[test] = truth;
  std::erase_if(state.held, [&](const Held& each) {
    return !each.sure() && Truth(state, terms, each.when) == 0;
  });
  for (Held& each : state.held) {
    if (!each.sure() && Truth(state, terms, each.when) == 1) each.when = {};
  }
}

}  // namespace lp::cxx::check
