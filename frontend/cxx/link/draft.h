// A transaction on its way to the ir: its locks have names, but not yet classes.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/cxx/link/shape.h"

namespace lp::cxx {

struct DraftLock {
  Lock lock;
  MutexIdentity mutex;
  SmallSet<Key> types;  // of the mutex in other versions
  Basis basis;
  SmallSet<Key> holders;  // see Instance
  Holder holder;          // if it is named ahead of its step
  std::vector<LockId> parents;
  LockId within;
  bool is_root = false;        // it guards an edge
  bool scans = false;          // it stands in for the rows that are read within it
  bool holds_writers = false;  // rows within it are written under locks of their own
  bool narrows = false;        // only the rows that a scan writes need locks
  bool unconditional = false;  // a step that does not name it relies on it
  bool writes = false;
  bool direct = false;  // some use is outside any nested transaction
};

struct DraftDestruction {
  Key home = Key::kNone;
  Span span;
  StepId step;
  std::optional<DraftLock> named;  // the mutex, if it can be taken first
};

struct DraftStep {
  StepFacts facts;  // of all versions together, without `needs` and `destructions`
  std::vector<Use> uses;
  bool blanket = false;  // it runs under all the locks

  bool Uses(LockId lock) const { return std::ranges::count(uses, lock, &Use::lock) != 0; }
};

struct Draft {
  std::string name;
  Span marker;
  Shape shape;
  IdVector<StepId, DraftStep> steps;
  IdVector<LockId, DraftLock> locks;
  std::vector<DraftDestruction> destructions;
  std::vector<HandLock> held_on_entry;
  Span entered_under_lock;  // by a caller
  std::map<Key, std::string> place_names;
  std::vector<Fallback> fallbacks;
  bool all_exclusive = false;

  std::vector<const Function*> functions;
  std::vector<Local> visible;  // at the marker
  SmallSet<Key> tree_variables;
  SmallSet<Key> points_to_cells;
  SmallSet<Key> points_to_locals;
  bool continues_walk = false;
  std::optional<Walk> walk;

  // From the marker to the end of its block.
  Span Scope() const {
    return {marker.file, marker.begin, shape.nodes[ShapeId(0)].statement.range.end};
  }
  void AddUse(StepId step, Use use) { lp::AddUse(steps[step].uses, std::move(use)); }
  // Gives up the lock's name, so that its class's gate stands in for it.
  void Hide(LockId lock, std::string because);
  // A lock of the class that has no name, so that its gate is taken.
  LockId AddGateOnly(const Program& program, ClassId lock_class, SourceRange site,
                     std::string because);
};

// `written` holds what any transaction or hand-locked section writes; see Touch::probes.
Draft MakeDraft(const Index& index, Shape shape, const std::vector<Version>& versions,
                const std::set<Key>& written);

// Whether the access is to unannotated memory that something may write under a lock.
bool IsContended(const Touch& touch, const std::set<Key>& written);

// The identifiers that are looked up by their own name, not after a dot, an arrow or "::"; and
// "*", which a using-directive declares.
std::set<std::string> FreeIdentifiers(std::string_view text);

// Whether `step` may change one of the places.
bool Changes(const StepFacts& step, const SmallSet<Key>& places);

}  // namespace lp::cxx
