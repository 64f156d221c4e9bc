// Lowers statements.
#include "frontend/cxx/clang/lowering.h"
#include "frontend/cxx/clang/overlaps.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;
using StmtKind = Stmt::Kind;

namespace {

// The call that one of lockplace's statement macros expands to, and which.
std::optional<StmtKind> HookKind(const clang::Stmt* statement) {
  const auto* call = dyn_cast<clang::CallExpr>(statement);
  const clang::FunctionDecl* callee = call != nullptr ? call->getDirectCallee() : nullptr;
  if (callee == nullptr) return std::nullopt;
  for (const auto& [name, kind] : {std::pair("Unrewritten", StmtKind::kTransaction),
                                   {"KeepOrder", StmtKind::kKeepOrder},
                                   {"Breakpoint", StmtKind::kBreakpoint},
                                   {"Type", StmtKind::kType},
                                   {"Duration", StmtKind::kDuration},
                                   {"Repeats", StmtKind::kRepeats}}) {
    if (IsRuntimeHook(callee, name)) return kind;
  }
  return std::nullopt;
}

// Whether it may be a lock taken by hand, which `adopt` and `check` try as a marker.
bool MayBecomeMarker(const clang::Stmt* code) {
  if (const auto* built = dyn_cast<clang::CXXConstructExpr>(code)) {
    return IsLockGuard(built->getConstructor()->getParent());
  }
  const auto* call = dyn_cast<clang::CallExpr>(code);
  const clang::FunctionDecl* callee = call != nullptr ? call->getDirectCallee() : nullptr;
  return callee != nullptr && callee->getIdentifier() != nullptr &&
         (callee->getName().contains_insensitive("unlock") ||
          callee->hasAttr<clang::ReleaseCapabilityAttr>());
}

bool HasMarker(const clang::Stmt* code) {
  if (code == nullptr || isa<clang::LambdaExpr>(code)) return false;
  return HookKind(code) == StmtKind::kTransaction || MayBecomeMarker(code) ||
         llvm::any_of(code->children(), HasMarker);
}

// Of `for (T i = a; i < b; ++i)` with constant bounds; otherwise zero.
double TripCount(const clang::ForStmt* loop, const clang::ASTContext& context) {
  const auto* start = llvm::dyn_cast_or_null<clang::DeclStmt>(loop->getInit());
  const auto* test = llvm::dyn_cast_or_null<clang::BinaryOperator>(loop->getCond());
  const auto* step = llvm::dyn_cast_or_null<clang::UnaryOperator>(loop->getInc());
  if (start == nullptr || !start->isSingleDecl() || test == nullptr ||
      test->getOpcode() != clang::BO_LT || step == nullptr || !step->isIncrementOp()) {
    return 0;
  }
  const auto* counter = dyn_cast<clang::VarDecl>(start->getSingleDecl());
  const auto from = Constant(counter != nullptr ? counter->getInit() : nullptr, context);
  const auto to = Constant(test->getRHS(), context);
  return from && to ? std::max(*to - *from, 0.0) : 0;
}

void Add(std::vector<Expr>& slot, Expr expr) {
  if (slot.empty()) {
    slot.push_back(std::move(expr));
  } else {
    slot[0] = Make(Expr::Kind::kSequence, std::move(slot[0]), std::move(expr));
  }
}

}  // namespace

BodyLowering::BodyLowering(UnitLowering& unit, const clang::FunctionDecl* function)
    : unit_(unit), positions_(unit.positions()), function_(function) {
  if (function == nullptr) return;
  const auto* method = dyn_cast<clang::CXXMethodDecl>(function);
  if (method != nullptr && method->getParent()->isLambda()) {
    method->getParent()->getCaptureFields(captures_, captured_this_);
  }
  if (const clang::FunctionDecl* pattern = function->getTemplateInstantiationPattern()) {
    for (const clang::ParmVarDecl* each : pattern->parameters()) {
      if (each->isParameterPack()) packs_.insert(each->getNameAsString());
    }
  }
}

Local BodyLowering::Describe(const clang::VarDecl* variable) {
  const auto* parameter = dyn_cast<clang::ParmVarDecl>(variable);
  const clang::QualType type = variable->getType().getNonReferenceType();
  const bool spelled = variable->getIdentifier() != nullptr && !variable->isImplicit() &&
                       !packs_.contains(variable->getNameAsString());
  bool unshared = IsUnshared(variable);
  if (parameter != nullptr && function_ != nullptr) {
    for (const clang::FunctionDecl* each : function_->redecls()) {
      const unsigned index = parameter->getFunctionScopeIndex();
      unshared =
          unshared || (index < each->getNumParams() && IsUnshared(each->getParamDecl(index)));
    }
  }
  return {.key = parameter != nullptr ? ParameterKey(parameter->getFunctionScopeIndex())
                                      : positions_.Home(variable),
          .name = spelled ? variable->getNameAsString() : "",
          .type = unit_.TypeKey(type),
          .reference = variable->getType()->isReferenceType() ||
                       (parameter != nullptr && type->isRecordType()),
          .by_value = parameter != nullptr && variable->getType()->isRecordType(),
          .constant = type.isConstQualified() || !variable->getType()->isReferenceType(),
          .points_to_constant = !PointsToMutable(type),
          .unshared = unshared};
}

Stmt BodyLowering::LowerBody() {
  wants_sites_ = HasMarker(function_->getBody());
  Stmt body{.kind = StmtKind::kBlock};
  const auto add = [&](Expr expr) {
    body.children.push_back({.span = current_, .value = {std::move(expr)}});
  };
  current_ = positions_.Expanded(function_->getLocation());
  const auto part = [&](const clang::FieldDecl* field) {
    return Storage(Make(Expr::Kind::kThis), field);
  };
  if (const auto* constructor = dyn_cast<clang::CXXConstructorDecl>(function_)) {
    for (const clang::CXXCtorInitializer* each : constructor->inits()) {
      const clang::FieldDecl* field = each->getAnyMember();
      add(field != nullptr
              ? Initialize(part(field), field->getType(), each->getInit())
              : Make(Expr::Kind::kBuild, Make(Expr::Kind::kThis), Build(each->getInit())));
    }
  }
  if (const clang::Stmt* code = function_->getBody()) {
    if (const auto* coroutine = dyn_cast<clang::CoroutineBodyStmt>(code))
      code = coroutine->getBody();
    Append(code, body.children);
  }
  if (const auto* destructor = dyn_cast<clang::CXXDestructorDecl>(function_)) {
    const clang::CXXRecordDecl* record = destructor->getParent();
    for (const clang::FieldDecl* field : record->fields()) {
      if (record->isUnion()) break;
      if (auto end = Destroy(part(field), field->getType())) Add(body.cleanup, std::move(*end));
    }
    for (const clang::CXXBaseSpecifier& base : record->bases()) {
      if (auto end = Destroy(Make(Expr::Kind::kThis), base.getType())) {
        Add(body.cleanup, std::move(*end));
      }
    }
  }
  return body;
}

Expr BodyLowering::Declare(const clang::VarDecl* variable, Stmt& owner) {
  const clang::Expr* value = variable->getInit();
  if (!variable->hasLocalStorage()) {
    // The language makes this initialization safe, so only what it calls matters.
    owner.pinned = true;
    owner.declares.push_back(
        {.key = unit_.VariableKey(variable), .name = variable->getNameAsString()});
    if (value == nullptr) return {};
    Expr once = Initialize(Make(Expr::Kind::kTemporary), variable->getType(), value);
    return Make(Expr::Kind::kChoice, Expr(), std::move(once), Expr());
  }
  const Local local = Describe(variable);
  owner.declares.push_back(local);
  const Expr object{.kind = Expr::Kind::kLocal,
                    .key = local.key,
                    .type = local.type,
                    .span = positions_.Expanded(variable->getLocation()),
                    .text = local.name};
  Expr all = Make(Expr::Kind::kSequence);
  if (variable->getType()->isVariablyModifiedType()) {
    owner.pinned = true;
    if (const auto* array = unit_.context().getAsVariableArrayType(variable->getType())) {
      all.operands.push_back(Value(array->getSizeExpr()));
    }
  }
  const Key outer = std::exchange(declaring_, local.key);
  std::vector<Expr> outer_extended = std::exchange(extended_, {});
  if (value != nullptr) all.operands.push_back(Initialize(object, variable->getType(), value));
  for (Expr& end : extended_) Add(owner.cleanup, std::move(end));
  declaring_ = outer;
  extended_ = std::move(outer_extended);

  if (auto end = Destroy(object, variable->getType())) Add(owner.cleanup, std::move(*end));
  if (const auto* cleanup = variable->getAttr<clang::CleanupAttr>()) {
    Expr call = Make(Expr::Kind::kCall, Make(Expr::Kind::kAddress, object));
    call.key = unit_.FunctionKey(cleanup->getFunctionDecl());
    Add(owner.cleanup, std::move(call));
  }
  if (const auto* decomposition = dyn_cast<clang::DecompositionDecl>(variable)) {
    for (const clang::BindingDecl* binding : decomposition->bindings()) {
      owner.declares.push_back({.name = binding->getNameAsString()});
      if (binding->getHoldingVar() == nullptr) continue;
      all.operands.push_back(Declare(binding->getHoldingVar(), owner));
    }
  }
  return all;
}

void BodyLowering::AddClause(const clang::Stmt* clause, Stmt& owner, std::vector<Expr>& slot) {
  if (clause == nullptr) return;
  if (const auto* expr = dyn_cast<clang::Expr>(clause)) Add(slot, Value(expr));
  const auto* declarations = dyn_cast<clang::DeclStmt>(clause);
  if (declarations == nullptr) return;
  for (const clang::Decl* decl : declarations->decls()) {
    if (const auto* variable = dyn_cast<clang::VarDecl>(decl)) {
      Add(slot, Declare(variable, owner));
      continue;
    }
    owner.pinned = true;
    const auto* named = dyn_cast<clang::NamedDecl>(decl);
    // A using-directive may bring in any name.
    const bool any_name = isa<clang::UsingDirectiveDecl, clang::UsingEnumDecl>(decl);
    if (named != nullptr)
      owner.declares.push_back({.name = any_name ? "*" : named->getNameAsString()});
    if (const auto* choices = dyn_cast<clang::EnumDecl>(decl)) {
      for (const clang::EnumConstantDecl* each : choices->enumerators())
        owner.declares.push_back({.name = each->getNameAsString()});
    }
    if (const auto* record = dyn_cast<clang::CXXRecordDecl>(decl)) {
      for (const clang::CXXMethodDecl* method : record->methods()) {
        if (method->hasBody()) unit_.FunctionKey(method);
      }
    }
  }
}

Stmt BodyLowering::Simple(const clang::Stmt* statement) {
  Stmt simple;
  if (const std::optional<StmtKind> hook = HookKind(statement)) {
    const auto* call = llvm::cast<clang::CallExpr>(statement);
    simple.kind = *hook;
    const clang::Expr* argument =
        call->getNumArgs() == 1 ? call->getArg(0)->IgnoreImplicit() : nullptr;
    if (const auto* names = llvm::dyn_cast_or_null<clang::StringLiteral>(argument)) {
      simple.text = names->getBytes();
    } else if (argument != nullptr) {
      simple.number = Constant(call->getArg(0), unit_.context()).value_or(-1);
    }
    if (*hook == StmtKind::kTransaction &&
        !positions_.Exact(call->getSourceRange())
             .Contains(positions_.Expanded(call->getSourceRange()))) {
      unit_.unit().misplaced_markers.push_back(positions_.Expanded(call->getSourceRange()));
    }
  } else if (const auto* exit = dyn_cast<clang::ReturnStmt>(statement)) {
    simple.kind = StmtKind::kReturn;
    const clang::Expr* value = exit->getRetValue();
    if (value != nullptr && value->isPRValue() && value->getType()->isRecordType()) {
      simple.value = {Make(Expr::Kind::kBuild, Make(Expr::Kind::kResult), Build(value))};
    } else if (value != nullptr) {
      if (value->isGLValue()) NoteEscape(value);
      simple.value = {Value(value)};
    }
  } else if (const auto* finish = dyn_cast<clang::CoreturnStmt>(statement)) {
    simple.kind = StmtKind::kReturn;
    AddClause(finish->getPromiseCall(), simple, simple.value);
  } else if (isa<clang::BreakStmt>(statement)) {
    simple.kind = StmtKind::kBreak;
  } else if (isa<clang::ContinueStmt>(statement)) {
    simple.kind = StmtKind::kContinue;
  } else if (const auto* jump = dyn_cast<clang::GotoStmt>(statement)) {
    simple.kind = StmtKind::kGoto;
    simple.label = jump->getLabel()->getName();
  } else if (isa<clang::Expr, clang::DeclStmt, clang::NullStmt>(statement)) {
    AddClause(statement, simple, simple.value);
    if (wants_sites_ && isa<clang::DeclStmt>(statement) && statement->getEndLoc().isFileID()) {
      simple.text = positions_.Tokens(current_);
    }
  } else if (const auto* assembly = dyn_cast<clang::AsmStmt>(statement)) {
    Expr unknown{.kind = Expr::Kind::kUnknown, .span = current_, .text = "asm"};
    for (const clang::Stmt* child : const_cast<clang::AsmStmt*>(assembly)->children()) {
      const auto* operand = llvm::cast<clang::Expr>(child);
      unknown.operands.push_back(
          Argument(operand, unit_.context().getLValueReferenceType(operand->getType()), false));
    }
    simple.value = {std::move(unknown)};
  } else {
    simple.value = {{.kind = Expr::Kind::kUnsupported,
                     .span = current_,
                     .text = isa<clang::IndirectGotoStmt>(statement)
                                 ? "a computed goto"
                                 : statement->getStmtClassName()}};
  }
  return simple;
}

void BodyLowering::AddBody(Stmt& parent, const clang::Stmt* body, clang::SourceLocation after,
                           clang::SourceLocation before) {
  const clang::Stmt* bare = body;
  while (const auto* marked = dyn_cast<clang::AttributedStmt>(bare)) bare = marked->getSubStmt();
  Stmt block = Block(isa<clang::CompoundStmt>(bare) ? bare : body);
  const bool apart = positions_.Expanded(after).end <= block.span.begin &&
                     (before.isInvalid() || block.span.end <= positions_.Expanded(before).begin);
  parent.opaque = parent.opaque || block.opaque || !apart;
  parent.span.end = std::max(parent.span.end, block.span.end);
  parent.children.push_back(std::move(block));
}

Stmt BodyLowering::Branch(const clang::IfStmt* statement) {
  Stmt branch{.kind = StmtKind::kIf, .span = current_};
  branch.header = positions_.Expanded({statement->getBeginLoc(), statement->getRParenLoc()});
  AddClause(statement->getInit(), branch, branch.value);
  AddClause(statement->getConditionVariableDeclStmt(), branch, branch.value);
  if (branch.value.empty() && !statement->isConstexpr() && statement->getCond() != nullptr &&
      statement->getIfLoc().isFileID() && statement->getRParenLoc().isFileID()) {
    branch.text = positions_.Tokens(positions_.Expanded(statement->getCond()->getSourceRange()));
  }
  if (!statement->isConstexpr()) AddClause(statement->getCond(), branch, branch.value);
  const auto likelihood = clang::Stmt::getLikelihood(statement->getThen(), statement->getElse());
  if (likelihood != clang::Stmt::LH_None)
    branch.number = likelihood == clang::Stmt::LH_Likely ? 0.9 : 0.1;

  const std::optional<const clang::Stmt*> kept =
      function_->isTemplateInstantiation() ? statement->getNondiscardedCase(unit_.context())
                                           : std::nullopt;
  const auto add = [&](const clang::Stmt* body, clang::SourceLocation after,
                       clang::SourceLocation before) {
    if (body == nullptr || (kept && *kept != body)) {
      branch.children.push_back({.kind = StmtKind::kBlock, .optional = true});
    } else {
      AddBody(branch, body, after, before);
      branch.children.back().optional = kept.has_value();
    }
  };
  add(statement->getThen(), statement->getRParenLoc(), statement->getElseLoc());
  if (statement->getElse() != nullptr || kept)
    add(statement->getElse(), statement->getElseLoc(), {});
  return branch;
}

Stmt BodyLowering::Loop(const clang::Stmt* statement) {
  Stmt loop{.kind = StmtKind::kLoop, .span = current_};
  const auto finish = [&](const clang::Stmt* body, clang::SourceLocation close) {
    loop.header = positions_.Expanded({statement->getBeginLoc(), close});
    if (statement->getBeginLoc().isFileID() && close.isFileID()) {
      loop.text = positions_.Tokens(loop.header);
    }
    AddBody(loop, body, close);
  };
  if (const auto* a = dyn_cast<clang::ForStmt>(statement)) {
    AddClause(a->getInit(), loop, loop.setup);
    AddClause(a->getConditionVariableDeclStmt(), loop, loop.value);
    AddClause(a->getCond(), loop, loop.value);
    AddClause(a->getInc(), loop, loop.increment);
    loop.number = TripCount(a, unit_.context());
    loop.endless = a->getCond() == nullptr;
    finish(a->getBody(), a->getRParenLoc());
  } else if (const auto* b = dyn_cast<clang::CXXForRangeStmt>(statement)) {
    for (const clang::Stmt* clause : std::initializer_list<const clang::Stmt*>{
             b->getInit(), b->getRangeStmt(), b->getBeginStmt(), b->getEndStmt()}) {
      const bool sites = std::exchange(wants_sites_, wants_sites_ && loop.setup.empty());
      AddClause(clause, loop, loop.setup);
      wants_sites_ = sites;
    }
    const bool sites = std::exchange(wants_sites_, false);  // the rest has no text of its own
    AddClause(b->getCond(), loop, loop.value);
    std::vector<Expr> element;
    AddClause(b->getLoopVarStmt(), loop, element);
    Add(loop.value, Make(Expr::Kind::kChoice, Expr(), std::move(element[0]), Expr()));
    AddClause(b->getInc(), loop, loop.increment);
    wants_sites_ = sites;
    if (const auto* array = unit_.context().getAsConstantArrayType(b->getRangeInit()->getType())) {
      loop.number = static_cast<double>(array->getZExtSize());
    }
    finish(b->getBody(), b->getRParenLoc());
  } else if (const auto* c = dyn_cast<clang::WhileStmt>(statement)) {
    AddClause(c->getConditionVariableDeclStmt(), loop, loop.value);
    AddClause(c->getCond(), loop, loop.value);
    loop.endless = Constant(c->getCond(), unit_.context()).value_or(0) != 0;
    finish(c->getBody(), c->getRParenLoc());
  } else if (const auto* d = dyn_cast<clang::SwitchStmt>(statement)) {
    loop.kind = StmtKind::kSwitch;
    AddClause(d->getInit(), loop, loop.value);
    AddClause(d->getConditionVariableDeclStmt(), loop, loop.value);
    AddClause(d->getCond(), loop, loop.value);
    finish(d->getBody(), d->getRParenLoc());
    loop.opaque = loop.opaque || !loop.children[0].braced;
  } else {
    const auto* e = llvm::cast<clang::DoStmt>(statement);
    loop.kind = StmtKind::kDoLoop;
    loop.header = positions_.Expanded({e->getWhileLoc(), e->getRParenLoc()});
    AddClause(e->getCond(), loop, loop.value);
    loop.once = Constant(e->getCond(), unit_.context()).value_or(1) == 0;
    AddBody(loop, e->getBody(), e->getDoLoc(), e->getWhileLoc());
  }
  return loop;
}

Stmt BodyLowering::Try(const clang::CXXTryStmt* statement) {
  Stmt attempt{.kind = StmtKind::kTry, .span = current_};
  AddBody(attempt, statement->getTryBlock(), statement->getTryLoc());
  for (unsigned i = 0; i < statement->getNumHandlers(); ++i) {
    const clang::CXXCatchStmt* handler = statement->getHandler(i);
    AddBody(attempt, handler->getHandlerBlock(), handler->getCatchLoc());
    if (const clang::VarDecl* caught = handler->getExceptionDecl()) {
      attempt.declares.push_back(Describe(caught));
      if (caught->getInit() != nullptr) Add(attempt.cleanup, Value(caught->getInit()));
      const clang::QualType type = caught->getType().getNonReferenceType();
      const clang::CXXRecordDecl* record = type->getAsCXXRecordDecl();
      if (record == nullptr || unit_.IsLibrary(record)) continue;
      if (auto end = Destroy(LocalObject(caught), type, true))
        Add(attempt.cleanup, std::move(*end));
    }
  }
  return attempt;
}

void BodyLowering::Append(const clang::Stmt* statement, std::vector<Stmt>& block) {
  if (const auto* label = dyn_cast<clang::LabelStmt>(statement)) {
    const auto colon = clang::Lexer::findNextToken(
        label->getIdentLoc(), unit_.context().getSourceManager(), unit_.context().getLangOpts());
    const Span span = positions_.Expanded(
        {label->getIdentLoc(), colon ? colon->getLocation() : label->getIdentLoc()});
    block.push_back({.kind = StmtKind::kLabel, .span = span, .label = label->getName()});
    return Append(label->getSubStmt(), block);
  }
  if (const auto* label = dyn_cast<clang::SwitchCase>(statement)) {
    block.push_back({.kind = StmtKind::kCase,
                     .span = positions_.Expanded({label->getKeywordLoc(), label->getColonLoc()}),
                     .label = isa<clang::DefaultStmt>(label) ? "default" : ""});
    return Append(label->getSubStmt(), block);
  }
  const bool ends_itself = isa<clang::DeclStmt, clang::NullStmt>(statement);
  const Span span = ends_itself
                        ? positions_.Expanded(statement->getSourceRange())
                        : positions_.WithSemicolon(
                              statement->getSourceRange(),
                              isa<clang::Expr, clang::ReturnStmt, clang::BreakStmt,
                                  clang::ContinueStmt, clang::GotoStmt, clang::DoStmt>(statement));
  if (const auto* marked = dyn_cast<clang::AttributedStmt>(statement)) {
    const std::size_t first = block.size();
    Append(marked->getSubStmt(), block);
    block[first].span.begin = std::min(block[first].span.begin, span.begin);
    block[first].pinned = true;
    return;
  }
  const Span outer = std::exchange(current_, span);
  Stmt lowered;
  if (isa<clang::CompoundStmt>(statement)) {
    lowered.kind = StmtKind::kScope;
    lowered.children.push_back(Block(statement));
    lowered.opaque = lowered.children[0].opaque;
  } else if (const auto* branch = dyn_cast<clang::IfStmt>(statement)) {
    lowered = Branch(branch);
  } else if (isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt,
                 clang::SwitchStmt>(statement)) {
    lowered = Loop(statement);
  } else if (const auto* attempt = dyn_cast<clang::CXXTryStmt>(statement)) {
    lowered = Try(attempt);
  } else {
    lowered = Simple(statement);
  }
  if (!lowered.span.valid()) lowered.span = span;
  lowered.uses_macro = positions_.UsesMacro(span);
  block.push_back(std::move(lowered));
  current_ = outer;
}

Stmt BodyLowering::Block(const clang::Stmt* statement) {
  Stmt block{.kind = StmtKind::kBlock};
  const auto* compound = dyn_cast<clang::CompoundStmt>(statement);
  if (compound == nullptr) {
    Append(statement, block.children);
    block.span = block.children.front().span;
    block.span.end = block.children.back().span.end;
  } else {
    for (const clang::Stmt* child : compound->body()) Append(child, block.children);
    block.span = positions_.Expanded(compound->getSourceRange());
    block.braced = compound->getLBracLoc().isFileID() && compound->getRBracLoc().isFileID();
    block.opaque = !block.braced;
    if (block.braced) {
      block.span.begin = positions_.Expanded(compound->getLBracLoc()).end;
      block.span.end = positions_.Expanded(compound->getRBracLoc()).begin;
    }
  }
  if (wants_sites_ && !block.opaque) MergeOverlaps(block, positions_.conditionals);
  return block;
}

}  // namespace lp::cxx
