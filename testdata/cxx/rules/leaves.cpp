// Only a transaction inside which no other can begin gets the guard that does not list its locks.
#include <functional>

#include "hammer.h"

std::mutex mu;
long value LP_GUARDED_BY(mu) = 0;

long twice(long x) { return 2 * x; }

// output: long leaf() { ::lockplace::LeafGuard<1>
long leaf() { LP_TRANSACTION(); return value = twice(value) % 1000 + 1; }

// output: void nests() { ::lockplace::Guard<1>
void nests() { LP_TRANSACTION(); value += 1; leaf(); }

// output: void defers() { ::lockplace::Guard<1>
void defers() { LP_TRANSACTION(); value += 1; LP_AFTER_RELEASE([] { leaf(); }); }

LP_UNSHARED void unseen() { LP_AFTER_RELEASE([] { leaf(); }); }
// output: void trusts() { ::lockplace::Guard<1>
void trusts() { LP_TRANSACTION(); unseen(); value += 1; }

struct Rule {
  virtual ~Rule() = default;
  virtual long Apply(long x) const { return x; }
};
// output: void asks(const Rule& rule) { ::lockplace::Guard<1>
void asks(const Rule& rule) { LP_TRANSACTION(); value = rule.Apply(value); }

// output: void calls(long (*f)(long)) { ::lockplace::Guard<1>
void calls(long (*f)(long)) { LP_TRANSACTION(); value = f(value) % 1000; }

// output: void runs(const std::function<int(int)>& f) { ::lockplace::Guard<1>
void runs(const std::function<int(int)>& f) { LP_TRANSACTION(); value += f(1); }

int main() {
  hammer([](std::mt19937& random) {
    if (random() % 8 != 0) return;
    leaf();
    nests();
    defers();
    trusts();
    asks(Rule());
    calls(twice);
    runs([](int x) { return x; });
  });
}
