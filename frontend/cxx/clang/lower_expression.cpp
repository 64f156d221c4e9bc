// Lowers expressions other than calls and initializers.
#include <clang/AST/ExprConcepts.h>

#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;
using Kind = Expr::Kind;

namespace {

bool IsPlainInteger(clang::QualType type) {
  return type->isIntegerType() && type->isBuiltinType() && !type->isBooleanType();
}

bool Mentions(const clang::Stmt* code, const std::set<std::string>& names) {
  if (code == nullptr) return false;
  const auto* name = dyn_cast<clang::DeclRefExpr>(code);
  if (name != nullptr && names.contains(name->getDecl()->getNameAsString())) return true;
  return llvm::any_of(code->children(), [&](const auto* each) { return Mentions(each, names); });
}

// Whether the expression's text, on its own, is this very expression.
bool StandsAlone(const clang::Expr* expr) {
  if (const auto* call = dyn_cast<clang::CXXOperatorCallExpr>(expr)) {
    return call->getOperator() != clang::OO_Arrow;
  }
  if (const auto* call = dyn_cast<clang::CXXMemberCallExpr>(expr)) {
    return call->getMethodDecl() != nullptr &&
           !isa<clang::CXXConversionDecl>(call->getMethodDecl());
  }
  if (const auto* member = dyn_cast<clang::MemberExpr>(expr)) {
    return member->getMemberDecl()->getIdentifier() != nullptr;
  }
  return isa<clang::DeclRefExpr, clang::CallExpr, clang::ArraySubscriptExpr, clang::UnaryOperator,
             clang::BinaryOperator, clang::ConditionalOperator, clang::ExplicitCastExpr>(expr);
}

bool BindsTightly(const clang::Expr* expr) {
  if (const auto* call = dyn_cast<clang::CXXOperatorCallExpr>(expr)) {
    return call->getOperator() == clang::OO_Subscript || call->getOperator() == clang::OO_Call;
  }
  return isa<clang::DeclRefExpr, clang::MemberExpr, clang::CallExpr, clang::ArraySubscriptExpr,
             clang::CXXNamedCastExpr>(expr);
}

}  // namespace

bool IsObjectType(clang::QualType type) { return type->isRecordType() || type->isArrayType(); }

const clang::Expr* Unwrapped(const clang::Expr* expr) {
  if (const auto* e = dyn_cast<clang::FullExpr>(expr)) return e->getSubExpr();
  if (const auto* e = dyn_cast<clang::ParenExpr>(expr)) return e->getSubExpr();
  if (const auto* e = dyn_cast<clang::CXXDefaultArgExpr>(expr)) return e->getExpr();
  if (const auto* e = dyn_cast<clang::CXXBindTemporaryExpr>(expr)) return e->getSubExpr();
  if (const auto* e = dyn_cast<clang::ChooseExpr>(expr)) return e->getChosenSubExpr();
  if (const auto* e = dyn_cast<clang::GenericSelectionExpr>(expr)) return e->getResultExpr();
  if (const auto* e = dyn_cast<clang::SubstNonTypeTemplateParmExpr>(expr)) {
    return e->getReplacement();
  }
  if (const auto* e = dyn_cast<clang::CXXRewrittenBinaryOperator>(expr)) {
    return e->getSemanticForm();
  }
  if (const auto* e = dyn_cast<clang::InitListExpr>(expr)) {
    if (e->getSemanticForm() != nullptr) return e->getSemanticForm();
    if (e->getNumInits() == 1 && (e->isTransparent() || !IsObjectType(e->getType()))) {
      return e->getInit(0);
    }
  }
  return nullptr;
}

std::optional<double> Constant(const clang::Expr* expr, const clang::ASTContext& context) {
  clang::Expr::EvalResult result;
  if (expr == nullptr || !expr->EvaluateAsRValue(result, context)) return std::nullopt;
  if (result.Val.isFloat()) return result.Val.getFloat().convertToDouble();
  if (!result.Val.isInt()) return std::nullopt;
  return result.Val.getInt().roundToDouble(result.Val.getInt().isSigned());
}

Expr Make(Kind kind, std::vector<Expr> operands) {
  return {.kind = kind, .operands = std::move(operands)};
}

Expr BodyLowering::Typed(Expr expr, clang::QualType type) {
  expr.type = unit_.TypeKey(type);
  if (type.isVolatileQualified()) expr.flags |= Expr::kVolatile;
  return expr;
}

Expr BodyLowering::Value(const clang::Expr* expr) {
  if (expr->isPRValue() && IsObjectType(expr->getType())) return Temporary(expr, nullptr);
  Expr lowered = Lower(expr);
  const bool reported = lowered.kind != Kind::kCompute && lowered.kind != Kind::kConstant;
  if (reported && !lowered.span.valid()) lowered.span = positions_.Expanded(expr->getSourceRange());
  return lowered;
}

Expr BodyLowering::Lower(const clang::Expr* expr) {
  if (const clang::Expr* inner = Unwrapped(expr)) return Value(inner);
  if (const auto* e = dyn_cast<clang::DeclRefExpr>(expr)) return Name(e);
  if (const auto* e = dyn_cast<clang::MemberExpr>(expr)) return Member(e);
  if (const auto* e = dyn_cast<clang::CastExpr>(expr)) return Cast(e);
  if (const auto* e = dyn_cast<clang::UnaryOperator>(expr)) return Unary(e);
  if (const auto* e = dyn_cast<clang::BinaryOperator>(expr)) return Binary(e);
  if (const auto* e = dyn_cast<clang::CallExpr>(expr)) return Call(e);
  if (const auto* e = dyn_cast<clang::CXXNewExpr>(expr)) return New(e);
  if (const auto* e = dyn_cast<clang::CXXDefaultInitExpr>(expr)) return Value(e->getExpr());
  if (isa<clang::CXXThisExpr>(expr)) return Make(Kind::kAddress, This());
  if (isa<clang::CXXNullPtrLiteralExpr, clang::GNUNullExpr>(expr)) return {.text = "0"};
  if (const auto* e = dyn_cast<clang::CXXBoolLiteralExpr>(expr)) {
    return {.text = e->getValue() ? "1" : "0"};
  }
  if (const auto* e = dyn_cast<clang::IntegerLiteral>(expr)) {
    const bool is_int = e->getType() == unit_.context().IntTy;
    const std::string digits = llvm::toString(e->getValue(), 10, false);
    Expr constant{.kind = Kind::kConstant, .text = is_int ? digits : digits + "ULL"};
    if (is_int) return constant;
    return {.kind = Kind::kConvert, .text = e->getType().getAsString(), .operands = {constant}};
  }
  if (const auto* e = dyn_cast<clang::MaterializeTemporaryExpr>(expr)) {
    return Temporary(e->getSubExpr(), e->getExtendingDecl());
  }
  if (const auto* e = dyn_cast<clang::CompoundLiteralExpr>(expr)) {
    return Temporary(e->getInitializer(), nullptr);
  }
  if (const auto* e = dyn_cast<clang::ArraySubscriptExpr>(expr)) {
    const auto* decay = dyn_cast<clang::ImplicitCastExpr>(e->getBase());
    const bool of_array = decay != nullptr && decay->getCastKind() == clang::CK_ArrayToPointerDecay;
    Expr base = of_array || e->getBase()->isGLValue()
                    ? Make(Kind::kAddress, Value(of_array ? decay->getSubExpr() : e->getBase()))
                    : Value(e->getBase());
    if (of_array) base.text = "[]";
    return Typed(Make(Kind::kIndex, std::move(base), Value(e->getIdx())), e->getType());
  }
  if (const auto* e = dyn_cast<clang::ConditionalOperator>(expr)) {
    return Make(Kind::kChoice, Value(e->getCond()), Value(e->getTrueExpr()),
                Value(e->getFalseExpr()));
  }
  if (const auto* e = dyn_cast<clang::BinaryConditionalOperator>(expr)) {
    return Make(Kind::kChoice, Expr(), Value(e->getTrueExpr()), Value(e->getFalseExpr()));
  }
  if (const auto* e = dyn_cast<clang::OpaqueValueExpr>(expr)) {
    return e->getSourceExpr() != nullptr ? Value(e->getSourceExpr()) : Expr();
  }
  if (const auto* e = dyn_cast<clang::CXXDeleteExpr>(expr)) {
    const clang::QualType type = e->getDestroyedType();
    if (type.isNull()) return Children(e);
    Expr object = Typed(Make(Kind::kDereference, Site(e->getArgument())), type);
    Expr deletion = Delete(std::move(object), type, false);
    if (const clang::FunctionDecl* frees = e->getOperatorDelete();
        frees != nullptr && isa<clang::CXXMethodDecl>(frees) && !unit_.IsLibrary(frees)) {
      Expr call = Make(Kind::kCall, Make(Kind::kAddress, Make(Kind::kTarget)));
      call.key = unit_.FunctionKey(frees);
      deletion.operands[1] =
          Make(Kind::kSequence, std::move(deletion.operands[1]), std::move(call));
    }
    return deletion;
  }
  if (const auto* e = dyn_cast<clang::CXXThrowExpr>(expr)) {
    return e->getSubExpr() != nullptr ? Make(Kind::kThrow, Value(e->getSubExpr()))
                                      : Make(Kind::kThrow);
  }
  if (const auto* e = dyn_cast<clang::StmtExpr>(expr)) {
    Expr statements = Make(Kind::kStatements);
    statements.statements.push_back(Block(e->getSubStmt()));
    return statements;
  }
  if (const auto* e = dyn_cast<clang::AtomicExpr>(expr)) {
    Expr atomic{.kind = Kind::kLibrary, .flags = Expr::kNoThrow, .text = "__atomic"};
    for (const clang::Stmt* child : e->children()) {
      const auto* operand = llvm::cast<clang::Expr>(child);
      atomic.operands.push_back(Argument(operand, operand->getType(), false));
    }
    return Typed(std::move(atomic), e->getType());
  }
  if (isa<clang::CoroutineSuspendExpr>(expr)) {
    return {.kind = Kind::kWait, .text = isa<clang::CoawaitExpr>(expr) ? "co_await" : "co_yield"};
  }
  if (const auto* e = dyn_cast<clang::CXXTypeidExpr>(expr)) {
    return e->isPotentiallyEvaluated()
               ? Make(Kind::kChoice, Children(e), Make(Kind::kThrow), Expr())
               : Expr();
  }
  if (isa<clang::UnaryExprOrTypeTraitExpr, clang::CXXNoexceptExpr, clang::RequiresExpr>(expr)) {
    return {};
  }
  if (isa<clang::VAArgExpr, clang::BlockExpr>(expr))
    return {.kind = Kind::kUnknown, .text = "va_arg"};
  return Children(expr);
}

// An expression with no rule of its own is taken to read every object among its operands.
Expr BodyLowering::Children(const clang::Expr* expr) {
  Expr all;
  for (const clang::Stmt* child : expr->children()) {
    const auto* operand = llvm::dyn_cast_or_null<clang::Expr>(child);
    if (operand == nullptr) continue;
    const bool reads = operand->isGLValue() && !expr->isGLValue();
    all.operands.push_back(reads ? Typed(Make(Kind::kLoad, Value(operand)), operand->getType())
                                 : Value(operand));
  }
  return all;
}

Expr BodyLowering::Alias(Expr object, llvm::StringRef name) {
  Expr site = Make(Kind::kSite, std::move(object));
  site.flags = Expr::kAlias;
  site.text = name;
  return site;
}

Expr BodyLowering::This() {
  if (building_members_ > 0) return {.kind = Kind::kThis, .flags = Expr::kBuilds};
  if (captured_this_ == nullptr) return Make(Kind::kThis);
  Expr field = Field(Make(Kind::kThis), captured_this_);
  const bool by_pointer = captured_this_->getType()->isPointerType();
  const clang::QualType type =
      by_pointer ? captured_this_->getType()->getPointeeType() : captured_this_->getType();
  if (by_pointer) field = Make(Kind::kReference, std::move(field));
  return Typed(Alias(std::move(field), "this"), type);
}

Expr BodyLowering::LocalObject(const clang::VarDecl* variable) {
  const Local local = Describe(variable);
  Expr object{.kind = Kind::kLocal, .key = local.key, .type = local.type, .text = local.name};
  return local.reference ? Make(Kind::kReference, std::move(object)) : object;
}

Expr BodyLowering::Global(const clang::VarDecl* variable, const Span& span) {
  const Key key = unit_.VariableKey(variable);
  Expr object{.kind = Kind::kGlobal, .key = key, .span = span};
  // Its first use on a thread runs its initializer.
  const clang::Expr* value = variable->getAnyInitializer();
  if (variable->getTLSKind() == clang::VarDecl::TLS_Dynamic && !variable->isStaticLocal() &&
      (value == nullptr || !variable->hasConstantInitialization()))
    object.flags |= Expr::kLazy;
  if (variable->getType()->isReferenceType()) object = Make(Kind::kReference, std::move(object));
  const bool lazy = variable->getTLSKind() == clang::VarDecl::TLS_Dynamic &&
                    !variable->isStaticLocal() && value != nullptr && declaring_ != key;
  if (!lazy) return object;
  const Key outer = std::exchange(declaring_, key);
  const bool sites = std::exchange(wants_sites_, false);
  Expr first_use = Make(Kind::kChoice, Expr(),
                        Initialize(Make(Kind::kTemporary), variable->getType(), value), Expr());
  wants_sites_ = sites;
  declaring_ = outer;
  return Make(Kind::kSequence, std::move(first_use), std::move(object));
}

Expr BodyLowering::Name(const clang::DeclRefExpr* expr) {
  const clang::ValueDecl* decl = expr->getDecl();
  if (const auto capture = captures_.find(decl); capture != captures_.end()) {
    Expr object = Field(Make(Kind::kThis), capture->second);
    if (object.kind == Kind::kReference && isa<clang::VarDecl>(decl) &&
        !decl->getType()->isReferenceType()) {
      object.key = unit_.VariableKey(decl);
    }
    return Typed(Alias(std::move(object), decl->getName()), expr->getType());
  }
  if (const auto* binding = dyn_cast<clang::BindingDecl>(decl)) {
    return Typed(Alias(Value(binding->getBinding()), decl->getName()), expr->getType());
  }
  if (const auto* variable = dyn_cast<clang::VarDecl>(decl)) {
    // Such a reference is another name for a global, even in a lambda that does not capture it.
    const clang::Expr* bound = variable->getAnyInitializer();
    if (expr->isNonOdrUse() == clang::NOUR_Constant && variable->getType()->isReferenceType() &&
        bound != nullptr) {
      const bool sites = std::exchange(wants_sites_, false);
      Expr object = Value(bound);
      wants_sites_ = sites;
      return object;
    }
    return variable->hasLocalStorage() ? LocalObject(variable) : Global(variable, {});
  }
  if (const auto* constant = dyn_cast<clang::EnumConstantDecl>(decl)) {
    return {.text = llvm::toString(constant->getInitVal(), 10)};
  }
  if (const auto* function = dyn_cast<clang::FunctionDecl>(decl)) {
    unit_.AddTarget(unit_.SignatureKey(function->getType()), function);
  } else if (const auto* field = dyn_cast<clang::FieldDecl>(decl)) {
    // A pointer to this member may be applied to any object.
    const Key key = unit_.VariableKey(field);
    unit_.unit().escaping.push_back(key);
    unit_.unit().targets.push_back(
        {Combine(unit_.TypeKey(field->getType()), "member"), key, false});
  }
  return {};
}

Expr BodyLowering::Storage(Expr object, const clang::FieldDecl* field) {
  Expr part = Make(Kind::kField, std::move(object));
  part.key = unit_.VariableKey(field);
  if (field->isBitField()) part.text = "bits";
  return part;
}

Expr BodyLowering::Field(Expr object, const clang::FieldDecl* field) {
  Expr part = Storage(std::move(object), field);
  return field->getType()->isReferenceType() ? Make(Kind::kReference, std::move(part)) : part;
}

Expr BodyLowering::Object(const clang::Expr* base, bool arrow) {
  if (!arrow) return Site(base);
  Expr pointer = Site(base);
  if (pointer.kind == Kind::kAddress) return std::move(pointer.operands[0]);
  return Typed(Make(Kind::kDereference, std::move(pointer)), base->getType()->getPointeeType());
}

Expr BodyLowering::Member(const clang::MemberExpr* expr) {
  Expr object = Object(expr->getBase(), expr->isArrow());
  if (const auto* field = dyn_cast<clang::FieldDecl>(expr->getMemberDecl())) {
    Expr part = Field(std::move(object), field);
    if (part.kind == Kind::kReference) {
      part.operands[0].span = positions_.Expanded(expr->getSourceRange());
    }
    return part;
  }
  const auto* variable = dyn_cast<clang::VarDecl>(expr->getMemberDecl());
  if (variable == nullptr) return Make(Kind::kSequence, std::move(object), Expr());
  return Make(Kind::kSequence, std::move(object),
              Global(variable, positions_.Expanded(expr->getSourceRange())));
}

Expr BodyLowering::Site(const clang::Expr* expr) {
  Expr value = Value(expr);
  if (!wants_sites_) return value;
  const clang::Expr* written = expr->IgnoreParenImpCasts();
  const clang::QualType type = written->getType();
  const bool is_pointer = type->isPointerType() && expr->isPRValue();
  const bool is_object = type->isRecordType() && written->isGLValue();
  const bool is_handle = type->isRecordType() && unit_.IsLibrary(type->getAsCXXRecordDecl());
  const bool is_index = IsPlainInteger(type) && expr->isPRValue() &&
                        unit_.context().hasSameUnqualifiedType(type, expr->getType());
  if (!(is_pointer || is_object || is_handle || is_index) || !StandsAlone(written) ||
      value.kind == Kind::kAddress || Mentions(written, packs_)) {
    return value;
  }
  const Span span = positions_.Exact(written->getSourceRange());
  const std::string text = current_.Contains(span) ? positions_.Tokens(span) : "";
  if (text.empty()) return value;
  Expr site =
      Typed(Make(Kind::kSite, std::move(value)), is_pointer ? type->getPointeeType() : type);
  site.span = span;
  site.text = BindsTightly(written) ? text : "(" + text + ")";
  if (!is_index && span == positions_.Expanded(written->getSourceRange()) &&
      !(written->getBeginLoc().isMacroID() && written->getEndLoc().isMacroID())) {
    site.flags |= Expr::kWrappable;
  }
  return site;
}

void BodyLowering::NoteEscape(const clang::Expr* expr) {
  expr = expr->IgnoreParenImpCasts();
  if (!expr->isGLValue()) return;
  const clang::ValueDecl* decl = nullptr;
  if (const auto* e = dyn_cast<clang::MemberExpr>(expr)) decl = e->getMemberDecl();
  if (const auto* e = dyn_cast<clang::DeclRefExpr>(expr)) decl = e->getDecl();
  if (const auto* e = dyn_cast<clang::ArraySubscriptExpr>(expr)) NoteEscape(e->getBase());
  if (const auto* e = dyn_cast<clang::CXXMemberCallExpr>(expr)) {
    NoteEscape(e->getImplicitObjectArgument());
  } else if (const auto* call = dyn_cast<clang::CallExpr>(expr); call && call->getNumArgs() > 0) {
    NoteEscape(call->getArg(0));
  } else if (const auto* choice = dyn_cast<clang::ConditionalOperator>(expr)) {
    NoteEscape(choice->getTrueExpr());
    NoteEscape(choice->getFalseExpr());
  }
  const auto* variable = llvm::dyn_cast_or_null<clang::VarDecl>(decl);
  if (llvm::isa_and_nonnull<clang::FieldDecl>(decl) ||
      (variable != nullptr && !variable->hasLocalStorage())) {
    unit_.unit().escaping.push_back(unit_.VariableKey(decl));
  }
}

Expr BodyLowering::Cast(const clang::CastExpr* expr) {
  const clang::Expr* operand = expr->getSubExpr();
  clang::Expr::EvalResult constant;
  switch (expr->getCastKind()) {
    case clang::CK_LValueToRValue:
    case clang::CK_LValueToRValueBitCast:
      if (const auto* name = dyn_cast<clang::DeclRefExpr>(operand->IgnoreParens());
          name != nullptr && name->isNonOdrUse() == clang::NOUR_Constant &&
          !name->getDecl()->getType()->isReferenceType()) {
        if (!IsPlainInteger(expr->getType()) || !expr->EvaluateAsInt(constant, unit_.context())) {
          return expr->getType()->isPointerType()
                     ? Typed(Make(Kind::kLoad, Value(operand)), operand->getType())
                     : Expr();
        }
        const Expr number{.kind = Kind::kConstant,
                          .text = llvm::toString(constant.Val.getInt(), 10) +
                                  (constant.Val.getInt().isSigned() ? "" : "U")};
        return {.kind = Kind::kConvert,
                .text = expr->getType().getCanonicalType().getUnqualifiedType().getAsString(),
                .operands = {number}};
      }
      return Typed(Make(Kind::kLoad, Value(operand)), operand->getType());
    case clang::CK_ArrayToPointerDecay: {
      NoteEscape(operand);
      Expr address = Make(Kind::kAddress, Value(operand));
      address.text = "[]";
      return Make(Kind::kSequence, std::move(address));
    }
    case clang::CK_IntegralCast:
      if (!IsPlainInteger(expr->getType())) break;
      return {.kind = Kind::kConvert,
              .text = expr->getType().getCanonicalType().getUnqualifiedType().getAsString(),
              .operands = {Site(operand)}};
    case clang::CK_NoOp:
    case clang::CK_DerivedToBase:
    case clang::CK_UncheckedDerivedToBase:
    case clang::CK_UserDefinedConversion:
    case clang::CK_ConstructorConversion:
      return Value(operand);
    case clang::CK_BaseToDerived:
    case clang::CK_LValueBitCast: {
      // Only some test makes the object one of this type.
      Expr cast =
          Make(expr->getCastKind() == clang::CK_BaseToDerived ? Kind::kSequence : Kind::kCompute,
               Value(operand));
      cast.flags |= Expr::kMayFault;
      return cast;
    }
    case clang::CK_IntegralToPointer:
      return {.kind = Kind::kLibrary,
              .flags = Expr::kNoThrow | Expr::kPure,
              .type = unit_.TypeKey(expr->getType()),
              .text = "__from_integer",
              .operands = {Argument(operand, operand->getType(), false)}};
    case clang::CK_Dynamic:
      if (!expr->isGLValue()) break;
      return Make(Kind::kChoice, Expr(), Make(Kind::kCompute, Value(operand)), Make(Kind::kThrow));
    default:
      break;
  }
  return Make(Kind::kCompute, Value(operand));
}

Expr BodyLowering::Unary(const clang::UnaryOperator* expr) {
  const clang::Expr* operand = expr->getSubExpr();
  if (expr->getOpcode() == clang::UO_AddrOf) {
    NoteEscape(operand);
    return Make(Kind::kAddress, Value(operand));
  }
  if (expr->getOpcode() == clang::UO_Deref) return Object(operand, true);
  if (expr->getOpcode() == clang::UO_Extension) return Value(operand);
  if (!expr->isIncrementDecrementOp()) {
    Expr result = Make(Kind::kCompute, Value(operand));
    result.text = clang::UnaryOperator::getOpcodeStr(expr->getOpcode());
    return result;
  }
  Expr update = Typed(Make(Kind::kUpdate, Value(operand), Expr()), operand->getType());
  if (expr->isPrefix()) return update;
  update.span = positions_.Expanded(expr->getSourceRange());
  return Make(Kind::kCompute, Typed(Make(Kind::kLoad, std::move(update)), operand->getType()));
}

Expr BodyLowering::Binary(const clang::BinaryOperator* expr) {
  const clang::Expr* left = expr->getLHS();
  const clang::Expr* right = expr->getRHS();
  if (expr->isCommaOp()) return Make(Kind::kSequence, Value(left), Value(right));
  if (expr->isLogicalOp()) {
    Expr choice = Make(Kind::kChoice, Value(left), Value(right), Expr());
    choice.text = expr->getOpcodeStr();
    return choice;
  }
  if (expr->isPtrMemOp()) {
    Expr member =
        Make(Kind::kField, Object(left, expr->getOpcode() == clang::BO_PtrMemI), Value(right));
    member.key = Combine(unit_.TypeKey(expr->getType()), "member");
    return member;
  }
  const auto opcode = expr->isCompoundAssignmentOp()
                          ? clang::BinaryOperator::getOpForCompoundAssignment(expr->getOpcode())
                          : expr->getOpcode();
  const bool divides = (opcode == clang::BO_Div || opcode == clang::BO_Rem) &&
                       right->getType()->isIntegerType() && !right->isEvaluatable(unit_.context());
  Expr result = Make(Kind::kCompute, Value(left), Value(right));
  if (!expr->isAssignmentOp()) result.text = expr->getOpcodeStr();
  if (expr->isAssignmentOp()) {
    result.kind = expr->isCompoundAssignmentOp() ? Kind::kUpdate : Kind::kAssign;
    result = Typed(std::move(result), left->getType());
  } else if (IsPlainInteger(left->getType()) && IsPlainInteger(expr->getType())) {
    result.kind = Kind::kArithmetic;
  } else if (!expr->getType()->isPointerType()) {
    result = Make(Kind::kSequence, std::move(result), Expr());  // it points nowhere
  }
  if (divides) result.flags |= Expr::kMayFault;
  return result;
}

}  // namespace lp::cxx
