// What is known at one point of a function, on a set of paths that hold the same locks.
//
// Paths are kept apart only while their locks differ. That follows `if (c) lock ... if (c) unlock`
// without following every path.
#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <vector>

#include "frontend/cxx/check/terms.h"

namespace lp::cxx::check {

// A read of guarded data that a value was computed from.
struct Origin {
  TermId data;
  TermId mutex;
  Span span;
  bool stale = false;  // the mutex has been released since

  friend auto operator<=>(const Origin&, const Origin&) = default;
};

struct Value {
  TermId term;
  std::set<Origin> origins;

  bool operator==(const Value&) const = default;
};

// A value that has many origins gains no more.
void Add(Value& into, const std::set<Origin>& origins);

struct Held {
  TermId mutex;
  bool shared = false;
  TermId guard;           // the object that will release it
  TermId when;            // if valid, it is held only if this is true
  bool on_entry = false;  // the caller took it
  bool direct = false;    // this function took it, not a callee
  Span span;
  Span statement;
  bool tested = false;  // a branch has depended on its data since it was taken
  bool wrote = false;

  bool sure() const { return !when.valid(); }
  bool operator==(const Held&) const = default;
};

struct State {
  std::vector<Held> held;
  std::set<TermId> released;     // the caller's locks
  std::map<TermId, Span> ended;  // taken and released on some path, and where
  std::map<TermId, Value> store;
  std::map<TermId, bool> facts;
  std::set<std::pair<Origin, bool>> checks;  // the branches that lead here, and which way
  Span exit;                                 // the statement that leaves the function
  bool dead = false;

  bool Holds(TermId mutex) const { return std::ranges::count(held, mutex, &Held::mutex) != 0; }
  bool operator==(const State&) const = default;
};

using States = std::vector<State>;

// What holds in both. A variable with two values gets an unknown one, named after `place`.
void Join(State& into, const State& other, Terms& terms, Key place);

// Joins the states that hold the same locks, and drops the dead. If too many remain, they become
// one, in which some locks are only perhaps held.
States Merge(States states, Terms& terms, Key place);

// 1 or 0, or -1 if the state does not decide it.
int Truth(const State& state, const Terms& terms, TermId test);
void Assume(State& state, const Terms& terms, TermId test, bool truth);

}  // namespace lp::cxx::check
