// Every kind of mutex is really locked, in the right mode, as another thread sees it.
#include <doctest/doctest.h>
#include <lockplace/lockplace.h>

#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>

#ifdef LOCKPLACE_HAVE_ABSEIL
#include <absl/synchronization/mutex.h>
#endif

using namespace lockplace;

namespace {

template <class Request>
bool IsFree(Request request) {
  bool free = false;
  std::thread([&] { free = Guard<1>().TryFound(request); }).join();
  return free;
}

template <class Mutex, class... Names>
void CheckKind(Mutex&& mutex, bool has_shared_mode, Names... names) {
  const auto exclusive = Exclusive<0>(mutex, names...);
  const auto shared = Shared<0>(mutex, names...);
  {
    Guard<1> locks;
    locks.Acquire(exclusive);
    CHECK_FALSE(IsFree(shared));
    locks.Release<0>();
    locks.Acquire(EachShared<0>([&](auto add) { add(mutex); }, names...));
    CHECK(IsFree(shared) == has_shared_mode);
    CHECK_FALSE(IsFree(exclusive));
  }
  CHECK(IsFree(exclusive));
}

TEST_CASE("standard mutexes, const or behind pointers") {
  const std::mutex constant;
  CheckKind(constant, false);
  CheckKind(&constant, false);
  CheckKind(std::make_unique<std::shared_mutex>(), true);
  CheckKind(std::make_shared<const std::recursive_mutex>(), false);
  CheckKind(GateOf<1>(), true);
}

TEST_CASE("pthread's locks") {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  CheckKind(mutex, false);
  pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
  CheckKind(&rwlock, true);
  pthread_spinlock_t spinlock;
  REQUIRE(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE) == 0);
  CheckKind(spinlock, false);
  pthread_spin_destroy(&spinlock);
}

#ifdef LOCKPLACE_HAVE_ABSEIL
TEST_CASE("Abseil's mutex") {
  absl::Mutex mutex;
  CheckKind(mutex, true);
}
#endif

TEST_CASE("a mutex like LevelDB's, with no try-lock, is claimed by blocking") {
  struct {
    void Lock() { log += "L"; }
    void Unlock() { log += "U"; }
    std::string log;
  } mutex;
  Guard<1>().Claim(Shared<0>(mutex));
  CHECK(mutex.log == "LU");
}

class Latch {
 public:
  void Check() {
    LP_OPERATIONS(all, Grab, Drop, Snatch, Peek, Unpeek, Glance);
    CheckKind(*this, true, all);
    [&](auto* self) {
      LP_OPERATIONS(some, Grab, Drop, Snatch, LP_NONE, LP_NONE, LP_NONE);
      [&] { CheckKind(self, false, some); }();
    }(this);
  }

 private:
  void Grab() { inner_.lock(); }
  void Drop() { inner_.unlock(); }
  bool Snatch() { return inner_.try_lock(); }
  void Peek() { inner_.lock_shared(); }
  void Unpeek() { inner_.unlock_shared(); }
  bool Glance() { return inner_.try_lock_shared(); }

  std::shared_mutex inner_;
};

TEST_CASE("a mutex with names of its own, even private ones") { Latch().Check(); }

TEST_CASE("a try-lock that returns a number is never believed") {
  struct {
    void lock() { locked = true; }
    void unlock() { locked = false; }
    int try_lock() { return EBUSY; }
    bool locked = false;
  } mutex;
  Guard<1> locks;
  locks.Claim(Exclusive<0>(mutex));
  CHECK(mutex.locked);
}

TEST_CASE("each gate has a cache line of its own") {
  CHECK(&GateOf<1>() != &GateOf<2>());
  CHECK(reinterpret_cast<std::uintptr_t>(&GateOf<0xffffffffffffffff>()) % 64 == 0);
}

}  // namespace
