// What a program that uses lockplace includes: the macros that people write, and the guard that
// rewritten code calls. C++17, GCC or Clang, no library to link.
#pragma once

#include "detail/admission.h"
#include "detail/guard.h"
#include "detail/plan.h"
#include "detail/walk.h"
#include "rw_mutex.h"

// The rest of the enclosing scope is one transaction.
#define LP_TRANSACTION() ::lockplace::detail::Unrewritten()

// Turns off reordering for the enclosing transaction.
#define LP_KEEP_ORDER() ::lockplace::detail::KeepOrder()
// The next statement takes n units of time, not 1.
#define LP_DURATION(n) ::lockplace::detail::Duration(n)
// The next loop runs about n times, or the next `if` is taken with probability n.
#define LP_REPEATS(n) ::lockplace::detail::Repeats(n)

// Transactions of these types may run here, and see the work so far. This gives up
// serializability.
#define LP_BREAKPOINT(...) ::lockplace::detail::Breakpoint(#__VA_ARGS__)
// The enclosing transaction has this type, and not the name of its function.
#define LP_TYPE(name) ::lockplace::detail::Type(#name)

// Runs a callable when the thread's outermost transaction has ended, or at once outside any.
// The transaction's own variables are gone by then: capture them by value.
#define LP_AFTER_RELEASE(...) ::lockplace::detail::AfterRelease(__VA_ARGS__)

#define LP_GUARDED_BY(m) LP_DETAIL_CLANG(guarded_by(m))
#define LP_REQUIRES(...) LP_DETAIL_CLANG(requires_capability(__VA_ARGS__))

#ifdef __LOCKPLACE__
// Before a function, variable, field or parameter: it needs no lock.
#define LP_UNSHARED __attribute__((annotate("lockplace.unshared")))
// After a mutex's name: holding it costs n per step, not 1.
#define LP_WEIGHT(n) __attribute__((annotate("lockplace.weight", n)))
// After a mutex's name: it lies within `parent`, as a row does in a table. Clang parses guarded_by
// late, with `this` in scope, and keeps it on a mutex of any type.
#define LP_WITHIN(parent) __attribute__((guarded_by(parent), annotate("lockplace.within")))
// After a mutex's name: it is a child of `parent` in a fixed tree.
#define LP_CHILD_OF(parent) __attribute__((guarded_by(parent), annotate("lockplace.child")))
// After a guarded pointer's name: it is an edge of a list or tree.
#define LP_TREE_EDGE __attribute__((annotate("lockplace.edge")))
// After a mutex's name: it is taken before these.
#define LP_ACQUIRED_BEFORE(...) __attribute__((annotate("lockplace.before", #__VA_ARGS__)))
#define LP_PT_GUARDED_BY(m) __attribute__((guarded_by(m), annotate("lockplace.pointee")))
#else
#define LP_PT_GUARDED_BY(m) LP_DETAIL_CLANG(pt_guarded_by(m))
#define LP_ACQUIRED_BEFORE(...) LP_DETAIL_CLANG(acquired_before(__VA_ARGS__))
#define LP_UNSHARED
#define LP_WITHIN(parent)
#define LP_CHILD_OF(parent)
#define LP_TREE_EDGE
#define LP_WEIGHT(n)
#endif

// Emitted around rewritten code, whose locks Clang's analysis cannot follow.
#ifdef __clang__
#define LP_TRUST_LOCKS_BEGIN                                                               \
  _Pragma("clang diagnostic push") _Pragma("clang diagnostic ignored \"-Wthread-safety\"") \
      _Pragma("clang diagnostic ignored \"-Wthread-safety-beta\"")                         \
          _Pragma("clang diagnostic ignored \"-Wthread-safety-negative\"")                 \
              _Pragma("clang diagnostic ignored \"-Wthread-safety-verbose\"")
#define LP_TRUST_LOCKS_END _Pragma("clang diagnostic pop")
#else
#define LP_TRUST_LOCKS_BEGIN
#define LP_TRUST_LOCKS_END
#endif

namespace lockplace {
namespace detail {

// Never defined, so a compiler that ignores the attribute fails at the link.
__attribute__((error(
    "this LP_TRANSACTION() has not been rewritten, so it would take no locks; compile the output "
    "of 'lockplace rewrite', or call lockplace_target() on this target in CMake"))) void
Unrewritten() noexcept;

inline void KeepOrder() noexcept {}
inline void Breakpoint(const char* /*types*/) noexcept {}
inline void Type(const char* /*name*/) noexcept {}
inline void Duration(double /*units*/) noexcept {}
inline void Repeats(double /*times*/) noexcept {}

struct alignas(128) Gate {  // processors fetch cache lines in pairs
  RwMutex mutex;
};

template <std::uint64_t Id>
LP_DETAIL_ONE_PER_PROCESS inline Gate gate;

}  // namespace detail

// The program-wide lock with this id. It is usable during static initialisation.
template <std::uint64_t Id>
RwMutex& GateOf() noexcept {
  return detail::gate<Id>.mutex;
}

// The locks of one run of a transaction, in `Slots` slots. See detail/guard.h.
template <std::size_t Slots>
class Guard : public detail::BasicGuard<Slots, detail::NoMeters> {
 public:
  LP_DETAIL_INLINE Guard() noexcept : detail::BasicGuard<Slots, detail::NoMeters>({}) {}
  LP_DETAIL_INLINE ~Guard() = default;
};

// The same, for a transaction inside which no other begins and no callable is queued.
template <std::size_t Slots>
class LeafGuard : public detail::BasicGuard<Slots, detail::NoMeters, true> {
 public:
  LP_DETAIL_INLINE LeafGuard() noexcept : detail::BasicGuard<Slots, detail::NoMeters, true>({}) {}
  LP_DETAIL_INLINE ~LeafGuard() = default;
};

}  // namespace lockplace
