#pragma once
#include <lockplace/lockplace.h>

#include <mutex>

#include "price.h"

inline std::mutex stock_mu, till_mu, log_mu;
inline long stock LP_GUARDED_BY(stock_mu) = 0;
inline long till LP_GUARDED_BY(till_mu) = 0;
inline long entries LP_GUARDED_BY(log_mu) = 0;

void Sell();

inline long Worth() {
  LP_TRANSACTION();
  return stock * kPrice + till;
}
