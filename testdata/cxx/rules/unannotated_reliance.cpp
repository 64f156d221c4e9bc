// A lock covers an unannotated field only if it is that object's, and is held on every path.
#include <map>
#include <vector>

#include "hammer.h"

namespace conditional {
struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
  long visits = 0;
} account;
// plan conditional::visit [gate]: lock gate of conditional::Account::mu; to->visits++
void visit(Account* to, bool pays) {
  LP_TRANSACTION();
  to->visits++;  // expect: unannotated
  if (pays) to->balance++;
}
}  // namespace conditional

namespace parts {
struct Counts { long calls = 0; };
struct Line { long uses = 0; };
struct Tab { long uses = 0; };
struct Page {
  std::mutex mu;
  long size LP_GUARDED_BY(mu) = 0;
  Counts counts;
  std::vector<Line> lines{1};
  std::vector<Tab> tabs{1};
  union { long whole = 0; double fraction; };
} pages[3];
void by_reference(Page& a, Page& b) {
  LP_TRANSACTION();
  a.size++;
  Counts& counts = b.counts;
  counts.calls++;  // expect: unannotated added-lock
}
void by_loop(Page& a, Page& b) {
  LP_TRANSACTION();
  a.size++;
  for (Line& line : b.lines) line.uses++;  // expect: unannotated added-lock
}
// plan parts::own_loop: lock a.mu; tab.uses++
void own_loop(Page& a) {
  LP_TRANSACTION();
  a.size++;
  for (Tab& tab : a.tabs) tab.uses++;  // expect: unannotated
}
void in_union(Page& a, Page& b) {
  LP_TRANSACTION();
  a.size++;
  b.whole++;  // expect: unannotated added-lock
}
}  // namespace parts

namespace retired {
struct Job {
  std::mutex mu;
  long runs LP_GUARDED_BY(mu) = 0;
  long polls = 0;
};
std::mutex mu;
long total LP_GUARDED_BY(mu);
void poll(Job* job, bool done) {
  LP_TRANSACTION();
  total++;
  job->polls++;  // expect: unannotated added-lock
  if (done) delete job;
}
void run(Job* job) {
  LP_TRANSACTION();
  job->runs++;
  job->polls++;  // expect: unannotated
}
}  // namespace retired

namespace gate {
struct Account {
  std::mutex mu;
  long balance LP_GUARDED_BY(mu) = 0;
  long visits = 0;
} guest;
struct Bank {
  std::mutex mu;
  std::map<int, Account> accounts LP_GUARDED_BY(mu);
  void deposit(int key) {
    LP_TRANSACTION();
    Account& account = accounts[key];
    account.balance++;
  }
  // plan gate::Bank::close [gate]: lock gate of gate::Account::mu
  void close(int key, Account& other) {
    LP_TRANSACTION();
    accounts.erase(key);
    other.visits++;  // expect: unannotated
  }
} banks[2];
}  // namespace gate

namespace peer {
struct Node {
  std::mutex mu;
  long size LP_GUARDED_BY(mu) = 0;
  long visits = 0;
  Node* peer LP_GUARDED_BY(mu) = nullptr;
} first, second;
void visit_peer(Node& node) {
  LP_TRANSACTION();
  node.peer->visits++;
}
void visit(Node& node) {
  LP_TRANSACTION();
  node.size++;
  node.visits++;  // expect: unannotated added-lock
}
}  // namespace peer

// A guarded sentinel does not make the entries that callers pass in parts of the cache.
namespace sentinel {
struct Entry {
  Entry* next = nullptr;
};
struct Cache {
  std::mutex mu;
  Entry head LP_GUARDED_BY(mu);
  // plan sentinel::Cache::push: lock mu; entry->next
  void push(Entry* entry) {
    LP_TRANSACTION();
    entry->next = head.next, head.next = entry;  // expect: unannotated
  }
};
}  // namespace sentinel

int main() {
  auto* job = new retired::Job;
  peer::first.peer = &peer::second;
  hammer([&](auto& rng) {
    conditional::visit(&conditional::account, rng() % 2);
    parts::Page& page = parts::pages[rng() % 2];
    parts::by_reference(page, parts::pages[2]);
    parts::by_loop(page, parts::pages[2]);
    parts::own_loop(page);
    parts::in_union(page, parts::pages[2]);
    rng() % 2 ? retired::poll(job, false) : retired::run(job);
    gate::banks[rng() % 2].close(1, gate::guest);
    rng() % 2 ? peer::visit_peer(peer::first) : peer::visit(peer::second);
  });
  const long calls = long{kThreads} * kRounds;
  EXPECT(conditional::account.visits == calls && job->polls == calls);
  EXPECT(parts::pages[2].whole == calls && gate::guest.visits == calls);
  EXPECT(peer::second.visits == calls);
  retired::poll(job, true);
}
