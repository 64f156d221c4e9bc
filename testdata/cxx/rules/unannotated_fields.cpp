// An unannotated field is covered by its own object's mutex, and never by another object's.
#include "hammer.h"

struct Page {
  std::mutex mu;
  long size LP_GUARDED_BY(mu) = 1;
  long own = 0;
  long written = 0;
  long read = 0;
  long mixed = 0;
  long moved = 0;

  // plan Page::grow: lock mu; own += size
  void grow() {
    LP_TRANSACTION();
    own += size;  // expect: unannotated
  }
};

// plan write_other [gate]: lock gate of unannotated Page::written; b.written += a.size
void write_other(Page& a, Page& b) {
  LP_TRANSACTION();
  b.written += a.size;  // expect: unannotated added-lock
}

void write_own(Page& a) {
  LP_TRANSACTION();
  a.read += a.size;  // expect: unannotated added-lock
}

long read_other(Page& a, Page& b) {
  LP_TRANSACTION();
  return a.size + b.read;  // expect: unannotated
}

void write_both(Page& a, Page& b) {
  LP_TRANSACTION();
  a.mixed += a.size, b.mixed += 1;  // expect: unannotated added-lock
}

void write_moved(Page* page, Page* other) {
  LP_TRANSACTION();
  page->size += 0;
  page = other;
  page->moved += 1;  // expect: unannotated added-lock
}

int main() {
  Page pages[2];
  hammer([&](auto& rng) {
    Page& a = pages[rng() % 2];
    Page& b = pages[rng() % 2];
    a.grow();
    write_other(a, b);
    write_own(a);
    EXPECT(read_other(a, b) > 0);
    write_both(a, b);
    write_moved(&a, &b);
  });
  const long calls = long{kThreads} * kRounds;
  EXPECT(pages[0].own + pages[1].own == calls);
  EXPECT(pages[0].written + pages[1].written == calls);
  EXPECT(pages[0].mixed + pages[1].mixed == 2 * calls);
}
