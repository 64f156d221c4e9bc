// The guard on one thread: what it does to the mutexes, and in which order.
#include <lockplace/lockplace.h>

#include <memory>
#include <type_traits>
#include <vector>

#include "fake_mutex.h"

using namespace lockplace;

namespace {

struct Mutexes {  // in address order
  Mutexes() { TakeLog(); }
  FakeMutex a{"a"}, b{"b"}, c{"c"}, d{"d"};
};

TEST_CASE_FIXTURE(Mutexes, "one call locks in address order, and unlocks go in reverse") {
  {
    Guard<4> locks;
    locks.Acquire(Exclusive<0>(d), Shared<1>(c));
    locks.Acquire(Exclusive<2>(a), Exclusive<3>(b));
    CHECK(TakeLog() == "+cs +d +a +b");
    locks.Release<1, 2>();
    locks.Release<1>();
    CHECK(TakeLog() == "-a -cs");
  }
  CHECK(TakeLog() == "-b -d");
}

TEST_CASE_FIXTURE(Mutexes,
                  "aliases are taken once, in the stronger mode, until the last name goes") {
  Guard<2> locks;
  locks.Acquire(Shared<0>(a), Exclusive<1>(a));
  locks.Acquire(Shared<0>(a));
  locks.Release<1>();
  CHECK(TakeLog() == "+a");
  locks.Release<0>();
  CHECK(TakeLog() == "-a");
}

TEST_CASE("a mutex's own key decides the order, and the address breaks ties") {
  struct Keyed : FakeMutex {
    int key;
    int lock_order_key() const { return key; }
  } m[] = {{{"a"}, 5}, {{"b"}, -1}, {{"c"}, 5}, {{"d"}, 0}};
  TakeLog();
  Guard<2> locks;
  locks.Acquire(Exclusive<0>(m[0]), Exclusive<1>(m[3]));
  locks.Release<0, 1>();
  CHECK(TakeLog() == "+d +a -a -d");
  locks.Acquire(Shared<1>(m[2]), EachExclusive<0>([&](auto add) {
                  for (int i : {2, 0, 1, 3, 2}) add(m[i]);
                }));
  CHECK(TakeLog() == "+b +d +a +c");
}

TEST_CASE_FIXTURE(Mutexes, "a failed try releases all; only Try then touches the mutex") {
  Guard<2> locks;
  b.busy = true;
  locks.Acquire(Exclusive<0>(c));
  CHECK_FALSE(locks.Try(Exclusive<1>(b), Shared<1>(a)));
  CHECK(TakeLog() == "+c ?as !b -as -c +b -b");
  for (int attempt = 0; attempt < 20; ++attempt) {
    locks.Acquire(Exclusive<0>(c));
    CHECK_FALSE(locks.TryFound(Exclusive<1>(b)));
    CHECK(TakeLog() == "+c !b -c");
  }
}

TEST_CASE_FIXTURE(Mutexes, "a lock that throws leaves the others held, and itself not") {
  b.throws = true;
  {
    Guard<2> locks;
    CHECK_THROWS(locks.Acquire(Exclusive<0>(a), Exclusive<1>(b)));
    CHECK_THROWS(locks.Acquire(Exclusive<0>(a), Exclusive<1>(b), Exclusive<1>(c)));
    locks.Release<1>();
    locks.Acquire(Exclusive<1>(d));
  }
  CHECK(TakeLog() == "+a +d -d -a");
}

TEST_CASE_FIXTURE(Mutexes, "a set whose lock throws keeps those before it") {
  c.throws = true;
  {
    LeafGuard<2> locks;
    locks.Acquire(Exclusive<0>(d));
    CHECK_THROWS(locks.Acquire(Exclusive<1>(c), Exclusive<1>(b), Exclusive<1>(a)));
    locks.Release<1>();
    CHECK(TakeLog() == "+d +a +b -b -a");
  }
  CHECK(TakeLog() == "-d");
}

TEST_CASE_FIXTURE(Mutexes, "a leaf may be nested") {
  {
    Guard<1> outer;
    outer.Acquire(Exclusive<0>(b));
    LeafGuard<2> inner;
    inner.Acquire(Exclusive<0>(a), Exclusive<1>(b));
  }
  CHECK(TakeLog() == "+b ?a -a -b");
}

TEST_CASE_FIXTURE(Mutexes, "AcquireIn evaluates its object once and keeps its value category") {
  Guard<2> locks;
  int calls = 0;
  const auto find = [&]() -> FakeMutex& { return ++calls, a; };
  const auto request = [](auto& it) { return Exclusive<0>(it); };
  static_assert(std::is_same_v<decltype(locks.AcquireIn(a, request)), FakeMutex&>);
  static_assert(std::is_same_v<decltype(locks.ClaimIn(&b, request)), FakeMutex*&&>);
  CHECK(&locks.AcquireIn(find(), request) == &a);
  CHECK(calls == 1);
  CHECK(locks.ClaimIn(&b, request)->mode == 'x');
  CHECK(TakeLog() == "+a ?b");
}

TEST_CASE_FIXTURE(Mutexes, "a nested guard skips what is held, claims the rest, and may retire") {
  {
    Guard<2> outer;
    outer.Acquire(Exclusive<0>(c), Exclusive<1>(d));
    {
      Guard<2> inner;
      inner.Acquire(Shared<0>(c), Exclusive<1>(b), Exclusive<1>(a));
      inner.Release<0>();
      inner.Retire(Exclusive<0>(d));
      CHECK(TakeLog() == "+c +d ?a ?b -d");
    }
    outer.Retire(Exclusive<1>(a));
    CHECK(TakeLog() == "-b -a ?a -a");
  }
  CHECK(TakeLog() == "-c");
}

TEST_CASE_FIXTURE(Mutexes, "slots past the 64th hold their mutexes until the last of them goes") {
  Guard<70> locks;
  locks.Acquire(Exclusive<62>(a), Exclusive<63>(b), Exclusive<69>(c));
  locks.Release<62, 69>();
  CHECK(TakeLog() == "+a +b +c -a");
  locks.Release<63>();
  CHECK(TakeLog() == "-c -b");
}

TEST_CASE_FIXTURE(Mutexes, "deferred calls run in order after the outermost guard") {
  LP_AFTER_RELEASE([&] { d.Log("at-once-", ""); });
  try {
    Guard<1> outer;
    outer.Acquire(Exclusive<0>(a));
    {
      Guard<0> inner;
      LP_AFTER_RELEASE([this, word = std::make_unique<std::string>("first-")] {
        Guard<1> locks;
        locks.Acquire(Exclusive<0>(a));
        LP_AFTER_RELEASE([&] { d.Log(word->c_str(), ""); });
      });
    }
    LP_AFTER_RELEASE([&] { d.Log("second-", ""); });
    throw std::runtime_error("leave");
  } catch (const std::runtime_error&) {
    d.Log("caught-", "");
  }
  CHECK(TakeLog() == "at-once-d +a -a +a -a first-d second-d caught-d");
}

TEST_CASE_FIXTURE(Mutexes, "a deferred call may throw, and the rest still run") {
  const auto run = [&] {
    Guard<1> locks;
    locks.Acquire(Exclusive<0>(a));
    LP_AFTER_RELEASE([] { throw std::runtime_error("deferred"); });
    LP_AFTER_RELEASE([&] { d.Log("rest-", ""); });
  };
  CHECK_THROWS_WITH(run(), "deferred");
  CHECK(TakeLog() == "+a -a rest-d");
}

// Quadratic work would take minutes here, and so run into the suite's time limit.
TEST_CASE("half a million mutexes can be taken, named again and retired") {
  struct Counted {
    void lock() { ++locks; }
    void unlock() { ++unlocks; }
    int locks = 0;
    int unlocks = 0;
  };
  std::vector<Counted> all(500000);
  {
    Guard<2> locks;
    locks.Acquire(EachExclusive<0>([&](auto add) {
      for (std::size_t i = all.size(); i > 0; i -= 2) add(all[i - 1]);
    }));
    for (Counted& each : all) locks.Acquire(Exclusive<1>(each));
    for (std::size_t i = 0; i < all.size(); i += 3) {
      locks.Release<0>();
      Guard<1> inner;
      inner.Retire(Exclusive<0>(all[i]));
    }
  }
  std::size_t once = 0;
  for (const Counted& each : all) once += each.locks == 1 && each.unlocks == 1 ? 1 : 0;
  CHECK(once == all.size());
}

}  // namespace
