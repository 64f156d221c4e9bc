// The abstract interpreter behind TraceLocks. Each function is run once, after its callees, and
// leaves a Behaviour in terms of its parameters, which each call then replays.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "frontend/cxx/check/state.h"
#include "frontend/cxx/check/trace.h"

namespace lp::cxx::check {

using Calls = std::vector<RelatedPlace>;  // outermost first

// A wait for a mutex.
struct Acquisition {
  TermId mutex;
  bool shared = false;
  Span span;
  Calls calls;
  std::set<TermId> released;          // the caller's locks that were given up first
  std::map<TermId, bool> conditions;  // under which it happens
};

// A use of guarded data, or a call that requires a lock.
struct Need {
  TermId mutex;
  TermId data;  // none for a call
  bool writes = false;
  Span span;
  std::string subject;
  std::string mutex_name;
  Calls calls;
  std::map<TermId, bool> conditions;
};

// Two nested locks, of which only a caller can tell whether they are in order.
struct Nesting {
  TermId first;
  TermId second;
  OrderEdge edge;
  bool symmetric = false;  // of one class, and nothing but the arguments tells them apart
};

// A write in a critical section that has tested nothing.
struct BlindWrite {
  TermId data;
  Span span;
  bool replaces = false;  // the old value is lost
};

struct Behaviour {
  std::vector<Acquisition> acquisitions;
  std::vector<Need> needs;
  std::vector<Nesting> nestings;
  std::vector<BlindWrite> blind_writes;
  std::map<TermId, bool> touches;   // its object or parameters, and whether it writes them
  std::vector<Held> keeps;          // on return; `when` may be in terms of kResult
  std::map<TermId, bool> drops;     // the caller's locks, and whether on every path
  std::map<TermId, TermId> stores;  // into the object that it builds
  std::set<Key> lost;               // the classes that it may return with, for all that is known
  Value result;                     // no term if it is unknown
  std::map<TermId, Key> mutex_types;
  std::string signal;
  bool throws = false;
};

// A lock that is held at an exit, which is a fault unless other code releases it.
struct Leak {
  Diagnostic diagnostic;
  const Function* function = nullptr;
  Key lock_class = Key::kNone;
  bool always = false;
};

// What the functions of one program have in common.
struct TraceContext {
  const Index& index;
  Terms terms;
  bool pthread_may_recurse = false;
  Trace trace;
  std::map<const Function*, std::optional<Behaviour>> behaviours;  // empty while it is being run
  std::set<const Function*> called;
  std::set<const Function*> started;  // as a thread
  std::vector<Leak> leaks;
  std::set<Key> dropped_classes;               // some function releases one that it did not take
  std::set<std::pair<Span, Key>> handed_over;  // the function's caller releases this class
};

const Behaviour* BehaviourOf(TraceContext& context, const Function& function);
Diagnostic UnmetNeed(const Index& index, const Need& need);
Diagnostic UnorderedPair(const Index& index, const OrderEdge& edge);

class Tracer {
 public:
  Tracer(TraceContext& context, const Function& function)
      : context_(context), index_(context.index), terms_(context.terms), function_(function) {}

  Behaviour Run();

 private:
  // The states that leave a statement, by the way that they leave.
  struct Flow {
    States next;
    States breaks;
    States continues;
    States returns;
    States throws;
    std::map<std::string, States> gotos;
  };
  struct Fork {
    States yes;
    States no;
    bool undecided = false;
  };
  // How a callee's terms read in the caller.
  struct Binding {
    TermId self;
    std::vector<Value> arguments;
    TermId result;
    Key site = Key::kNone;
    const Behaviour* callee = nullptr;
  };

  // trace.cpp
  void Summarise(const States& returns, const States& throws);
  bool NoteLeak(const Held& held, const State& exit, const States& returns, bool thrown);
  void ExportHolds(const States& returns, const std::set<TermId>& leaked);

  // trace_statement.cpp
  Flow Execute(const Stmt& statement, States states);
  Flow ExecuteBlock(const Stmt& block, States states);
  Flow ExecuteIf(const Stmt& statement, States states);
  Flow ExecuteLoop(const Stmt& loop, States states);
  Flow ExecuteSwitch(const Stmt& statement, States states);
  Flow ExecuteTry(const Stmt& statement, const States& states);
  void Absorb(Flow& into, Flow from);
  void CleanUp(const Stmt& statement, Flow& flow);
  void Run(const std::vector<Expr>& clause, States& states);
  Fork Branch(const Expr& test, States states);
  void Take(State& state, const Value& test, bool truth);
  void CloseLoop(const States& entry, States& again);

  // trace_expression.cpp
  Value Evaluate(const Expr& expr);
  Value EvaluateFull(const Expr& expr);
  Value EvaluateInto(const Expr& expr, TermId target);
  Value Compute(const Expr& expr);
  Value Choose(const Expr& expr);
  Value Assign(const Expr& expr);
  Value Load(TermId object);
  Value Read(const Value& object, const Span& span);
  void Store(TermId object, Value value);
  void Forget(TermId object, Key site);
  TermId Advance(TermId position, Key site);

  // trace_library.cpp
  Value CallLibrary(const Expr& expr);
  Value CallMember(const Expr& expr, const std::vector<Value>& arguments, Value result);
  void CallBack(const Expr& call, const std::vector<Value>& arguments);

  // trace_call.cpp
  Value Call(const Expr& expr);
  Value Apply(const Function& callee, Binding binding, const Span& span);
  void ApplyContract(const Function& callee, const Binding& binding, const Span& span);
  void ApplyHolds(const Function& callee, const Behaviour& behaviour, const Binding& binding,
                  TermId result, const Span& span);
  TermId Bind(TermId term, const Binding& binding);
  bool BindConditions(std::map<TermId, bool>& conditions, const Binding& binding);
  // An attribute's mutex, where `binding` gives the object and the parameters that it names.
  TermId MutexOf(const Expr& mutex, const Binding& binding);

  // trace_locks.cpp
  Value Lock(const Expr& expr, const std::vector<TermId>& operands, const Span& span);
  void Unlock(const Expr& expr, const std::vector<TermId>& operands, const Span& span);
  std::optional<Value> UseGuard(const Expr& call, const std::vector<Value>& arguments);
  void Acquire(Acquisition acquisition);
  void Nest(Nesting nesting);
  void Hold(Held held);
  void Release(TermId mutex, const Span& span);
  void End(std::size_t position, const Span& span);
  void Lose(TermId mutex);
  bool IsRecursive(TermId mutex) const;
  bool IsPrivate(TermId object) const;
  bool MayBeSame(TermId first, TermId second) const;
  bool MayBeHeld(TermId mutex) const;
  Key ClassKey(TermId mutex) const;
  std::string Name(TermId term) const;
  void Report(TermId mutex, Diagnostic diagnostic);

  // trace_data.cpp
  // Checks the access against the data's annotation. Returns the reads that it amounts to.
  std::set<Origin> Access(TermId object, bool writes, const Span& span);
  Held* Require(Need need, bool named);
  // The annotated variable that `object` belongs to, with its guards.
  std::pair<TermId, const std::vector<Expr>*> GuardedPart(TermId object) const;
  void Act(const BlindWrite& write, const std::set<Origin>& inputs, const Calls& calls);
  void ActOn(TermId object, bool replaces, const std::set<Origin>& inputs, const Span& span);
  void Signal(const std::string& name);
  // Adds the facts of this path, and keeps only what means something to a caller.
  void ExportConditions(std::map<TermId, bool>& conditions) const;

  static Key Site(const void* node) {
    return static_cast<Key>(reinterpret_cast<std::uintptr_t>(node));
  }
  TermId Opaque(Key site) { return terms_.Make(Term::Kind::kOpaque, site); }
  TermId This() { return terms_.Make(Term::Kind::kThis); }
  TermId Result() { return terms_.Make(Term::Kind::kResult); }
  const Span& At(const Expr& expr) const { return expr.span.valid() ? expr.span : statement_; }

  TraceContext& context_;
  const Index& index_;
  Terms& terms_;
  const Function& function_;
  Behaviour behaviour_;
  std::vector<std::pair<Key, Diagnostic>> findings_;  // each with the class that it is about

  // Of the function so far.
  std::set<Key> lost_;             // classes
  std::set<Key> unlocked_;         // classes
  std::vector<Key> involved_;      // the class of each manual lock, unlock and need, in order
  std::set<TermId> escaped_;       // locals whose address is kept somewhere
  std::map<TermId, bool> guards_;  // and whether they are shared
  std::map<TermId, Span> givers_;  // the function that returned with each mutex
  bool compares_ = false;          // it may have put two objects in order
  int transactions_ = 0;
  int tries_ = 0;
  std::size_t work_ = 0;
  const States* cases_ = nullptr;

  // Of the expression being evaluated.
  State state_;
  States thrown_;
  Span statement_;
  TermId target_;
  const Binding* attribute_ = nullptr;
  std::set<TermId> named_;  // the variables that its text mentions
  std::vector<std::pair<const Expr*, TermId>> temporaries_;
};

}  // namespace lp::cxx::check
