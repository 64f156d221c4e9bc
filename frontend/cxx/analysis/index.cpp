#include "frontend/cxx/analysis/index.h"

#include <algorithm>

namespace lp::cxx {
namespace {

bool UsesThis(const Expr& expr) {
  return expr.kind == Expr::Kind::kThis || std::ranges::any_of(expr.operands, UsesThis);
}

std::size_t Annotations(const Variable& variable) {
  return variable.guarded_by.size() + variable.pointee_guarded_by.size() +
         variable.acquired_before.size() + variable.acquired_after.size() + variable.parent.size() +
         (variable.is_edge ? 1 : 0) + (variable.weight != 0 ? 1 : 0) + (variable.unshared ? 1 : 0);
}

}  // namespace

Index::Index(std::vector<std::shared_ptr<const Unit>> units, Sources& sources)
    : units_(std::move(units)) {
  for (const auto& unit : units_) {
    for (const cxx::File& file : unit->files) {
      if (!files_.contains(file.key)) files_[file.key] = sources.Add(file.path, file.text);
    }
    for (const Function& function : unit->functions) AddFunction(function, *unit);
    for (const Variable& variable : unit->variables) {
      const Variable*& known = variables_[variable.key];
      if (known == nullptr || Annotations(variable) > Annotations(*known)) known = &variable;
    }
    for (const Type& type : unit->types) {
      const Type*& known = types_[type.key];
      if (known == nullptr || (type.complete && !known->complete) ||
          (type.mutex && !known->mutex)) {
        known = &type;
      }
    }
    for (const Target& target : unit->targets) targets_[target.signature].insert(target);
    escaping_.insert(unit->escaping.begin(), unit->escaping.end());
  }
  for (const auto& unit : units_) {
    for (const Variable& variable : unit->variables) {
      if (variables_.at(variable.key) == &variable) all_variables_.push_back(&variable);
    }
    for (const Type& type : unit->types) {
      if (types_.at(type.key) != &type) continue;
      for (const Key base : type.bases) derived_[base].push_back(type.key);
    }
  }
  FindNodes();
}

void Index::AddFunction(const Function& function, const Unit& unit) {
  Known& entry = functions_[function.key];
  for (const Key overridden : function.overrides) overriders_[overridden].insert(function.key);
  if (function.body.empty()) {
    if (entry.definitions.empty()) entry.definitions.push_back(&function);
    return;
  }
  entry.sightings.emplace_back(&unit, &function);
  if (entry.main_file == Key::kNone) {
    entry.definitions.clear();
    entry.main_file = unit.main_file;
  }
  const auto same_text = [&](const Function* other) { return other->span == function.span; };
  if (entry.main_file == unit.main_file || std::ranges::none_of(entry.definitions, same_text)) {
    entry.definitions.push_back(&function);
    bodies_.push_back(&function);
  }
}

FileId Index::File(Key key) const {
  const auto found = files_.find(key);
  return found == files_.end() ? FileId() : found->second;
}

SourceRange Index::Range(const Span& span) const { return {File(span.file), span.begin, span.end}; }

const std::vector<const Function*>& Index::Definitions(Key function) const {
  static const std::vector<const Function*> kNothing;
  const auto found = functions_.find(function);
  return found == functions_.end() ? kNothing : found->second.definitions;
}

std::vector<const Function*> Index::Overriders(Key function) const {
  std::vector<const Function*> found;
  const auto add = [&](Key key) {
    for (const Function* each : Definitions(key)) {
      if (!each->is_abstract || each->builds) found.push_back(each);
    }
  };
  add(function);
  if (const auto others = overriders_.find(function); others != overriders_.end()) {
    for (const Key key : others->second) add(key);
  }
  return found;
}

void Index::AddTargets(Key signature, std::set<Key>& seen,
                       std::vector<const Function*>& found) const {
  const auto targets = targets_.find(signature);
  if (targets == targets_.end() || !seen.insert(signature).second) return;
  for (const Target& target : targets->second) {
    AddTargets(target.function, seen, found);
    for (const Function* each :
         target.is_virtual ? Overriders(target.function) : Definitions(target.function)) {
      if (std::ranges::find(found, each) == found.end()) found.push_back(each);
    }
  }
}

std::vector<const Function*> Index::Targets(Key signature) const {
  std::set<Key> seen;
  std::vector<const Function*> found;
  AddTargets(signature, seen, found);
  return found;
}

std::vector<const Variable*> Index::Members(Key signature) const {
  std::vector<const Variable*> found;
  if (const auto targets = targets_.find(signature); targets != targets_.end()) {
    for (const Target& target : targets->second) found.push_back(FindVariable(target.function));
  }
  return found;
}

const Variable* Index::FindVariable(Key key) const {
  const auto found = variables_.find(key);
  return found == variables_.end() ? nullptr : found->second;
}

const Type& Index::TypeOf(Key key) const {
  static const Type kScalar;
  const auto found = types_.find(key);
  return found == types_.end() ? kScalar : *found->second;
}

bool Index::Sees(const Function& function, Key home) const {
  return std::ranges::all_of(functions_.at(function.key).sightings, [&](const auto& sighting) {
    const auto& [unit, copy] = sighting;
    if (copy->span != function.span) return true;  // as the main of another program is
    const auto [positions, added] = positions_.try_emplace(unit);
    for (std::uint32_t i = 0; added && i < unit->declared.size(); ++i) {
      positions->second.try_emplace(unit->declared[i], i);
    }
    const auto position = positions->second.find(home);
    return position != positions->second.end() && position->second < copy->sees;
  });
}

bool Index::Related(const Type& first, const Type& second) const {
  return first.key == second.key || std::ranges::count(first.bases, second.key) != 0 ||
         std::ranges::count(second.bases, first.key) != 0;
}

bool Index::Mentions(const Type& whole, const Type& part) const {
  return std::ranges::any_of(whole.elements, [&](Key key) {
    const Type& element = TypeOf(key);
    return Related(element, part) || Mentions(element, part);
  });
}

const Type* Index::MutexIn(const Type& type) const {
  if (type.mutex) return &type;
  const bool holds = type.kind == Type::Kind::kArray || type.kind == Type::Kind::kContainer ||
                     type.kind == Type::Kind::kUnique;
  for (const Key element : type.elements) {
    if (const Type* mutex = holds ? MutexIn(TypeOf(element)) : nullptr) return mutex;
  }
  return nullptr;
}

void Index::Measure(const Type& type, bool shared, std::set<std::pair<Key, bool>>& seen,
                    Footprint& footprint) const {
  if (type.kind == Type::Kind::kPointer || type.kind == Type::Kind::kView ||
      type.name == "weak_ptr" || !seen.emplace(type.key, shared).second) {
    return;
  }
  const bool points = IsSmart(type);
  shared = shared || type.kind == Type::Kind::kShared;
  footprint.owns_pointers = footprint.owns_pointers || points;
  footprint.shares_pointers = footprint.shares_pointers || shared;
  for (const Key element : type.elements) {
    Measure(TypeOf(element), shared, seen, footprint);
    const auto derived = derived_.find(element);
    if (!points || derived == derived_.end()) continue;
    for (const Key each : derived->second) Measure(TypeOf(each), shared, seen, footprint);
  }
  for (const Key base : type.bases) Measure(TypeOf(base), shared, seen, footprint);
  for (const Key key : type.fields) {
    const Variable& field = *FindVariable(key);
    if (field.reference) continue;
    const Type& held = TypeOf(field.type);
    if (MutexIn(held) != nullptr) {
      (shared ? footprint.shared_mutexes : footprint.mutexes).insert(field.home);
    } else if (!shared) {
      footprint.fields.push_back(&field);
    }
    Measure(held, shared, seen, footprint);
  }
}

bool Index::IsOneMutex(const Type& type) const {
  const bool owns = type.kind == Type::Kind::kUnique && !type.elements.empty();
  const Type& inner = owns ? TypeOf(type.elements.front()) : type;
  return inner.mutex || inner.elements.empty();
}

bool Index::HasOwnLock(const Type& record) const {
  if (const auto known = own_locks_.find(record.key); known != own_locks_.end())
    return known->second;
  const auto locks = [&](Key key) {
    const Variable& field = *FindVariable(key);
    return MutexIn(TypeOf(field.type)) != nullptr ||
           std::ranges::any_of(field.guarded_by, UsesThis);
  };
  return own_locks_[record.key] =
             std::ranges::any_of(record.fields, locks) ||
             std::ranges::any_of(record.bases, [&](Key base) { return HasOwnLock(TypeOf(base)); });
}

std::vector<const Variable*> Index::MutexesOf(const Type& record) const {
  std::vector<const Variable*> mutexes;
  const auto add = [&](const Type& owner) {
    for (const Key key : owner.fields) {
      const Variable* field = FindVariable(key);
      if (field != nullptr && MutexIn(TypeOf(field->type)) != nullptr) mutexes.push_back(field);
    }
  };
  add(record);
  for (const Key base : record.bases) add(TypeOf(base));
  return mutexes;
}

std::vector<Key> Index::DerivedFrom(const Type& type) const {
  const auto found = derived_.find(type.key);
  return found == derived_.end() ? std::vector<Key>() : found->second;
}

const Footprint& Index::FootprintOf(const Type& type) const {
  const auto [entry, added] = footprints_.try_emplace(type.key);
  std::set<std::pair<Key, bool>> seen;
  if (added) Measure(type, false, seen, entry->second);
  return entry->second;
}

}  // namespace lp::cxx
