#pragma once
#include <functional>

#include "hammer.h"

extern std::mutex ledger_mu;
extern long ledger LP_GUARDED_BY(ledger_mu);

void credit(long amount) LP_REQUIRES(ledger_mu);
void credit_slowly(long amount);
long count_call();

// One edit for every instantiation, in a header.
template <class T>
class Cell {
 public:
  void add(T amount) {
    LP_TRANSACTION();
    value_ += amount;
    if constexpr (sizeof(T) == sizeof(long)) ledger -= amount;
  }
  T get() const {
    LP_TRANSACTION();
    return value_;
  }

 private:
  mutable std::mutex mu_;
  T value_ LP_GUARDED_BY(mu_) = 0;
};

struct Action {
  virtual ~Action() = default;
  virtual void run() = 0;
};
Action& crediting_action();
