// What the evaluator finds out about each step of a transaction, or about hand-locked code.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "frontend/cxx/analysis/value.h"
#include "frontend/cxx/unit.h"
#include "ir/diagnostic.h"
#include "ir/walk.h"

namespace lp::cxx {

enum class Role : std::uint8_t { kSetup, kValue, kIncrement, kCleanup, kAfter };

struct StepKey {
  const Stmt* statement = nullptr;
  Role role = Role::kValue;

  friend auto operator<=>(const StepKey&, const StepKey&) = default;
};

// Which mutexes a lock may be.
struct MutexIdentity {
  SmallSet<Key> homes;
  Key type = Key::kNone;
  bool wild = false;  // or any of its type that a pointer can reach

  bool MayBe(const MutexIdentity& other) const {
    return homes.Meets(other.homes) || ((wild || other.wild) && type == other.type);
  }
};

enum class NodePart : std::uint8_t { kNone, kLink, kPayload, kConstant };

struct Instance {
  StepKey step;  // that names it; no statement for the code before the transaction
  MutexIdentity mutex;
  NamePtr name;
  NamePtr inline_name;
  Holder holder;
  Span span;
  SmallSet<InstanceId> parents;
  InstanceId within;      // guards the data that it is surely part of
  SmallSet<Key> holders;  // the variables that may lead to what it guards; kNone for other memory
  NodePart node_part = NodePart::kNone;  // if it is a node's lock, what it is taken for
  bool nested = false;                   // that is, by a nested transaction
  bool found_under_lock = false;
  bool dies_early = false;  // it may be a local that ends before the transaction does
};

struct Need {
  bool writes = false;
  bool direct = false;  // outside any nested transaction
  bool at_edge = false;
  bool elsewhere = false;  // than at an edge
  std::string data;
};

// An access to memory that has no annotation of its own.
struct Touch {
  SmallSet<Key> probes;  // a write to any of these may be a write to it
  bool writes = false;
  bool named = false;    // a field or variable, not just an object of some type
  bool global = false;   // one object for the whole program
  bool excused = false;  // only code that cannot be followed writes it
  bool loose = false;    // it is reached other than from guarded data
  bool changes = false;  // it is written, however it is reached
  bool points = false;   // it is or holds pointers
  std::vector<Holder> holders;
  std::string label;
  Span span;
};

struct Destruction {
  Key home = Key::kNone;  // of the mutex
  Span span;
  bool last_owner_only = false;  // by a local shared_ptr
  InstanceId instance;           // for a `delete` whose mutex may have a name
  NamePtr pointer;               // the operand of that `delete`
};

struct HandLock {
  MutexIdentity mutex;
  Span span;
  // Of one that is held as a transaction begins.
  Holder holder;
  bool shared = false;
};

struct NotedCall {
  std::string name;
  Span span;
};

struct NodeSite {
  Span span;
  Key type = Key::kNone;
  WalkSite::Kind kind = WalkSite::Kind::kLink;
  bool wraps = true;  // false in a macro
  std::string text;
};

// What a step does to the nodes of lists and trees.
struct WalkFacts {
  std::vector<NodeSite> sites;
  std::vector<NotedCall> unrooted;  // nodes that it does not reach by edges
  bool touches = false;
  bool links = false;
  bool payloads = false;
  bool deletes = false;
  bool ends_new_nodes = false;  // other than by a delete of its own
  bool lends = false;           // a nested transaction uses data that this one has locked
};

struct StepFacts {
  WalkFacts walk;
  std::map<InstanceId, Need> needs;
  SmallSet<Key> reads;  // places; see Step
  SmallSet<Key> writes;
  SmallSet<Key> marks;
  SmallSet<Key> order_only;  // reads that keep steps in order, but that no address rests on
  SmallSet<Key> variables;
  std::map<Key, Touch> touches;
  std::set<Key> shared_writes;  // to be met by Touch::probes
  std::vector<Destruction> destructions;
  std::vector<HandLock> hand_locks;
  std::vector<NotedCall> unknown_calls;
  std::vector<NotedCall> slow_calls;
  std::set<Span> nested;  // markers
  Diagnostics diagnostics;
  bool has_effect = false;
  bool assigns = false;  // to a variable that an earlier step declared
  bool may_leave = false;
  bool may_fail = false;
  bool may_fault = false;
  bool loops = false;
  bool dispatches = false;      // it makes a virtual or indirect call
  bool passes_objects = false;  // it may destroy an object, or hand one to another thread
  bool disowns = false;         // it may leave a local shared_ptr as the last owner
};

// `first` was held by hand while `second` was taken.
struct Nesting {
  MutexIdentity first;
  MutexIdentity second;
  Span span;
};

// The transaction at `marker` was entered while `held` was held by hand.
struct Entry {
  MutexIdentity held;
  Span marker;
  Span span;
};

// A call that was made while `held` was held by hand.
struct Unfollowed {
  const Function* callee = nullptr;
  MutexIdentity held;
  Span span;
};

struct Facts {
  std::map<StepKey, StepFacts> steps;
  IdVector<InstanceId, Instance> instances;
  std::map<Key, std::string> place_names;
  std::vector<HandLock> held_on_entry;
  SmallSet<Key> tree_variables;   // locals that may lead to nodes
  SmallSet<Key> points_to_cells;  // those of them that may point to locals or new objects
  SmallSet<Key> points_to_locals;
  bool continues_walk = false;

  // Of hand-locked code.
  std::vector<Nesting> nestings;
  std::vector<Entry> entries;
  std::vector<Unfollowed> unfollowed;
  std::vector<HandLock> hand_locks;
  std::map<Key, SmallSet<Key>> hand_writes;  // to the homes that were held
  bool returns_locked = false;
};

}  // namespace lp::cxx
