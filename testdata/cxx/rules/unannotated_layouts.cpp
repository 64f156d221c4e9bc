// However an object keeps its mutex, another object's does not cover its unannotated fields.
#include <memory>
#include <shared_mutex>

#include "hammer.h"

struct Sync { std::mutex mu; };
struct Nested {
  Sync sync;
  long size LP_GUARDED_BY(sync.mu) = 0;
  long visits = 0;
} nested[2];
void in_member(Nested& a, Nested& b) {
  LP_TRANSACTION();
  b.visits += ++a.size > 0;  // expect: unannotated added-lock
}

struct Unused {
  std::mutex mu;
  long visits = 0;
} unused;
void never_taken(Nested& a, Unused& b) {
  LP_TRANSACTION();
  b.visits += ++a.size > 0;  // expect: unannotated added-lock
}

struct Counted { long visits = 0; };
struct Derived : Counted {
  std::mutex mu;
  long size LP_GUARDED_BY(mu) = 0;
} derived[2];
void as_base(Derived& a, Counted& b) {
  LP_TRANSACTION();
  b.visits += ++a.size > 0;  // expect: unannotated added-lock
}

// One stripe is neither the program's only mutex nor its object's.
std::unique_ptr<std::mutex[]> stripes{new std::mutex[2]};
long hits = 0;
struct Row {
  const int stripe;
  long size LP_GUARDED_BY(stripes[stripe]) = 0;
} rows[2] = {{0}, {1}};
void striped(Row& row) {
  LP_TRANSACTION();
  hits += ++row.size > 0;  // expect: unannotated added-lock
}

struct Table {
  std::unique_ptr<std::timed_mutex[]> locks{new std::timed_mutex[2]};
  std::mutex size_mu;
  long size LP_GUARDED_BY(size_mu) = 0;
  long one(int at) LP_REQUIRES(locks[at]) { return at >= 0; }
  // plan Table::add: lock size_mu; size += one
  void add(int at) {
    LP_TRANSACTION();
    size += one(at);
  }
} table;

struct Flags {
  std::mutex mu;
  long size LP_GUARDED_BY(mu);
  unsigned dirty : 1;
  unsigned seen : 1;
  std::mutex open_mu;
  unsigned open : 1 LP_GUARDED_BY(open_mu);
  unsigned busy : 1;
} flags[2];
void soil(Flags& a, Flags& b) {
  LP_TRANSACTION();
  b.dirty ^= ++a.size > 0;  // expect: unannotated added-lock
}
void see(Flags& a) {
  LP_TRANSACTION();
  a.seen ^= ++a.size > 0;  // expect: unannotated
}
// plan occupy: lock a.open_mu; a.busy
void occupy(Flags& a) {
  LP_TRANSACTION();
  a.busy ^= 1;
}

struct Meter {
  std::shared_mutex mu;
  long rate LP_GUARDED_BY(mu) = 1;
  long seen = 0;
} meter;
std::shared_mutex current_mu;
Meter* current LP_GUARDED_BY(current_mu) = &meter;
// plan tick: lock found.mu; found.seen
void tick() {
  LP_TRANSACTION();
  Meter& found = *current;
  found.seen += found.rate;
}
long peek(Meter& each) {
  LP_TRANSACTION();
  return each.seen + each.rate;  // expect: unannotated
}

struct Tally {
  std::mutex mu;
  long sum LP_GUARDED_BY(mu) = 0;
  long by_hand = 0;
};
void count_by_hand(Tally& tally) {
  const std::lock_guard<std::mutex> lock(tally.mu);
  ++tally.by_hand;
}
void add_own(Tally& a) {
  LP_TRANSACTION();
  a.sum += a.by_hand;  // expect: unannotated
}
void add_other(Tally& a, Tally& b) {
  LP_TRANSACTION();
  a.sum += b.by_hand;  // expect: unannotated no-common-lock
}

int main() {
  hammer([&](auto& rng) {
    const int at = rng() % 2;
    in_member(nested[at], nested[1]);
    never_taken(nested[at], unused);
    as_base(derived[at], derived[1]);
    striped(rows[at]);
    table.add(at);
    at ? soil(flags[0], flags[1]) : see(flags[1]);
    occupy(flags[1]);
    at ? tick() : void(peek(meter));
  });
  const long calls = long{kThreads} * kRounds;
  EXPECT(nested[1].visits == calls && unused.visits == calls && derived[1].visits == calls);
  EXPECT(hits == calls && table.size == calls && flags[1].busy == 0);
}
