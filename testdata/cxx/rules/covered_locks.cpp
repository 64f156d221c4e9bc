// A mutex is left out only if every user of its data holds one other mutex, for no longer than before.
// output: /* count_mu is not taken: total_mu covers it */
// output: /* account.mu is not taken: mu covers it */
// output: /* stats_mu is not taken: mu covers it */
#include <list>
#include <map>
#include <memory>
#include <shared_mutex>

#include "hammer.h"

std::mutex total_mu;
long total LP_GUARDED_BY(total_mu) = 0;
std::mutex count_mu;
long count LP_GUARDED_BY(count_mu) = 0;
std::mutex later_mu;
long later LP_GUARDED_BY(later_mu) = 0;
std::mutex alone_mu;
long alone LP_GUARDED_BY(alone_mu) = 0;
std::mutex named_mu;
long named LP_GUARDED_BY(named_mu) = 0;
const void* address_of_named() { return &named_mu; }

// plan add: lock total_mu; total += ++count
void add() {
  LP_TRANSACTION();
  total += ++count;
}

// Dropping it would hold total_mu for longer.
// plan add_later: lock later_mu; unlock total_mu; later += copy
void add_later() {
  LP_TRANSACTION();
  const long copy = ++total;
  later += copy;
}

// plan add_alone: lock alone_mu; total += ++alone
void add_alone() {
  LP_TRANSACTION();
  total += ++alone;
}
void bump_alone() {
  LP_TRANSACTION();
  ++alone;
}

// plan add_named: lock named_mu; total += ++named
void add_named() {
  LP_TRANSACTION();
  total += ++named;
}

// Readers share the outer mutex, so it does not cover their writes.
std::shared_mutex rate_mu;
long rate LP_GUARDED_BY(rate_mu) = 1;
std::mutex paid_mu;
long paid LP_GUARDED_BY(paid_mu) = 0;
// plan pay: lock paid_mu; paid += rate
void pay() {
  LP_TRANSACTION();
  paid += rate;
}

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
};

struct Guest {
  std::mutex mu;
  long visits LP_GUARDED_BY(mu) = 0;
};

struct Seat {
  Guest guest;
};

struct Bank {
  std::mutex mu;
  std::map<int, Account> accounts LP_GUARDED_BY(mu);
  Seat* seat LP_GUARDED_BY(mu) = nullptr;
  long size LP_GUARDED_BY(mu) = 1;
  std::mutex stats_mu;
  long calls LP_GUARDED_BY(stats_mu) = 0;
  std::mutex mail_mu;
  long mail LP_GUARDED_BY(mail_mu) = 0;

  // The bank owns its accounts, so no gate is needed to find or destroy them.
  // plan Bank::deposit: lock mu; account.balance
  void deposit(int key) {
    LP_TRANSACTION();
    Account& account = accounts[key];
    account.balance += 1;
  }
  // plan Bank::close: lock mu; accounts.erase
  void close(int key) {
    LP_TRANSACTION();
    accounts.erase(key);
  }
  void record() {
    LP_TRANSACTION();
    calls += size;
  }
  // Two banks point to one seat.
  // plan Bank::visit: lock mu; lock seat->guest.mu
  void visit() {
    LP_TRANSACTION();
    seat->guest.visits += 1;
  }
  // plan Bank::send: lock other.mail_mu
  void send(Bank& other) {
    LP_TRANSACTION();
    other.mail += size;
  }
};

// A deleter need not mean that there is one owner.
struct Shared {
  std::mutex mu;
  long uses LP_GUARDED_BY(mu) = 0;
};
struct Unref {
  void operator()(Shared*) const {}
};
struct Handle {
  std::mutex mu;
  std::unique_ptr<Shared, Unref> shared LP_GUARDED_BY(mu);
  // plan Handle::use: lock mu; lock shared->mu
  void use() {
    LP_TRANSACTION();
    shared->uses += 1;
  }
};

// The task passes to another owner while it is still in use.
struct Task {
  std::mutex mu;
  long runs LP_GUARDED_BY(mu) = 0;
};
struct Pool {
  std::mutex mu;
  std::list<Task> spare LP_GUARDED_BY(mu);
};
struct Worker {
  std::mutex mu;
  std::list<Task> tasks LP_GUARDED_BY(mu);
  // plan Worker::give: lock task.mu; task.runs
  void give(Pool& pool) {
    LP_TRANSACTION();
    Task& task = tasks.front();
    pool.spare.splice(pool.spare.end(), tasks);
    task.runs += 1;
  }
};

// A pointer puts left_mu and right_mu in one class, but they are still two mutexes.
struct Pair {
  std::timed_mutex left_mu, right_mu;
  std::mutex both_mu;
  long left LP_GUARDED_BY(left_mu) = 0, right LP_GUARDED_BY(right_mu) = 0;
  long both LP_GUARDED_BY(both_mu) = 0;
  // plan Pair::go_left: lock both_mu; left += ++both
  void go_left() {
    LP_TRANSACTION();
    left += ++both;
  }
  void go_right() {
    LP_TRANSACTION();
    right += ++both;
  }
};
struct Side {
  std::timed_mutex* mu;
  long turns LP_GUARDED_BY(*mu);
};
Side side_of(Pair& pair, bool left) { return {left ? &pair.left_mu : &pair.right_mu, 0}; }
void turn(Side& side) {
  LP_TRANSACTION();
  side.turns += 1;
}

int main() {
  Seat seat;
  Bank banks[2];
  banks[0].seat = banks[1].seat = &seat;
  hammer([&](auto& rng) {
    add();
    add_later();
    add_alone();
    bump_alone();
    add_named();
    pay();
    Bank& bank = banks[rng() % 2];
    bank.deposit(rng() % 3);
    bank.close(rng() % 3);
    bank.record();
    bank.visit();
    bank.send(banks[rng() % 2]);
  });
  const long calls = long{kThreads} * kRounds;
  EXPECT(count == calls && alone == 2 * calls && paid == calls && seat.guest.visits == calls);
  EXPECT(banks[0].calls + banks[1].calls == calls && banks[0].mail + banks[1].mail == calls);
}
