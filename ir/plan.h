// A plan: the order of each transaction's steps, and where each lock is taken and released.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ir/id.h"
#include "ir/program.h"
#include "ir/transaction.h"

namespace lp {

enum class Protocol : std::uint8_t {
  kTwoPhase,
  kStrictTwoPhase,
  kTree,
  kTreeMixed,
  kTreeSeparate,
  kGuard,
  kEdgeTree,
  kEdgeTreeMixed,
  kEdgeTreeSeparate,
  kEdgeGuard,
  kGranular,
};
enum class Reorder : std::uint8_t { kBest, kCroker, kNone };
enum class Deadlock : std::uint8_t { kPrevent, kAllow };

// Which C++ mutexes may be left out where another covers them.
enum class Dropping : std::uint8_t { kLocal, kAll, kNone };

struct PlanOptions {
  Protocol protocol = Protocol::kTwoPhase;
  Reorder reorder = Reorder::kBest;
  Deadlock deadlock = Deadlock::kPrevent;
  Dropping dropping = Dropping::kLocal;
  bool explains = true;           // C++: also find what only a report shows
  std::uint32_t escalate = 1000;  // a granule stands in for more locks within it than this
};

// Each class's place in the lock order, lowest first. Empty when no order is imposed.
using Ranks = IdVector<ClassId, std::uint32_t>;

// A place between two C++ statements: a node of the transaction's FlowGraph.
using NodeId = Id<struct NodeTag>;

struct Action {
  enum class Kind : std::uint8_t {
    kAcquire,
    kRelease,
    kTry,     // on failure, release everything and restart
    kClaim,   // take it under its exclusive gate, where no transaction can hold it
    kRetire,  // take it and release it, because the next step destroys it
  };

  Kind kind = Kind::kAcquire;
  LockId lock;  // in Plan::locks
  // It stands before Plan::order[position], or last if that is the number of steps.
  std::uint32_t position = 0;
  NodeId gap;          // C++: the exact place; for a kInline lock, its step's node
  std::string reason;  // C++: "last use of from.balance"; for a granule, why it has its mode
};

// `lock` is held, on some path, over Plan::order[begin] to Plan::order[end - 1].
struct Hold {
  LockId lock;
  std::uint32_t begin = 0;
  std::uint32_t end = 0;
};

// The roots of a walk that are released once the WalkPoint after `gap` holds a node, or that the
// call after it is handed.
struct RootRelease {
  NodeId gap;
  std::vector<LockId> once_kept;
  std::vector<LockId> handed_over;
};

// At the top of a loop's body: the mutexes of a set are released that no round will use again.
struct RoundRelease {
  NodeId gap;
  LockId lock;
};

// A step that reordering moved, or would have liked to move.
struct Move {
  StepId step;
  std::string explanation;
  Cost saving = 0;
};

using TypeSet = std::uint64_t;  // a bit for each type of a group

// What a C++ transaction keeps out at one of its breakpoints, and in the step after it.
struct Opening {
  TypeSet bars = 0;
  TypeSet bars_after = 0;
  std::vector<std::string> admitted;  // of the types that the breakpoint names
};

// How a C++ transaction takes turns with those that have breakpoints; see passes/flow/admission.h.
struct Admission {
  std::uint64_t group = 0;
  std::uint32_t type = 0;
  TypeSet bars = 0;               // in its first step
  std::vector<Opening> openings;  // one for each breakpoint
};

// The rungs of deadlock prevention, mildest first.
enum class Rung : std::uint8_t { kNone, kOrder, kRestart, kGate };

struct Plan {
  Protocol protocol = Protocol::kTwoPhase;
  // The transaction's locks under the same ids, in the modes that they are taken in, then those
  // that the protocol adds: the inner nodes of a tree, or gates.
  IdVector<LockId, Lock> locks;
  std::vector<StepId> order;
  std::optional<Statement> body;  // C++: the statements in their new order
  std::vector<Action> actions;    // by position, and in the order that they run
  std::vector<RootRelease> root_releases;
  std::optional<Admission> admission;
  std::vector<Hold> holds;
  std::vector<RoundRelease> round_releases;
  Cost cost = 0;
  Cost stall = 0;  // C++: of waiting for cold locks while a hot one is held; not part of `cost`
  Rung rung = Rung::kNone;
  std::vector<Fallback> fallbacks;  // the frontend's and the placer's

  std::vector<Move> moves;
  std::optional<Move> blocked_move;  // the most valuable one that a dependency forbids
  bool proven_optimal = false;       // no allowed order of steps is cheaper, under this lock order
  Cost lower_bound = 0;
};

// `after` must stay after `before`.
struct Dependency {
  StepId before;
  StepId after;
  std::string reason;
};

// What a transaction costs those of a type that its breakpoints name.
struct Interleaving {
  std::string type;
  Cost cost = 0;
  Cost unbroken_cost = 0;  // with no breakpoint
};

// A transaction's plan, and what a report sets beside it.
struct PlannedTransaction {
  Plan plan;
  Plan lock_first;          // source order, every lock held throughout: what a lock_guard does
  Cost strict_cost = 0;     // strict two-phase locking, in source order
  Cost unmoved_cost = 0;    // this protocol and lock order, in source order
  Cost unordered_cost = 0;  // this protocol and reordering, with deadlock allowed
  std::vector<Interleaving> interleavings;  // C++
  // Enough of the dependencies to imply the rest.
  std::vector<Dependency> dependencies;
  bool dependencies_cut = false;  // there were too many to list
};

struct ProgramPlan {
  PlanOptions options;
  std::vector<ClassId> lock_order;  // empty when no order is imposed
  bool lock_order_optimal = false;
  IdVector<TransactionId, PlannedTransaction> transactions;
};

}  // namespace lp
