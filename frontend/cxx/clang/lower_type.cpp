// What the analysis needs to know of a type: what it holds, and what it points to.
#include <clang/AST/CXXInheritance.h>

#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;

namespace {

bool IsOneOf(llvm::StringRef name, std::initializer_list<llvm::StringRef> names) {
  return llvm::is_contained(names, name);
}

bool DerivesFrom(const clang::CXXRecordDecl* record, llvm::StringRef name) {
  return record->hasDefinition() && !record->forallBases([&](const clang::CXXRecordDecl* base) {
    return base->getName() != name;
  });
}

Type::Kind LibraryKind(const clang::CXXRecordDecl* record, llvm::StringRef name) {
  if (name == "unique_ptr") return Type::Kind::kUnique;
  if (IsOneOf(name, {"shared_ptr", "weak_ptr", "__shared_ptr", "__shared_ptr_access"})) {
    return Type::Kind::kShared;
  }
  if (IsOneOf(name, {"function", "any", "move_only_function", "packaged_task", "AnyInvocable",
                     "FunctionRef"})) {
    return Type::Kind::kCallable;
  }
  if (name == "atomic_ref" || name.ends_with("_array")) return Type::Kind::kView;
  if (record->hasDefinition() && record->isEmpty()) return Type::Kind::kContainer;
  if (name.contains("atomic") || name.starts_with("condition_variable") ||
      name.starts_with("pthread_") ||
      IsOneOf(name, {"once_flag", "latch", "barrier", "counting_semaphore", "promise", "_IO_FILE",
                     "sem_t", "CondVar", "Notification", "BlockingCounter", "stop_token",
                     "stop_source"})) {
    return Type::Kind::kSynchronised;
  }
  if (name == "ios_base" || name.ends_with("stream") || DerivesFrom(record, "ios_base")) {
    return Type::Kind::kStream;
  }
  const auto* space = dyn_cast<clang::NamespaceDecl>(record->getEnclosingNamespaceContext());
  if (name.contains_insensitive("iterator") || name.ends_with("view") ||
      (space != nullptr && space->getName() == "ranges") ||
      IsOneOf(name, {"span", "Span", "reference_wrapper", "initializer_list", "_Bit_reference",
                     "reference", "match_results", "sub_match", "enable_shared_from_this"})) {
    return Type::Kind::kView;
  }
  return Type::Kind::kContainer;
}

void CollectTypes(llvm::ArrayRef<clang::TemplateArgument> arguments,
                  std::vector<clang::QualType>& types) {
  for (const clang::TemplateArgument& argument : arguments) {
    const bool is_type = argument.getKind() == clang::TemplateArgument::Type;
    // What std::bind returns lists what it holds as a function type.
    if (const auto* bound =
            is_type ? argument.getAsType()->getAs<clang::FunctionProtoType>() : nullptr) {
      types.push_back(bound->getReturnType());
      llvm::append_range(types, bound->param_types());
    } else if (argument.getKind() == clang::TemplateArgument::Pack) {
      CollectTypes(argument.getPackAsArray(), types);
    } else if (is_type && !IsOneOf(RecordName(argument.getAsType()),
                                   {"allocator", "char_traits", "less", "greater", "hash",
                                    "equal_to", "default_delete"})) {
      types.push_back(argument.getAsType());
    }
  }
}

// The template arguments of a class and of the classes that it is nested in.
std::vector<clang::QualType> TypeArguments(const clang::CXXRecordDecl* record) {
  std::vector<clang::QualType> types;
  for (const clang::DeclContext* scope = record; scope->isRecord(); scope = scope->getParent()) {
    if (const auto* instance = dyn_cast<clang::ClassTemplateSpecializationDecl>(scope)) {
      CollectTypes(instance->getTemplateArgs().asArray(), types);
    }
  }
  return types;
}

// What an iterator or view leads to, if it says.
clang::QualType ValueType(const clang::CXXRecordDecl* record) {
  if (!record->hasDefinition()) return {};
  for (const clang::Decl* member : record->decls()) {
    const auto* alias = dyn_cast<clang::TypedefNameDecl>(member);
    if (alias != nullptr && alias->getName() == "value_type" &&
        !alias->getUnderlyingType()->isVoidType()) {
      return alias->getUnderlyingType();
    }
  }
  for (const clang::CXXBaseSpecifier& base : record->bases()) {
    const clang::QualType inherited = ValueType(base.getType()->getAsCXXRecordDecl());
    if (!inherited.isNull()) return inherited;
  }
  return {};
}

void CollectBases(const clang::CXXRecordDecl* record, bool is_public,
                  std::vector<std::pair<clang::QualType, bool>>& bases) {
  for (const clang::CXXBaseSpecifier& base : record->bases()) {
    const bool reachable = is_public && base.getAccessSpecifier() == clang::AS_public;
    bases.emplace_back(base.getType(), reachable);
    CollectBases(base.getType()->getAsCXXRecordDecl(), reachable, bases);
  }
}

void AddPart(Type& type, const Type& part) {
  // A part that is still being described holds this type, and may hold more.
  type.holds_pointers = type.holds_pointers || part.holds_pointers || !part.complete;
  type.holds_views = type.holds_views || part.holds_views;
  type.holds_references = type.holds_references || part.holds_references;
}

}  // namespace

llvm::StringRef RecordName(clang::QualType type) {
  const clang::CXXRecordDecl* record = type->getAsCXXRecordDecl();
  if (record == nullptr) return {};
  const clang::TypedefNameDecl* alias = record->getTypedefNameForAnonDecl();
  return alias != nullptr ? alias->getName() : record->getName();
}

clang::QualType FirstArgument(const clang::CXXRecordDecl* record) {
  const auto* instance = llvm::dyn_cast_or_null<clang::ClassTemplateSpecializationDecl>(record);
  if (instance == nullptr || instance->getTemplateArgs().size() == 0) return {};
  const clang::TemplateArgument& first = instance->getTemplateArgs()[0];
  return first.getKind() == clang::TemplateArgument::Type ? first.getAsType() : clang::QualType();
}

const clang::CXXDestructorDecl* DestructorOf(clang::QualType type) {
  const clang::CXXRecordDecl* record = type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  if (record == nullptr || !record->hasDefinition() || record->hasTrivialDestructor())
    return nullptr;
  return record->getDestructor();
}

bool PointsToMutable(clang::QualType type) {
  if (type->isPointerType()) return !type->getPointeeType().isConstQualified();
  const llvm::StringRef name = RecordName(type);
  if (name.contains_insensitive("const") || name == "basic_string_view" ||
      name == "initializer_list") {
    return false;
  }
  const clang::QualType first = FirstArgument(type->getAsCXXRecordDecl());
  if (first.isNull()) return true;
  if (name == "__normal_iterator" || name == "reverse_iterator") return PointsToMutable(first);
  return !first.isConstQualified();
}

Key UnitLowering::SignatureKey(clang::QualType function_type) {
  const auto* prototype = function_type->getAs<clang::FunctionProtoType>();
  if (prototype == nullptr) return KeyOf("function");
  Key key = TypeKey(prototype->getReturnType());
  for (const clang::QualType parameter : prototype->param_types()) {
    key = Combine(key, TypeKey(parameter));
  }
  return Combine(key, "function");
}

Key UnitLowering::TypeKey(clang::QualType written) {
  clang::Qualifiers dropped;
  const clang::QualType canonical =
      context_.getUnqualifiedArrayType(written.getCanonicalType(), dropped).getCanonicalType();
  if (const auto known = type_keys_.find(canonical.getAsOpaquePtr()); known != type_keys_.end()) {
    return known->second;
  }
  std::string name;
  llvm::raw_string_ostream out(name);
  const bool plain = canonical->isPlaceholderType() || canonical->isDependentType() ||
                     canonical->isUndeducedType() || canonical->isVariablyModifiedType();
  if (plain) {
    name = canonical.getAsString();
  } else {
    mangler_->mangleCanonicalTypeName(canonical, out);
  }
  const Key key = Localised(KeyOf(name), plain || isExternallyVisible(canonical->getLinkage()));
  type_keys_[canonical.getAsOpaquePtr()] = key;
  const auto [entry, added] = types_.try_emplace(key);
  if (!added) return key;

  Type& type = entry->second;
  type.key = key;
  if (canonical->isPointerType() || canonical->isReferenceType()) {
    type.kind = Type::Kind::kPointer;
    type.holds_pointers = !canonical->isFunctionPointerType();
    type.holds_views = type.holds_references = canonical->isReferenceType();
    type.elements = {TypeKey(canonical->getPointeeType())};
  } else if (canonical->isMemberDataPointerType()) {
    type.kind = Type::Kind::kMemberPointer;
    type.home = Combine(TypeKey(canonical->getPointeeType()), "member");
  } else if (const clang::ArrayType* array = canonical->getAsArrayTypeUnsafe()) {
    const Type& element = TypeOf(array->getElementType());
    type.kind = Type::Kind::kArray;
    AddPart(type, element);
    type.elements = {element.key};
  } else if (canonical->isAnyCharacterType() || canonical->isVoidType() ||
             canonical->isStdByteType()) {
    type.kind = Type::Kind::kBytes;
    type.name = canonical.getAsString();
  } else if (canonical->isAtomicType()) {
    type.kind = Type::Kind::kSynchronised;
  } else if (const clang::CXXRecordDecl* record = canonical->getAsCXXRecordDecl()) {
    type.name = RecordName(canonical);
    type.mutex = MutexKindOf(canonical);
    if (IsLibrary(record)) {
      DescribeLibraryRecord(record, type);
    } else {
      DescribeRecord(record, type);
    }
  } else {
    type.name = canonical.getAsString();
  }
  return key;
}

void UnitLowering::DescribeLibraryRecord(const clang::CXXRecordDecl* record, Type& type) {
  type.kind = type.mutex ? Type::Kind::kSynchronised : LibraryKind(record, type.name);
  const bool has_arguments = !TypeArguments(record).empty();
  // A small class of the library that has a pointer and frees nothing is a view by another name.
  if (type.kind == Type::Kind::kContainer && !has_arguments && record->hasDefinition() &&
      record->hasTrivialDestructor() && llvm::any_of(record->fields(), [](const auto* field) {
        return field->getType()->isPointerType() || field->getType()->isReferenceType();
      })) {
    type.kind = Type::Kind::kView;
  }
  type.holds_references = type.name == "reference_wrapper" || type.name == "atomic_ref";
  const bool borrows_buffer =
      IsOneOf(type.name, {"basic_ostream", "basic_istream", "basic_iostream"});
  type.holds_views =
      borrows_buffer || type.kind == Type::Kind::kView || type.kind == Type::Kind::kCallable;
  type.holds_pointers =
      type.holds_views || type.kind == Type::Kind::kUnique || type.kind == Type::Kind::kShared;
  const clang::QualType viewed =
      type.kind == Type::Kind::kView ? ValueType(record) : clang::QualType();
  if (type.kind == Type::Kind::kCallable) return;
  for (const clang::QualType argument :
       viewed.isNull() ? TypeArguments(record) : std::vector{viewed}) {
    const Type& element = TypeOf(argument);
    type.elements.push_back(element.key);
    AddPart(type, element);
  }
}

void UnitLowering::DescribeRecord(const clang::CXXRecordDecl* record, Type& type) {
  type.kind = Type::Kind::kRecord;
  type.complete = false;
  if (!record->hasDefinition()) {
    type.holds_pointers = true;
    return;
  }
  record = record->getDefinition();
  const clang::CXXRecordDecl* pattern = record->getTemplateInstantiationPattern();
  type.home = positions_.Home(pattern != nullptr ? pattern : record);
  const clang::SourceLocation brace = record->getBraceRange().getEnd();
  if (brace.isValid() && brace.isFileID() && record->isLocalClass() == nullptr &&
      record->getIdentifier() != nullptr) {
    type.closing_brace = positions_.Expanded(brace);
  }
  std::vector<std::pair<clang::QualType, bool>> bases;
  CollectBases(record, true, bases);
  for (const auto& [base, is_public] : bases) {
    AddPart(type, TypeOf(base));
    type.bases.push_back(TypeKey(base));
    if (is_public) type.public_bases.push_back(TypeKey(base));
  }
  for (const clang::FieldDecl* field : record->fields()) {
    AddPart(type, TypeOf(field->getType()));
    type.fields.push_back(VariableKey(field));
  }
  type.complete = true;
  for (const clang::Decl* member : record->decls()) {
    const auto* named = dyn_cast<clang::NamedDecl>(member);
    if (named != nullptr && named->getIdentifier() != nullptr) {
      type.member_names.push_back(named->getName().str());
    }
    const auto* method = dyn_cast<clang::CXXMethodDecl>(member);
    if (method != nullptr && method->isVirtual() && !method->isDeleted()) FunctionKey(method);
  }
  // A shared_ptr to a base runs this destructor, virtual or not.
  const clang::CXXDestructorDecl* destructor = record->getDestructor();
  if (destructor != nullptr && !destructor->isTrivial() && !destructor->isDeleted()) {
    for (const Key base : type.bases) AddTarget(Combine(base, "last owner"), destructor);
  }
}

}  // namespace lp::cxx
