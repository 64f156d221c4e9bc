// Everything that is planned together: one script, or all the C++ files of a program.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"
#include "ir/transaction.h"

namespace lp {

enum class Language : std::uint8_t { kScript, kCxx };

// The member functions of a mutex whose names the runtime does not know. Empty if it has none.
struct MutexOperations {
  std::string lock;
  std::string unlock;
  std::string try_lock;
  std::string lock_shared;
  std::string unlock_shared;
  std::string try_lock_shared;

  bool operator==(const MutexOperations&) const = default;
};

// A script's object; in C++, a mutex variable, or one mutex member in every object of its class.
struct LockClass {
  std::string name;  // "a", "Account::mu"; unique in its program
  SourceRange range;
  Cost weight = 1;
  bool weight_given = false;  // by the user, not by default

  bool in_tree = false;  // a node of the data access tree
  ClassId parent;        // there; invalid for a root

  bool is_granule = false;          // a node of a script's `granules`, which form a DAG
  std::uint32_t depth = 0;          // there: the longest path from a root
  std::vector<ClassId> containers;  // its parents there
  std::vector<ClassId> contents;    // its children

  // A script's edge `a>b`. The dummy edge `>b` into a root has no tail.
  ClassId tail;
  ClassId head;

  // The rest is for C++.
  std::string identity;            // the same in every run that sees the class
  bool single = true;              // the program has one mutex of this class
  bool can_try = false;            // in every mode that it is taken in
  bool is_added = false;           // by lockplace, for unannotated data: it is only a gate
  bool hand_locked = false;        // code outside transactions takes it
  bool only_annotates = false;     // no code names its mutexes, only annotations do
  bool in_header = false;          // so files that were not given may use it
  bool analysed_by_clang = false;  // a capability that -Wthread-safety follows
  MutexOperations operations;
};

// `before` must be taken before `after`, because of `acquired_before` or of hand-locked code.
struct OrderConstraint {
  ClassId before;
  ClassId after;
  SourceRange range;
};

// One operation of a schedule, such as `R1(x)` or `C1`.
struct Operation {
  enum class Kind : std::uint8_t { kRead, kWrite, kCommit, kAbort };

  Kind kind = Kind::kRead;
  std::uint32_t transaction = 0;  // its number, as written
  ClassId object;                 // invalid for a commit or an abort
  SourceRange range;
};

struct Schedule {
  std::string name;  // unique among its script's schedules
  SourceRange range;
  std::vector<Operation> operations;
  // By the number of a transaction. One that is given no type has its own, such as "T1".
  std::map<std::uint32_t, std::string> types;
  std::map<std::uint32_t, std::vector<Breakpoint>> breakpoints;
};

// An edge of a script's `dag`, or a root there if `father` is invalid.
struct Arc {
  ClassId father;
  ClassId son;
  SourceRange range;
};

// One way to earn a node under the guard protocol: the paper's pair [A, B].
struct Guard {
  std::vector<ClassId> held;    // fathers that are held; if empty, any one of `locked`
  std::vector<ClassId> locked;  // fathers that have been locked, those of `held` among them
  SourceRange range;
};

struct Program {
  Language language = Language::kScript;
  IdVector<ClassId, LockClass> classes;
  IdVector<TransactionId, Transaction> transactions;
  std::vector<OrderConstraint> constraints;  // free of cycles
  std::vector<Schedule> schedules;
  std::vector<Arc> dag;
  std::vector<std::pair<ClassId, Guard>> guards;  // those that the script declares
};

inline bool HasBreakpoints(const Program& program) {
  bool any = false;
  for (const Transaction& each : program.transactions) any = any || !each.breakpoints.empty();
  return any;
}

// The types that have a breakpoint, or that one names.
inline std::set<std::string> TypesInBreakpoints(const Program& program) {
  std::set<std::string> types;
  for (const Transaction& each : program.transactions) {
    for (const Breakpoint& point : each.breakpoints) {
      types.insert(each.type);
      types.insert(point.types.begin(), point.types.end());
    }
  }
  return types;
}

}  // namespace lp
