// What the analysis knows of an object or a pointer: where it may be, which locks come with it, and
// how the transaction could spell it.
#pragma once

#include <llvm/ADT/SmallVector.h>

#include <algorithm>
#include <memory>
#include <string>

#include "frontend/cxx/unit.h"
#include "ir/id.h"

namespace lp::cxx {

// A sorted set that is usually tiny.
template <class T>
class SmallSet {
 public:
  SmallSet() = default;
  SmallSet(std::initializer_list<T> values) {
    for (const T& value : values) Add(value);
  }

  // Both return whether the set grew.
  bool Add(const T& value) {
    const auto at = std::lower_bound(values_.begin(), values_.end(), value);
    if (at != values_.end() && *at == value) return false;
    values_.insert(at, value);
    return true;
  }
  bool Add(const SmallSet& other) {
    const std::size_t before = size();
    for (const T& value : other) Add(value);
    return size() != before;
  }

  void Remove(const T& value) {
    values_.erase(std::remove(values_.begin(), values_.end(), value), values_.end());
  }

  bool Contains(const T& value) const { return std::binary_search(begin(), end(), value); }
  bool Meets(const SmallSet& other) const {
    return std::any_of(begin(), end(), [&](const T& value) { return other.Contains(value); });
  }
  bool empty() const { return values_.empty(); }
  std::size_t size() const { return values_.size(); }
  const T* begin() const { return values_.begin(); }
  const T* end() const { return values_.end(); }
  bool operator==(const SmallSet& other) const { return values_ == other.values_; }

 private:
  llvm::SmallVector<T, 2> values_;
};

using CellId = Id<struct CellTag>;          // a variable, temporary or allocation
using InstanceId = Id<struct InstanceTag>;  // a mutex, as one place in the code finds it

// What the value of an expression rests on.
struct Basis {
  SmallSet<Key> reads;         // places
  SmallSet<InstanceId> needs;  // locks
  SmallSet<Key> variables;     // locals of the transaction's function
  SmallSet<Key> accessors;     // private fields that it passes through
  bool checked = false;        // it follows a pointer or an index, so it may fault
  bool conditional = false;    // and the step does so only after some test
  bool stale = false;          // an earlier step computed it

  void Add(const Basis& other);
  bool operator==(const Basis&) const = default;
};

// The innermost object with a mutex of its own that something is part of.
struct Holder {
  Key record = Key::kNone;  // none if no such object is known of
  std::string prefix;       // "a." or "p->"; empty if the object has no name here
  SmallSet<Key> variables;  // what the identifiers of `prefix` mean
  bool reads = false;       // the name may come to mean another object

  bool Is(const Holder& other) const {
    return !prefix.empty() && prefix == other.prefix && variables == other.variables;
  }
  Holder Nameless() const { return {record}; }
  bool operator==(const Holder&) const = default;
};

// An expression that the transaction's own function could write.
struct Name {
  enum class Form : std::uint8_t { kPlain, kPointee, kAddress };  // text, *text, &text

  std::string text;  // binds as tightly as a postfix expression
  Form form = Form::kPlain;
  Key record = Key::kNone;  // the static type whose members follow a dot or arrow
  bool never_null = false;
  // The smart pointers that it follows only after some test of the step. Each is null or valid.
  std::string null_tests;
  Basis basis;
  // For a name in terms of `lp_it`: the expression that stands for, and the tests passed by then.
  Span site;
  int tests_at_site = 0;
  bool repeated = false;

  std::string Spelling() const;
  // "text." or "text->"
  std::string MemberPrefix() const;
  bool operator==(const Name&) const = default;
};

using NamePtr = std::shared_ptr<const Name>;

// An expression as reports show it, for data and for mutexes alike.
std::string Shown(std::string text);

// A field of a cell. With no field, any part of it.
struct Slot {
  CellId cell;
  Key field = Key::kNone;

  friend auto operator<=>(const Slot&, const Slot&) = default;
};

struct Value {
  enum Flag : std::uint16_t {
    kReached = 1U << 0U,    // unset only in the value that nothing has been joined to
    kLoose = 1U << 1U,      // may be shared memory that no annotation leads to
    kExempt = 1U << 2U,     // may be memory that is said to need no lock
    kAnonymous = 1U << 3U,  // may be any object of its type, whatever `origins` says
    kForeign = 1U << 4U,    // came from unknown code
    kInterior = 1U << 5U,   // may lie within guarded data, not merely be pointed to by it
    kPrivate = 1U << 6U,    // is surely being built or destroyed, so no other thread has it
    kInTree = 1U << 7U,     // may be a node, an edge, or derived from one
    kInUnion = 1U << 8U,    // so it may overlap objects of other names and types
    kBorrowed = 1U << 9U,   // its owners may only point to it, so others may have it too
  };

  std::uint16_t flags = kReached;
  SmallSet<Slot> slots;
  SmallSet<InstanceId> owners;    // guard it
  SmallSet<InstanceId> carriers;  // keep it alive
  SmallSet<Key> origins;          // the fields and globals that it is, or is an element of
  SmallSet<InstanceId> pointee_owners;
  SmallSet<InstanceId> parents;  // of a mutex
  Holder holder;
  NamePtr name;         // valid before the step
  NamePtr inline_name;  // valid within it

  static Value Unreached() { return {.flags = 0}; }
  // A node that an edge leads to.
  static Value InTree() { return {.flags = kReached | kExempt | kInTree}; }
  static Value Loose() { return {.flags = kReached | kLoose | kAnonymous}; }

  bool Has(Flag flag) const { return (flags & flag) != 0; }
  bool IsShared() const { return Has(kLoose) || Has(kExempt) || !owners.empty(); }
  bool IsEmpty() const { return slots.empty() && !IsShared(); }
  // What no annotation leads to needs no lock.
  void Exempt() {
    if (Has(kLoose)) flags = (flags & ~(kLoose | kForeign)) | kExempt;
  }
  Value Nameless() const;
  // What an object that is stored in this shared one comes to have: its locks, or its want of them.
  Value Protection() const {
    return {.flags = static_cast<std::uint16_t>(kReached | (flags & (kLoose | kExempt))),
            .owners = owners,
            .carriers = carriers};
  }
  // Any part of the object.
  Value Part() const;
  // Returns whether this changed.
  bool Join(const Value& other);

  // Replaces each of the two names by what `change` makes of a copy; by none if it returns false.
  template <class Change>
  void Rename(Change change) {
    for (NamePtr* each : {&name, &inline_name}) {
      if (*each == nullptr) continue;
      auto changed = std::make_shared<Name>(**each);
      *each = change(*changed) ? std::move(changed) : nullptr;
    }
  }
};

// The name that both are, if they are one.
NamePtr JoinNames(const NamePtr& first, const NamePtr& second);

}  // namespace lp::cxx
