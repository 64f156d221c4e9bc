// Which object an unannotated field is in does not depend on how the object is spelled.
#include <shared_mutex>

#include "hammer.h"

struct Counts {
  long own = 0;
  long other = 0;
};

struct Base {
  long inherited = 0;
};

struct Page : Base {
  std::mutex mu;
  long size LP_GUARDED_BY(mu) = 1;
  long held = 0;
  long beside_held = 0;
  long shadowed = 0;
  long unnamed = 0;
  long slots[2] = {};
  Counts counts;

  void visit(Page** pages, int at) {
    LP_TRANSACTION();
    pages[at++ % 2]->unnamed += size;  // expect: unannotated added-lock
  }
};

void write_held(Page& a) LP_REQUIRES(a.mu) {
  LP_TRANSACTION();
  a.held += a.size;
}

// plan write_beside_held [gate]: lock gate of unannotated Page::beside_held; b.beside_held
void write_beside_held(Page& a, Page& b) LP_REQUIRES(a.mu) {
  LP_TRANSACTION();
  b.beside_held += a.size;  // expect: unannotated added-lock
}

void write_shadowed(Page& a, Page& b) {
  LP_TRANSACTION();
  const long size = a.size;
  {
    Page& a = b;
    a.shadowed += size;  // expect: unannotated added-lock
  }
}

// plan write_parts: lock a.mu; a.counts.own
void write_parts(Page& a, int at) {
  LP_TRANSACTION();
  a.counts.own += a.size;  // expect: unannotated
  a.slots[at] += 1;
}

void write_other_part(Page& a, Page& b) {
  LP_TRANSACTION();
  b.counts.other += a.size;  // expect: unannotated added-lock
}

void write_inherited(Page& a, Page& b) {
  LP_TRANSACTION();
  b.inherited += a.size;  // expect: unannotated added-lock
}

struct Striped {
  std::mutex stripes[2];
  long left LP_GUARDED_BY(stripes[0]) = 0;
  long right LP_GUARDED_BY(stripes[1]) = 0;
  long calls = 0;

  void go_left() {
    LP_TRANSACTION();
    calls += ++left > 0;  // expect: unannotated added-lock
  }
  void go_right() {
    LP_TRANSACTION();
    calls += ++right > 0;  // expect: unannotated
  }
};

struct Shelf {
  std::shared_mutex mu;
  long size LP_GUARDED_BY(mu) = 1;
  long reads = 0;

  void read() {
    std::shared_lock<std::shared_mutex> held(mu);
    LP_TRANSACTION();
    reads += 1;  // expect: unannotated added-lock
  }
};

int main() {
  Page pages[2];
  Page* both[] = {&pages[0], &pages[1]};
  Striped striped;
  Shelf shelf;
  hammer([&](auto& rng) {
    Page& a = pages[rng() % 2];
    Page& b = pages[rng() % 2];
    {
      std::lock_guard<std::mutex> held(a.mu);
      write_held(a);
      write_beside_held(a, b);
    }
    a.visit(both, rng() % 2);
    write_shadowed(a, b);
    write_parts(a, rng() % 2);
    write_other_part(a, b);
    write_inherited(a, b);
    rng() % 2 ? striped.go_left() : striped.go_right();
    shelf.read();
  });
  const long calls = long{kThreads} * kRounds;
  EXPECT(pages[0].beside_held + pages[1].beside_held == calls);
  EXPECT(pages[0].shadowed + pages[1].shadowed == calls);
  EXPECT(striped.calls == calls && shelf.reads == calls);
}
