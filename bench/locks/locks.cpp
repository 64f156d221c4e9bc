// RwMutex beside std::shared_mutex and oneTBB's rw_mutex, and LockManager beside Berkeley DB's lock
// subsystem. Usage: locks [MILLISECONDS [ROUNDS]]. It prints two Markdown tables.
//
// The rivals take turns within each round, so that other load falls on all alike. A rate is the
// median over the rounds, and so is a ratio.
#include <db.h>
#include <lockplace/lock_manager.h>
#include <lockplace/rw_mutex.h>
#include <oneapi/tbb/rw_mutex.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <shared_mutex>
#include <thread>
#include <vector>

namespace {

using lockplace::LockMode;

int milliseconds = 200;
int rounds = 9;

void Require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "locks: %s\n", what);
  std::exit(1);
}

struct Random {
  std::uint32_t operator()(std::uint32_t below) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    return static_cast<std::uint32_t>((state >> 32U) * below >> 32U);
  }
  std::uint64_t state;
};

// Millions of operations a second. Each thread calls `make()` for its operation.
template <class Make>
double Rate(int threads, Make make) {
  std::atomic<bool> stop{false};
  std::atomic<long> total{0};
  std::vector<std::thread> pool(threads);
  const auto start = std::chrono::steady_clock::now();
  for (int i = 0; i < threads; ++i) {
    pool[i] = std::thread([&, i] {
      Random random{0x9e3779b97f4a7c15U * (i + 1)};
      auto operation = make();
      long count = 0;
      for (; !stop.load(std::memory_order_relaxed); ++count) operation(random);
      total += count;
    });
  }
  std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
  stop = true;
  for (std::thread& thread : pool) thread.join();
  const std::chrono::duration<double, std::micro> time = std::chrono::steady_clock::now() - start;
  return static_cast<double>(total) / time.count();
}

// One mutex over two counters that must stay equal.
template <class Mutex>
double MutexRate(int threads, unsigned write_percent) {
  struct alignas(128) {
    Mutex mutex;
    long first = 0;
    long second = 0;
  } shared;
  return Rate(threads, [&] {
    return [&shared, write_percent](Random& random) {
      if (random(100) < write_percent) {
        shared.mutex.lock();
        ++shared.first;
        ++shared.second;
        shared.mutex.unlock();
      } else {
        shared.mutex.lock_shared();
        Require(shared.first == shared.second, "a reader saw half a write");
        shared.mutex.unlock_shared();
      }
    };
  });
}

class OurTable {
 public:
  class Client {
   public:
    explicit Client(OurTable& table) : locker_(table.manager_) {}
    void Lock(std::uint64_t key, LockMode mode) {
      Require(locker_.Lock(key, mode) == lockplace::LockResult::kOk, "a request failed");
    }
    void UnlockAll() { locker_.UnlockAll(); }

   private:
    lockplace::Locker<> locker_;
  };

 private:
  lockplace::LockManager<> manager_;
};

// In private memory, with one locker id for each thread. No partitions means its default number.
template <std::uint32_t Partitions>
class BerkeleyTable {
 public:
  BerkeleyTable() {
    constexpr std::uint32_t kRoom = 1U << 15U;
    Require(
        db_env_create(&env_, 0) == 0 &&
            (Partitions == 0 || env_->set_lk_partitions(env_, Partitions) == 0) &&
            env_->set_lk_tablesize(env_, 4096) == 0 &&
            env_->set_memory_init(env_, DB_MEM_LOCK, kRoom) == 0 &&
            env_->set_memory_init(env_, DB_MEM_LOCKOBJECT, kRoom) == 0 &&
            env_->set_lk_detect(env_, DB_LOCK_MINLOCKS) == 0 &&
            env_->open(env_, nullptr, DB_CREATE | DB_INIT_LOCK | DB_PRIVATE | DB_THREAD, 0) == 0,
        "Berkeley DB did not open");
  }
  ~BerkeleyTable() { env_->close(env_, 0); }

  class Client {
   public:
    explicit Client(BerkeleyTable& table) : env_(table.env_) {
      Require(env_->lock_id(env_, &id_) == 0, "Berkeley DB gave no locker");
    }
    Client(const Client&) = delete;
    ~Client() { env_->lock_id_free(env_, id_); }

    void Lock(std::uint64_t key, LockMode mode) {
      constexpr db_lockmode_t kModes[] = {DB_LOCK_NG,   DB_LOCK_IREAD, DB_LOCK_IWRITE,
                                          DB_LOCK_READ, DB_LOCK_IWR,   DB_LOCK_WRITE};
      DBT object{};
      object.data = &key;
      object.size = sizeof key;
      DB_LOCK lock;
      Require(env_->lock_get(env_, id_, 0, &object, kModes[static_cast<int>(mode)], &lock) == 0,
              "a request to Berkeley DB failed");
    }
    void UnlockAll() {
      DB_LOCKREQ request{};
      request.op = DB_LOCK_PUT_ALL;
      Require(env_->lock_vec(env_, id_, 0, &request, 1, nullptr) == 0, "a release failed");
    }

   private:
    DB_ENV* env_;
    std::uint32_t id_ = 0;
  };

 private:
  DB_ENV* env_ = nullptr;
};

// A transaction takes one row from each of `locks` ranges, in order, a quarter of them in X.
struct Workload {
  const char* name;
  bool table;  // IX on one table comes first
  unsigned locks;
  unsigned rows;
};

template <class Table>
double ManagerRate(int threads, Workload workload) {
  Table table;
  return Rate(threads, [&] {
    return [client = typename Table::Client(table), workload](Random& random) mutable {
      if (workload.table) client.Lock(0, LockMode::kIX);
      const unsigned range = workload.rows / workload.locks;
      for (unsigned i = 0; i < workload.locks; ++i) {
        client.Lock(1 + i * range + random(range), random(4) == 0 ? LockMode::kX : LockMode::kS);
      }
      client.UnlockAll();
    };
  });
}

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

// The rates, then ours, which is first, over each of the others.
void PrintRow(const char* name, int threads, const std::vector<std::function<double()>>& rivals) {
  std::vector<std::vector<double>> columns(2 * rivals.size() - 1);
  for (int round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < rivals.size(); ++i) {
      columns[i].push_back(rivals[i]());
      if (i != 0) columns[rivals.size() + i - 1].push_back(columns[0].back() / columns[i].back());
    }
  }
  std::printf("| %s | %d |", name, threads);
  for (const std::vector<double>& column : columns) std::printf(" %.2f |", Median(column));
  std::printf("\n");
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc > 1) milliseconds = std::atoi(argv[1]);
  if (argc > 2) rounds = std::atoi(argv[2]);
  Require(argc <= 3 && milliseconds > 0 && rounds > 0, "usage: locks [MILLISECONDS [ROUNDS]]");

  std::puts("| writes | threads | RwMutex | std | oneTBB | over std | over oneTBB |");
  std::puts("| --- | --- | --- | --- | --- | --- | --- |");
  for (const auto& mix : {std::pair{"none", 0U}, {"10%", 10U}, {"all", 100U}}) {
    for (const int threads : {1, 2, 8}) {
      PrintRow(mix.first, threads,
               {[&] { return MutexRate<lockplace::RwMutex>(threads, mix.second); },
                [&] { return MutexRate<std::shared_mutex>(threads, mix.second); },
                [&] { return MutexRate<tbb::rw_mutex>(threads, mix.second); }});
    }
  }

  std::puts(
      "\n| transaction | threads | LockManager | BDB | BDB 1024 | over BDB | over BDB 1024 |");
  std::puts("| --- | --- | --- | --- | --- | --- | --- |");
  for (const Workload& each : {Workload{"1 row of 2^20", false, 1, 1U << 20U},
                               {"table, 8 rows of 2^20", true, 8, 1U << 20U},
                               {"table, 4 rows of 64", true, 4, 64}}) {
    for (const int threads : {1, 2, 8}) {
      PrintRow(each.name, threads,
               {[&] { return ManagerRate<OurTable>(threads, each); },
                [&] { return ManagerRate<BerkeleyTable<0>>(threads, each); },
                [&] { return ManagerRate<BerkeleyTable<1024>>(threads, each); }});
    }
  }
}
