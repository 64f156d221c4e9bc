// Everything that is planned together: one script, or all the C++ files of a program.
#pragma once

#include <cstdint>
#include <string>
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

  // The rest is for C++.
  bool single = true;              // the program has one mutex of this class
  bool can_try = false;            // in every mode that it is taken in
  bool hand_locked = false;        // code outside transactions takes it
  bool analysed_by_clang = false;  // a capability that -Wthread-safety follows
  MutexOperations operations;
};

// `before` must be taken before `after`, because of `acquired_before` or of hand-locked code.
struct OrderConstraint {
  ClassId before;
  ClassId after;
  SourceRange range;
};

struct Program {
  Language language = Language::kScript;
  IdVector<ClassId, LockClass> classes;
  IdVector<TransactionId, Transaction> transactions;
  std::vector<OrderConstraint> constraints;  // free of cycles
};

}  // namespace lp
