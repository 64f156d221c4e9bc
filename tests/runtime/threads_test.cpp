// The guard and RwMutex under contention. A lost wake-up or a starved waiter shows as a hang.
#include <doctest/doctest.h>
#include <lockplace/lockplace.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <random>
#include <shared_mutex>
#include <thread>
#include <vector>

using namespace lockplace;

namespace {

static_assert(sizeof(RwMutex) == 8);
[[maybe_unused]] constexpr RwMutex kConstantInitialised;

template <class Body>
void OnThreads(unsigned count, Body body) {
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (unsigned i = 0; i < count; ++i) threads.emplace_back(body, i);
  for (std::thread& thread : threads) thread.join();
}

void Nap() { std::this_thread::sleep_for(std::chrono::microseconds(100)); }

TEST_CASE("RwMutex never grants two modes that conflict") {
  constexpr int kWriter = 1000;
  RwMutex mutex;
  std::atomic<int> inside{0};
  std::atomic<int> faults{0};
  std::atomic<int> writes{0};
  int guarded = 0;
  OnThreads(8, [&](unsigned thread) {
    std::minstd_rand random(thread + 1);
    const auto stay = [&](int share) {
      const int others = inside.fetch_add(share, std::memory_order_relaxed);
      if (others >= (share == kWriter ? 1 : kWriter) || guarded < 0) ++faults;
      if (random() % 32 == 0) Nap();
      inside.fetch_sub(share, std::memory_order_relaxed);
    };
    for (int i = 0; i < 3000; ++i) {
      const auto choice = random() % 8;
      if (choice < 3) {
        auto lock =
            choice == 0 ? std::unique_lock(mutex, std::try_to_lock) : std::unique_lock(mutex);
        if (!lock) continue;
        stay(kWriter);
        ++guarded;
        writes.fetch_add(1, std::memory_order_relaxed);
      } else {
        auto lock =
            choice == 3 ? std::shared_lock(mutex, std::try_to_lock) : std::shared_lock(mutex);
        if (lock) stay(1);
      }
    }
  });
  CHECK(faults == 0);
  CHECK(guarded == writes);
  CHECK(std::unique_lock(mutex, std::try_to_lock).owns_lock());
}

// Hogs hold the lock nearly all the time, and take it again at once.
template <class HogLock, class VictimLock>
void CheckNoStarvation() {
  constexpr int kEntries = 5;
  RwMutex mutex;
  std::atomic<int> turns{0};
  std::atomic<bool> done{false};
  OnThreads(4, [&](unsigned thread) {
    while (thread != 0 && !done && turns < 20000) {
      const HogLock lock(mutex);
      ++turns;
      Nap();
    }
    for (int i = 0; thread == 0 && i < kEntries; ++i) {
      for (const int before = turns; turns < before + 3 && turns < 20000;) Nap();
      const VictimLock lock(mutex);
      done = i + 1 == kEntries;
    }
  });
  CHECK(turns < 20000);
}

TEST_CASE("RwMutex starves nobody") {
  CheckNoStarvation<std::shared_lock<RwMutex>, std::unique_lock<RwMutex>>();
  CheckNoStarvation<std::unique_lock<RwMutex>, std::shared_lock<RwMutex>>();
  CheckNoStarvation<std::unique_lock<RwMutex>, std::unique_lock<RwMutex>>();
}

TEST_CASE("transfers by all three ways against deadlock keep the total") {
  struct Account {
    std::shared_mutex mu;
    long balance = 0;
  };
  std::vector<Account> accounts(5);
  std::atomic<int> bad_audits{0};
  OnThreads(4, [&](unsigned thread) {
    std::minstd_rand random(thread + 1);
    for (int i = 0; i < 3000; ++i) {
      Account& from = accounts[random() % accounts.size()];
      Account& to = accounts[random() % accounts.size()];
      const auto way = random() % 5;
      Guard<3> locks;
    restart:
      if (way == 0) {
        locks.Acquire(Exclusive<2>(GateOf<7>()));
        locks.Claim(Exclusive<0>(from.mu));
        locks.Claim(Exclusive<1>(to.mu));
      } else {
        locks.Acquire(Shared<2>(GateOf<7>()));
      }
      if (way == 1) locks.Acquire(Exclusive<0>(from.mu), Exclusive<1>(to.mu));
      if (way == 2 || way == 3) locks.Acquire(Exclusive<0>(from.mu));
      if (way == 2 && !locks.Try(Exclusive<1>(to.mu))) goto restart;
      if (way == 3 && !locks.TryFound(Exclusive<1>(to.mu))) goto restart;
      if (way == 4) {
        locks.Acquire(EachShared<0>([&](auto add) {
          for (Account& account : accounts) add(account.mu);
        }));
        long total = 0;
        for (const Account& account : accounts) total += account.balance;
        if (total != 0) ++bad_audits;
        continue;
      }
      from.balance -= i;
      locks.Release<0>();
      if (i % 128 == 0) Nap();
      to.balance += i;
    }
  });
  CHECK(bad_audits == 0);
}

}  // namespace
