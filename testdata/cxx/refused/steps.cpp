// Steps that no placement makes safe. C++20.
#include <condition_variable>
#include <coroutine>
#include <csetjmp>
#include <future>

#include "hammer.h"

std::mutex mu, other_mu, third_mu;
long count LP_GUARDED_BY(mu);
long other LP_GUARDED_BY(other_mu);
long third LP_GUARDED_BY(third_mu);
std::condition_variable_any changed;

void waits(std::thread& thread, std::future<int>& future) {
  LP_TRANSACTION();
  while (count == 0) changed.wait(mu);  // expect: wait-in-transaction
  thread.join();  // expect: wait-in-transaction unannotated
  future.wait();  // expect: wait-in-transaction
}

struct Task {
  struct promise_type {
    Task get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() {}
  };
};
Task suspends() {
  LP_TRANSACTION();
  ++count;
  co_await std::suspend_always();  // expect: wait-in-transaction
}

void jumps(LP_UNSHARED std::jmp_buf& buffer) {
  LP_TRANSACTION();
  ++count;
  std::longjmp(buffer, 1);  // expect: unsupported
}

void entered(int n) {
  if (n == 0) goto inside;
  LP_TRANSACTION();
inside:  // expect: jump-into-transaction
  ++count;
}

void locks_by_hand() {
  LP_TRANSACTION();
  const std::lock_guard<std::mutex> lock(other_mu);  // expect: hand-lock-in-transaction hand-locked-callee
}

void bump_by_hand() {
  const std::lock_guard<std::mutex> lock(mu);  // expect: taken-twice
  ++count;
}
void takes_twice() {
  LP_TRANSACTION();
  ++count;
  bump_by_hand();
}

struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu);
};
void held_on_entry(Account& from, Account& to) {
  const std::lock_guard<std::mutex> lock(from.mu);
  LP_TRANSACTION();
  to.balance += 1;  // expect: held-on-entry
}
void held_renamed(Account* held, Account* other) LP_REQUIRES(held->mu) {
  LP_TRANSACTION();
  held = other;  // expect: held-renamed
  held->balance += 1;
}
void renamed_before(Account* held, Account* other) LP_REQUIRES(held->mu) {
  held = other;
  LP_TRANSACTION();
  held->balance += 1;  // expect: held-on-entry
}

long unguarded;
void no_lock() {
  LP_TRANSACTION();
  ++unguarded;  // expect: no-lock
}

struct Role {};
Role role;
long by_role LP_GUARDED_BY(role);
void not_a_mutex() {
  LP_TRANSACTION();
  ++by_role;  // expect: not-a-mutex
}

void after() {
  LP_TRANSACTION();
  long seen = count;
  LP_AFTER_RELEASE([&] { std::printf("%ld", seen); });  // expect: after-dangles
  LP_AFTER_RELEASE([] { ++count; });  // expect: after-uses-guarded
}

std::mutex misordered LP_ACQUIRED_BEFORE(missing);  // expect: unknown-mutex
std::mutex weightless LP_WEIGHT(0);  // expect: bad-lock-weight
long light LP_GUARDED_BY(weightless);
void weighs() {
  LP_TRANSACTION();
  ++light;
}
void hints(int n) {
  LP_TRANSACTION();
  LP_DURATION(n);  // expect: bad-hint
  ++count;
}

// Hand-locked code nests other_mu outside third_mu, and this needs the opposite.
void nests() {
  const std::lock_guard<std::mutex> outer(other_mu);
  const std::lock_guard<std::mutex> inner(third_mu);
}
void conflicts() {
  const std::lock_guard<std::mutex> lock(third_mu);
  LP_TRANSACTION();  // expect: order-conflict
  ++other;
}
