// Breakpoints that stand in the wrong place, or that a pointer into guarded data would outlast.
#include <lockplace/lockplace.h>

#include <functional>
#include <map>
#include <mutex>
#include <vector>

struct Node {
  long value = 0;
};
std::mutex mu;
std::map<int, long> stock LP_GUARDED_BY(mu);
Node* head LP_GUARDED_BY(mu);
long count LP_GUARDED_BY(mu);

void iterator() {
  LP_TRANSACTION();
  auto found = stock.find(1);
  LP_BREAKPOINT(iterator);
  found->second = stock.size();  // expect: used-after-breakpoint
}

void scan() {
  LP_TRANSACTION();
  for (auto& entry : stock) {  // expect: used-after-breakpoint
    entry.second += 1;  // expect: used-after-breakpoint
    LP_BREAKPOINT(scan);
  }
}

void next_round() {
  LP_TRANSACTION();
  Node* node = nullptr;
  for (int i = 0; i < 2; ++i) {
    (node ? node : node = head)->value += 1;  // expect: used-after-breakpoint
    LP_BREAKPOINT(next_round);
  }
}

void copied_in_loop(int rounds) {
  LP_TRANSACTION();
  std::vector<long*> kept = {&count};
  while (rounds-- > 0) {
    long* copy = kept[0];
    *copy += 1;  // expect: used-after-breakpoint
    LP_BREAKPOINT(copied_in_loop);
  }
}

void published() {
  LP_TRANSACTION();
  Node* node = new Node;
  head = node;
  LP_BREAKPOINT(published);
  node->value = 1;  // expect: used-after-breakpoint
}

void captured() {
  LP_TRANSACTION();
  auto bump = [&counter = count] { ++counter; };
  LP_BREAKPOINT(captured);
  bump();  // expect: used-after-breakpoint
}

void jumps() {
  LP_TRANSACTION();
again:
  LP_BREAKPOINT(jumps);  // expect: unsupported
  if (++count < 2) goto again;
}

#define BUMP_AND_BREAK() do { ++count; LP_BREAKPOINT(hidden); } while (false)
void hidden() {
  LP_TRANSACTION();
  BUMP_AND_BREAK();  // expect: misplaced-breakpoint
}

void misspelled() {
  LP_TRANSACTION();
  LP_TYPE(one);
  LP_TYPE(two);  // expect: bad-type
  LP_BREAKPOINT();  // expect: bad-type
  LP_BREAKPOINT("one");  // expect: bad-type
}

void overloaded(int) { LP_TRANSACTION(); ++count; }
void overloaded(long) { LP_TRANSACTION(); ++count; }
void names() {
  LP_TRANSACTION();
  LP_BREAKPOINT(overloaded);  // expect: ambiguous-type
  LP_BREAKPOINT(nobody);  // expect: unknown-type
}

void joined() {
  LP_TRANSACTION();
  {
    LP_TRANSACTION();
    LP_BREAKPOINT(joined);  // expect: misplaced-breakpoint
  }
}

std::map<int, long> unannotated;
void unchecked() {
  LP_TRANSACTION();
  auto added = unannotated.emplace(++count, 1).first;  // expect: unannotated unannotated-at-breakpoint
  LP_BREAKPOINT(unchecked);
  added->second += 1;  // expect: unannotated-at-breakpoint
}

void erased() {
  LP_TRANSACTION();
  std::function<void()> bump = [node = head] { node->value += 1; };
  LP_BREAKPOINT(erased);
  bump();  // expect: used-after-breakpoint
}

void handed_out(std::vector<Node*>& out) {
  LP_TRANSACTION();
  out.push_back(head);  // expect: unannotated unannotated-at-breakpoint
  LP_BREAKPOINT(handed_out);
}
