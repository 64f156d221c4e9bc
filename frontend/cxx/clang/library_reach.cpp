// Which of the user's functions a library function may call: comparators, constructors,
// destructors, and whatever a std::function or shared_ptr has hidden.
#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;

void UnitLowering::AddDestruction(clang::QualType type, bool is_virtual, Reach& reach) {
  if (type.isNull()) return;
  if (const clang::CXXDestructorDecl* destructor = DestructorOf(type)) {
    AddReach(destructor, is_virtual && destructor->isVirtual(), reach);
  }
}

void UnitLowering::AddReach(const clang::FunctionDecl* callee, bool is_virtual, Reach& reach) {
  if (callee->isTrivial() || callee->isDeleted()) return;
  if (IsLibrary(callee)) {
    reach.library.push_back(callee->getCanonicalDecl());
    if (is_virtual) reach.users.emplace_back(callee, true);  // the user may override it
  } else {
    reach.users.emplace_back(callee, is_virtual);
  }
}

void UnitLowering::AddReach(const clang::Stmt* code, Reach& reach) {
  if (code == nullptr || llvm::isa<clang::UnaryExprOrTypeTraitExpr, clang::CXXNoexceptExpr>(code)) {
    return;
  }
  if (const auto* call = dyn_cast<clang::CallExpr>(code)) {
    if (const clang::FunctionDecl* callee = call->getDirectCallee()) {
      AddReach(callee, IsDispatched(call), reach);
    } else if (const auto* bound =
                   dyn_cast<clang::BinaryOperator>(call->getCallee()->IgnoreParens());
               bound != nullptr && bound->isPtrMemOp()) {
      reach.signatures.emplace_back(SignatureKey(bound->getRHS()->getType()->getPointeeType()),
                                    false);
    } else if (call->getCallee()->getType()->isFunctionPointerType()) {
      reach.signatures.emplace_back(SignatureKey(call->getCallee()->getType()->getPointeeType()),
                                    false);
    }
  } else if (const auto* construction = dyn_cast<clang::CXXConstructExpr>(code)) {
    AddReach(construction->getConstructor(), false, reach);
    AddDestruction(construction->getType(), false, reach);
  } else if (const auto* inherited = dyn_cast<clang::CXXInheritedCtorInitExpr>(code)) {
    AddReach(inherited->getConstructor(), false, reach);
  } else if (const auto* temporary = dyn_cast<clang::CXXBindTemporaryExpr>(code)) {
    AddDestruction(temporary->getType(), false, reach);
  } else if (const auto* deletion = dyn_cast<clang::CXXDeleteExpr>(code)) {
    AddDestruction(deletion->getDestroyedType(), true, reach);
  } else if (const auto* member = dyn_cast<clang::CXXDefaultInitExpr>(code)) {
    AddReach(member->getExpr(), reach);
  } else if (const auto* argument = dyn_cast<clang::CXXDefaultArgExpr>(code)) {
    AddReach(argument->getExpr(), reach);
  } else if (const auto* lambda = dyn_cast<clang::LambdaExpr>(code)) {
    for (const clang::Expr* capture : lambda->capture_inits()) AddReach(capture, reach);
    return;
  }
  for (const clang::Stmt* child : code->children()) AddReach(child, reach);
}

const UnitLowering::Reach& UnitLowering::DirectReach(const clang::FunctionDecl* function) {
  const auto [entry, added] = reach_.try_emplace(function);
  Reach& reach = entry->second;
  if (!added) return reach;
  const clang::FunctionDecl* definition = function->getDefinition();
  const auto* method = dyn_cast<clang::CXXMethodDecl>(function);
  const clang::CXXRecordDecl* record = method != nullptr ? method->getParent() : nullptr;
  const llvm::StringRef owner = record != nullptr ? record->getName() : "";
  const bool destructor = llvm::isa<clang::CXXDestructorDecl>(function);

  const clang::QualType held = FirstArgument(record);
  const auto* constructor = llvm::dyn_cast_or_null<clang::CXXConstructorDecl>(definition);
  const bool erases = !held.isNull() && held->isFunctionType() &&
                      TypeOf(context_.getRecordType(record)).kind == Type::Kind::kCallable;
  if (erases || owner == "any") {
    const Key calls = owner == "any" ? KeyOf("any") : SignatureKey(held);
    const Key manages = Combine(calls, "closure");
    if (function->getOverloadedOperator() == clang::OO_Call) {
      reach.signatures.emplace_back(calls, true);
      return reach;
    }
    reach.signatures.emplace_back(manages, false);
    if (constructor != nullptr) {
      NoteErased(constructor->getBody(), calls, manages);
      for (const auto* each : constructor->inits()) NoteErased(each->getInit(), calls, manages);
    }
    if (function->getPrimaryTemplate() == nullptr) return reach;
  }
  const bool drops = destructor || function->getOverloadedOperator() == clang::OO_Equal;
  if (owner == "__shared_ptr" && drops && !held.isNull()) {
    AddDestruction(held, true, reach);
    reach.signatures.emplace_back(Combine(TypeKey(held), "last owner"), false);
  }
  if (destructor) {
    for (const clang::FieldDecl* field : record->fields()) {
      AddDestruction(field->getType(), false, reach);
    }
    for (const auto& base : record->bases()) AddDestruction(base.getType(), false, reach);
  }
  if (definition == nullptr) return reach;
  if (constructor != nullptr) {
    for (const auto* initializer : constructor->inits()) AddReach(initializer->getInit(), reach);
  }
  AddReach(definition->getBody(), reach);
  // This constructor calls its deleter if it fails, so the walk finds the deleter.
  if (owner == "__shared_ptr" && constructor != nullptr && constructor->getNumParams() > 1 &&
      (constructor->getParamDecl(0)->getType()->isPointerType() ||
       constructor->getParamDecl(0)->getType()->isNullPtrType())) {
    for (const Expr& callback : Callbacks(function)) {
      unit_.targets.push_back({Combine(TypeKey(held), "last owner"), callback.key, false});
    }
  }
  // A variant reaches its alternatives through tables of pointers.
  if (owner == "variant" || owner == "_Variant_storage") {
    for (const auto& pack :
         llvm::cast<clang::ClassTemplateSpecializationDecl>(record)->getTemplateArgs().asArray()) {
      if (pack.getKind() != clang::TemplateArgument::Pack) continue;
      for (const auto& each : pack.getPackAsArray()) AddDestruction(each.getAsType(), false, reach);
    }
  }
  return reach;
}

std::vector<Expr> UnitLowering::Callbacks(const clang::FunctionDecl* function) {
  function = function->getCanonicalDecl();
  if (const auto known = callbacks_.find(function); known != callbacks_.end()) return known->second;
  std::set<std::pair<Key, std::uint32_t>> found;
  llvm::DenseSet<const clang::FunctionDecl*> seen = {function};
  std::vector<const clang::FunctionDecl*> work = {function};
  while (!work.empty()) {
    const Reach& reach = DirectReach(work.back());
    work.pop_back();
    for (const auto& [user, is_virtual] : reach.users) {
      found.emplace(FunctionKey(user), is_virtual ? Expr::kVirtual : 0U);
    }
    for (const auto& [signature, certain] : reach.signatures) {
      found.emplace(signature, Expr::kBySignature | (certain ? Expr::kCertain : 0U));
    }
    for (const clang::FunctionDecl* next : reach.library) {
      if (seen.insert(next).second) work.push_back(next);
    }
  }
  std::vector<Expr> callbacks;
  callbacks.reserve(found.size());
  for (const auto& [key, flags] : found) {
    callbacks.push_back({.kind = Expr::Kind::kCallback, .flags = flags, .key = key});
  }
  return callbacks_[function] = callbacks;
}

void UnitLowering::NoteErased(const clang::Stmt* code, Key calls, Key manages) {
  if (code == nullptr) return;
  for (const clang::Stmt* child : code->children()) {
    const auto* call = dyn_cast<clang::CallExpr>(code);
    if (call == nullptr || child != call->getCallee()) NoteErased(child, calls, manages);
  }
  const auto* name = dyn_cast<clang::DeclRefExpr>(code);
  const auto* helper = name != nullptr ? dyn_cast<clang::FunctionDecl>(name->getDecl()) : nullptr;
  if (helper == nullptr) return;
  const bool invokes = SimpleName(helper).find("invoke") != std::string::npos;
  for (const Expr& callback : Callbacks(helper)) {
    unit_.targets.push_back(
        {invokes ? calls : manages, callback.key, callback.Has(Expr::kVirtual)});
  }
}

}  // namespace lp::cxx
