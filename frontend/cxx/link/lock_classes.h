// The program's lock classes. Mutexes that one name may stand for are of one class, so that the
// order of classes, and of addresses within a class, orders every mutex.
#pragma once

#include <map>
#include <set>
#include <vector>

#include "frontend/cxx/link/draft.h"
#include "ir/program.h"

namespace lp::cxx {

class LockClasses {
 public:
  // Adds a class to `program` for every mutex that a draft takes, or that `hand_locks` does.
  LockClasses(const Index& index, const Sources& sources, const std::vector<Draft>& drafts,
              const std::vector<HandLock>& hand_locks, Program& program, Diagnostics& diagnostics);

  // The classes that the mutex may be of: one, if a transaction takes it.
  std::vector<ClassId> Of(const MutexIdentity& mutex) const;
  ClassId OfHome(Key home) const;
  // The classes of a record's own mutexes, and for each whether an object has just one of it.
  std::map<ClassId, bool> InRecord(Key record) const;
  // Those that the transaction takes, or that are held as it begins.
  std::set<ClassId> HeldIn(const Draft& draft) const;
  bool IsTakenByTransaction(ClassId lock_class) const { return lock_class.index() < taken_; }
  // Whether it has the mutexes that a pointer of some type may lead to.
  bool IsWild(ClassId lock_class) const { return wild_.contains(lock_class); }
  bool HasSharedMode(ClassId lock_class) const { return shared_.contains(lock_class); }

 private:
  Key Root(Key key) const;
  std::vector<Key> Members(const MutexIdentity& mutex) const;
  void AddClass(Key member, const std::set<Key>& types);

  const Index& index_;
  const Sources& sources_;
  Program& program_;
  Diagnostics& diagnostics_;
  std::map<Key, std::vector<const Variable*>> by_home_;
  std::map<Key, std::vector<Key>> reachable_;  // by mutex type: the homes that pointers may reach
  std::map<Key, Key> parents_;
  std::map<Key, std::vector<Key>> groups_;  // by root
  std::map<Key, ClassId> classes_;          // by root
  std::set<ClassId> shared_;
  std::set<ClassId> wild_;
  std::set<std::string> names_;
  std::size_t taken_ = 0;
};

// `name`, or it with a number that makes it new among `names`, to which it is added.
std::string UniqueName(const std::string& name, std::set<std::string>& names);

}  // namespace lp::cxx
