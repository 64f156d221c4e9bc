// Runs a function on abstract values, following every call, to find what each step touches.
//
// State only grows, so a statement that is run until nothing changes has seen all that it can do.
// Statements run in order, so an object counts as shared only from the step that publishes it. Each
// call has a context of its own, until a function has too many or recurses, and then they merge.
#pragma once

#include <map>
#include <optional>
#include <tuple>
#include <vector>

#include "frontend/cxx/analysis/facts.h"
#include "frontend/cxx/analysis/index.h"
#include "frontend/cxx/analysis/value.h"

namespace lp::cxx {

// The facts of the transaction that `marker` starts in `function`.
Facts EvaluateTransaction(const Index& index, const Function& function, const Stmt& marker);

// What `function` does while it holds locks by hand. Calls are followed a short way, and always
// into `lock_holders`, the functions that return with a lock; the others are left in
// Facts::unfollowed.
Facts EvaluateHandLocks(const Index& index, const Function& function,
                        const std::set<Key>& lock_holders);

// What the function's own text does, if its caller holds a lock.
Facts EvaluateUnderLock(const Index& index, const Function& function,
                        const std::set<Key>& lock_holders);

// The friend function that gives a transaction a private field.
std::string AccessorName(const Index& index, const Variable& field);

// Places that stand for more than one variable.
namespace place {
Key Effects();    // I/O, atomics and the like, which keep their order
Key Fence();      // every access to shared memory reads it
Key AnyMemory();  // and so does every address that is computed from shared memory
Key Errno();
Key Unshared();  // the globals that need no lock, which a function with no body may write
}  // namespace place

class Evaluator {
 public:
  Evaluator(const Index& index, const Function& root, const Stmt* marker,
            const std::set<Key>* lock_holders);

  Facts Run(bool under_lock = false);

 private:
  using ContextId = Id<struct ContextTag>;

  struct Cell {
    enum class Life : std::uint8_t { kOutside, kInside, kCallee, kTemporary, kHeap };

    Life life = Life::kTemporary;
    Key type = Key::kNone;
    Key place = Key::kNone;
    std::string name;
    bool exempt = false;
    bool is_parameter = false;
    std::map<Key, Value> contents;         // where each field may point
    Value published = Value::Unreached();  // the shared memory that it can be reached from
    SmallSet<Key> lapsed;  // the fields that a breakpoint has marked, since it was declared
    SmallSet<Key> ever_lapsed;
  };

  struct Context {
    const Function* function = nullptr;  // null while a guard attribute is evaluated
    Value self = Value::Unreached();
    Value result = Value::Unreached();    // the object to build the result in
    Value returned = Value::Unreached();  // the scalar or reference returned
    int last_pass = -1;
  };

  struct Held {
    MutexIdentity mutex;
    NamePtr name;
    Span span;
    CellId guard;
    bool shared = false;
    bool sure = true;
    bool on_entry = false;        // since before the transaction
    bool in_transaction = false;  // so it is released before that ends
    Holder holder;
  };

  // How much of an object is touched, and how.
  enum Touching : std::uint8_t {
    kRead = 0,
    kWrite = 1,
    kDeep = 2,            // its fields and elements too
    kSynchronised = 4,    // as an atomic is
    kElementsUnseen = 8,  // no other transaction can be reading the elements without the lock
    kExcused = 16,        // by code that cannot be followed
    kFirst = 32,          // the object's first value
    kEnding = 64,         // its last
    kBitwise = 128,       // by no code of the object's own
  };

  struct Operand {
    const Expr* expr = nullptr;
    const Type* type = nullptr;
    Value self;     // the object that is passed
    Value through;  // what it points to, if it is a pointer or a handle
    bool points = false;
    bool written = false;
    bool written_through = false;
  };

  struct LibraryCall {
    const Expr* expr = nullptr;
    std::string_view name;
    bool member = false;
    std::vector<Operand> operands;
    const Type* result = nullptr;
    Value made;  // the object that it builds or allocates
    const Type* made_type = nullptr;
    Value returned = Value::Unreached();                   // by its callbacks
    Value reached = Value::Unreached();                    // through the user's iterators
    std::vector<std::pair<const Type*, Value>> projected;  // by pointers to members
  };

  // evaluate_statement.cpp
  void Execute(const Stmt& statement);
  void ExecuteParts(const Stmt& statement);
  void ExecuteBlock(const Stmt& block);
  void ExecuteBranches(const Stmt& statement);
  void ExecuteClause(const Stmt& statement, Role role, const std::vector<Expr>& clause);
  void Declare(const Stmt& statement);
  void LapsePointers();
  void Catch(const Stmt& attempt);
  void CleanUp(const Stmt& statement);
  void BeginTransaction();
  template <class Body>
  void AsStep(const Stmt& statement, Role role, Body body);
  void EndStep();
  bool AtTop() const { return context_.index() == 0; }

  // evaluate_expression.cpp
  Value Evaluate(const Expr& expr);
  Value EvaluateLocal(const Expr& expr);
  Value EvaluateGlobal(const Expr& expr);
  Value EvaluateField(const Expr& expr);
  Value EvaluateSite(const Expr& expr);
  Value EvaluateInteger(const Expr& expr);
  Value EvaluateChoice(const Expr& expr);
  Value EvaluateBuild(const Expr& expr);
  Value EvaluateAssignment(const Expr& expr);
  Value EvaluateCopy(const Expr& expr);
  Value EvaluateDelete(const Expr& expr);

  // evaluate_names.cpp
  bool SelectMember(Name& name, const Variable& field) const;
  Holder HolderOf(const Value& object, const Variable& field) const;
  NamePtr NameOfGlobal(const Variable& global) const;
  Value AddressOf(Value object) const;
  Value Dereference(Value pointer, bool may_be_null);
  // Makes it safe to follow a smart pointer that the step may never follow.
  void TestForNull(Value& pointer) const;
  // The class that a name of this type leads to, through pointers and arrays.
  Key RecordOf(Key type) const;
  int Tests() const { return tests_ + returns_ + exits_; }
  void NameElement(Value& element, const Value& base, const Value& index);
  void NoteCheck(Name& name) const;
  void NoteFault();

  // evaluate_memory.cpp
  Value CellFor(const void* site, Key key, Key type, Cell::Life life, const std::string& name);
  Value LocalCell(Key key, Key type, const std::string& name);
  Value Published(Value value) const;
  Value Contents(const Value& object, const Type& type) const;
  Value Load(const Value& object, const Type& type, const Expr& at);
  void Store(const Value& object, const Value& value, bool first, const Span& span);
  void CopyObject(const Value& to, const Value& from, const Type& type, bool first,
                  const Span& span);
  void Publish(const Value& value, const Value& through);
  bool IsBeingDeclared(const Cell& cell) const;
  bool IsPrivate(const Value& object) const;

  // evaluate_access.cpp
  void Access(const Value& object, const Type& type, unsigned how, const Expr& at);
  void AccessShared(const Value& object, const Type& type, unsigned how, const Span& span);
  void NotePlace(Key place, bool writes, const std::string& name);
  void NoteCell(CellId id, bool writes, bool first);
  void NoteTouches(const Value& object, const SmallSet<Key>& types, unsigned how,
                   const std::string& label, const Span& span);
  std::string Label(const Value& object, const Type& type) const;
  void NoteEffect(bool fence);
  void NoteExit();
  void NoteFailure();
  void NoteDestruction(const Value& object, const Type& type, bool last_owner_only,
                       const Span& span);

  // evaluate_locks.cpp
  Value Select(Value object, const Variable& variable, const Expr& at);
  Value EvaluateGuard(const Expr& guard, const Value& object, const Variable& variable,
                      const Expr& at);
  MutexIdentity Identify(const Expr& expr, const Value& mutex) const;
  InstanceId NoteInstance(const void* site, Key key, const MutexIdentity& identity,
                          const Value& mutex, const Span& span);
  InstanceId Require(const Expr& expr, const Value& mutex, const void* site, Key key, bool writes,
                     const std::string& data, const Span& span);
  void NoteNeed(InstanceId instance, bool writes, const std::string& data, bool at_edge = false);
  void TakeByHand(const Expr& expr);
  void TakeForLibrary(const LibraryCall& call);
  void ReleaseByHand(const Expr& expr);
  void NoteRenaming(Key place);
  void Report(Code code, const Span& span, std::initializer_list<std::string_view> arguments = {});

  // evaluate_nodes.cpp
  bool AtEdge(const Value& object) const;
  bool SelectOfNode(const Value& node, const Variable& field, const Expr& at, Value& part);
  void NoteWalkSite(const Value& node, Key type, WalkSite::Kind kind, const Span& span);
  void NoteNodeUse(const Instance& instance, bool at_edge);
  void NoteNodeDeletion(const Value& pointer, const Expr& expr);
  void NoteNodesEnding(const Type& type, bool is_private, const Span& span);
  bool LeadsToTree(const Value& start) const;
  void NoteLoans(const Function& callee, const Value& self, const std::vector<Value>& arguments);
  std::optional<Value> NodeParameter(const Local& parameter);
  void FindTreeVariables();
  void FindHolders();
  void FindParents(const Value& object, const Variable& mutex, const Expr& at, Value& part);

  // evaluate_call.cpp
  Value EvaluateCall(const Expr& expr);
  Value EvaluateIndirect(const Expr& expr);
  Value EvaluateAfter(const Expr& expr);
  Value CallAny(const std::vector<const Function*>& callees, const Value& self,
                const std::vector<Value>& arguments, const Value& result, const Expr& at);
  Value Call(const Function& callee, Value self, const std::vector<Value>& arguments,
             const Value& result, const Expr& at);
  Value CallOpaque(const Function& callee, const Value& self, const std::vector<Value>& arguments,
                   const Value& result, const Expr& at);
  Value CallUnknown(const std::string& name, const std::vector<Operand>& operands,
                    const Value& result, const Expr& at);
  Value TouchOperands(const std::vector<Operand>& operands, const Expr& at);
  Value Return(const Value& reached, const std::vector<Operand>& operands, const Value& result,
               const Expr& at);
  ContextId ContextFor(const Function& callee, const Expr& at, bool& merged);
  void Bind(const Function& callee, const std::vector<Value>& arguments);

  // evaluate_library.cpp
  Operand MakeOperand(const Expr& argument);
  Value EvaluateLibrary(const Expr& expr);
  std::optional<Value> EvaluateSpecial(LibraryCall& call);
  void AccessOperands(LibraryCall& call);
  void NoteChange(const LibraryCall& call, const Operand& operand, bool is_object);
  void NoteTransfers(const LibraryCall& call);
  void NoteLibraryEffects(const LibraryCall& call);

  // evaluate_results.cpp
  Value Pointers(const LibraryCall& call, const Type& destination, const Operand* except);
  Value LibraryResult(const LibraryCall& call);
  Value ReferenceResult(const LibraryCall& call);

  // evaluate_callbacks.cpp
  void Project(LibraryCall& call, const Type& type);
  void RunCallbacks(LibraryCall& call);
  void RunCallback(LibraryCall& call, const Function& callback, const Expr& at);
  Value Find(const LibraryCall& call, const Type& wanted, bool to_write, bool to_build) const;
  Value Reach(const Value& object, const Type& type, const Type& wanted) const;

  const Index& index_;
  const Function& root_;
  const Stmt* marker_;                 // null when hand-locked code is evaluated
  const std::set<Key>* lock_holders_;  // null for a transaction
  Facts facts_;

  IdVector<CellId, Cell> cells_;
  std::map<std::tuple<ContextId, const void*, Key>, CellId> cell_ids_;
  IdVector<ContextId, Context> contexts_;
  std::map<std::tuple<ContextId, const void*, const void*>, ContextId> context_ids_;
  std::map<std::tuple<StepKey, const Function*, Key>, ContextId> merged_contexts_;
  std::map<std::pair<StepKey, const Function*>, int> context_counts_;
  std::map<std::tuple<ContextId, const void*, Key>, InstanceId> instance_ids_;
  std::map<InstanceId, int> instance_passes_;
  std::map<CellId, std::vector<Held>> guards_;
  std::set<CellId> named_cells_;  // those whose contents have names that this step made
  Value thrown_;                  // stands for every exception
  Value stashed_;                 // the locks of what has been stored in memory that needs none
  InstanceId lapsed_;             // stands for the locks that a breakpoint has released
  std::size_t deepest_call_ = 0;  // that is followed in hand-locked code
  std::uint64_t changes_ = 0;
  int pass_ = 0;

  // Where evaluation stands.
  ContextId context_;
  std::vector<const Function*> stack_;
  Value target_;
  Value aggregate_;  // whose default member initializers are running
  StepKey step_key_;
  StepFacts step_;
  std::vector<Held> held_;
  std::vector<MutexIdentity> required_;  // by the functions on the stack
  Basis* basis_ = nullptr;               // of the innermost site
  const Stmt* declaring_ = nullptr;
  Span call_span_;  // of the innermost call
  std::uint64_t impurities_ = 0;
  int tests_ = 0;          // conditions around this point, within the step
  int returns_ = 0;        // earlier ways out of the functions on the stack
  int exits_ = 0;          // earlier ways out of the step
  int repeats_ = 0;        // loops around this point, within the step
  int nesting_ = 0;        // transactions around this point, within the step
  int loops_outside_ = 0;  // loops around this point, outside the transaction
  int guard_depth_ = 0;
  int relocations_ = 0;  // containers around this point that are building or moving their elements
  int unlikely_ends_ = 0;  // destructors around this point that only a last owner runs
  bool in_step_ = false;
  bool inside_ = false;  // the transaction
  bool done_ = false;
};

}  // namespace lp::cxx
