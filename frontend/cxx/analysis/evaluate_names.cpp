// How the transaction's own function would spell what a callee reaches.
#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/analysis/evaluator.h"

namespace lp::cxx {
namespace {

bool Has(const std::vector<Key>& keys, Key key) { return std::ranges::count(keys, key) != 0; }

// Whether the name, looked up in `record`, could find anything but `field`.
bool IsAmbiguous(const Index& index, const Type& record, const Variable& field) {
  const Type& owner = index.TypeOf(field.owner);
  const auto hides = [&](Key other) {
    return other != owner.key && !Has(owner.bases, other) &&
           std::ranges::count(index.TypeOf(other).member_names, field.name) != 0;
  };
  return hides(record.key) || std::ranges::any_of(record.bases, hides);
}

}  // namespace

std::string AccessorName(const Index& index, const Variable& field) {
  return "lp_" + index.TypeOf(field.owner).name + "_" + field.name;
}

Key Evaluator::RecordOf(Key type) const {
  const Type& described = index_.TypeOf(type);
  const bool wraps = described.kind == Type::Kind::kPointer || described.kind == Type::Kind::kArray;
  return wraps ? RecordOf(described.elements.front()) : type;
}

bool Evaluator::SelectMember(Name& name, const Variable& field) const {
  const Type& record = index_.TypeOf(name.record);
  const Type& owner = index_.TypeOf(field.owner);
  const bool inside_record = Has(root_.insider_of, record.key);
  const bool reaches = record.key == owner.key || Has(record.public_bases, owner.key) ||
                       (inside_record && Has(record.bases, owner.key));
  if (field.name.empty() || !reaches || std::ranges::count(record.bases, owner.key) > 1 ||
      name.form == Name::Form::kAddress)
    return false;
  if (!field.in_library) {
    const bool declared_later =
        owner.closing_brace.valid() && !root_.instantiated && !index_.Sees(root_, owner.home);
    if (declared_later) return false;
  }
  const bool accessible =
      field.is_public || Has(root_.insider_of, owner.key) || (field.is_protected && inside_record);
  if (accessible && !IsAmbiguous(index_, record, field)) {
    name.text = name.MemberPrefix() + field.name;
  } else if (owner.closing_brace.valid() && !field.in_library) {
    name.text = AccessorName(index_, field) + "(" + name.Spelling() + ")";
    name.basis.accessors.Add(field.key);
  } else {
    return false;
  }
  name.form = Name::Form::kPlain;
  name.never_null = false;
  name.record = RecordOf(field.type);
  return true;
}

Holder Evaluator::HolderOf(const Value& object, const Variable& field) const {
  const Name* name = object.name.get();
  const Type& owner = index_.TypeOf(field.owner);
  if (field.in_library) return object.holder;
  std::vector<Key> records = {name != nullptr ? name->record : owner.key, owner.key};
  // It may be the base of any class.
  llvm::append_range(records, index_.DerivedFrom(index_.TypeOf(records.front())));
  const auto record = std::ranges::find_if(records, [&](Key each) {
    const Type& type = index_.TypeOf(each);
    return index_.Related(type, owner) && index_.HasOwnLock(type);
  });
  if (record == records.end()) return object.holder;
  const bool reads = name != nullptr && !name->basis.reads.empty();
  if (name == nullptr || (name->basis.stale && reads)) return {*record};
  return {*record, name->MemberPrefix(), name->basis.variables, reads};
}

NamePtr Evaluator::NameOfGlobal(const Variable& global) const {
  Name name{.record = RecordOf(global.type)};
  if (global.owner == root_.key) {
    name.text = global.name;
    name.basis.variables.Add(global.key);
  } else if (!global.spelling.empty() && index_.Sees(root_, global.key)) {
    name.text = global.spelling;
  } else if (Has(root_.insider_of, global.owner)) {
    name.text = index_.TypeOf(global.owner).name + "::" + global.name;
  } else {
    return nullptr;
  }
  return std::make_shared<Name>(std::move(name));
}

Value Evaluator::AddressOf(Value object) const {
  object.Rename([](Name& name) {
    if (name.form == Name::Form::kAddress) return false;
    name.form = name.form == Name::Form::kPointee ? Name::Form::kPlain : Name::Form::kAddress;
    name.never_null = true;
    return true;
  });
  return object;
}

void Evaluator::NoteCheck(Name& name) const {
  name.basis.checked = true;
  name.basis.conditional = name.basis.conditional || Tests() > name.tests_at_site;
}

void Evaluator::NoteFault() {
  step_.may_fault = true;
  if (basis_ != nullptr) basis_->checked = true;
}

Value Evaluator::Dereference(Value pointer, bool may_be_null) {
  if (may_be_null && (pointer.name == nullptr || !pointer.name->never_null)) NoteFault();
  pointer.Rename([&](Name& name) {
    if (may_be_null && !name.never_null) NoteCheck(name);
    if (name.form == Name::Form::kPointee) name.text = name.Spelling();
    name.form = name.form == Name::Form::kAddress ? Name::Form::kPlain : Name::Form::kPointee;
    name.never_null = false;
    return true;
  });
  return pointer;
}

void Evaluator::TestForNull(Value& pointer) const {
  if (pointer.name == nullptr || Tests() == 0) return;
  Name name = *pointer.name;
  name.null_tests += (name.null_tests.empty() ? "" : " && ") + name.Spelling();
  name.never_null = name.basis.checked = true;
  pointer.name = std::make_shared<Name>(std::move(name));
}

void Evaluator::NameElement(Value& element, const Value& base, const Value& index) {
  NoteFault();
  element.name = base.name;
  element.inline_name = base.inline_name;
  element.Rename([&](Name& name) {
    if (index.name == nullptr || !index.name->null_tests.empty()) return false;
    name.text = name.Spelling() + "[" + index.name->Spelling() + "]";
    name.form = Name::Form::kPlain;
    name.never_null = false;
    name.basis.Add(index.name->basis);
    NoteCheck(name);
    return true;
  });
}

}  // namespace lp::cxx
