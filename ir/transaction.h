// A transaction: its locks, its steps, and the control flow between them.
//
// Both languages lower to this. A script is the case with no `body`: its steps run once each, in
// order, every lock is the only one of its class, and every lock can be taken at any time.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"
#include "ir/statement.h"
#include "ir/walk.h"

namespace lp {

// Weight times duration. Whole for a script with whole weights; an estimate for C++.
using Cost = double;

enum class Mode : std::uint8_t {
  kShared,
  kExclusive,
  kIntentionShared,
  kIntentionExclusive,
  kSharedIntentionExclusive,
};

inline bool OnlyReads(Mode mode) { return mode == Mode::kShared || mode == Mode::kIntentionShared; }

// How emitted code finds a lock's address.
enum class Naming : std::uint8_t {
  kFixed,    // `spelling` cannot fault, so it may be evaluated wherever it is in scope
  kChecked,  // `spelling` follows a pointer or an index: only where a use is sure to follow
  kInline,   // known only inside its step, at its one InlineSite
  kHidden,   // cannot be named here: only the gate of its class can stand in for it
  kGate,     // the gate of its class
};

// A way to learn a lock's addresses ahead of the checks and loops around its uses, by running those
// again with nothing else in them.
struct Replay {
  std::string spelling;  // statements that pass each mutex to `lp_add`
  std::vector<LockId> prerequisites;
  // Where in `spelling` the body of its outermost loop begins, if the loop runs once and each of
  // its rounds uses only the mutexes that it names itself. Otherwise zero.
  std::size_t round_begins = 0;
  std::vector<StepId> renamed_by;  // it is valid only after the last of these
  StepId due;                      // the start of the outermost loop that it runs, if any
  bool spans_breakpoint = false;   // so it serves only if the breakpoints are left out
};

// An expression within a step that is wrapped in a call, to take a lock where the step finds it.
struct InlineSite {
  StepId step;
  SourceRange range;
  std::string spelling;  // the mutex, in terms of `lp_it`
  bool repeats = false;  // the step may run it more than once, or needs the lock before it

  friend auto operator<=>(const InlineSite&, const InlineSite&) = default;
};

struct Lock {
  ClassId lock_class;
  std::string name;  // as reports show it: "a", "from.mu"
  // kShared if the transaction only reads what the lock guards and the mutex has a shared mode.
  Mode mode = Mode::kExclusive;
  Naming naming = Naming::kFixed;
  // How many mutexes of its class it keeps from others: more than one for a set or a gate.
  Cost breadth = 1;

  // The rest is for C++.
  std::string spelling;   // the mutex, as an expression
  bool collects = false;  // `spelling` is statements that pass each mutex to `lp_add`
  SourceRange site;       // its first use
  // For kChecked: the uses that stand behind a test of their own step, as in `p && p->x`.
  std::vector<InlineSite> inline_sites;
  std::vector<LockId> prerequisites;  // held while the address is computed
  // After these steps `spelling` may mean another mutex.
  std::vector<StepId> renamed_by;
  StepId due;  // it is taken before this step, though first used later
  std::optional<Replay> replay;
  LockId parent;  // in a fixed tree
  // For a table: loops that add to `lp_rows` for each row to be locked, and how many it may be
  // before the table stands in for them.
  std::string counts;
  std::uint32_t most_rows = 0;
  std::string hidden_because;     // for kHidden
  bool found_under_lock = false;  // the mutex may be destroyed once all other locks are released
  bool retired = false;           // `delete` destroys the mutex in the step that uses it
  bool bypasses_mutex = false;    // kHidden, and some use is outside any nested transaction
  bool only_destroys = false;  // kHidden, and it is there for objects that end, not for their data
  std::string object;  // the same for two mutexes that are members of one object, and else empty
  bool guards_unannotated = false;  // so it keeps out those that reach the object otherwise
  LockId within;                    // guards the data that the mutex's object is part of
  LockId covered_by;                // if valid, that lock has its uses, and it is never taken
};

// The lock that is taken in place of a covered one.
inline const Lock& CoverOf(const IdVector<LockId, Lock>& locks, const Lock& lock) {
  return lock.covered_by.valid() ? CoverOf(locks, locks[lock.covered_by]) : lock;
}

struct Use {
  LockId lock;
  bool writes = false;
  // The step uses a pointer that an earlier step derived under the lock: it must stay held, but
  // its name need not be valid here.
  bool carried = false;
  // The step runs under all the locks, whatever it uses: the lock must be held, but its name need
  // not be valid here.
  bool blanket = false;
  // The lock is the root of a walk, and is needed only until a WalkPoint keeps a node.
  bool until_kept = false;
  std::string data;  // C++: what is used, such as "from.balance"

  bool ByName() const { return !carried && !blanket; }
};

// A step has one use of each lock, so this may join it to another.
void AddUse(std::vector<Use>& uses, Use use);

// Memory or an effect, for dependencies between C++ steps. Equal ids may alias.
using PlaceId = Id<struct PlaceTag>;

struct Step {
  SourceRange range;
  std::vector<Use> uses;  // exactly one in a script
  Cost duration = 1;
  Cost frequency = 1;  // estimated runs per run of the transaction

  // A script's `w.c(a)`: the write depends on these reads, and on earlier reads of their objects.
  // Absent means every earlier read.
  std::optional<std::vector<StepId>> inputs;

  // The rest is for C++.
  std::vector<PlaceId> reads;
  std::vector<PlaceId> writes;
  std::vector<PlaceId>
      marks;  // writes that conflict with reads and writes, but not with each other
  std::vector<TransactionId> nested;  // the transactions that it may run, at any depth
  bool has_effect = false;            // running it twice would show, so no restart can follow it
  bool may_leave =
      false;  // may throw, return or end the program, so it may be what guards a pointer
  bool may_fail = false;        // may throw for want of memory
  bool passes_objects = false;  // may destroy an object, or hand one to another thread
  bool only_declares = false;   // nothing shows if it is skipped on the way out
  std::string slow_call;        // the name of one that does I/O or sleeps
};

// A lock or unlock step that a script's author wrote, standing before access step `position`.
struct WrittenLockStep {
  std::uint32_t position = 0;
  LockId lock;
  std::optional<Mode> mode;  // absent for an unlock
  SourceRange range;
};

// A place before access `position` of a transaction, where the given types may interleave.
// In C++ it is the step of that number.
struct Breakpoint {
  std::uint32_t position = 0;
  std::vector<std::string> types;
  SourceRange range;
};

// A place where lockplace took a coarser lock than the finest one, and why.
struct Fallback {
  std::string kind;  // "gate", "restart", "unannotated", "unknown-call", ...
  SourceRange range;
  std::string cause;
  std::string remedy;
  // What the transaction costs with this fallback, less what it would cost without.
  Cost cost = 0;
  std::vector<StepId> steps;  // the steps that it puts under every lock, if it does
};

struct Transaction {
  std::string name;    // unique in its program
  SourceRange marker;  // the script's name token, or `LP_TRANSACTION();`
  SourceRange range;   // the whole definition, or from the marker to the end of its scope
  Cost frequency = 1;  // runs, relative to the other transactions
  IdVector<LockId, Lock> locks;
  IdVector<StepId, Step> steps;  // in source order

  std::vector<WrittenLockStep> written_locks;  // a script that is already locked
  std::string type;                            // its name, unless it is given another
  std::vector<Breakpoint> breakpoints;         // in the order of the text

  // The rest is for C++.
  std::optional<Statement> body;
  std::optional<Walk> walk;
  IdVector<PlaceId, std::string> places;   // their names, to explain a dependency
  std::vector<Fallback> fallbacks;         // those that the frontend chose
  std::vector<SourceRange> inner_markers;  // further markers in its text, which join it
  std::vector<SourceRange> unseen;         // text that the preprocessor skipped
  SourceRange entered_under_lock;          // by hand-locked code, if it is anywhere
  bool is_leaf = false;     // nothing inside it begins a transaction or queues a callable
  bool keep_order = false;  // reordering is off
};

}  // namespace lp
