// Farrag's mechanism: the grant logic, and the manager on threads.
#include <doctest/doctest.h>
#include <lockplace/breakpoints.h>

#include <atomic>
#include <deque>
#include <random>
#include <thread>

namespace breakpoints_test {
namespace {

using lockplace::BreakpointManager;
using lockplace::Cascade;
using lockplace::Entity;
using lockplace::LongTransaction;
using lockplace::TransactionType;
using Table = lockplace::detail::BreakpointTable;
using Owners = Table::Owners;

constexpr Table::Types kTransfer = 1;
constexpr Table::Types kAudit = 2;

std::vector<TransactionType> BankTypes() { return {{"transfer", {{"transfer"}}}, {"audit", {}}}; }

// Transfer 1 has written key 0 and passed its breakpoint. 2 is a transfer, and 3 an audit.
Table HalfDone(bool cascading = true) {
  Table table(cascading);
  table.Begin(1, kTransfer, kTransfer);
  table.Begin(2, kTransfer, kTransfer);
  table.Begin(3, kAudit, 0);
  REQUIRE(table.Acquire(1, 0, true, true));
  CHECK_FALSE(table.Acquire(2, 0, true, false));
  table.Breakpoint(1, kTransfer);
  return table;
}

TEST_CASE("whoever passes a relative lock keeps its own until that owner ends") {
  Table table = HalfDone();
  CHECK_FALSE(table.Acquire(3, 0, true, false));
  CHECK(table.Acquire(2, 0, true, true));
  CHECK(table.Acquire(2, 1, true, true));
  CHECK(table.End(2).empty());
  CHECK_FALSE(table.Acquire(3, 1, true, false));
  CHECK(table.Acquire(1, 1, true, true));
  CHECK(table.End(1) == Owners{1, 2});
  CHECK(table.Acquire(3, 1, true, false));
  CHECK(table.End(3) == Owners{3});
  CHECK(table.empty());
}

TEST_CASE("a read after a write does not weaken the lock, and ends the interleaving of writers") {
  Table table = HalfDone();
  CHECK(table.Acquire(1, 0, true, false));
  CHECK_FALSE(table.Acquire(3, 0, true, false));
  CHECK_FALSE(table.Acquire(2, 0, false, true));
  CHECK(table.Acquire(2, 0, true, false));
}

TEST_CASE("an abort spreads to readers alone, and there are none without cascading") {
  Table table = HalfDone();
  CHECK(table.Acquire(2, 0, true, false));
  CHECK(table.Abort(1).victims == Owners{1, 2});

  table = HalfDone(false);
  CHECK_FALSE(table.Acquire(2, 0, true, false));
  CHECK(table.Acquire(2, 0, false, true));
  CHECK(table.End(2).empty());
  const Table::Aborted aborted = table.Abort(1);
  CHECK(aborted.victims == Owners{1});
  CHECK(aborted.released == Owners{2});
}

TEST_CASE("a deadlock's victim is its youngest waiter, also through the release graph") {
  Table table = HalfDone();
  CHECK(table.Acquire(3, 1, true, false));
  CHECK_FALSE(table.Acquire(3, 0, true, false));
  CHECK_FALSE(table.Victim(3));
  CHECK_FALSE(table.Acquire(1, 1, true, true));
  CHECK(table.Victim(1) == 3U);

  table = HalfDone();
  table.Begin(4, kTransfer, 0);
  CHECK(table.Acquire(4, 0, true, true));
  CHECK_FALSE(table.Acquire(1, 0, true, false));
  CHECK_FALSE(table.Victim(1));
  CHECK(table.End(4).empty());
  CHECK(table.Victim(1) == 1U);
}

TEST_CASE("the manager refuses what it cannot run safely") {
  using Types = std::vector<TransactionType>;
  const auto refusal = [](const Types& types) -> std::string {
    try {
      const BreakpointManager manager(types);
    } catch (const std::invalid_argument& error) {
      return error.what();
    }
    return "";
  };
  const auto says = [&](const Types& types, const char* part) {
    return refusal(types).find(part) != std::string::npos;
  };
  CHECK(says({{"a", {{"b"}}}, {"b", {{"c"}}}, {"c", {}}}, "Assumption 7.1"));
  CHECK(says({{"a", {{"a"}}}, {"c", {{"a"}}}}, "Assumption 7.2"));
  CHECK(says({{"a", {{"b"}}}}, "no type 'b'"));
  CHECK(says({{"a", {}}, {"a", {}}}, "twice"));
  CHECK(says(Types(65), "64 types"));

  BreakpointManager manager(BankTypes());
  BreakpointManager other(BankTypes());
  const Entity<int> foreign(other);
  CHECK_THROWS_AS(manager.Run("audit", [&](auto& t) { t.Read(foreign); }), std::invalid_argument);
  CHECK_THROWS_AS(manager.Run("audit", [](auto& t) { t.Breakpoint(); }), std::invalid_argument);
  CHECK_THROWS_AS(manager.Run("audit", [&](auto&) { other.Run("audit", [](auto&) {}); }),
                  std::logic_error);
}

TEST_CASE("an undo leaves a committed overwrite in place") {
  BreakpointManager manager(BankTypes(), Cascade::kNever);
  Entity<int> shared(manager, 1);
  Entity<int> own(manager, 1);
  const auto body = [&](LongTransaction& transaction) {
    transaction.Write(shared, 2);
    transaction.Write(own, 2);
    transaction.Write(own, 3);
    transaction.Breakpoint();
    std::thread([&] { manager.Run("transfer", [&](auto& t) { t.Write(shared, 9); }); }).join();
    throw std::runtime_error("refused");
  };
  CHECK_THROWS_AS(manager.Run("transfer", body), std::runtime_error);
  CHECK(manager.Run("audit", [&](auto& t) { return t.Read(shared); }) == 9);
  CHECK(manager.Run("audit", [&](auto& t) { return t.Read(own); }) == 1);
}

TEST_CASE("a reader of an undone write runs again") {
  BreakpointManager manager(BankTypes());
  Entity<int> entity(manager, 1);
  std::atomic<int> seen = 0;
  int result = 0;
  std::thread reader;
  const auto body = [&](LongTransaction& transaction) {
    transaction.Write(entity, 2);
    transaction.Breakpoint();
    reader = std::thread(
        [&] { result = manager.Run("transfer", [&](auto& t) { return seen = t.Read(entity); }); });
    while (seen != 2) std::this_thread::yield();
    throw std::runtime_error("refused");
  };
  CHECK_THROWS_AS(manager.Run("transfer", body), std::runtime_error);
  reader.join();
  CHECK(result == 1);
  CHECK(manager.restarts() == 1);
}

TEST_CASE("audits see the right total through deadlocks and exceptions") {
  for (const Cascade cascade : {Cascade::kAllow, Cascade::kNever}) {
    BreakpointManager manager(BankTypes(), cascade);
    std::deque<Entity<int>> accounts;
    while (accounts.size() < 3) accounts.emplace_back(manager, 0);
    std::atomic<int> net[3] = {};
    std::atomic<int> wrong = 0;
    const auto work = [&](unsigned seed) {
      std::mt19937 random(seed);
      for (int round = 0; round < 60; ++round) {
        const std::size_t from = random() % 3;
        const std::size_t to = random() % 3;
        const bool fails = random() % 8 == 0;
        try {
          manager.Run("transfer", [&](LongTransaction& t) {
            t.Write(accounts[from], t.Read(accounts[from]) - 1);
            t.Breakpoint();
            std::this_thread::sleep_for(std::chrono::microseconds(20));
            if (fails) throw std::runtime_error("refused");
            t.Write(accounts[to], t.ReadForUpdate(accounts[to]) + 1);
          });
          --net[from];
          ++net[to];
        } catch (const std::runtime_error&) {
          wrong += fails ? 0 : 1;
        }
        manager.Run("audit", [&](LongTransaction& t) {
          int total = 0;
          for (const auto& account : accounts) total += t.Read(account);
          wrong += total == 0 ? 0 : 1;
        });
      }
    };
    std::vector<std::thread> threads;
    while (threads.size() < 5) threads.emplace_back(work, static_cast<unsigned>(threads.size()));
    for (std::thread& thread : threads) thread.join();
    CHECK(wrong == 0);
    for (std::size_t i = 0; i < 3; ++i) {
      CHECK(manager.Run("audit", [&](auto& t) { return t.Read(accounts[i]); }) == net[i]);
    }
  }
}

}  // namespace
}  // namespace breakpoints_test
