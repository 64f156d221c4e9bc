// Lowers calls, constructors, destructors, new and delete.
#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;
using Kind = Expr::Kind;

namespace {

bool IsForwarding(const clang::FunctionDecl* function, std::size_t index) {
  const clang::FunctionTemplateDecl* generic = function->getPrimaryTemplate();
  if (generic == nullptr || generic->getTemplatedDecl()->getNumParams() == 0) return false;
  const auto parameters = generic->getTemplatedDecl()->parameters();
  const clang::QualType type =
      parameters[std::min(index, parameters.size() - 1)]->getType().getNonPackExpansionType();
  return type->isRValueReferenceType() && type->getPointeeType()->isTemplateTypeParmType();
}

// The expression before it was converted to a base class or to void*.
const clang::Expr* Unconverted(const clang::Expr* expr) {
  const auto* cast = dyn_cast<clang::ImplicitCastExpr>(expr->IgnoreParens());
  if (cast == nullptr) return expr;
  const clang::CastKind kind = cast->getCastKind();
  return kind == clang::CK_DerivedToBase || kind == clang::CK_UncheckedDerivedToBase ||
                 kind == clang::CK_NoOp || kind == clang::CK_BitCast
             ? Unconverted(cast->getSubExpr())
             : expr;
}

void CollectCallOperators(const clang::CXXRecordDecl* record,
                          std::vector<const clang::FunctionDecl*>& found) {
  if (record == nullptr || !record->hasDefinition()) return;
  for (const clang::Decl* member : record->decls()) {
    const clang::FunctionDecl* function = member->getAsFunction();
    if (function == nullptr || function->getOverloadedOperator() != clang::OO_Call) continue;
    if (const auto* generic = dyn_cast<clang::FunctionTemplateDecl>(member)) {
      for (const clang::FunctionDecl* each : generic->specializations()) {
        if (each->hasBody()) found.push_back(each);
      }
    } else {
      found.push_back(function);
    }
  }
  for (const auto& base : record->bases()) {
    CollectCallOperators(base.getType()->getAsCXXRecordDecl(), found);
  }
}

}  // namespace

bool IsRuntimeHook(const clang::FunctionDecl* function, llvm::StringRef name) {
  return function->getIdentifier() != nullptr && function->getName() == name &&
         function->getQualifiedNameAsString().starts_with("lockplace::");
}

bool IsDispatched(const clang::CallExpr* call) {
  const auto* method = llvm::dyn_cast_or_null<clang::CXXMethodDecl>(call->getDirectCallee());
  const auto* member = dyn_cast<clang::MemberExpr>(call->getCallee()->IgnoreParens());
  return method != nullptr && method->isVirtual() && (member == nullptr || !member->hasQualifier());
}

bool IsNoThrow(const clang::FunctionDecl* function) {
  const auto* prototype = function->getType()->getAs<clang::FunctionProtoType>();
  return prototype != nullptr &&
         !clang::isUnresolvedExceptionSpec(prototype->getExceptionSpecType()) &&
         prototype->isNothrow();
}

void BodyLowering::SetResult(Expr& call, const clang::Expr* whole) {
  call.type = unit_.TypeKey(whole->getType());
  call.span = positions_.Expanded(whole->getSourceRange());
  if (whole->isGLValue()) {
    call.flags |= Expr::kGivesObject;
  } else if (IsObjectType(whole->getType())) {
    call.flags |= Expr::kBuilds;
  }
}

Expr BodyLowering::Argument(const clang::Expr* expr, clang::QualType parameter, bool forwarded) {
  const clang::QualType type = Unconverted(expr)->getType();
  Expr argument = Typed(Make(Kind::kArgument, Value(expr)), type);
  if (expr->isGLValue() || type->isRecordType()) argument.flags |= Expr::kObject;
  if (parameter->isReferenceType() && !parameter->getPointeeType().isConstQualified()) {
    argument.flags |= Expr::kMutable;
  }
  if (forwarded && expr->isLValue()) argument.flags |= Expr::kForwarded;
  const clang::QualType passed = parameter.getNonReferenceType();
  if (PointsToMutable(passed->isPointerType() ? passed : type)) {
    argument.flags |= Expr::kPointsToMutable;
  }
  return argument;
}

Expr BodyLowering::ObjectArgument(const clang::Expr* base, bool arrow, bool is_mutable) {
  const clang::QualType written = Unconverted(base)->getType();
  clang::QualType type = arrow ? written->getPointeeType() : written;
  // A user's class that derives from the library's is used here as its base.
  if (const auto* record = type->getAsCXXRecordDecl(); record && !unit_.IsLibrary(record)) {
    type = arrow ? base->getType()->getPointeeType() : base->getType();
  }
  Expr argument = Typed(Make(Kind::kArgument, Object(base, arrow)), type);
  argument.flags |= Expr::kObject | (is_mutable ? Expr::kMutable : 0U) |
                    (PointsToMutable(type) ? Expr::kPointsToMutable : 0U);
  return argument;
}

Expr BodyLowering::Invoke(const clang::FunctionDecl* callee, std::optional<Expr> object,
                          llvm::ArrayRef<const clang::Expr*> arguments, bool is_virtual,
                          const clang::Expr* whole) {
  Expr call = Make(Kind::kCall);
  if (object) call.operands.push_back(std::move(*object));
  if (!unit_.IsLibrary(callee)) {
    call.key = unit_.FunctionKey(callee);
    if (is_virtual) call.flags |= Expr::kVirtual;
    for (const clang::Expr* argument : arguments) {
      if (argument->isGLValue()) NoteEscape(argument);
      call.operands.push_back(Site(argument));
    }
    if (whole != nullptr) SetResult(call, whole);
    return call;
  }

  call.kind = Kind::kLibrary;
  call.text = SimpleName(callee);
  if (IsNoThrow(callee)) call.flags |= Expr::kNoThrow;
  if (callee->isNoReturn()) call.flags |= Expr::kNoReturn;
  if (callee->isExternC() || callee->getBuiltinID() != 0) {
    if (!callee->isInStdNamespace()) call.flags |= Expr::kCFunction | Expr::kNoThrow;
  }
  if (callee->hasAttr<clang::ConstAttr>() || callee->hasAttr<clang::PureAttr>()) {
    call.flags |= Expr::kPure;
  }
  if (isa<clang::CXXConstructorDecl>(callee)) {
    call.flags |= Expr::kConstructor;
  } else if (object) {
    call.flags |= Expr::kMember;
  }
  std::vector<Expr> callbacks = unit_.Callbacks(callee);
  const auto add_callback = [&](Key key, std::uint32_t flags) {
    callbacks.push_back({.kind = Kind::kCallback, .flags = flags, .key = key});
  };
  if (is_virtual) add_callback(unit_.FunctionKey(callee), Expr::kVirtual);
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const clang::Expr* argument = arguments[i];
    const clang::QualType type = argument->getType();
    call.operands.push_back(
        Argument(argument, i < callee->getNumParams() ? callee->getParamDecl(i)->getType() : type,
                 IsForwarding(callee, i)));
    if (type->isFunctionPointerType() && callee->isExternC()) {
      add_callback(unit_.SignatureKey(type->getPointeeType()), Expr::kBySignature | Expr::kCertain);
    } else if (type->isFunctionPointerType()) {
      for (Expr& callback : callbacks) {
        if (callback.key == unit_.SignatureKey(type->getPointeeType())) {
          callback.flags |= Expr::kCertain;
        }
      }
    }
    // These call through tables or thread-locals, which the walk cannot follow.
    if (call.text == "visit" || call.text == "call_once") {
      const auto* name = dyn_cast<clang::DeclRefExpr>(argument->IgnoreParenImpCasts());
      if (name != nullptr && isa<clang::FunctionDecl>(name->getDecl())) {
        add_callback(unit_.FunctionKey(name->getDecl()->getAsFunction()), 0);
      } else if (type->isFunctionPointerType() || type->isMemberFunctionPointerType()) {
        add_callback(unit_.SignatureKey(type->getPointeeType()),
                     Expr::kBySignature | Expr::kCertain);
      }
      std::vector<const clang::FunctionDecl*> operators;
      CollectCallOperators(type->getAsCXXRecordDecl(), operators);
      for (const auto* each : operators) add_callback(unit_.FunctionKey(each), 0);
    }
  }
  std::ranges::move(callbacks, std::back_inserter(call.operands));
  if (whole != nullptr) SetResult(call, whole);

  // Only the standard library and its likes are known to keep to their arguments.
  const std::string qualified = callee->getQualifiedNameAsString();
  const bool well_known =
      call.Has(Expr::kCFunction) || qualified.starts_with("operator") || callee->isDefined() ||
      callee->getTemplateInstantiationPattern() != nullptr ||
      llvm::any_of(std::initializer_list<const char*>{"std::", "__", "absl::", "boost::", "fmt::"},
                   [&](const char* scope) { return qualified.starts_with(scope); });
  if (!object && !callee->isConstexpr() && !call.Has(Expr::kCFunction) &&
      !call.Has(Expr::kConstructor) && !qualified.starts_with("std::") &&
      !qualified.starts_with("__") && !callee->isOverloadedOperator()) {
    call.flags |= Expr::kOutside;
  }
  if (!well_known) {
    call.kind = Kind::kUnknown;
    call.text = qualified;
  }
  return call;
}

Expr BodyLowering::IndirectCall(const clang::CallExpr* call) {
  const clang::Expr* callee = call->getCallee()->IgnoreParens();
  if (const auto* pseudo = dyn_cast<clang::CXXPseudoDestructorExpr>(callee)) {
    return Make(Kind::kSequence, Value(pseudo->getBase()), Expr());
  }
  Expr indirect = Make(Kind::kIndirect);
  clang::QualType type = callee->getType();
  if (const auto* bound = dyn_cast<clang::BinaryOperator>(callee); bound && bound->isPtrMemOp()) {
    type = bound->getRHS()->getType();
    indirect.flags |= Expr::kMember;
    indirect.operands.push_back(Value(bound->getRHS()));
    indirect.operands.push_back(
        ObjectArgument(bound->getLHS(), bound->getOpcode() == clang::BO_PtrMemI, true));
  } else {
    indirect.operands.push_back(Value(callee));
  }
  if (!type->isFunctionType()) type = type->getPointeeType();
  const auto* prototype = type.isNull() ? nullptr : type->getAs<clang::FunctionProtoType>();
  if (prototype != nullptr) indirect.key = unit_.SignatureKey(type);
  for (unsigned i = 0; i < call->getNumArgs(); ++i) {
    const clang::Expr* argument = call->getArg(i);
    const bool declared = prototype != nullptr && i < prototype->getNumParams();
    if (argument->isGLValue()) NoteEscape(argument);
    indirect.operands.push_back(
        Argument(argument, declared ? prototype->getParamType(i) : argument->getType(), false));
  }
  indirect.text = positions_.Tokens(positions_.Exact(callee->getSourceRange()));
  SetResult(indirect, call);
  return indirect;
}

Expr BodyLowering::After(const clang::CallExpr* call) {
  const clang::Expr* callable = call->getArg(0);
  Expr after = Make(Kind::kAfter, Value(callable));
  std::vector<const clang::FunctionDecl*> operators;
  const clang::CXXRecordDecl* record = callable->getType()->getAsCXXRecordDecl();
  if (record != nullptr && !unit_.IsLibrary(record)) CollectCallOperators(record, operators);
  if (const auto* name = dyn_cast<clang::DeclRefExpr>(callable->IgnoreParenImpCasts())) {
    if (const auto* function = dyn_cast<clang::FunctionDecl>(name->getDecl())) {
      operators.push_back(function);
    }
  }
  if (!operators.empty()) after.key = unit_.FunctionKey(operators.front());
  return after;
}

Expr BodyLowering::Call(const clang::CallExpr* call) {
  const clang::FunctionDecl* callee = call->getDirectCallee();
  if (callee == nullptr) return IndirectCall(call);
  if (call->isUnevaluatedBuiltinCall(unit_.context())) return {};
  if (IsRuntimeHook(callee, "AfterRelease")) return After(call);
  if (IsRuntimeHook(callee, "Unrewritten")) {
    unit_.unit().misplaced_markers.push_back(positions_.Expanded(call->getSourceRange()));
    return {};
  }
  if (std::optional<Expr> locking = LockingCall(call)) return std::move(*locking);

  llvm::ArrayRef<const clang::Expr*> arguments(call->getArgs(), call->getNumArgs());
  const auto* method = dyn_cast<clang::CXXMethodDecl>(callee);
  const auto* member = dyn_cast<clang::MemberExpr>(call->getCallee()->IgnoreParenImpCasts());
  if (method == nullptr || !method->isImplicitObjectMemberFunction()) {
    Expr before = member != nullptr ? Value(member->getBase()) : Expr();
    if (method != nullptr && method->isStatic() && isa<clang::CXXOperatorCallExpr>(call)) {
      before = Value(arguments.front());
      arguments = arguments.drop_front();
    }
    Expr invoked = Invoke(callee, std::nullopt, arguments, false, call);
    if (before.kind == Kind::kCompute && before.operands.empty()) return invoked;
    return Make(Kind::kSequence, std::move(before), std::move(invoked));
  }

  const clang::Expr* base = member != nullptr ? member->getBase() : arguments.front();
  const bool arrow = member != nullptr && member->isArrow();
  if (member == nullptr) arguments = arguments.drop_front();
  const clang::QualType type = unit_.context().getRecordType(method->getParent());
  if (isa<clang::CXXDestructorDecl>(method)) return Delete(Object(base, arrow), type, true);
  if (method->isTrivial() && arguments.size() == 1 && !unit_.IsLibrary(method)) {
    return Typed(Make(Kind::kCopy, Object(base, arrow), Site(arguments[0])), type);
  }
  if (isa<clang::CXXConversionDecl>(method) && method->getParent()->isLambda()) {
    std::vector<const clang::FunctionDecl*> operators;
    CollectCallOperators(method->getParent(), operators);
    for (const auto* each : operators) {
      unit_.AddTarget(unit_.SignatureKey(call->getType()->getPointeeType()), each);
    }
    return Make(Kind::kSequence, Object(base, arrow), Expr());
  }
  bool is_virtual = IsDispatched(call);
  if (is_virtual) {
    const clang::CXXMethodDecl* exact = method->getDevirtualizedMethod(base, false);
    if (exact != nullptr && unit_.IsLibrary(exact) == unit_.IsLibrary(method)) {
      callee = exact;
      is_virtual = false;
    }
  }
  Expr object = unit_.IsLibrary(callee) ? ObjectArgument(base, arrow, !method->isConst())
                                        : Object(base, arrow);
  return Invoke(callee, std::move(object), arguments, is_virtual, call);
}

Expr BodyLowering::Construct(const clang::CXXConstructExpr* expr) {
  if (std::optional<Expr> locking = GuardConstruction(expr)) return std::move(*locking);
  const clang::CXXConstructorDecl* constructor = expr->getConstructor();
  if (constructor->isTrivial()) {
    if (expr->getNumArgs() == 0) return {};
    Expr copy =
        Typed(Make(Kind::kCopy, Make(Kind::kTarget), Site(expr->getArg(0))), expr->getType());
    copy.flags |= Expr::kInitial;
    copy.span = positions_.Expanded(expr->getSourceRange());
    return copy;
  }
  std::optional<Expr> object;
  if (!unit_.IsLibrary(constructor)) object = Make(Kind::kTarget);
  return Invoke(constructor, std::move(object), {expr->getArgs(), expr->getNumArgs()}, false, expr);
}

std::optional<Expr> BodyLowering::Destroy(Expr object, clang::QualType type, bool is_virtual) {
  const clang::CXXDestructorDecl* destructor = DestructorOf(type);
  if (destructor == nullptr) return std::nullopt;
  const clang::CXXRecordDecl* record = destructor->getParent();
  const Span span = object.span.valid() ? object.span : current_;
  if (IsLockGuard(record)) {
    Expr unlock = Make(Kind::kUnlock, std::move(object));
    unlock.span = span;
    return unlock;
  }
  if (unit_.IsLibrary(destructor)) {
    object = Typed(Make(Kind::kArgument, std::move(object)), unit_.context().getRecordType(record));
    object.flags |= Expr::kObject | Expr::kMutable;
  }
  Expr call =
      Invoke(destructor, std::move(object), {}, is_virtual && destructor->isVirtual(), nullptr);
  call.flags |= Expr::kNoThrow;
  call.span = span;
  return call;
}

Expr BodyLowering::Delete(Expr object, clang::QualType type, bool placement) {
  Expr deletion = Typed(Make(Kind::kDelete, std::move(object)), type);
  deletion.operands.push_back(Destroy(Make(Kind::kTarget), type, true).value_or(Expr()));
  if (placement) deletion.flags |= Expr::kPlacement;
  return deletion;
}

Expr BodyLowering::New(const clang::CXXNewExpr* expr) {
  const clang::QualType type = expr->getAllocatedType();
  Expr all = Make(Kind::kSequence);
  Expr object = Typed(Make(Kind::kNew), type);
  for (const clang::Expr* argument : expr->placement_arguments()) {
    if (expr->getNumPlacementArgs() == 1 && argument->getType()->isPointerType()) {
      object = Typed(Make(Kind::kDelete, Make(Kind::kDereference, Value(argument)), Expr()), type);
      object.flags |= Expr::kPlacement;
      object.span = positions_.Expanded(expr->getSourceRange());
    } else {
      all.operands.push_back(Value(argument));
    }
  }
  if (const auto size = expr->getArraySize(); size && *size != nullptr) {
    all.operands.push_back(Value(*size));
  }
  const clang::FunctionDecl* allocator = expr->getOperatorNew();
  if (allocator != nullptr && !unit_.IsLibrary(allocator) && isa<clang::CXXMethodDecl>(allocator)) {
    all.operands.push_back(Invoke(allocator, std::nullopt, {}, false, nullptr));
  }
  if (const clang::Expr* value = expr->getInitializer()) {
    object = Initialize(std::move(object), expr->isArray() ? value->getType() : type, value);
  }
  all.operands.push_back(Make(Kind::kAddress, std::move(object)));
  return all;
}

}  // namespace lp::cxx
