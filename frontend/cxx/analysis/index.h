// The units of a program as one: each entity by its key, and what follows from seeing them all.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "frontend/cxx/unit.h"
#include "ir/source.h"

namespace lp::cxx {

// The fields that a whole object consists of, through containers and owning pointers.
struct Footprint {
  std::vector<const Variable*> fields;
  std::set<Key> mutexes;         // the homes of those that die with it
  std::set<Key> shared_mutexes;  // of those that die with it if it is their last owner
  bool owns_pointers = false;
  bool shares_pointers = false;
};

// A pointer, or an object of the library that stands for one.
inline bool IsHandle(const Type& type) {
  return (type.kind == Type::Kind::kPointer && type.holds_pointers) ||
         type.kind == Type::Kind::kView || type.kind == Type::Kind::kUnique ||
         type.kind == Type::Kind::kShared || type.kind == Type::Kind::kCallable;
}

inline bool IsSmart(const Type& type) {
  return type.kind == Type::Kind::kUnique || type.kind == Type::Kind::kShared;
}

// Stands for a pointer to anything.
inline const Type kAnyPointer{.kind = Type::Kind::kPointer, .holds_pointers = true};

// pthread_spinlock_t is only an int.
inline bool IsSpinLock(const Type& type) {
  return type.kind == Type::Kind::kScalar && type.name == "int";
}

// A class that LP_TREE_EDGE leads to.
struct NodeClass {
  const Type* type = nullptr;
  const Variable* link = nullptr;     // the mutex of its edges
  const Variable* payload = nullptr;  // of its other fields, if they have their own
  const Variable* edge = nullptr;     // one that leads to it
};

// What a variable points or refers to: a node, an edge that leads to one, or neither.
struct CursorType {
  const NodeClass* node = nullptr;
  bool is_edge = false;
};

// The member of its own object that guards the field, if one does.
Key GuardOf(const Variable& field);

class Index {
 public:
  // Adds the units' files to `sources`.
  Index(std::vector<std::shared_ptr<const Unit>> units, Sources& sources);

  const std::vector<std::shared_ptr<const Unit>>& units() const { return units_; }
  SourceRange Range(const Span& span) const;
  FileId File(Key key) const;

  // Every distinct body: a file may be compiled with several sets of flags. A function with no
  // body has its declaration.
  const std::vector<const Function*>& Definitions(Key function) const;
  // Each body once, in the order of the units.
  const std::vector<const Function*>& bodies() const { return bodies_; }
  // What a virtual call of the function may run.
  std::vector<const Function*> Overriders(Key function) const;
  // What a pointer or std::function of the signature may run.
  std::vector<const Function*> Targets(Key signature) const;
  // The fields that a pointer to member of this signature may select.
  std::vector<const Variable*> Members(Key signature) const;

  const Variable* FindVariable(Key key) const;
  const std::vector<const Variable*>& variables() const { return all_variables_; }
  const Type& TypeOf(Key key) const;
  bool Escapes(Key variable) const { return escaping_.contains(variable); }
  // Whether every unit that has the function declares `home` ahead of it.
  bool Sees(const Function& function, Key home) const;

  // Whether one type is the other, or derives from it.
  bool Related(const Type& first, const Type& second) const;
  // Whether `part` is among the elements or pointees of `whole`, at any depth.
  bool Mentions(const Type& whole, const Type& part) const;
  // The type, or the element of an array, container or unique_ptr, if that is a mutex.
  const Type* MutexIn(const Type& type) const;
  // Whether it is a mutex or owns one, rather than several.
  bool IsOneMutex(const Type& type) const;
  // Whether each object of the class has a lock of its own, as a member or by an annotation.
  bool HasOwnLock(const Type& record) const;
  // The fields of a class and of its bases that are, or directly hold, mutexes.
  std::vector<const Variable*> MutexesOf(const Type& record) const;
  std::vector<Key> DerivedFrom(const Type& type) const;
  const Footprint& FootprintOf(const Type& type) const;

  const std::map<Key, NodeClass>& nodes() const { return nodes_; }
  const std::vector<const Variable*>& bad_edges() const { return bad_edges_; }
  const NodeClass* FindNode(Key type) const;
  CursorType CursorOf(const Local& variable) const;

 private:
  const Type* TargetOf(const Variable& edge) const;
  void FindNodes();
  void AddFunction(const Function& function, const Unit& unit);
  void AddTargets(Key signature, std::set<Key>& seen, std::vector<const Function*>& found) const;
  void Measure(const Type& type, bool shared, std::set<std::pair<Key, bool>>& seen,
               Footprint& footprint) const;

  struct Known {
    std::vector<const Function*> definitions;
    Key main_file = Key::kNone;  // of the unit that gave the first body
    std::vector<std::pair<const Unit*, const Function*>> sightings;
  };

  std::vector<std::shared_ptr<const Unit>> units_;
  std::unordered_map<Key, FileId> files_;
  std::unordered_map<Key, Known> functions_;
  std::vector<const Function*> bodies_;
  std::unordered_map<Key, std::set<Key>> overriders_;
  std::unordered_map<Key, std::set<Target>> targets_;
  std::unordered_map<Key, const Variable*> variables_;
  std::vector<const Variable*> all_variables_;
  std::unordered_map<Key, const Type*> types_;
  std::unordered_map<Key, std::vector<Key>> derived_;
  std::unordered_set<Key> escaping_;
  std::map<Key, NodeClass> nodes_;
  std::vector<const Variable*> bad_edges_;
  mutable std::unordered_map<const Unit*, std::unordered_map<Key, std::uint32_t>> positions_;
  mutable std::unordered_map<Key, Footprint> footprints_;
  mutable std::unordered_map<Key, bool> own_locks_;
};

}  // namespace lp::cxx
