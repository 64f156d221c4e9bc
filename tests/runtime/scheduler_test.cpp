#include <doctest/doctest.h>
#include <lockplace/scheduler.h>

#include <array>
#include <atomic>
#include <random>
#include <stdexcept>
#include <thread>

namespace lockplace {
namespace {

using Core = detail::StrictnessCore<std::size_t, int>;
using detail::Decision;
constexpr std::size_t kClients = 5;
constexpr std::size_t kKeys = 4;

struct Access {
  std::size_t key;
  bool writes;
  int value;  // read or written; each write's is its own
};

struct Client {
  Core::Ticket ticket;
  bool started = false;
  std::vector<Access> accesses;
  std::size_t next = 0;
  std::size_t starts = 0;
  std::uint64_t stamp = 0;  // for plain timestamp ordering
};

// Random transactions in a random interleaving. `observe(clients, client, call)` makes each access.
// What commits must read the same when run serially, by class and then by the order of commits.
template <class Observe>
SchedulerCounts Drive(unsigned seed, SchedulerOptions options, bool vary, Observe observe) {
  std::mt19937 random(seed);
  Core core(options);
  std::array<Client, kClients> clients;
  std::multimap<std::uint64_t, std::vector<Access>> committed;
  std::uint64_t stamps = 0;
  int values = 0;
  for (int left = 30, rounds = 0; committed.size() < 30; ++rounds) {
    if (rounds == 100'000) FAIL("no progress with seed ", seed);
    if (vary && random() % 20 == 0) core.SetLevel(1 + random() % kClients);
    Client& client = clients[random() % kClients];
    if (client.ticket.delayed() || (client.accesses.empty() && left == 0)) continue;
    if (client.accesses.empty()) {
      --left;
      client.accesses.resize(1 + random() % 4);
      for (Access& each : client.accesses) each = {random() % kKeys, random() % 2 == 0, 0};
    }
    if (!client.started || !client.ticket.running()) {
      client.started = true;
      client.next = 0;
      client.stamp = ++stamps;
      REQUIRE(client.starts++ <= options.patience);
      core.Begin(client.ticket);
    } else if (client.next < client.accesses.size()) {
      Access& access = client.accesses[client.next];
      access.value = ++values;
      const Decision decision = observe(clients, client, core, [&] {
        return access.writes ? core.Write(client.ticket, access.key, access.value)
                             : core.Read(client.ticket, access.key, access.value);
      });
      if (decision == Decision::kAccepted) ++client.next;
    } else if (core.Commit(client.ticket) == Decision::kAccepted) {
      committed.emplace(client.ticket.strict_class(), std::exchange(client.accesses, {}));
      client.started = false;
      client.starts = 0;
    }
    core.TakeWoken();
    REQUIRE(static_cast<std::size_t>(std::count_if(clients.begin(), clients.end(), [](auto& each) {
              return each.ticket.running();
            })) <= options.most_running);
  }
  std::array<int, kKeys> state{};
  for (const auto& transaction : committed) {
    for (const Access& access : transaction.second) {
      if (access.writes) state[access.key] = access.value;
      REQUIRE(state[access.key] == access.value);
    }
  }
  core.Begin(clients[0].ticket);
  for (std::size_t key = 0; key < kKeys; ++key) {
    REQUIRE(core.Read(clients[0].ticket, key, values) == Decision::kAccepted);
    REQUIRE(values == state[key]);
  }
  return core.counts();
}

TEST_CASE("every history is serializable, reads no aborted write, and starves nobody") {
  SchedulerCounts total;
  for (unsigned seed = 0; seed < 60; ++seed) {
    const SchedulerCounts counts =
        Drive(seed, {1 + seed % kClients, 3 + seed % 3, 1 + seed % 7}, seed % 2 == 0,
              [](auto&, auto&, auto&, auto call) { return call(); });
    total.rejections += counts.rejections;
    total.deadlocks += counts.deadlocks;
    total.cascades += counts.cascades;
  }
  CHECK(std::min({total.rejections, total.deadlocks, total.cascades}) > 20);
}

TEST_CASE("level 1 decides as timestamp ordering does") {
  for (unsigned seed = 0; seed < 15; ++seed) {
    std::array<std::uint64_t, kKeys> read{};
    std::array<std::uint64_t, kKeys> written{};
    Drive(seed, {1, kClients, 1000}, false, [&](auto&, Client& client, auto&, auto call) {
      const Access& access = client.accesses[client.next];
      const bool late =
          client.stamp < written[access.key] || (access.writes && client.stamp < read[access.key]);
      std::uint64_t& stamp = (access.writes ? written : read)[access.key];
      if (!late) stamp = std::max(stamp, client.stamp);
      const Decision decision = call();
      REQUIRE(decision == (late ? Decision::kAborted : Decision::kAccepted));
      return decision;
    });
  }
}

// 0 for no lock, 1 for shared, 2 for exclusive.
int Strength(const Client& client, std::size_t key, std::size_t accesses) {
  int strength = 0;
  for (std::size_t i = 0; client.ticket.running() && i < accesses; ++i) {
    const Access& access = client.accesses[i];
    if (access.key == key) strength = std::max(strength, access.writes ? 2 : 1);
  }
  return strength;
}

TEST_CASE("the top level decides as strict two-phase locking does") {
  for (unsigned seed = 0; seed < 15; ++seed) {
    std::map<const Client*, std::uint64_t> asked;  // the run whose next access was delayed
    const auto observe = [&](auto& clients, Client& client, Core& core, auto call) {
      const Access& access = client.accesses[client.next];
      const int wanted = access.writes ? 2 : 1;
      const int held = Strength(client, access.key, client.next);
      const bool granted = held >= wanted || asked[&client] == client.stamp;
      bool blocked = false;
      for (const Client& other : clients) {
        if (&other == &client) continue;
        const bool queued = asked[&other] == other.stamp && other.ticket.running() &&
                            other.accesses[other.next].key == access.key;
        const bool waits = queued && other.ticket.delayed();
        const int theirs = Strength(other, access.key, other.next + (queued && !waits ? 1 : 0));
        blocked = blocked || wanted + theirs > 2 || (waits && held == 0);
      }
      const std::uint64_t deadlocks = core.counts().deadlocks;
      const Decision decision = call();
      const bool at_once = decision == Decision::kAccepted && core.counts().deadlocks == deadlocks;
      REQUIRE(at_once == (granted || !blocked));
      asked[&client] = decision == Decision::kDelayed ? client.stamp : 0;
      return decision;
    };
    const SchedulerCounts counts = Drive(seed, {kClients, kClients, 1000}, false, observe);
    CHECK(counts.rejections + counts.cascades == 0);
  }
}

TEST_CASE("a deadlock aborts the younger, and a plain wait aborts nobody") {
  Core core({});
  Core::Ticket older;
  Core::Ticket younger;
  int value = 1;
  core.Begin(older);
  core.Begin(younger);
  core.Write(older, 0, value);
  core.Write(younger, 1, value);
  CHECK(core.Read(younger, 0, value) == Decision::kDelayed);
  CHECK(core.Read(older, 1, value) == Decision::kAccepted);
  CHECK(value == 0);
  CHECK(core.TakeWoken() == std::vector<Core::Ticket*>{&younger});
  CHECK_FALSE(younger.running());
}

TEST_CASE("threads keep a total while the level changes, and an exception undoes its writes") {
  Scheduler<int, long> bank({1, 4, 4});
  std::atomic<int> wrong{0};
  std::atomic<int> thrown{0};
  const auto work = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int round = 0; round < 60; ++round) {
      const int from = static_cast<int>(random() % 3);
      if (round % 7 == 0) bank.SetLevel(1 + random() % 4);
      try {
        bank.Run([&](auto& transaction) {
          transaction.Write(from, transaction.Read(from) - 5);
          std::this_thread::yield();
          if (round % 10 == 0) throw std::runtime_error("refused");
          transaction.Write(from + 1, transaction.Read(from + 1) + 5);
        });
      } catch (const std::runtime_error&) {
        ++thrown;
      }
      if (bank.Run([](auto& t) { return t.Read(0) + t.Read(1) + t.Read(2) + t.Read(3); }) != 0) {
        ++wrong;
      }
    }
  };
  std::vector<std::thread> threads(6);
  for (unsigned i = 0; i < 6; ++i) threads[i] = std::thread(work, i);
  for (std::thread& thread : threads) thread.join();
  CHECK(wrong == 0);
  CHECK(thrown == 6 * 6);
  CHECK(bank.Counts().commits == 6 * (54 + 60));
}

}  // namespace
}  // namespace lockplace
