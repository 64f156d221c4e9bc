// Named types run at a breakpoint, and no other type sees half a transaction.
#include <atomic>
#include <map>
#include <thread>

#include "hammer.h"

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 100;
};
Account accounts[3];

LP_UNSHARED void pause_here() { std::this_thread::yield(); }

// Every turn at the admission may cost a switch of threads, which is slow on a busy machine.
template <class Body>
void hammer_lightly(Body body) {
  hammer([&](auto& rng) {
    if (rng() % 16 == 0) body(rng);
  });
}

std::atomic<int> stage{0};
LP_UNSHARED void meet(int mine) {
  if (mine == 0) return;
  ++stage;
  while (stage < 2) std::this_thread::yield();
}

// plan transfer: lock from.mu; from.balance; unlock from.mu; LP_BREAKPOINT; meet; lock to.mu
// output: lp_admission.Breakpoint(
// plan transfer_and_count: lock from.mu; transfer(from, to)
void transfer(Account& from, Account& to, int meets = 0) {
  LP_TRANSACTION();
  LP_TYPE(move);
  from.balance -= 1;
  LP_BREAKPOINT(move, peek);
  meet(meets);
  pause_here();
  to.balance += 1;
}

// One lock at a time, in any order, with no gate.
// plan rotate: lock each.mu; each.balance; unlock each.mu; LP_BREAKPOINT
void rotate() {
  LP_TRANSACTION();
  LP_TYPE(move);
  long change = 1;
  for (Account& each : accounts) {
    each.balance += change;
    change = change == 1 ? -2 : 1;
    LP_BREAKPOINT(move, peek);
    pause_here();
  }
}

void maybe_split(Account& from, Account& to, bool split) {
  LP_TRANSACTION();
  LP_TYPE(move);
  from.balance -= 1;
  if (split) LP_BREAKPOINT(move, peek);
  pause_here();
  to.balance += 1;
}

long total() {
  LP_TRANSACTION();
  long sum = 0;
  for (Account& each : accounts) sum += each.balance;
  return sum;
}

long peek(Account& account) {
  LP_TRANSACTION();
  return account.balance;
}

// A transaction that is called from another joins it, breakpoints and all.
long transfer_and_count(Account& from, Account& to) {
  LP_TRANSACTION();
  transfer(from, to);
  return accounts[0].balance + accounts[1].balance + accounts[2].balance;
}

void transfer_then_count(Account& from, Account& to) {
  LP_TRANSACTION();
  LP_TYPE(move);
  from.balance -= 1;
  LP_BREAKPOINT(move, peek);
  to.balance += 1;
  LP_AFTER_RELEASE([] { EXPECT(total() == 300); });
}

// Each breakpoint has types of its own.
std::mutex phase_mu;
int phase LP_GUARDED_BY(phase_mu) = 0;

void three_phases() {
  LP_TRANSACTION();
  phase = 1;
  LP_BREAKPOINT(early);
  pause_here();
  phase = 2;
  LP_BREAKPOINT(late);
  pause_here();
  phase = 0;
}

int early() {
  LP_TRANSACTION();
  return phase;
}

int late() {
  LP_TRANSACTION();
  return phase;
}

// What is looked up again after each breakpoint is valid.
std::mutex stock_mu;
std::map<int, long> stock LP_GUARDED_BY(stock_mu);

void restock() {
  LP_TRANSACTION();
  for (int key = 0; key < 3; ++key) {
    auto found = stock.find(key);
    if (found != stock.end()) found->second += 1;
    LP_BREAKPOINT(restock, churn);
    pause_here();
  }
}

void churn(int key) {
  LP_TRANSACTION();
  if (stock.erase(key) == 0) stock[key] = 0;
}

// A row that was chosen before a breakpoint is not chosen again to find its lock.
struct Row {
  std::mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
} rows[2], spare;
std::mutex current_mu;
int current LP_GUARDED_BY(current_mu) = 0;

void flip() {
  LP_TRANSACTION();
  LP_TYPE(edit);
  current = 1 - current;
}

void bump(Row& row) {
  LP_TRANSACTION();
  LP_TYPE(edit);
  row.value += 1;
}

void bump_chosen(Row& first) {
  LP_TRANSACTION();
  LP_TYPE(edit);
  LP_KEEP_ORDER();
  first.value += 1;
  Row& chosen = rows[current];
  for (int i = 0; i < 3; ++i) {
    chosen.value += first.value > current;
    LP_BREAKPOINT(edit);
    pause_here();
  }
}

void bump_captured() {
  LP_TRANSACTION();
  LP_TYPE(edit);
  auto add = [&row = rows[current]](int more) { row.value += more; };  // expect: gate-stands-in
  LP_BREAKPOINT(edit);
  pause_here();
  add(current);
}

int main() {
  // Each waits in its middle for the other, so no serial order would end.
  std::thread other([] { transfer(accounts[0], accounts[1], 1); });
  transfer(accounts[1], accounts[0], 1);
  other.join();

  hammer_lightly([&](auto& rng) {
    Account& from = accounts[rng() % 3];
    Account& to = accounts[rng() % 3];
    switch (rng() % 6) {
      case 0: return transfer(from, to);
      case 1: return rotate();
      case 2: return maybe_split(from, to, rng() % 2);
      case 3: return transfer_then_count(from, to);
      case 4: EXPECT(transfer_and_count(from, to) == 300); return;
      default: peek(from); EXPECT(total() == 300);
    }
  });
  hammer_lightly([&](auto& rng) {
    if (rng() % 3 == 0) three_phases();
    EXPECT(early() != 2);
    EXPECT(late() != 1);
    rng() % 2 ? restock() : churn(rng() % 3);
    rng() % 2 ? flip() : bump(rows[rng() % 2]);
    rng() % 2 ? bump_chosen(spare) : bump_captured();
  });
}
