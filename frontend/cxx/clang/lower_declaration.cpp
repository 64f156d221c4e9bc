// Finds the user's declarations, and lowers functions and variables.
#include <clang/AST/DeclFriend.h>
#include <clang/AST/GlobalDecl.h>

#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;

namespace {

const clang::AnnotateAttr* Annotation(const clang::Decl* decl, llvm::StringRef name) {
  for (const clang::Decl* each : decl->redecls()) {
    for (const auto* attribute : each->specific_attrs<clang::AnnotateAttr>()) {
      if (attribute->getAnnotation() == name) return attribute;
    }
  }
  return nullptr;
}

double WeightOf(const clang::Decl* decl) {
  const clang::AnnotateAttr* attribute = Annotation(decl, "lockplace.weight");
  if (attribute == nullptr || attribute->args_size() != 1) return 0;
  const double weight = Constant(*attribute->args_begin(), decl->getASTContext()).value_or(0);
  return weight > 0 ? weight : -1;
}

// "outer::Inner::name", with no anonymous scopes and no template arguments.
std::string ScopedName(const clang::NamedDecl* decl) {
  std::string name = SimpleName(decl);
  for (const clang::DeclContext* scope = decl->getDeclContext(); scope != nullptr;
       scope = scope->getParent()) {
    const auto* record = dyn_cast<clang::CXXRecordDecl>(scope);
    const auto* named = dyn_cast<clang::NamedDecl>(scope);
    if (record != nullptr && record->isLambda()) {
      name.replace(0, std::string_view("operator()").size(), "lambda");
    } else if (named != nullptr && !named->getDeclName().isEmpty()) {
      name.insert(0, SimpleName(named) + "::");
    }
  }
  return name;
}

// The bit-fields that are one memory location with this one, itself among them.
std::vector<const clang::FieldDecl*> WordOf(const clang::ValueDecl* decl) {
  const auto* field = dyn_cast<clang::FieldDecl>(decl);
  std::vector<const clang::FieldDecl*> word;
  if (field == nullptr || !field->isBitField()) return word;
  for (const clang::FieldDecl* each : field->getParent()->fields()) {
    if (each->isBitField() && !each->isZeroLengthBitField(each->getASTContext())) {
      word.push_back(each);
    } else if (llvm::is_contained(word, field)) {
      break;
    } else {
      word.clear();
    }
  }
  return word;
}

// Whether "::" and the scoped name reach the variable from anywhere after its declaration.
bool HasGlobalSpelling(const clang::VarDecl* variable) {
  if (isa<clang::VarTemplateSpecializationDecl>(variable)) return false;
  const clang::NamedDecl* inner = variable;
  for (const clang::DeclContext* scope = variable->getDeclContext(); scope != nullptr;
       scope = scope->getParent()) {
    if (scope->isFunctionOrMethod()) return false;
    if (const auto* record = dyn_cast<clang::CXXRecordDecl>(scope)) {
      if (isa<clang::ClassTemplateSpecializationDecl>(record) ||
          inner->getAccess() != clang::AS_public) {
        return false;
      }
      inner = record;
    } else if (const auto* space = dyn_cast<clang::NamespaceDecl>(scope)) {
      // The enclosing namespace's own member of that name would win.
      if (space->isAnonymousNamespace() &&
          !space->getParent()->lookup(inner->getDeclName()).empty()) {
        return false;
      }
      if (!space->isAnonymousNamespace()) inner = space;
    }
  }
  return true;
}

const clang::ValueDecl* NamedBy(const clang::Expr* expr) {
  expr = expr->IgnoreParenImpCasts();
  if (const auto* unary = dyn_cast<clang::UnaryOperator>(expr)) return NamedBy(unary->getSubExpr());
  if (const auto* member = dyn_cast<clang::MemberExpr>(expr)) return member->getMemberDecl();
  if (const auto* name = dyn_cast<clang::DeclRefExpr>(expr)) return name->getDecl();
  return nullptr;
}

// Clang drops pt_guarded_by from a shared_ptr, so our macro is a guarded_by with a tag beside it.
bool GuardsPointee(const clang::Decl* decl, const clang::Attr* guard) {
  const clang::SourceManager& sources = decl->getASTContext().getSourceManager();
  return llvm::any_of(decl->getMostRecentDecl()->specific_attrs<clang::AnnotateAttr>(),
                      [&](const auto* tag) {
                        return tag->getAnnotation() == "lockplace.pointee" &&
                               sources.getImmediateMacroCallerLoc(tag->getLocation()) ==
                                   sources.getImmediateMacroCallerLoc(guard->getLocation());
                      });
}

// What a path such as "Table::mu" or "parent->mu" names, seen from `scope`.
const clang::ValueDecl* Resolve(const clang::DeclContext* scope, llvm::StringRef path) {
  llvm::SmallVector<llvm::StringRef> names;
  llvm::SplitString(path, names, " :.->&*()");
  const clang::NamedDecl* found = nullptr;
  for (const llvm::StringRef name : names) {
    if (name == "this" || scope == nullptr) continue;
    const clang::DeclarationName wanted(&scope->getParentASTContext().Idents.get(name));
    const auto look_up = [&] { return scope->getRedeclContext()->lookup(wanted); };
    while (found == nullptr && scope->getParent() != nullptr && look_up().empty())
      scope = scope->getParent();
    if (look_up().empty()) return nullptr;
    found = look_up().front()->getUnderlyingDecl();
    const auto* value = dyn_cast<clang::ValueDecl>(found);
    scope = value != nullptr ? value->getType()
                                   .getNonReferenceType()
                                   ->getPointeeOrArrayElementType()
                                   ->getAsCXXRecordDecl()
                             : dyn_cast<clang::DeclContext>(found);
  }
  return llvm::dyn_cast_or_null<clang::ValueDecl>(found);
}

}  // namespace

bool IsUnshared(const clang::Decl* decl) {
  return Annotation(decl, "lockplace.unshared") != nullptr;
}

std::string SimpleName(const clang::NamedDecl* decl) {
  if (isa<clang::CXXConversionDecl>(decl)) return "operator T";
  const auto* method = dyn_cast<clang::CXXMethodDecl>(decl);
  if (isa<clang::CXXConstructorDecl>(decl)) return method->getParent()->getNameAsString();
  if (isa<clang::CXXDestructorDecl>(decl)) return "~" + method->getParent()->getNameAsString();
  return decl->getNameAsString();
}

UnitLowering::UnitLowering(clang::ASTContext& context, Positions& positions, Unit& unit)
    : context_(context),
      positions_(positions),
      unit_(unit),
      mangler_(clang::ItaniumMangleContext::create(context, context.getDiagnostics())) {}

void UnitLowering::Run() {
  for (const clang::Decl* decl : context_.getTraversalScope()) {  // the caller lists them
    if (!decl->isImplicit() && !IsLibrary(decl)) VisitDeclaration(decl);
  }
  while (!pending_.empty()) {
    const clang::NamedDecl* decl = pending_.back();
    pending_.pop_back();
    const Key key = keys_.at(decl);
    if (const auto* function = dyn_cast<clang::FunctionDecl>(decl)) {
      unit_.functions.push_back(LowerFunction(function, key));
    } else {
      unit_.variables.push_back(LowerVariable(llvm::cast<clang::ValueDecl>(decl), key));
    }
  }
  for (auto& [key, type] : types_) unit_.types.push_back(std::move(type));
  const auto deduplicate = [](auto& values) {
    std::ranges::sort(values);
    values.erase(std::unique(values.begin(), values.end()), values.end());
  };
  deduplicate(unit_.targets);
  deduplicate(unit_.escaping);
}

bool UnitLowering::IsLibrary(const clang::Decl* decl) const {
  if (const auto* function = dyn_cast<clang::FunctionDecl>(decl)) {
    if (function->getBuiltinID() != 0 && !function->hasBody()) return true;
    // A program may declare a function of the C library again, or by itself.
    const clang::FunctionDecl* definition = function->getDefinition();
    if (definition == nullptr && function->isExternC() &&
        function->getNameAsString().starts_with("__"))
      return true;
    decl = definition != nullptr ? definition : function->getFirstDecl();
  }
  if (decl->getLocation().isInvalid()) return true;
  if (context_.getSourceManager().isInSystemHeader(decl->getLocation())) return true;
  const clang::NamespaceDecl* outermost = nullptr;
  for (const clang::DeclContext* scope = decl->getDeclContext(); scope != nullptr;
       scope = scope->getParent()) {
    if (const auto* space = dyn_cast<clang::NamespaceDecl>(scope)) outermost = space;
  }
  return outermost != nullptr &&
         (outermost->getName() == "lockplace" || outermost->getName() == "absl");
}

void UnitLowering::VisitDeclarations(const clang::DeclContext* scope) {
  for (const clang::Decl* decl : scope->decls()) {
    if (!decl->isImplicit() && !IsLibrary(decl)) VisitDeclaration(decl);
  }
}

void UnitLowering::VisitDeclaration(const clang::Decl* decl) {
  const auto note_declared = [&](Key home) {
    unit_.declared.push_back(home);
    declared_at_.push_back(decl->getLocation());
  };
  if (const auto* function = dyn_cast<clang::FunctionDecl>(decl)) {
    if (function->doesThisDeclarationHaveABody() && !function->isDependentContext()) {
      FunctionKey(function);
    }
  } else if (const auto* generic = dyn_cast<clang::FunctionTemplateDecl>(decl)) {
    for (const clang::FunctionDecl* each : generic->specializations()) VisitDeclaration(each);
  } else if (const auto* pattern = dyn_cast<clang::ClassTemplateDecl>(decl)) {
    if (!pattern->isThisDeclarationADefinition()) return;
    VisitDeclaration(pattern->getTemplatedDecl());
    for (const auto* each : pattern->specializations()) {
      if (each->getSpecializationKind() == clang::TSK_ImplicitInstantiation) VisitDeclaration(each);
    }
  } else if (const auto* record = dyn_cast<clang::CXXRecordDecl>(decl)) {
    if (!record->isThisDeclarationADefinition()) return;
    if (record->getTemplateInstantiationPattern() == nullptr)
      note_declared(positions_.Home(record));
    if (!record->isDependentContext()) TypeKey(context_.getRecordType(record));
    VisitDeclarations(record);
  } else if (const auto* variable = dyn_cast<clang::VarDecl>(decl)) {
    if (variable->getDeclContext()->isDependentContext() ||
        variable->getType()->isDependentType()) {
      return;
    }
    if (variable->getTemplateInstantiationPattern() == nullptr)
      note_declared(VariableKey(variable));
    // For the functions and addresses that the initializer hands out.
    if (const clang::Expr* value = variable->getInit()) BodyLowering(*this, nullptr).Value(value);
  } else if (const auto* befriended = dyn_cast<clang::FriendDecl>(decl)) {
    if (befriended->getFriendDecl() != nullptr) VisitDeclaration(befriended->getFriendDecl());
  } else if (isa<clang::NamespaceDecl, clang::LinkageSpecDecl, clang::ExportDecl>(decl)) {
    VisitDeclarations(llvm::cast<clang::DeclContext>(decl));
  }
}

Key UnitLowering::Localised(Key key, bool externally_visible) const {
  return externally_visible ? key : Combine(key, unit_.main_file);
}

Key UnitLowering::FunctionKey(const clang::FunctionDecl* function) {
  function = function->getCanonicalDecl();
  if (const auto known = keys_.find(function); known != keys_.end()) return known->second;
  std::string name;
  llvm::raw_string_ostream out(name);
  if (const auto* constructor = dyn_cast<clang::CXXConstructorDecl>(function)) {
    mangler_->mangleName(clang::GlobalDecl(constructor, clang::Ctor_Complete), out);
  } else if (const auto* destructor = dyn_cast<clang::CXXDestructorDecl>(function)) {
    mangler_->mangleName(clang::GlobalDecl(destructor, clang::Dtor_Complete), out);
  } else if (mangler_->shouldMangleDeclName(function)) {
    mangler_->mangleName(clang::GlobalDecl(function), out);
  } else {
    name = function->getNameAsString();
  }
  pending_.push_back(function);
  return keys_[function] = Localised(KeyOf(name), function->isExternallyVisible());
}

Key UnitLowering::VariableKey(const clang::ValueDecl* variable) {
  variable = llvm::cast<clang::ValueDecl>(variable->getCanonicalDecl());
  if (const auto known = keys_.find(variable); known != keys_.end()) return known->second;
  Key key = Key::kNone;
  if (const auto* field = dyn_cast<clang::FieldDecl>(variable)) {
    key = Combine(TypeKey(context_.getRecordType(field->getParent())),
                  std::to_string(field->getFieldIndex()) + field->getNameAsString());
    // Describing the class may have come back here.
    if (keys_.contains(variable)) return key;
  } else if (const auto* global = llvm::cast<clang::VarDecl>(variable); global->hasLocalStorage()) {
    key = positions_.Home(global);
  } else {
    std::string name;
    llvm::raw_string_ostream out(name);
    if (mangler_->shouldMangleDeclName(global))
      mangler_->mangleName(clang::GlobalDecl(global), out);
    key = Localised(Combine(KeyOf(name), global->getNameAsString()), global->isExternallyVisible());
  }
  pending_.push_back(variable);
  return keys_[variable] = key;
}

std::uint32_t UnitLowering::CountVisible(const clang::FunctionDecl* function) const {
  // A body inside a class sees all of the class.
  clang::SourceLocation until = function->getLocation();
  for (const clang::DeclContext* scope = function->getLexicalParent(); scope != nullptr;
       scope = scope->getLexicalParent()) {
    if (const auto* record = dyn_cast<clang::CXXRecordDecl>(scope)) until = record->getEndLoc();
  }
  const auto after = std::ranges::partition_point(declared_at_, [&](clang::SourceLocation at) {
    return context_.getSourceManager().isBeforeInTranslationUnit(at, until);
  });
  return after - declared_at_.begin();
}

Function UnitLowering::LowerFunction(const clang::FunctionDecl* function, Key key) {
  const clang::FunctionDecl* definition = function->getDefinition();
  function = definition != nullptr ? definition : function->getMostRecentDecl();
  const bool library = IsLibrary(function);
  Function lowered{
      .key = key,
      .name = ScopedName(function),
      .span = library ? Span() : positions_.Expanded(function->getLocation()),
      .signature = SignatureKey(function->getType()),
      .builds = isa<clang::CXXConstructorDecl, clang::CXXDestructorDecl>(function),
      .is_abstract = function->getCanonicalDecl()->isPureVirtual(),
      .unshared = IsUnshared(function),
      .no_throw = isa<clang::CXXDestructorDecl>(function) || IsNoThrow(function),
      .no_return = function->isNoReturn(),
      .instantiated = function->isTemplateInstantiation(),
      .unchecked = function->getMostRecentDecl()->hasAttr<clang::NoThreadSafetyAnalysisAttr>(),
  };
  const auto* method = dyn_cast<clang::CXXMethodDecl>(function);
  if (method != nullptr && method->isImplicitObjectMemberFunction()) {
    lowered.record = TypeKey(context_.getRecordType(method->getParent()));
    lowered.is_const = method->isConst();
    std::vector<const clang::CXXMethodDecl*> chain = {method};
    while (!chain.empty()) {
      const clang::CXXMethodDecl* each = chain.back();
      chain.pop_back();
      for (const clang::CXXMethodDecl* overridden : each->overridden_methods()) {
        lowered.overrides.push_back(FunctionKey(overridden));
        chain.push_back(overridden);
      }
    }
  }
  for (const clang::DeclContext* scope = function; scope != nullptr; scope = scope->getParent()) {
    if (const auto* record = dyn_cast<clang::CXXRecordDecl>(scope)) {
      lowered.insider_of.push_back(TypeKey(context_.getRecordType(record)));
    }
  }
  BodyLowering body(*this, library ? nullptr : function);
  for (const clang::ParmVarDecl* each : function->parameters()) {
    lowered.parameters.push_back(body.Describe(each));
  }
  if (library) return lowered;
  lowered.sees = CountVisible(function);
  const bool has_body = function->hasBody() || function->isDefaulted();
  lowered.contract = body.LowerContract(has_body, lowered.is_lock_operation);
  if (has_body) lowered.body.push_back(body.LowerBody());
  return lowered;
}

Variable UnitLowering::LowerVariable(const clang::ValueDecl* decl, Key key) {
  const auto* global = dyn_cast<clang::VarDecl>(decl);
  const auto home_of = [&](const clang::ValueDecl* each) {
    const auto* variable = dyn_cast<clang::VarDecl>(each->getCanonicalDecl());
    const bool one_in_program = variable != nullptr && variable->isExternallyVisible() &&
                                !variable->isStaticLocal() && !variable->isStaticDataMember();
    return one_in_program ? VariableKey(variable)
                          : positions_.Home(variable != nullptr ? variable : each);
  };
  const clang::QualType type = decl->getType();
  const bool library = IsLibrary(decl);
  Variable variable{
      .key = key,
      .home = library ? key : home_of(decl),
      .name = decl->getNameAsString(),
      .qualified = ScopedName(decl),
      .span = library ? Span() : positions_.Expanded(decl->getLocation()),
      .type = TypeKey(type.getNonReferenceType()),
      .weight = WeightOf(decl),
      .is_field = global == nullptr,
      .is_public = decl->getAccess() == clang::AS_public || decl->getAccess() == clang::AS_none,
      .is_protected = decl->getAccess() == clang::AS_protected,
      .reference = type->isReferenceType(),
      .constant = type->isReferenceType() || type.isConstQualified(),
      .unshared =
          IsUnshared(decl) ||
          (global != nullptr && (library || global->getTLSKind() != clang::VarDecl::TLS_None)),
      .in_library = library,
      .lies_within = Annotation(decl, "lockplace.within") != nullptr,
      .is_edge = Annotation(decl, "lockplace.edge") != nullptr,
  };
  if (const auto* record = dyn_cast<clang::RecordDecl>(decl->getDeclContext())) {
    variable.owner = TypeKey(context_.getRecordType(record));
    variable.in_union = record->isUnion() && !library;
  } else if (const auto* function = dyn_cast<clang::FunctionDecl>(decl->getDeclContext())) {
    variable.owner = FunctionKey(function);
  }
  if (global != nullptr && HasGlobalSpelling(global)) variable.spelling = "::" + variable.qualified;
  if (library) return variable;

  // Puts the mutex that an attribute names in the unit. None if it names no variable.
  const auto home_of_named = [&](const clang::ValueDecl* other) {
    if (!llvm::isa_and_nonnull<clang::FieldDecl, clang::VarDecl>(other)) return Key::kNone;
    VariableKey(other);
    return home_of(other);
  };
  const auto add_homes = [&](const auto* attribute, std::vector<Key>& homes) {
    for (const clang::Expr* argument : attribute->args()) {
      if (const Key home = home_of_named(NamedBy(argument)); home != Key::kNone)
        homes.push_back(home);
    }
  };
  // Clang drops acquired_before from a mutex that is not a capability, so our macro passes text.
  if (const clang::AnnotateAttr* before = Annotation(decl, "lockplace.before")) {
    llvm::SmallVector<llvm::StringRef> paths;
    llvm::cast<clang::StringLiteral>((*before->args_begin())->IgnoreImplicit())
        ->getString()
        .split(paths, ',');
    for (const llvm::StringRef path : paths) {
      variable.acquired_before.push_back(home_of_named(Resolve(decl->getDeclContext(), path)));
    }
  }
  BodyLowering body(*this, nullptr);
  // To write a bit-field is to write its neighbours, so it needs their locks too.
  for (const clang::FieldDecl* neighbour : WordOf(decl)) {
    if (variable.word == Key::kNone) variable.word = VariableKey(neighbour);
    for (const auto* guard : neighbour->specific_attrs<clang::GuardedByAttr>()) {
      if (neighbour != decl) variable.guarded_by.push_back(body.Mutex(guard->getArg()));
    }
  }
  for (const clang::Attr* attribute : decl->getMostRecentDecl()->attrs()) {
    const auto* guard = dyn_cast<clang::GuardedByAttr>(attribute);
    if (guard != nullptr &&
        (variable.lies_within || Annotation(decl, "lockplace.child") != nullptr)) {
      variable.parent = {body.Mutex(guard->getArg())};
      variable.parent_home = home_of_named(NamedBy(guard->getArg()));
    } else if (guard != nullptr) {
      (GuardsPointee(decl, guard) ? variable.pointee_guarded_by : variable.guarded_by)
          .push_back(body.Mutex(guard->getArg()));
    } else if (const auto* pointee = dyn_cast<clang::PtGuardedByAttr>(attribute)) {
      variable.pointee_guarded_by.push_back(body.Mutex(pointee->getArg()));
    } else if (const auto* before = dyn_cast<clang::AcquiredBeforeAttr>(attribute)) {
      add_homes(before, variable.acquired_before);
    } else if (const auto* after = dyn_cast<clang::AcquiredAfterAttr>(attribute)) {
      add_homes(after, variable.acquired_after);
    }
  }
  return variable;
}

void UnitLowering::AddTarget(Key signature, const clang::FunctionDecl* function) {
  const auto* method = dyn_cast<clang::CXXMethodDecl>(function);
  unit_.targets.push_back(
      {signature, FunctionKey(function), method != nullptr && method->isVirtual()});
}

}  // namespace lp::cxx
