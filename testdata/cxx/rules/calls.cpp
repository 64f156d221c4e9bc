// Calls are followed across files, through recursion, overriders, pointers and std::function.
// with: calls_elsewhere.cc calls.h
#include "calls.h"

#include <numeric>

std::mutex debt_mu;
long debt LP_GUARDED_BY(debt_mu) = 0;

// plan direct: lock; credit(1); unlock
void direct() {
  LP_TRANSACTION();
  credit(1);
  debt -= 1;
}

// plan recursive: lock ledger_mu; credit_slowly
void recursive(long amount) {
  LP_TRANSACTION();
  credit_slowly(amount);
  debt -= amount;
}

// plan overridden: lock ledger_mu; action.run
void overridden(Action& action) {
  LP_TRANSACTION();
  action.run();
  debt -= 1;
}

// plan by_pointer: lock ledger_mu; function(1)
void by_pointer(void (*function)(long)) {
  LP_TRANSACTION();
  function(1);
  debt -= 1;
}

// plan by_function: lock ledger_mu; function(1)
void by_function(const std::function<void(int)>& function) {
  LP_TRANSACTION();
  function(1);
  debt -= 1;
}

// plan joined: lock ledger_mu; cell.add; credit
void joined(Cell<long>& cell, Cell<int>& small) {
  LP_TRANSACTION();
  cell.add(1);
  small.add(1);
  cell.add(-1);
  credit(0);
}

// The mutex of the other file has no name here, so the gate of its class keeps the two calls
// together.
// plan counted [gate]: lock gate of calls_mu; const long first; const long second
bool counted() {
  LP_TRANSACTION();
  const long first = count_call();
  const long second = count_call();
  return second == first + 1;
}

template <class... Cells>
long sum(const Cells&... cells) {
  return (cells.get() + ...);
}

// plan balance: lock; return
long balance(const Cell<long>& cell) {
  LP_TRANSACTION();
  return ledger + debt + sum(cell);
}

int main() {
  Cell<long> cell;
  Cell<int> small;
  const std::function<void(int)> erased = [](int amount) { credit(amount); };
  hammer([&](auto& rng) {
    switch (rng() % 10) {
      case 0: direct(); break;
      case 1: recursive(rng() % 4); break;
      case 2: overridden(crediting_action()); break;
      case 3: by_pointer(credit_slowly); break;
      case 4: by_function(erased); break;
      case 5: joined(cell, small); break;
      case 6: cell.add(1); small.add(1); break;
      case 7: count_call(); EXPECT(counted()); break;
      case 8: {
        // plan main::lambda::lambda: lock debt_mu
        LP_UNSHARED long seen = 0;
        [&] {
          LP_TRANSACTION();
          seen = debt;
        }();
        EXPECT(seen <= 0);
        break;
      }
      default: EXPECT(balance(cell) == 0);
    }
  });
}
