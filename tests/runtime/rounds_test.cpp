// Sets that are released round by round: no mutex goes before its last use, and none stays after
// it.
#include <lockplace/lockplace.h>

#include <algorithm>
#include <optional>
#include <random>
#include <vector>

#include "fake_mutex.h"

using namespace lockplace;

namespace {

struct Access {
  std::size_t round;
  FakeMutex* mutex;
  bool writes;
};

enum class Twist { kNone, kInsideAnother, kAroundAnother, kHoldsMove };

void RunLoop(const std::vector<Access>& accesses, std::size_t rounds, Twist twist, bool prompt) {
  FakeMutex early;
  std::vector<FakeMutex> late(twist == Twist::kHoldsMove ? 70 : 1);
  std::optional<Guard<0>> outer;
  if (twist == Twist::kInsideAnother) outer.emplace();
  Guard<4> locks;
  Rounds<0> writing;
  Rounds<1> reading;
  const auto replay = [&](auto& counter, bool writes) {
    return [&accesses, &counter, rounds, writes](auto add) {
      for (std::size_t round = 0; round < rounds; ++round) {
        counter.Count();
        for (const Access& each : accesses) {
          if (each.round == round && each.writes == writes) add(*each.mutex);
        }
      }
    };
  };
  locks.Acquire(Exclusive<2>(early));
  locks.Acquire(writing.Of(EachExclusive<0>(replay(writing, true))),
                reading.Of(EachShared<1>(replay(reading, false))));
  // The gap that this leaves is closed once the list is full.
  if (twist == Twist::kHoldsMove) locks.Retire(Exclusive<2>(early));
  for (FakeMutex& each : late) locks.Acquire(Exclusive<3>(each));
  for (std::size_t round = 0; round < rounds; ++round) {
    locks.NextRound(writing);
    locks.NextRound(reading);
    if (twist == Twist::kAroundAnother) Guard<0> inner;
    for (const Access& each : accesses) {
      const bool needed = std::any_of(accesses.begin(), accesses.end(), [&](const Access& other) {
        return other.mutex == each.mutex && other.round >= round;
      });
      if (each.round >= round)
        REQUIRE((each.writes ? each.mutex->mode == 'x' : each.mutex->mode != 0));
      if (prompt && !needed) REQUIRE(each.mutex->mode == 0);
    }
    REQUIRE(late.back().mode == 'x');
  }
}

TEST_CASE("a set is released round by round") {
  for (unsigned seed = 1; seed <= 2000; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const bool large = seed % 25 == 0;
    std::vector<FakeMutex> mutexes(1 + random() % 200);
    const std::size_t rounds = 1 + random() % (large ? 100 : 10);
    std::vector<Access> accesses(random() % (large ? 150 : 24));
    for (Access& each : accesses)
      each = {random() % rounds, &mutexes[random() % mutexes.size()], random() % 2 == 0};
    const auto twist = static_cast<Twist>(random() % 4);
    RunLoop(accesses, rounds, twist, !large && twist != Twist::kHoldsMove);
    for (const FakeMutex& each : mutexes) REQUIRE(each.mode == 0);
    TakeLog();
  }
}

}  // namespace
