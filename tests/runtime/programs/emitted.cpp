// Code as the compiler emits it, with every macro, for the strictest flags. It exits with 0, or
// commits the fault that its argument names.
#include <lockplace/lockplace.h>

#include <cstring>

LP_PLAN(order, one)
LP_PLAN(order, one)

namespace {

#ifdef __clang__
#define ANNOTATE(attribute) __attribute__((attribute))
#else
#define ANNOTATE(attribute)
#endif

struct ANNOTATE(capability("mutex")) Latch {
  void Grab() ANNOTATE(acquire_capability()) ANNOTATE(no_thread_safety_analysis) { ++grabs; }
  void Drop() ANNOTATE(release_capability()) ANNOTATE(no_thread_safety_analysis) {}
  int grabs = 0;
};

struct Room {
  Latch latch;
  lockplace::RwMutex mu LP_WEIGHT(10) LP_ACQUIRED_BEFORE(latch);
  int guests LP_GUARDED_BY(mu) = 0;
  int* bill LP_PT_GUARDED_BY(mu) = nullptr;
  LP_UNSHARED int number = 0;

  int Guests() const LP_REQUIRES(mu) { return guests; }
};

Room rooms[3];

LP_TRUST_LOCKS_BEGIN
template <class Index>
int Book(Index n) {
  LP_OPERATIONS(lp_ops0, Grab, Drop, LP_NONE, LP_NONE, LP_NONE, LP_NONE);
  ::lockplace::Guard<3> lp_locks;
lp_restart:;
  LP_KEEP_ORDER();
  LP_REPEATS(0.5);
  LP_DURATION(3);
  lp_locks.Acquire(::lockplace::Shared<2>(::lockplace::GateOf<0x1f2e3d4c5b6a7988>()));
  if (!lp_locks.Try(::lockplace::Exclusive<1>(rooms[0].mu))) goto lp_restart;
  lp_locks.AcquireIn(rooms[n], [&](auto& lp_it) { return ::lockplace::Exclusive<1>(lp_it.mu); })
      .guests += 1;
  lp_locks.Acquire(::lockplace::EachExclusive<0>(
      [&](auto lp_add) {
        for (auto& room : rooms) lp_add(room.latch);
      },
      lp_ops0));
  lp_locks.ClaimIn(&rooms[n],
                   [&](auto& lp_it) { return ::lockplace::Shared<0>(lp_it->latch, lp_ops0); });
  const int guests = rooms[n].Guests();
  LP_AFTER_RELEASE([n, guests] { rooms[n].number = guests; });
  lp_locks.Retire(::lockplace::Exclusive<1>(rooms[0].mu));
  lp_locks.Release<0, 1>();
  return guests;
}
LP_TRUST_LOCKS_END

}  // namespace

int main(int argc, char** argv) {
  if (argc > 1) {
    lockplace::Guard<1> outer;
    outer.Acquire(lockplace::Shared<0>(rooms[0].mu));
    if (std::strcmp(argv[1], "upgrade") == 0) outer.Acquire(lockplace::Exclusive<0>(rooms[0].mu));
    const lockplace::Guard<0> inner;
    if (std::strcmp(argv[1], "overlap") == 0) outer.Acquire(lockplace::Shared<0>(rooms[1].mu));
  }
#ifdef UNLOCKED_READ
  rooms[0].number = rooms[0].guests;
#endif
#ifdef UNREWRITTEN
  LP_TRANSACTION();
#endif
  return Book(1) == 1 && rooms[1].number == 1 && rooms[2].latch.grabs == 1 ? 0 : 1;
}
