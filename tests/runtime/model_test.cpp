// Random calls of nested guards, against a plain model: both must do the same to the mutexes.
#include <lockplace/lockplace.h>

#include <algorithm>
#include <random>
#include <type_traits>
#include <vector>

#include "fake_mutex.h"

using namespace lockplace;

namespace {

struct Ask {
  std::size_t mutex;
  unsigned slot;
  bool shared;
};

enum class Call { kAcquire, kClaim, kTry };

class Model {
 public:
  explicit Model(const std::vector<FakeMutex>& mutexes) : mutexes_(mutexes) {}

  void Enter() { ++depth_; }
  void Leave() {
    Release(~0U);
    --depth_;
  }

  bool Take(Call call, std::vector<Ask> asks) {
    std::sort(asks.begin(), asks.end(), [](const Ask& a, const Ask& b) {
      return std::pair(a.mutex, a.shared) < std::pair(b.mutex, b.shared);
    });
    for (const Ask& ask : asks) {
      if (const auto held = Find(ask.mutex); held != held_.end()) {
        if (held->depth == depth_) held->slots |= 1U << ask.slot;
        continue;
      }
      const bool tries = call != Call::kAcquire || depth_ > 1;
      if (!tries || !Try(ask)) {
        if (call == Call::kTry) Release(~0U);
        Log("+", ask);
        if (call == Call::kTry) return Log("-", ask), false;
      }
      held_.push_back({ask, 1U << ask.slot, depth_});
    }
    return true;
  }

  void Release(unsigned slots) {
    for (auto held = held_.end(); held != held_.begin();) {
      --held;
      if (held->depth == depth_) held->slots &= ~slots;
      if (held->slots != 0) continue;
      Log("-", held->ask);
      held = held_.erase(held);
    }
  }

  void Retire(Ask ask) {
    if (const auto held = Find(ask.mutex); held != held_.end()) {
      ask = held->ask;
      held_.erase(held);
    } else if (!Try(ask)) {
      Log("+", ask);
    }
    Log("-", ask);
  }

  std::string TakeLog() { return std::exchange(log_, ""); }

 private:
  struct Held {
    Ask ask;
    unsigned slots;
    int depth;
  };

  std::vector<Held>::iterator Find(std::size_t mutex) {
    return std::find_if(held_.begin(), held_.end(),
                        [&](const Held& held) { return held.ask.mutex == mutex; });
  }
  bool Try(const Ask& ask) {
    Log(mutexes_[ask.mutex].busy ? "!" : "?", ask);
    return !mutexes_[ask.mutex].busy;
  }
  void Log(const char* what, const Ask& ask) {
    log_ += (log_.empty() ? "" : " ") + (what + mutexes_[ask.mutex].name) + (ask.shared ? "s" : "");
  }

  const std::vector<FakeMutex>& mutexes_;
  std::vector<Held> held_;
  int depth_ = 0;
  std::string log_;
};

// Slots 0 and 1 are exclusive; slots 2 and 3 are shared.
template <class Locks>
class Trial {
 public:
  Trial(unsigned seed, std::size_t mutexes) : random_(seed), mutexes_(mutexes) {
    for (std::size_t i = 0; i < mutexes; ++i) {
      mutexes_[i].name = std::to_string(i);
      mutexes_[i].busy = Below(12) == 0;
    }
  }

  void Run(int depth, std::size_t calls) {
    {
      Locks locks;
      model_.Enter();
      for (std::size_t i = 0; i < calls; ++i) {
        if (!kIsLeaf && depth < 3 && Below(16) == 0) Run(depth + 1, Below(6));
        Step(locks);
        REQUIRE(TakeLog() == model_.TakeLog());
      }
    }
    model_.Leave();
    REQUIRE(TakeLog() == model_.TakeLog());
  }

 private:
  static constexpr bool kIsLeaf = std::is_same_v<Locks, LeafGuard<4>>;

  std::size_t Below(std::size_t bound) { return random_() % bound; }

  void Step(Locks& locks) {
    const std::size_t x = Below(mutexes_.size());
    const std::size_t y = Below(mutexes_.size());
    FakeMutex& first = mutexes_[x];
    FakeMutex& second = mutexes_[y];
    const bool upgrade = first.mode == 's';  // which the compiler never asks for
    switch (Below(11)) {
      case 0:
        if (upgrade) return;
        model_.Take(Call::kAcquire, {{x, 0, false}});
        return locks.Acquire(Exclusive<0>(first));
      case 1:
        model_.Take(Call::kAcquire, {{x, 3, true}});
        return locks.Acquire(Shared<3>(first));
      case 2:
        if (upgrade) return;
        model_.Take(Call::kAcquire, {{x, 1, false}, {y, 2, true}});
        return locks.Acquire(Shared<2>(second), Exclusive<1>(first));
      case 3:
        if (upgrade) return;
        model_.Take(Call::kClaim, {{x, 1, false}});
        return locks.Claim(Exclusive<1>(first));
      case 4: {
        if (upgrade) return;
        const bool taken = locks.Try(Exclusive<0>(first), Shared<3>(second));
        REQUIRE(taken == model_.Take(Call::kTry, {{x, 0, false}, {y, 3, true}}));
        return;
      }
      case 5:
        if (!upgrade) TakeSet(locks, x);
        return;
      case 6:
        if (Below(3) != 0) return;
        model_.Retire({x, 0, false});
        return locks.Retire(Exclusive<0>(first));
      case 7:
        model_.Release(0b0001);
        return locks.template Release<0>();
      case 8:
        model_.Release(0b1000);
        return locks.template Release<3>();
      case 9:
        model_.Release(0b0110);
        return locks.template Release<2, 1>();
      default:
        model_.Release(0b1011);
        return locks.template Release<0, 1, 3>();
    }
  }

  void TakeSet(Locks& locks, std::size_t exclusive) {
    std::vector<Ask> asks(Below(Below(3) == 0 ? mutexes_.size() : 5));
    for (Ask& ask : asks) ask = {Below(mutexes_.size()), 2, true};
    const auto list = [&](auto add) {
      for (const Ask& ask : asks) add(mutexes_[ask.mutex]);
    };
    locks.Acquire(EachShared<2>(list), Exclusive<0>(mutexes_[exclusive]));
    asks.push_back({exclusive, 0, false});
    model_.Take(Call::kAcquire, asks);
  }

  std::minstd_rand random_;
  std::vector<FakeMutex> mutexes_;
  Model model_{mutexes_};
};

TEST_CASE("the guard does what its model does") {
  TakeLog();
  for (unsigned seed = 1; seed <= 1000; ++seed) {
    CAPTURE(seed);
    // Short runs stay in the simple state; long ones over many mutexes close gaps and allocate.
    Trial<Guard<4>>(seed, 2 + seed % 20).Run(0, 1 + seed % 12);
    Trial<LeafGuard<4>>(seed, 2 + seed % 20).Run(0, 1 + seed % 12);
    if (seed % 10 == 0) Trial<Guard<20>>(seed, 6).Run(0, 20);
    if (seed % 40 == 0) Trial<Guard<4>>(seed, 10 + seed / 4).Run(0, 600);
  }
}

TEST_CASE("hand-over-hand locking outruns the inline list") {
  std::vector<FakeMutex> chain(301);
  Guard<2> locks;
  locks.Acquire(Exclusive<0>(chain[0]));
  for (std::size_t i = 1; i < chain.size(); i += 2) {
    locks.Acquire(Exclusive<1>(chain[i]));
    locks.Release<0>();
    locks.Acquire(Exclusive<0>(chain[i + 1]));
    locks.Release<1>();
    REQUIRE(std::count_if(chain.begin(), chain.end(), [](auto& m) { return m.mode != 0; }) == 1);
    REQUIRE(chain[i + 1].mode == 'x');
  }
}

}  // namespace
