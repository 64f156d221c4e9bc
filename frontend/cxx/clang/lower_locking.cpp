// Recognises mutexes, and the calls and guards that take them by hand.
#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

using llvm::dyn_cast;
using llvm::isa;
using Kind = Expr::Kind;

namespace {

struct Operation {
  llvm::StringRef name;
  Kind kind;
  std::uint32_t flags;
};

constexpr std::uint32_t kTryShared = Expr::kTry | Expr::kShared;

constexpr auto kOperations = std::to_array<Operation>({
    {"lock", Kind::kLock, 0},
    {"Lock", Kind::kLock, 0},
    {"WriterLock", Kind::kLock, 0},
    {"lock_shared", Kind::kLock, Expr::kShared},
    {"ReaderLock", Kind::kLock, Expr::kShared},
    {"try_lock", Kind::kLock, Expr::kTry},
    {"try_lock_for", Kind::kLock, Expr::kTry},
    {"try_lock_until", Kind::kLock, Expr::kTry},
    {"TryLock", Kind::kLock, Expr::kTry},
    {"try_lock_shared", Kind::kLock, kTryShared},
    {"try_lock_shared_for", Kind::kLock, kTryShared},
    {"try_lock_shared_until", Kind::kLock, kTryShared},
    {"ReaderTryLock", Kind::kLock, kTryShared},
    {"unlock", Kind::kUnlock, 0},
    {"Unlock", Kind::kUnlock, 0},
    {"WriterUnlock", Kind::kUnlock, 0},
    {"unlock_shared", Kind::kUnlock, Expr::kShared},
    {"ReaderUnlock", Kind::kUnlock, Expr::kShared},
    {"pthread_mutex_lock", Kind::kLock, 0},
    {"pthread_mutex_trylock", Kind::kLock, Expr::kTry},
    {"pthread_mutex_timedlock", Kind::kLock, Expr::kTry},
    {"pthread_mutex_unlock", Kind::kUnlock, 0},
    {"pthread_spin_lock", Kind::kLock, 0},
    {"pthread_spin_trylock", Kind::kLock, Expr::kTry},
    {"pthread_spin_unlock", Kind::kUnlock, 0},
    {"pthread_rwlock_wrlock", Kind::kLock, 0},
    {"pthread_rwlock_rdlock", Kind::kLock, Expr::kShared},
    {"pthread_rwlock_trywrlock", Kind::kLock, Expr::kTry},
    {"pthread_rwlock_tryrdlock", Kind::kLock, kTryShared},
    {"pthread_rwlock_unlock", Kind::kUnlock, 0},
});

const Operation* OperationNamed(llvm::StringRef name) {
  const auto* found = std::ranges::find(kOperations, name, &Operation::name);
  return found == kOperations.end() ? nullptr : found;
}

// What a thread-safety attribute says that a function does to its mutexes.
struct Clause {
  Kind kind;
  std::uint32_t flags;
  llvm::SmallVector<const clang::Expr*, 1> mutexes;  // none means the object itself
};

std::vector<Clause> ClausesOf(const clang::FunctionDecl* function) {
  std::vector<Clause> clauses;
  const auto add = [&](Kind kind, std::uint32_t flags, const auto* attribute) {
    clauses.push_back({kind, flags, {attribute->args_begin(), attribute->args_end()}});
  };
  const auto mode = [](const auto* attribute) {
    return attribute->isShared() ? Expr::kShared : 0U;
  };
  const auto tries = [&](const auto* attribute) {
    const clang::Expr* success = attribute->getSuccessValue();
    bool value = true;
    if (!success->isValueDependent()) {
      success->EvaluateAsBooleanCondition(value, function->getASTContext());
    }
    return Expr::kTry | (value ? 0U : Expr::kZeroIfTaken);
  };
  for (const clang::Attr* attribute : function->getMostRecentDecl()->attrs()) {
    if (const auto* a = dyn_cast<clang::AcquireCapabilityAttr>(attribute)) {
      add(Kind::kLock, mode(a), a);
    } else if (const auto* b = dyn_cast<clang::ReleaseCapabilityAttr>(attribute)) {
      add(Kind::kUnlock, mode(b), b);
    } else if (const auto* c = dyn_cast<clang::TryAcquireCapabilityAttr>(attribute)) {
      add(Kind::kLock, tries(c) | mode(c), c);
    } else if (const auto* d = dyn_cast<clang::ExclusiveTrylockFunctionAttr>(attribute)) {
      add(Kind::kLock, tries(d), d);
    } else if (const auto* e = dyn_cast<clang::SharedTrylockFunctionAttr>(attribute)) {
      add(Kind::kLock, tries(e) | Expr::kShared, e);
    } else if (const auto* f = dyn_cast<clang::RequiresCapabilityAttr>(attribute)) {
      add(Kind::kRequire, mode(f), f);
    } else if (const auto* g = dyn_cast<clang::AssertCapabilityAttr>(attribute)) {
      add(Kind::kRequire, Expr::kAsserts | mode(g), g);
    } else if (const auto* h = dyn_cast<clang::AssertExclusiveLockAttr>(attribute)) {
      add(Kind::kRequire, Expr::kAsserts, h);
    } else if (const auto* i = dyn_cast<clang::AssertSharedLockAttr>(attribute)) {
      add(Kind::kRequire, Expr::kAsserts | Expr::kShared, i);
    }
  }
  return clauses;
}

// False for a try-lock that returns zero or false when it succeeds.
bool SucceedsWithTrue(const clang::CXXMethodDecl* method) {
  const auto gives_zero = [](const Clause& each) { return (each.flags & Expr::kZeroIfTaken) != 0; };
  return method->getReturnType()->isBooleanType() && llvm::none_of(ClausesOf(method), gives_zero);
}

// Fills in the operations from the class and its bases: by attribute, or else by name.
void FindOperations(const clang::CXXRecordDecl* record, bool by_attribute, MutexOperations& found) {
  for (const clang::CXXMethodDecl* method : record->methods()) {
    if (method->getIdentifier() == nullptr || method->getAccess() != clang::AS_public ||
        method->getMinRequiredArguments() > 0 || method->isDeleted() || method->isStatic()) {
      continue;
    }
    const auto note = [&](Kind kind, std::uint32_t flags) {
      const bool shared = (flags & Expr::kShared) != 0;
      std::string* slot = nullptr;
      if (kind == Kind::kUnlock) {
        // Older attributes do not say which mode they release, so only the name can.
        const llvm::StringRef name = method->getName();
        const bool reads = name.contains_insensitive("read") || name.contains_insensitive("shared");
        slot = shared || reads ? &found.unlock_shared : &found.unlock;
      } else if (kind == Kind::kLock && (flags & Expr::kTry) == 0) {
        slot = shared ? &found.lock_shared : &found.lock;
      } else if (kind == Kind::kLock && SucceedsWithTrue(method)) {
        slot = shared ? &found.try_lock_shared : &found.try_lock;
      }
      if (slot != nullptr && slot->empty()) *slot = method->getName();
    };
    if (by_attribute) {
      for (const Clause& clause : ClausesOf(method)) {
        if (clause.mutexes.empty()) note(clause.kind, clause.flags);
      }
    } else if (const Operation* operation = OperationNamed(method->getName())) {
      note(operation->kind, operation->flags);
    }
  }
  for (const clang::CXXBaseSpecifier& base : record->bases()) {
    if (base.getAccessSpecifier() != clang::AS_public) continue;
    FindOperations(base.getType()->getAsCXXRecordDecl(), by_attribute, found);
  }
}

// Whether the runtime finds every one of these by itself.
bool HasUsualNames(const MutexOperations& found) {
  const auto matches = [&](const MutexOperations& usual) {
    const auto same = [](const std::string& a, const std::string& b) {
      return a.empty() || a == b;
    };
    return found.lock == usual.lock && found.unlock == usual.unlock &&
           same(found.try_lock, usual.try_lock) && same(found.lock_shared, usual.lock_shared) &&
           same(found.unlock_shared, usual.unlock_shared) &&
           same(found.try_lock_shared, usual.try_lock_shared);
  };
  return matches(
             {"lock", "unlock", "try_lock", "lock_shared", "unlock_shared", "try_lock_shared"}) ||
         matches({"Lock", "Unlock", "TryLock", "ReaderLock", "ReaderUnlock", "ReaderTryLock"});
}

bool IsStandardGuard(const clang::CXXRecordDecl* record) {
  return record->isInStdNamespace() &&
         llvm::is_contained({"lock_guard", "scoped_lock", "unique_lock", "shared_lock"},
                            record->getName());
}

}  // namespace

bool IsLockGuard(const clang::CXXRecordDecl* record) {
  return IsStandardGuard(record) || record->hasAttr<clang::ScopedLockableAttr>();
}

std::optional<MutexKind> MutexKindOf(clang::QualType type) {
  const llvm::StringRef name = RecordName(type);
  if (name == "pthread_mutex_t" || name == "pthread_rwlock_t") {
    return MutexKind{.has_shared = name == "pthread_rwlock_t", .can_try = true};
  }
  const clang::CXXRecordDecl* record = type->getAsCXXRecordDecl();
  if (record == nullptr || !record->hasDefinition() || IsLockGuard(record)) return std::nullopt;
  record = record->getDefinition();
  MutexOperations found;
  FindOperations(record, false, found);
  if (found.lock.empty() || found.unlock.empty()) {
    found = {};
    FindOperations(record, true, found);
  }
  if (found.lock.empty() || found.unlock.empty()) return std::nullopt;
  if (found.lock_shared.empty() || found.unlock_shared.empty()) {
    found.lock_shared = found.unlock_shared = found.try_lock_shared = "";
  }
  const bool has_shared = !found.lock_shared.empty();
  return MutexKind{
      .has_shared = has_shared,
      .can_try = !found.try_lock.empty() && (!has_shared || !found.try_lock_shared.empty()),
      .is_capability = record->hasAttr<clang::CapabilityAttr>() ||
                       !record->forallBases([](const clang::CXXRecordDecl* base) {
                         return !base->hasAttr<clang::CapabilityAttr>();
                       }),
      .operations = HasUsualNames(found) ? MutexOperations() : found};
}

Expr BodyLowering::MutexOf(Expr object, clang::QualType type) {
  Expr mutex = Typed(Make(Kind::kMutex, std::move(object)), type);
  mutex.span = current_;
  return mutex;
}

Expr BodyLowering::Mutex(const clang::Expr* expr) {
  expr = expr->IgnoreParens();
  const clang::QualType type = expr->getType();
  const clang::Expr* bare = expr->IgnoreParenImpCasts();
  if (const auto* address = dyn_cast<clang::UnaryOperator>(bare);
      address != nullptr && address->getOpcode() == clang::UO_AddrOf) {
    return Mutex(address->getSubExpr());
  }
  Expr mutex;
  const auto* name = dyn_cast<clang::DeclRefExpr>(bare);
  if (name != nullptr && isa<clang::FieldDecl>(name->getDecl())) {  // as in GUARDED_BY(Other::mu)
    mutex = Typed(Make(Kind::kMutex), name->getType());
    mutex.key = unit_.VariableKey(name->getDecl());
  } else if (type->isPointerType()) {
    Expr pointer = expr->isGLValue() ? Typed(Make(Kind::kLoad, Value(expr)), type) : Value(expr);
    mutex = MutexOf(Make(Kind::kDereference, std::move(pointer)), type->getPointeeType());
  } else if (const Type& held = unit_.TypeOf(type);
             held.kind == Type::Kind::kUnique || held.kind == Type::Kind::kShared) {
    Expr pointee = Make(Kind::kLibrary, ObjectArgument(expr, false, false));
    pointee.text = "operator*";
    pointee.flags = Expr::kMember | Expr::kNoThrow | Expr::kGivesObject;
    pointee.type = held.elements.front();
    mutex = Make(Kind::kMutex, std::move(pointee));
    mutex.type = held.elements.front();
  } else {
    mutex = MutexOf(Value(expr), type);
  }
  mutex.span = positions_.Expanded(expr->getSourceRange());
  return mutex;
}

std::vector<Expr> BodyLowering::LowerContract(bool has_body, bool& is_lock_operation) {
  std::vector<Expr> contract;
  const auto* method = dyn_cast<clang::CXXMethodDecl>(function_);
  for (const Clause& clause : ClausesOf(function_)) {
    Expr operation{.kind = clause.kind, .flags = clause.flags};
    for (const clang::Expr* each : clause.mutexes) {
      // `!mu` asks that it is not held, and a string is only a comment.
      const clang::Expr* bare = each->IgnoreParenImpCasts();
      const auto* unary = dyn_cast<clang::UnaryOperator>(bare);
      const auto* call = dyn_cast<clang::CXXOperatorCallExpr>(bare);
      if ((unary != nullptr && unary->getOpcode() == clang::UO_LNot) ||
          (call != nullptr && call->getOperator() == clang::OO_Exclaim) ||
          isa<clang::StringLiteral>(bare) || each->isTypeDependent()) {
        continue;
      }
      operation.operands.push_back(Mutex(each));
    }
    const bool of_object = clause.mutexes.empty() && method != nullptr;
    if (of_object && MutexKindOf(method->getFunctionObjectParameterType())) {
      operation.operands.push_back(
          MutexOf(Make(Kind::kThis), method->getFunctionObjectParameterType()));
    } else if (of_object && clause.kind != Kind::kRequire) {
      operation.operands.push_back(Make(Kind::kThis));  // a guard
    }
    const bool in_guard = method != nullptr && IsLockGuard(method->getParent());
    if (in_guard && !of_object && clause.kind == Kind::kLock) {
      operation.operands.push_back(Make(Kind::kThis));
    }
    is_lock_operation = is_lock_operation || of_object || in_guard;
    // A function that takes a lock for its caller shows how, if it has a body.
    if (clause.kind == Kind::kRequire || is_lock_operation || !has_body) {
      contract.push_back(std::move(operation));
    }
  }
  return contract;
}

std::optional<Expr> BodyLowering::LockingCall(const clang::CallExpr* call) {
  const clang::FunctionDecl* callee = call->getDirectCallee();
  if (callee->getIdentifier() == nullptr) return std::nullopt;
  const Operation* operation = OperationNamed(callee->getName());
  const auto* member = dyn_cast<clang::MemberExpr>(call->getCallee()->IgnoreParenImpCasts());
  Expr result{.span = positions_.Expanded(call->getSourceRange())};
  if (operation != nullptr) {
    result.kind = operation->kind;
    result.flags = operation->flags;
  } else if (unit_.IsLibrary(callee) && member != nullptr) {
    const std::vector<Clause> clauses = ClausesOf(callee);
    if (clauses.empty() || !clauses[0].mutexes.empty()) return std::nullopt;
    if (callee->getName().contains("When"))
      return Expr{.kind = Kind::kWait, .text = SimpleName(callee)};
    result.kind = clauses[0].kind;
    result.flags = clauses[0].flags;
  } else {
    return std::nullopt;
  }

  if (member == nullptr) {
    if (!unit_.IsLibrary(callee) || call->getNumArgs() == 0) return std::nullopt;
    // pthread's functions give an error number, and std::try_lock the index that failed.
    result.flags |= Expr::kAtOnce | (result.Has(Expr::kTry) ? Expr::kZeroIfTaken : 0U);
    for (const clang::Expr* argument : call->arguments()) {
      const clang::CXXRecordDecl* record = argument->getType()->getAsCXXRecordDecl();
      result.operands.push_back(record != nullptr && IsLockGuard(record) ? Value(argument)
                                                                         : Mutex(argument));
      if (callee->isExternC()) break;
    }
    return result;
  }
  const clang::Expr* base = member->getBase();
  const clang::QualType written = base->IgnoreParenImpCasts()->getType();
  const clang::QualType type = member->isArrow() ? written->getPointeeType() : written;
  if (type.isNull() || type->getAsCXXRecordDecl() == nullptr) return std::nullopt;
  if (IsLockGuard(type->getAsCXXRecordDecl())) {
    result.operands.push_back(Object(base, member->isArrow()));
  } else if (MutexKindOf(type) && !WrapsOwnMutex(callee)) {
    result.operands.push_back(MutexOf(Object(base, member->isArrow()), type));
  } else {
    return std::nullopt;
  }
  return result;
}

// A class with guarded data and Lock and Unlock members is not a mutex: it takes one of its own.
bool BodyLowering::WrapsOwnMutex(const clang::FunctionDecl* callee) const {
  const auto* method = dyn_cast<clang::CXXMethodDecl>(callee);
  return method != nullptr && !unit_.IsLibrary(callee) &&
         llvm::any_of(method->getParent()->fields(), [](const clang::FieldDecl* field) {
           const auto* guard = field->getAttr<clang::GuardedByAttr>();
           return guard != nullptr &&
                  isa<clang::MemberExpr>(guard->getArg()->IgnoreParenImpCasts());
         });
}

std::optional<Expr> BodyLowering::GuardConstruction(const clang::CXXConstructExpr* expr) {
  const clang::CXXRecordDecl* record = expr->getConstructor()->getParent();
  if (!IsLockGuard(record) || !unit_.IsLibrary(record)) return std::nullopt;
  Expr lock{.kind = Kind::kLock,
            .flags = Expr::kAtOnce,
            .span = positions_.Expanded(expr->getSourceRange())};
  if (record->getName().contains_insensitive("shared") || record->getName().contains("Reader")) {
    lock.flags |= Expr::kShared;
  }
  for (const clang::Expr* argument : expr->arguments()) {
    const clang::QualType type = argument->getType();
    const llvm::StringRef tag = RecordName(type);
    if (tag == "defer_lock_t") {
      lock.flags |= Expr::kDeferred;
    } else if (tag == "adopt_lock_t") {
      lock.flags |= Expr::kAdopts;
    } else if (tag == "try_to_lock_t" || tag == "duration" || tag == "time_point") {
      lock.flags |= Expr::kTry;
    } else if (tag == "Condition") {
      return Expr{.kind = Kind::kWait, .span = lock.span, .text = record->getNameAsString()};
    } else if (tag == record->getName()) {  // moved from another guard
      lock.flags |= Expr::kAdopts;
      lock.operands.push_back(Value(argument));
    } else {
      lock.operands.push_back(Mutex(argument));
    }
  }
  lock.operands.push_back(Make(Kind::kTarget));
  lock.flags |= Expr::kBuilds;
  return lock;
}

}  // namespace lp::cxx
