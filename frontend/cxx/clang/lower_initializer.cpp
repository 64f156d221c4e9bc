// Lowers what gives an object its first value.
#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;
using Kind = Expr::Kind;

Expr BodyLowering::Temporary(const clang::Expr* value, const clang::ValueDecl* extended_by) {
  Expr object = Typed(Make(Kind::kTemporary), value->getType());
  object.span = positions_.Expanded(value->getSourceRange());
  if (extended_by != nullptr && declaring_ != Key::kNone) {
    object.kind = Kind::kLocal;
    object.key = Combine(declaring_, std::to_string(++temporaries_) + "temporary");
    if (auto end = Destroy(object, value->getType())) extended_.push_back(std::move(*end));
    return Initialize(object, value->getType(), value);
  }
  Expr built = Initialize(std::move(object), value->getType(), value);
  if (IsObjectType(value->getType())) {
    if (auto end = Destroy(Make(Kind::kTarget), value->getType())) {
      built.operands.push_back(std::move(*end));
    }
  }
  return built;
}

Expr BodyLowering::Initialize(Expr object, clang::QualType type, const clang::Expr* value) {
  if (IsObjectType(type)) return Make(Kind::kBuild, std::move(object), Build(value));
  if (type->isReferenceType()) NoteEscape(value);
  Expr scalar = type->isReferenceType() ? Make(Kind::kAddress, Value(value)) : Value(value);
  // What a bit-field holds is not what it was given.
  if (object.kind == Kind::kField && object.text == "bits")
    scalar = Make(Kind::kCompute, std::move(scalar));
  Expr assign = Typed(Make(Kind::kAssign, std::move(object), std::move(scalar)), type);
  assign.flags |= Expr::kInitial;
  return assign;
}

Expr BodyLowering::Build(const clang::Expr* expr) {
  if (const clang::Expr* inner = Unwrapped(expr)) return Build(inner);
  if (expr->isPRValue()) {
    if (const auto* e = dyn_cast<clang::CXXConstructExpr>(expr)) return Construct(e);
    if (const auto* e = dyn_cast<clang::CallExpr>(expr)) return Call(e);
    if (const auto* e = dyn_cast<clang::LambdaExpr>(expr)) return BuildClosure(e);
    if (const auto* e = dyn_cast<clang::InitListExpr>(expr)) {
      return BuildList(e, e->inits(), e->getInitializedFieldInUnion(), e->getArrayFiller());
    }
    if (const auto* e = dyn_cast<clang::CXXParenListInitExpr>(expr)) {
      return BuildList(e, e->getInitExprs(), e->getInitializedFieldInUnion(), e->getArrayFiller());
    }
    if (const auto* e = dyn_cast<clang::CXXDefaultInitExpr>(expr)) return Build(e->getExpr());
    if (const auto* e = dyn_cast<clang::CastExpr>(expr);
        e != nullptr && e->getSubExpr()->isPRValue() && IsObjectType(e->getSubExpr()->getType())) {
      return Build(e->getSubExpr());
    }
    if (const auto* e = dyn_cast<clang::ConditionalOperator>(expr)) {
      return Make(Kind::kChoice, Value(e->getCond()), Build(e->getTrueExpr()),
                  Build(e->getFalseExpr()));
    }
    if (const auto* e = dyn_cast<clang::BinaryOperator>(expr); e != nullptr && e->isCommaOp()) {
      return Make(Kind::kSequence, Value(e->getLHS()), Build(e->getRHS()));
    }
    if (const auto* e = dyn_cast<clang::CXXStdInitializerListExpr>(expr)) {
      return Make(Kind::kAssign, Make(Kind::kTarget), Make(Kind::kAddress, Value(e->getSubExpr())));
    }
    if (const auto* e = dyn_cast<clang::ArrayInitLoopExpr>(expr)) {
      return Initialize(Make(Kind::kTarget), e->getSubExpr()->getType(), e->getSubExpr());
    }
    if (const auto* e = dyn_cast<clang::CXXInheritedCtorInitExpr>(expr)) {
      Expr call = Make(Kind::kCall, Make(Kind::kTarget));
      call.key = unit_.FunctionKey(e->getConstructor());
      for (const clang::ParmVarDecl* each : function_->parameters()) {
        Expr object = LocalObject(each);
        const bool scalar = !each->getType()->isReferenceType() && !IsObjectType(each->getType());
        call.operands.push_back(scalar ? Make(Kind::kLoad, std::move(object)) : std::move(object));
      }
      return call;
    }
  }
  if (isa<clang::ImplicitValueInitExpr, clang::NoInitExpr, clang::StringLiteral>(expr)) return {};
  if (expr->getType()->isVoidType()) return Value(expr);
  Expr copy = Typed(Make(Kind::kCopy, Make(Kind::kTarget), Lower(expr)), expr->getType());
  copy.flags |= Expr::kInitial;
  return copy;
}

Expr BodyLowering::BuildList(const clang::Expr* list, llvm::ArrayRef<clang::Expr*> values,
                             const clang::FieldDecl* union_field, const clang::Expr* filler) {
  Expr all = Make(Kind::kSequence);
  const auto add = [&](Expr part, clang::QualType type, const clang::Expr* value) {
    if (value == nullptr || isa<clang::ImplicitValueInitExpr>(value)) return;
    const int is_default = isa<clang::CXXDefaultInitExpr>(value) ? 1 : 0;
    building_members_ += is_default;
    all.operands.push_back(Initialize(std::move(part), type, value));
    building_members_ -= is_default;
  };
  const clang::CXXRecordDecl* record = list->getType()->getAsCXXRecordDecl();
  if (record == nullptr) {
    for (const clang::Expr* value : values) {
      if (value != nullptr && !isa<clang::IntegerLiteral>(value->IgnoreImpCasts())) {
        add(Make(Kind::kTarget), value->getType(), value);
      }
    }
    if (filler != nullptr) add(Make(Kind::kTarget), filler->getType(), filler);
    return all;
  }
  const auto uses_default = [](const clang::Expr* value) {
    return llvm::isa_and_nonnull<clang::CXXDefaultInitExpr>(value);
  };
  if (llvm::any_of(values, uses_default)) all.flags |= Expr::kBuilds;
  std::size_t next = 0;
  for (const clang::CXXBaseSpecifier& base : record->bases()) {
    if (next < values.size()) add(Make(Kind::kTarget), base.getType(), values[next++]);
  }
  for (const clang::FieldDecl* field : record->fields()) {
    if (field->isUnnamedBitField() || (record->isUnion() && field != union_field)) continue;
    Expr part = Storage(Make(Kind::kTarget), field);
    if (next < values.size()) add(std::move(part), field->getType(), values[next++]);
  }
  return all;
}

Expr BodyLowering::BuildClosure(const clang::LambdaExpr* lambda) {
  if (const auto* generic = lambda->getDependentCallOperator()) {
    for (const clang::FunctionDecl* each : generic->specializations()) {
      if (each->hasBody()) unit_.FunctionKey(each);
    }
  } else {
    unit_.FunctionKey(lambda->getCallOperator());
  }
  return BuildList(
      lambda, {const_cast<clang::Expr**>(lambda->capture_init_begin()), lambda->capture_size()},
      nullptr, nullptr);
}

}  // namespace lp::cxx
