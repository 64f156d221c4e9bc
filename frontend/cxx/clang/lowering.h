// From Clang's AST to a Unit. UnitLowering has what a translation unit shares; BodyLowering lowers
// the code of one function or attribute.
#pragma once

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/AST/DeclCXX.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/AST/ExprCXX.h>
#include <clang/AST/Mangle.h>
#include <clang/AST/StmtCXX.h>
#include <clang/Basic/SourceManager.h>
#include <clang/Lex/Lexer.h>
#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/DenseSet.h>
#include <llvm/ADT/StringExtras.h>

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "frontend/cxx/unit.h"

namespace lp::cxx {

// Positions in the user's files.
class Positions {
 public:
  Positions(const clang::SourceManager& sources, const clang::LangOptions& language, Unit& unit)
      : sources_(sources), language_(language), unit_(unit) {}

  Key FileKey(clang::FileEntryRef file);
  // Adds the file's text to the unit too.
  Key FileKey(clang::FileID file);
  // Where the tokens stand in a file, taking in the whole of any macro at either end.
  Span Expanded(clang::SourceRange range);
  // The text that is exactly these tokens, if there is one.
  Span Exact(clang::SourceRange range);
  // As Expanded, with a semicolon that follows, or the macro that gives a required one.
  Span WithSemicolon(clang::SourceRange range, bool required);
  // The tokens of `span`, on one line and without comments. Empty if they cannot be copied.
  std::string Tokens(const Span& span) const;
  // The same for each instantiation of a declaration.
  Key Home(const clang::NamedDecl* decl);

  bool UsesMacro(const Span& span) const;

  std::set<Span> macro_uses;
  std::vector<Span> conditionals;  // each #if to the end of its #endif

 private:
  Span Between(clang::CharSourceRange range);

  const clang::SourceManager& sources_;
  const clang::LangOptions& language_;
  Unit& unit_;
  llvm::DenseMap<clang::FileID, Key> keys_;
  std::map<Key, clang::FileID> files_;
};

class UnitLowering {
 public:
  UnitLowering(clang::ASTContext& context, Positions& positions, Unit& unit);

  // Lowers all of the user's code.
  void Run();

  clang::ASTContext& context() const { return context_; }
  Positions& positions() const { return positions_; }
  Unit& unit() const { return unit_; }

  bool IsLibrary(const clang::Decl* decl) const;
  // Each of these puts its entity in the unit, now or before Run returns.
  Key FunctionKey(const clang::FunctionDecl* function);
  Key VariableKey(const clang::ValueDecl* variable);
  Key TypeKey(clang::QualType type);
  const Type& TypeOf(clang::QualType type) { return types_.at(TypeKey(type)); }
  // What pointers and std::functions that may call a function of this type have in common.
  Key SignatureKey(clang::QualType function_type);
  void AddTarget(Key signature, const clang::FunctionDecl* function);

  // The kCallbacks for the user's functions that a library function may call.
  std::vector<Expr> Callbacks(const clang::FunctionDecl* function);

 private:
  struct Reach;

  void VisitDeclarations(const clang::DeclContext* scope);
  void VisitDeclaration(const clang::Decl* decl);
  Function LowerFunction(const clang::FunctionDecl* function, Key key);
  Variable LowerVariable(const clang::ValueDecl* decl, Key key);
  void DescribeRecord(const clang::CXXRecordDecl* record, Type& type);
  void DescribeLibraryRecord(const clang::CXXRecordDecl* record, Type& type);
  std::uint32_t CountVisible(const clang::FunctionDecl* function) const;
  Key Localised(Key key, bool externally_visible) const;

  const Reach& DirectReach(const clang::FunctionDecl* function);
  void AddReach(const clang::Stmt* code, Reach& reach);
  void AddReach(const clang::FunctionDecl* callee, bool is_virtual, Reach& reach);
  void AddDestruction(clang::QualType type, bool is_virtual, Reach& reach);
  // Makes Targets of what the helpers that `code` takes the address of may call.
  void NoteErased(const clang::Stmt* code, Key calls, Key manages);

  struct Reach {
    std::vector<const clang::FunctionDecl*> library;
    std::vector<std::pair<const clang::FunctionDecl*, bool>> users;  // and whether virtual
    std::vector<std::pair<Key, bool>> signatures;  // and whether it is sure to call one
  };

  clang::ASTContext& context_;
  Positions& positions_;
  Unit& unit_;
  std::unique_ptr<clang::MangleContext> mangler_;
  llvm::DenseMap<const clang::Decl*, Key> keys_;
  llvm::DenseMap<const void*, Key> type_keys_;
  std::map<Key, Type> types_;
  std::vector<const clang::NamedDecl*> pending_;
  std::vector<clang::SourceLocation> declared_at_;  // beside Unit::declared
  std::map<const clang::FunctionDecl*, Reach> reach_;
  std::map<const clang::FunctionDecl*, std::vector<Expr>> callbacks_;
};

// How objects of the type are locked, if they are mutexes.
std::optional<MutexKind> MutexKindOf(clang::QualType type);
// Whether what a pointer, iterator or view leads to can be written through it.
bool PointsToMutable(clang::QualType type);
bool IsObjectType(clang::QualType type);
// What parentheses, a default argument or the like stand for; null for any other expression.
const clang::Expr* Unwrapped(const clang::Expr* expr);
// The value of a constant number. `expr` may be null.
std::optional<double> Constant(const clang::Expr* expr, const clang::ASTContext& context);
// Of the class or of the array's element; null unless it does something.
const clang::CXXDestructorDecl* DestructorOf(clang::QualType type);
// The first template argument, if it is a type. `record` may be null.
clang::QualType FirstArgument(const clang::CXXRecordDecl* record);
// Whether it is lockplace's own function of that name.
bool IsRuntimeHook(const clang::FunctionDecl* function, llvm::StringRef name);
// Whether the call may reach an overrider.
bool IsDispatched(const clang::CallExpr* call);
bool IsNoThrow(const clang::FunctionDecl* function);
bool IsLockGuard(const clang::CXXRecordDecl* record);
bool IsUnshared(const clang::Decl* decl);
// The class's name without scope or arguments; empty for any other type.
llvm::StringRef RecordName(clang::QualType type);
// "push_back", "operator[]", "~vector"
std::string SimpleName(const clang::NamedDecl* decl);

Expr Make(Expr::Kind kind, std::vector<Expr> operands = {});
template <class... Rest>
Expr Make(Expr::Kind kind, Expr first, Rest... rest) {
  std::vector<Expr> operands;
  operands.push_back(std::move(first));
  (operands.push_back(std::move(rest)), ...);
  return Make(kind, std::move(operands));
}

class BodyLowering {
 public:
  // `function` is null for an attribute or initializer outside any function.
  BodyLowering(UnitLowering& unit, const clang::FunctionDecl* function);

  Stmt LowerBody();
  std::vector<Expr> LowerContract(bool has_body, bool& is_lock_operation);
  // A kMutex, from the argument of an attribute or of a locking call.
  Expr Mutex(const clang::Expr* expr);
  Local Describe(const clang::VarDecl* variable);
  // An object for a glvalue or a class, and a scalar otherwise.
  Expr Value(const clang::Expr* expr);

 private:
  // lower_initializer.cpp
  Expr Build(const clang::Expr* expr);
  Expr BuildList(const clang::Expr* list, llvm::ArrayRef<clang::Expr*> values,
                 const clang::FieldDecl* union_field, const clang::Expr* filler);
  Expr BuildClosure(const clang::LambdaExpr* lambda);
  Expr Initialize(Expr object, clang::QualType type, const clang::Expr* value);
  Expr Temporary(const clang::Expr* value, const clang::ValueDecl* extended_by);

  // lower_expression.cpp
  Expr Lower(const clang::Expr* expr);
  Expr Name(const clang::DeclRefExpr* expr);
  Expr This();
  Expr Member(const clang::MemberExpr* expr);
  Expr Object(const clang::Expr* base, bool arrow);
  // The field itself, even if it is a reference.
  Expr Storage(Expr object, const clang::FieldDecl* field);
  Expr Field(Expr object, const clang::FieldDecl* field);
  Expr LocalObject(const clang::VarDecl* variable);
  Expr Global(const clang::VarDecl* variable, const Span& span);
  Expr Cast(const clang::CastExpr* expr);
  Expr Unary(const clang::UnaryOperator* expr);
  Expr Binary(const clang::BinaryOperator* expr);
  Expr Children(const clang::Expr* expr);
  Expr Site(const clang::Expr* expr);
  Expr Alias(Expr object, llvm::StringRef name);
  Expr Typed(Expr expr, clang::QualType type);
  void NoteEscape(const clang::Expr* expr);

  // lower_call.cpp
  Expr Call(const clang::CallExpr* call);
  Expr Construct(const clang::CXXConstructExpr* expr);
  Expr Invoke(const clang::FunctionDecl* callee, std::optional<Expr> object,
              llvm::ArrayRef<const clang::Expr*> arguments, bool is_virtual,
              const clang::Expr* whole);
  Expr IndirectCall(const clang::CallExpr* call);
  Expr Argument(const clang::Expr* expr, clang::QualType parameter, bool forwarded);
  Expr ObjectArgument(const clang::Expr* base, bool arrow, bool is_mutable);
  Expr After(const clang::CallExpr* call);
  Expr New(const clang::CXXNewExpr* expr);
  Expr Delete(Expr object, clang::QualType type, bool placement);
  // The call of the destructor, if the type has one that does anything.
  std::optional<Expr> Destroy(Expr object, clang::QualType type, bool is_virtual = false);
  void SetResult(Expr& call, const clang::Expr* whole);

  // lower_locking.cpp
  std::optional<Expr> LockingCall(const clang::CallExpr* call);
  std::optional<Expr> GuardConstruction(const clang::CXXConstructExpr* expr);
  bool WrapsOwnMutex(const clang::FunctionDecl* callee) const;
  Expr MutexOf(Expr object, clang::QualType type);

  // lower_statement.cpp
  void Append(const clang::Stmt* statement, std::vector<Stmt>& block);
  Stmt Block(const clang::Stmt* statement);
  Stmt Branch(const clang::IfStmt* statement);
  Stmt Loop(const clang::Stmt* statement);
  Stmt Try(const clang::CXXTryStmt* statement);
  Stmt Simple(const clang::Stmt* statement);
  void AddBody(Stmt& parent, const clang::Stmt* body, clang::SourceLocation after,
               clang::SourceLocation before = {});
  void AddClause(const clang::Stmt* clause, Stmt& owner, std::vector<Expr>& slot);
  Expr Declare(const clang::VarDecl* variable, Stmt& owner);

  UnitLowering& unit_;
  Positions& positions_;
  const clang::FunctionDecl* function_;
  bool wants_sites_ = false;
  Span current_;  // the statement being lowered
  llvm::DenseMap<const clang::ValueDecl*, clang::FieldDecl*> captures_;
  clang::FieldDecl* captured_this_ = nullptr;
  std::set<std::string> packs_;
  std::vector<Expr> extended_;  // destructors of temporaries that a declaration keeps alive
  int temporaries_ = 0;
  Key declaring_ = Key::kNone;
  int building_members_ = 0;  // inside a default member initializer of an aggregate
};

}  // namespace lp::cxx
