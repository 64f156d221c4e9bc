#include "frontend/cxx/link/lock_classes.h"

#include <llvm/Support/Path.h>

namespace lp::cxx {
namespace {

// With no weights given, one mutex for the whole program is hotter than one for each object.
constexpr Cost kGlobalWeight = 4;

Key AnyOfType(Key type) { return Combine(type, "any mutex"); }

}  // namespace

std::string UniqueName(const std::string& name, std::set<std::string>& names) {
  std::string unique = name;
  for (int i = 2; !names.insert(unique).second; ++i) unique = name + "#" + std::to_string(i);
  return unique;
}

LockClasses::LockClasses(const Index& index, const Sources& sources,
                         const std::vector<Draft>& drafts, const std::vector<HandLock>& hand_locks,
                         Program& program, Diagnostics& diagnostics)
    : index_(index), sources_(sources), program_(program), diagnostics_(diagnostics) {
  for (const Variable* variable : index.variables()) {
    by_home_[variable->home].push_back(variable);
    const Type* mutex = index.MutexIn(index.TypeOf(variable->type));
    if (mutex == nullptr || variable->reference) continue;
    const bool on_heap = index.TypeOf(variable->type).kind == Type::Kind::kUnique;
    if (on_heap || index.Escapes(variable->key)) reachable_[mutex->key].push_back(variable->home);
  }
  std::map<Key, std::set<Key>> types;
  std::vector<Key> in_order;
  for (const Draft& draft : drafts) {
    for (const DraftLock& lock : draft.locks) {
      std::vector<Key> members = Members(lock.mutex);
      for (const Key type : lock.mutex.wild ? lock.types : SmallSet<Key>()) {
        const std::vector<Key> more = Members({.type = type, .wild = true});
        members.insert(members.end(), more.begin(), more.end());
      }
      for (const Key member : members) {
        parents_.try_emplace(member, member);
        const Key root = Root(member);
        parents_[root] = Root(members.front());
        in_order.push_back(member);
      }
      types[members.front()].insert(lock.mutex.type);
      types[members.front()].insert(lock.types.begin(), lock.types.end());
    }
  }
  std::map<Key, std::set<Key>> types_by_root;
  for (const auto& [member, each] : types)
    types_by_root[Root(member)].insert(each.begin(), each.end());
  for (const Key member : in_order) {
    std::vector<Key>& group = groups_[Root(member)];
    if (std::ranges::count(group, member) == 0) group.push_back(member);
  }
  for (const Key member : in_order) AddClass(member, types_by_root[Root(member)]);
  taken_ = program.classes.size();

  const auto is_single = [](const LockClass& each) { return each.single; };
  const bool mixed = !std::ranges::all_of(program.classes, is_single);
  for (LockClass& each : program.classes) {
    if (mixed && each.single && !each.weight_given) each.weight = kGlobalWeight;
  }
  for (const HandLock& hand_lock : hand_locks) {
    for (const Key member : Members(hand_lock.mutex)) {
      groups_.try_emplace(Root(member), std::vector{member});
      AddClass(member, {hand_lock.mutex.type});
      program.classes[OfHome(member)].hand_locked = true;
    }
  }
}

Key LockClasses::Root(Key key) const {
  for (auto parent = parents_.find(key); parent != parents_.end() && parent->second != key;
       parent = parents_.find(key)) {
    key = parent->second;
  }
  return key;
}

std::vector<Key> LockClasses::Members(const MutexIdentity& mutex) const {
  std::vector<Key> members(mutex.homes.begin(), mutex.homes.end());
  if (!mutex.wild) return members;
  if (const auto reachable = reachable_.find(mutex.type); reachable != reachable_.end()) {
    members.insert(members.end(), reachable->second.begin(), reachable->second.end());
  }
  members.push_back(AnyOfType(mutex.type));
  return members;
}

void LockClasses::AddClass(Key member, const std::set<Key>& types) {
  const Key root = Root(member);
  if (classes_.contains(root)) return;
  const std::vector<Key>& group = groups_.at(root);
  LockClass described{.single = group.size() == 1, .can_try = true};
  std::set<std::string> names;
  for (const Key each : group) {
    const auto found = by_home_.find(each);
    described.single = described.single && found != by_home_.end() && found->second.size() == 1;
    if (found == by_home_.end()) continue;
    const Variable& variable = *found->second.front();
    const Type& type = index_.TypeOf(variable.type);
    described.single = described.single && !variable.is_field && index_.IsOneMutex(type);
    if (names.empty()) described.range = index_.Range(variable.span);
    names.insert(variable.qualified);
    if (variable.home != variable.key && variable.span.valid()) {
      const std::string path = sources_[index_.File(variable.span.file)].path();
      described.identity += llvm::sys::path::filename(path).str() + ":";
    }
    if (variable.weight < 0)
      diagnostics_.push_back(Diagnose(Code::kBadWeight, index_.Range(variable.span)));
    if (variable.weight <= 0) continue;
    described.weight =
        described.weight_given ? std::max(described.weight, variable.weight) : variable.weight;
    described.weight_given = true;
  }
  for (const std::string& name : names)
    described.name += (described.name.empty() ? "" : "|") + name;
  if (names.empty()) described.name = "any " + index_.TypeOf(*types.begin()).name;
  described.identity = UniqueName(described.identity + "=" + described.name, names_);
  described.name = UniqueName(described.name, names_);

  bool has_shared = true;
  std::vector<MutexOperations> operations;
  for (const Key type : types) {
    const MutexKind kind = index_.TypeOf(type).mutex.value_or(MutexKind{.can_try = true});
    has_shared = has_shared && kind.has_shared;
    described.can_try = described.can_try && kind.can_try;
    described.analysed_by_clang = described.analysed_by_clang || kind.is_capability;
    operations.push_back(kind.operations);
  }
  described.operations = operations.front();
  if (std::ranges::count(operations, operations.front()) != std::ssize(operations)) {
    diagnostics_.push_back(Diagnose(
        Code::kInstancesDiffer, described.range,
        {"the mutex types of '" + described.name + "' are locked by different functions"}));
  }
  const ClassId id = classes_[root] = program_.classes.Add(std::move(described));
  if (has_shared) shared_.insert(id);
  if (!std::ranges::all_of(group, [&](Key each) { return by_home_.contains(each); }))
    wild_.insert(id);
}

ClassId LockClasses::OfHome(Key home) const {
  const auto found = classes_.find(Root(home));
  return found == classes_.end() ? ClassId() : found->second;
}

std::map<ClassId, bool> LockClasses::InRecord(Key record) const {
  std::map<ClassId, bool> found;
  for (const Variable* mutex : index_.MutexesOf(index_.TypeOf(record))) {
    const Type& type = index_.TypeOf(mutex->type);
    const ClassId each = OfHome(mutex->home);
    const bool is_one = index_.IsOneMutex(type) && !mutex->reference && !found.contains(each);
    if (each.valid()) found[each] = is_one;
  }
  return found;
}

std::set<ClassId> LockClasses::HeldIn(const Draft& draft) const {
  std::set<ClassId> all;
  for (const DraftLock& lock : draft.locks) all.insert(lock.lock.lock_class);
  for (const HandLock& held : draft.held_on_entry) {
    for (const ClassId each : Of(held.mutex)) all.insert(each);
  }
  return all;
}

std::vector<ClassId> LockClasses::Of(const MutexIdentity& mutex) const {
  std::set<ClassId> found;
  for (const Key member : Members(mutex)) found.insert(OfHome(member));
  found.erase(ClassId());
  return {found.begin(), found.end()};
}

}  // namespace lp::cxx
