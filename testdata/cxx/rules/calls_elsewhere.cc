#include "calls.h"

std::mutex ledger_mu;
long ledger = 0;

void credit(long amount) { ledger += amount; }

void credit_slowly(long amount) {
  if (amount == 0) return;
  credit(1);
  credit_slowly(amount - 1);
}

namespace {

std::mutex calls_mu;
long calls LP_GUARDED_BY(calls_mu) = 0;

struct Crediting : Action {
  void run() override { credit(1); }
} crediting;

}  // namespace

long count_call() {
  LP_TRANSACTION();
  return ++calls;
}

Action& crediting_action() { return crediting; }
