// An instrumented program that holds every lock to the end. `warehouse` is hot; `district` is as
// hot, but nobody waits for it behind `warehouse`; the rows are cold. Its argument picks an extra.
#include <lockplace/profile.h>
#include <sys/wait.h>

#include <chrono>
#include <mutex>
#include <string_view>
#include <thread>
#include <vector>

namespace {

std::mutex warehouse;
std::mutex district;
std::mutex rows[400];

void Pay(std::mutex& row) {
  static ::lockplace::Site lp_site("pay", 0x1, {"warehouse", "district", "Row::mu"});
  ::lockplace::ProfiledGuard<3> lp_locks(lp_site);
  lp_locks.Acquire(::lockplace::Exclusive<2>(row));
  lp_locks.Acquire(::lockplace::Exclusive<0>(warehouse));
  lp_locks.Acquire(::lockplace::Exclusive<1>(district));
  std::this_thread::sleep_for(std::chrono::microseconds(200));
}

struct BusyOnce {
  void lock() {}
  void unlock() {}
  bool try_lock() { return tries++ != 0; }
  int tries = 0;
};

template <int Instance>
void Audit() {
  static ::lockplace::Site lp_site("audit", 0x2, {"Row::mu", "Row::mu", "ledger"});
  ::lockplace::ProfiledGuard<3> lp_locks(lp_site);
  BusyOnce ledger;
lp_restart:;
  lp_locks.Acquire(::lockplace::EachExclusive<0>([](auto lp_add) {
                     for (int i = 0; i < 3; ++i) lp_add(rows[i]);
                   }),
                   ::lockplace::Exclusive<1>(rows[2]));
  if (!lp_locks.Try(::lockplace::Exclusive<2>(ledger))) goto lp_restart;
  lp_locks.Release<2>();
}

const struct AuditAtExit {
  ~AuditAtExit() { Audit<2>(); }
} kAuditAtExit;

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::thread> threads(4);
  for (std::size_t t = 0; t < threads.size(); ++t) {
    threads[t] = std::thread([t] {
      for (std::size_t i = 0; i < 100; ++i) {
        Pay(rows[t * 100 + i]);
        std::this_thread::sleep_for(std::chrono::microseconds(20));
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
  Audit<1>();

  const std::string_view extra = argc > 1 ? argv[1] : "";
  if (extra == "fork" && fork() != 0) wait(nullptr);
  return extra == "chdir" ? chdir("elsewhere") : 0;
}
