// The tables, figures and examples of Gray, Lorie and Putzolu, and the grant rules against a model.
#include <doctest/doctest.h>

#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "manager_support.h"

namespace manager_test {
namespace {

using lockplace::detail::GrantQueue;
using lockplace::detail::QueueEntry;
using Graph = lockplace::LockGraph<std::string>;
using Transaction = lockplace::GraphLocker<std::string>;

void Ignore(QueueEntry& /*entry*/) {}

// Such as "IS IS>X | S": the granted group with its conversions, then the new requests.
std::string Show(const GrantQueue& queue) {
  std::string text;
  bool granted = true;
  for (const QueueEntry* entry = queue.first(); entry != nullptr; entry = entry->next) {
    if (granted && entry->granted == kNone) text += " |";
    granted = entry->granted != kNone;
    if (!text.empty()) text += ' ';
    if (granted && entry->waits()) text += std::string(NameOf(entry->granted)) + '>';
    text += NameOf(entry->wanted);
  }
  return text;
}

// In the order of the requests.
std::string Show(const Transaction& transaction) {
  std::string text;
  transaction.ForEachHeld([&text](const std::string& key, LockMode mode) {
    text = key + '=' + NameOf(mode) + (text.empty() ? "" : " ") + text;
  });
  return text;
}

std::vector<const QueueEntry*> Blockers(const GrantQueue& queue, const QueueEntry& entry) {
  std::vector<const QueueEntry*> blockers;
  queue.ForEachBlocker(entry, [&](QueueEntry& other) { blockers.push_back(&other); });
  return blockers;
}

void Build(Graph& graph, const std::vector<std::vector<std::string>>& nodes_and_parents) {
  Transaction builder(graph);
  for (const auto& row : nodes_and_parents) {
    REQUIRE(builder.Insert(row[0], {row.begin() + 1, row.end()}) == kOk);
  }
}

TEST_CASE("Tables 1 and 3, and what the manager grants") {
  lockplace::LockManager<> manager;
  for (const LockMode a : kFive) {
    for (const LockMode b : kFive) {
      CHECK(Compatible(a, b) == TableOne(a, b));
      CHECK(Supremum(a, b) == TableThree(a, b));
      lockplace::Locker first(manager);
      lockplace::Locker second(manager);
      CHECK(first.Lock(7, a) == kOk);
      CHECK(second.Lock(7, b, kNow) == (TableOne(a, b) ? kOk : LockResult::kTimedOut));
      CHECK(second.Unlock(7) == (TableOne(a, b) ? kOk : LockResult::kNotHeld));
      CHECK(first.Lock(7, b) == kOk);
      CHECK(first.Held(7) == TableThree(a, b));
    }
  }
  CHECK(manager.CurrentUsage().resources == 0);
}

TEST_CASE("Table 2: the mode of each possible group") {
  const std::vector<LockMode> groups[] = {
      {kX}, {kSIX, kIS, kIS}, {kS, kIS, kS}, {kIX, kIS, kIX}, {kIS, kIS}};
  for (const auto& group : groups) {
    GrantQueue queue;
    QueueEntry entries[3];
    for (std::size_t i = 0; i < group.size(); ++i) CHECK(queue.Request(entries[i], group[i]));
    CHECK(queue.GroupMode() == group[0]);
  }
}

TEST_CASE("Figures 5 and 6: a queue, and the release of its IX") {
  const LockMode modes[] = {kIS, kIX, kIS, kIS, kIS, kS, kIS, kX, kIS, kIX};
  GrantQueue queue;
  QueueEntry entries[10];
  for (int i = 0; i < 10; ++i) CHECK(queue.Request(entries[i], modes[i]) == (i < 5));
  CHECK(Show(queue) == "IS IX IS IS IS | S IS X IS IX");
  CHECK(queue.GroupMode() == kIX);
  queue.Release(entries[1], Ignore);
  CHECK(Show(queue) == "IS IS IS IS S IS | X IS IX");
  CHECK(queue.GroupMode() == kS);
  for (const int i : {0, 2, 3, 4, 5}) queue.Release(entries[i], Ignore);
  CHECK(Show(queue) == "IS | X IS IX");
  queue.Release(entries[6], Ignore);
  CHECK(Show(queue) == "X | IS IX");
}

TEST_CASE("Figures 7 to 10: conversions") {
  GrantQueue queue;
  QueueEntry first, second, late;
  CHECK((queue.Request(first, kIS) && queue.Request(second, kIS)));
  CHECK_FALSE(queue.Request(first, kX));
  CHECK_FALSE(queue.Request(late, kIS));
  CHECK(Show(queue) == "IS IS>X | IS");
  for (const LockMode mode : {kIX, kS, kSIX}) CHECK(queue.Admits(second, mode));
  SUBCASE("the second converts, then leaves") {
    CHECK(queue.Request(second, kSIX));
    queue.Release(second, Ignore);
    CHECK(Show(queue) == "X | IS");
  }
  SUBCASE("both wait for X") {
    CHECK_FALSE(queue.Request(second, kX));
    CHECK(Blockers(queue, first) == std::vector<const QueueEntry*>{&second});
    CHECK(Blockers(queue, second) == std::vector<const QueueEntry*>{&first});
  }
}

// Section 4, written down as plainly as it can be.
struct ModelQueue {
  bool Fits(int who) const {
    for (int other = 0; other < 6; ++other) {
      if (other != who && !TableOne(granted[other], wanted[who])) return false;
    }
    return true;
  }
  void Request(int who, LockMode mode) {
    wanted[who] = TableThree(granted[who], mode);
    waiting.push_back(who);
    Settle();
  }
  void Drop(int who, LockMode to) {
    granted[who] = wanted[who] = to;
    waiting.erase(std::remove(waiting.begin(), waiting.end(), who), waiting.end());
    Settle();
  }
  void Settle() {
    const auto converts = [this](int who) { return granted[who] != kNone; };
    for (const int who : waiting) {
      const bool turn = converts(who) || (who == waiting[0] &&
                                          std::none_of(waiting.begin(), waiting.end(), converts));
      if (turn && Fits(who)) return Drop(who, wanted[who]);
    }
  }

  LockMode granted[6] = {};
  LockMode wanted[6] = {};
  std::vector<int> waiting;
};

TEST_CASE("random calls on a queue agree with the model") {
  std::mt19937 random(1);
  GrantQueue queue;
  ModelQueue model;
  QueueEntry entries[6];
  bool told[6] = {true, true, true, true, true, true};
  const auto tell = [&](QueueEntry& entry) { told[&entry - entries] = true; };
  for (int step = 0; step < 50000; ++step) {
    const int who = static_cast<int>(random() % 6);
    if (entries[who].waits()) {
      if (random() % 4 != 0) continue;
      queue.Cancel(entries[who], tell);
      told[who] = true;
      model.Drop(who, model.granted[who]);
    } else if (entries[who].granted != kNone && random() % 2 == 0) {
      queue.Release(entries[who], tell);
      model.Drop(who, kNone);
    } else {
      const LockMode mode = kFive[random() % (1 + random() % 5)];
      told[who] = queue.Request(entries[who], mode);
      model.Request(who, mode);
    }
    bool same = true;
    for (int i = 0; i < 6; ++i) {
      same = same && entries[i].granted == model.granted[i] &&
             entries[i].wanted == model.wanted[i] && told[i] == !entries[i].waits() &&
             (told[i] || !Blockers(queue, entries[i]).empty());
    }
    REQUIRE_MESSAGE(same, "step ", step, ": ", Show(queue));
  }
}

TEST_CASE("the victims are the cheapest set that exhaustive search finds") {
  std::mt19937 random(2);
  for (int round = 0; round < 1000; ++round) {
    std::vector<lockplace::detail::WaitingTransaction> graph(7);
    for (std::size_t i = 0; i < 7; ++i) {
      graph[i].cost = 1 + random() % (i == 0 ? 30 : 9);
      for (std::size_t j = 0; j < 7; ++j) {
        if (j != i && random() % 3 == 0) graph[i].waits_for.push_back(j);
      }
    }
    const auto price = [&](unsigned removed) {
      unsigned reached = 0;
      std::uint64_t cost = 0;
      for (unsigned i = 0; i < 49; ++i) {
        if (i < 7 && (removed >> i & 1U) != 0) cost += graph[i].cost;
        if (((reached | 1U) & ~removed) >> i % 7 & 1U) {
          for (const std::size_t j : graph[i % 7].waits_for) reached |= 1U << j;
        }
      }
      return (reached & 1U) != 0 ? UINT64_MAX : cost;
    };
    std::uint64_t best = UINT64_MAX;
    for (unsigned removed = 0; removed < 128; ++removed) best = std::min(best, price(removed));
    unsigned chosen = 0;
    for (const std::size_t i : CheapestVictims(graph)) chosen |= 1U << i;
    REQUIRE(price(chosen) == best);
  }
}

TEST_CASE("many locks, and keys whose hashes collide, leave nothing behind") {
  struct Weak {
    std::size_t operator()(int key) const { return static_cast<std::size_t>(key / 3); }
  };
  lockplace::LockManager<int, Weak> manager;
  lockplace::Locker first(manager);
  lockplace::Locker second(manager);
  int wrong = 0;
  for (int key = 0; key < 30000; key += 2) wrong += first.Lock(key, kX) != kOk;
  for (int key = 0; key < 30000; ++key) wrong += (second.Lock(key, kS, kNow) == kOk) != key % 2;
  CHECK(manager.CurrentUsage().resources == 30000);
  for (int key = 0; key < 30000; key += 2) wrong += first.Unlock(key) != kOk;
  CHECK(wrong == 0);
  second.UnlockAll();
  CHECK(manager.CurrentUsage().resources == 0);
}

TEST_CASE("Section 3.3: request sequences in a hierarchy") {
  Graph graph;
  Build(graph, {{"db"}, {"area", "db"}, {"F", "area"}, {"R", "F"}, {"R2", "F"}});
  Transaction reader(graph), writer(graph), other(graph);
  CHECK(reader.Lock("R", kS) == kOk);
  CHECK(Show(reader) == "db=IS area=IS F=IS R=S");
  CHECK(writer.Lock("R2", kX, kNow) == kOk);
  CHECK(Show(writer) == "db=IX area=IX F=IX R2=X");
  CHECK(other.Lock("F", kX, kNow) == LockResult::kTimedOut);
  CHECK(other.Lock("F", kSIX, kNow) == LockResult::kTimedOut);
  writer.UnlockAll();
  CHECK(other.Lock("F", kSIX, kNow) == kOk);
  CHECK(other.Lock("R", kS, kNow) == kOk);
  CHECK(other.Lock("R2", kX, kNow) == kOk);
  CHECK(Show(other) == "db=IX area=IX F=SIX R2=X");

  CHECK(reader.Unlock("area") == LockResult::kHoldsBelow);
  for (const char* node : {"R", "F", "area", "db"}) CHECK(reader.Unlock(node) == kOk);
  other.UnlockAll();
  CHECK(other.Lock("F", kX) == kOk);
  CHECK(Show(other) == "db=IX area=IX F=X");
  other.UnlockAll();
  CHECK(other.Lock("db", kX) == kOk);
  CHECK(other.Lock("R", kX) == kOk);
  CHECK(Show(other) == "db=X");
  CHECK(reader.Lock("R", kS, kNow) == LockResult::kTimedOut);
}

TEST_CASE("Sections 3.4 and 3.5: one path to read, all parents to write") {
  Graph graph;
  Build(graph, {{"db"}, {"area", "db"}, {"F", "area"}, {"I", "area"}, {"R", "F", "I"}});
  Transaction t(graph), other(graph);
  CHECK(t.Lock("R", kX) == kOk);
  CHECK(Show(t) == "db=IX area=IX F=IX I=IX R=X");
  for (const std::string path : {"F", "I"}) {
    t.UnlockAll();
    CHECK(t.Lock(path, kS) == kOk);
    CHECK(t.Lock("R", kS) == kOk);
    CHECK(Show(t) == "db=IS area=IS " + path + "=S");
    CHECK(other.Lock("R", kX, kNow) == LockResult::kTimedOut);
    other.UnlockAll();
  }
  t.UnlockAll();
  CHECK(t.Lock("F", kX) == kOk);
  CHECK(t.Access("R") == kS);
  CHECK(other.Lock("I", kIS) == kOk);
  CHECK(other.Lock("R", kS, kNow) == kOk);
  CHECK(Show(other) == "db=IS area=IS I=IS R=S");
  other.UnlockAll();
  CHECK(t.Lock("I", kX) == kOk);
  CHECK(t.Access("R") == kX);
}

TEST_CASE("Section 3.6: an account moves from Napa to St. Helena") {
  Graph graph;
  Build(graph, {{"db"},
                {"area", "db"},
                {"accounts", "area"},
                {"location", "area"},
                {"Calistoga", "location"},
                {"Napa", "location"},
                {"StHelena", "location"},
                {"record", "accounts", "Napa"},
                {"field", "record", "Napa"}});
  lockplace::KeyIntervals<std::string, std::string> index("Calistoga");
  index.Split("St. Helena", "StHelena");
  index.Split("Napa", "Napa");
  CHECK(index.Of("Angwin") == "Calistoga");
  CHECK(index.Of("Oakville") == "Napa");
  Transaction mover(graph), scan(graph);

  for (const char* town : {"Napa", "St. Helena"}) {
    CHECK(index.Lock(scan, town, town, kS) == kOk);
    CHECK(mover.Move("field", "Napa", "StHelena", kNow) == LockResult::kTimedOut);
    CHECK(mover.Insert("phantom", {"accounts", index.Of(town)}, kNow) == LockResult::kTimedOut);
    mover.UnlockAll();
    scan.UnlockAll();
  }
  CHECK(index.Lock(scan, "A", "M", kS) == kOk);
  CHECK(mover.Lock("accounts", kIX) == kOk);
  CHECK(index.Lock(mover, "Napa", "St. Helena", kIX) == kOk);
  CHECK(mover.Move("field", "Napa", "StHelena", kNow) == kOk);
  CHECK(Show(mover) ==
        "db=IX area=IX accounts=IX location=IX Napa=IX StHelena=IX record=IX field=X");
  // The paper's list stops there. By its rule (d) the record needs X to follow.
  CHECK(mover.Move("record", "Napa", "StHelena", kNow) == kOk);
  CHECK(mover.Held("record") == kX);
  mover.UnlockAll();
  CHECK(scan.Lock("Napa", kS) == kOk);
  CHECK(scan.Access("field") == kNone);
  CHECK(scan.Lock("StHelena", kS) == kOk);
  CHECK(scan.Access("field") == kS);
}

TEST_CASE("a change that would break the graph is refused") {
  Graph graph;
  Build(graph, {{"a"}, {"b", "a"}, {"c", "b", "b"}});
  Transaction t(graph);
  CHECK(t.Lock("z", kS) == LockResult::kNoSuchNode);
  CHECK(t.Insert("y", {"z"}) == LockResult::kNoSuchNode);
  CHECK(t.Insert("c", {"a"}) == LockResult::kNodeExists);
  CHECK(t.Move("b", "a", "c") == LockResult::kCycle);
  CHECK(t.Move("b", "a", "b") == LockResult::kCycle);
  CHECK(t.Move("c", "a", "b") == LockResult::kNotAParent);
  CHECK(t.Remove("b") == LockResult::kHasChildren);
  CHECK(t.Remove("c") == kOk);
  CHECK(t.Remove("b") == kOk);
  CHECK(t.Lock("c", kS) == LockResult::kNoSuchNode);
  CHECK(t.Insert("c", {"a"}) == kOk);
  CHECK(graph.Parents("c") == std::vector<std::string>{"a"});
}

}  // namespace
}  // namespace manager_test
