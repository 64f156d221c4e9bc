// What the tests of the lock manager share. The tables are typed in from the paper, not derived.
#pragma once

#include <lockplace/lock_graph.h>

#include <chrono>
#include <cstddef>
#include <thread>

namespace manager_test {

using lockplace::LockMode;
using lockplace::LockResult;

constexpr LockMode kNone = LockMode::kNone, kIS = LockMode::kIS, kIX = LockMode::kIX,
                   kS = LockMode::kS, kSIX = LockMode::kSIX, kX = LockMode::kX;
constexpr LockMode kFive[] = {kIS, kIX, kS, kSIX, kX};
constexpr LockResult kOk = LockResult::kOk;
constexpr std::chrono::seconds kNow{0};

inline bool TableOne(LockMode a, LockMode b) {
  constexpr const char* kRows[] = {"YYYYN", "YYNNN", "YNYNN", "YNNNN", "NNNNN"};
  return a == kNone || b == kNone || kRows[static_cast<int>(a) - 1][static_cast<int>(b) - 1] == 'Y';
}

inline LockMode TableThree(LockMode a, LockMode b) {
  constexpr LockMode kRows[5][5] = {{kIS, kIX, kS, kSIX, kX},
                                    {kIX, kIX, kSIX, kSIX, kX},
                                    {kS, kSIX, kS, kSIX, kX},
                                    {kSIX, kSIX, kSIX, kSIX, kX},
                                    {kX, kX, kX, kX, kX}};
  if (a == kNone || b == kNone) return a == kNone ? b : a;
  return kRows[static_cast<int>(a) - 1][static_cast<int>(b) - 1];
}

template <class Manager>
void AwaitWaiters(const Manager& manager, std::size_t count) {
  while (manager.CurrentUsage().waiting != count) std::this_thread::yield();
}

}  // namespace manager_test
