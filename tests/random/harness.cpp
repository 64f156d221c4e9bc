// PROGRAM SEED ROUNDS: checks one world of a generated program against its original text.
//
// Each round resets the data and makes a few calls. Their outcomes and the final data must be those
// of some serial order of the original. Rounds of one call come first, to tell a changed meaning
// from a fault of locking. The first word of a failure names its kind.
#include "harness.h"

#include <pthread.h>
#include <semaphore.h>
#include <sys/prctl.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <tuple>
#include <utility>

namespace harness {
namespace {

constexpr unsigned kThreads = 4;
constexpr int kWatchdogSeconds = 20;

struct Outcome {
  char end = 'r';  // it returned, threw Oops, or threw out_of_range
  unsigned value = 0, out = 0, notes = 0, notes_after = 0;

  bool operator==(const Outcome& other) const {
    return std::tie(end, value, out, notes, notes_after) ==
           std::tie(other.end, other.value, other.out, other.notes, other.notes_after);
  }
};

using Data = std::vector<std::pair<const char*, unsigned>>;

struct Result {
  std::vector<Outcome> outcomes;
  Data data;
};

struct Round {
  unsigned seed = 0;  // of the data
  std::vector<Call> calls;
};

std::minstd_rand data_random;
Data recorded;
thread_local Outcome outcome;
thread_local unsigned pause_state = 0;  // 0 on a thread that never pauses

std::map<unsigned, World>& Worlds(bool original) {
  static std::array<std::map<unsigned, World>, 2> worlds;
  return worlds[original ? 1 : 0];
}

void Sleep(unsigned microseconds) {
  std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

// Lets other threads overtake, at random. Without races, only lock operations need this.
void Pause() {
  if (pause_state == 0) return;
  pause_state = (pause_state * 1664525 + 1013904223) | 1;
  if ((pause_state >> 24) % 4 == 0) Sleep(10 + ((pause_state >> 12) % 90));
}

Outcome Run(const World& world, const Call& call) {
  outcome = {};
  try {
    outcome.value = world.run(call, outcome.out);
  } catch (const Oops& oops) {
    outcome.end = 'o';
    outcome.value = oops.code;
  } catch (const std::out_of_range&) {
    outcome.end = 'x';
  }
  return outcome;
}

void Reset(const World& world, const Round& round) {
  data_random.seed(round.seed);
  world.reset();
}

Data DataOf(const World& world) {
  world.record();
  return std::exchange(recorded, {});
}

Result RunSerially(const World& world, const Round& round, const std::vector<unsigned>& order) {
  Reset(world, round);
  std::vector<Outcome> outcomes(order.size());
  for (const unsigned index : order) outcomes[index] = Run(world, round.calls[index]);
  return {outcomes, DataOf(world)};
}

bool Same(const Result& left, const Result& right) {
  return left.outcomes == right.outcomes &&
         std::equal(left.data.begin(), left.data.end(), right.data.begin(), right.data.end(),
                    [](const auto& a, const auto& b) { return a.second == b.second; });
}

// Shows the outcomes of `result`, and the data in which it differs from `other`.
void Show(const char* title, const Round& round, const Result& result, const Result& other) {
  std::printf("%s:\n", title);
  for (std::size_t n = 0; n < round.calls.size(); ++n) {
    const Call& call = round.calls[n];
    const Outcome& seen = result.outcomes[n];
    std::printf("  T%u(a=%u b=%u c=%u p=%u i=%u j=%u k=%u): %s %u, out %u, notes %u and %u\n",
                call.transaction, call.a, call.b, call.c, call.p, call.i, call.j, call.k,
                seen.end == 'r' ? "returned" : "threw", seen.value, seen.out, seen.notes,
                seen.notes_after);
  }
  for (std::size_t n = 0; n < result.data.size(); ++n) {
    const auto& [name, value] = result.data[n];
    if (value != other.data[n].second) std::printf("  %s = %u\n", name, value);
  }
}

[[noreturn]] void Fail() {
  std::fflush(stdout);
  std::_Exit(1);
}

void Check(const World& original, const Round& round, const Result& result) {
  std::vector<unsigned> order(round.calls.size());
  std::iota(order.begin(), order.end(), 0);
  do {
    if (Same(result, RunSerially(original, round, order))) return;
  } while (std::next_permutation(order.begin(), order.end()));
  std::puts(order.size() == 1 ? "changed-meaning" : "not-serializable");
  const Result expected = RunSerially(original, round, order);
  Show("rewritten", round, result, expected);
  Show("original, in this order", round, expected, result);
  Fail();
}

Round MakeRound(const World& world, unsigned calls, std::mt19937& random) {
  const auto below = [&](unsigned limit) { return static_cast<unsigned>(random() % limit); };
  Round round{below(1U << 30), {}};
  for (unsigned n = 0; n < calls; ++n) {
    Call call{below(world.transactions),
              below(3),
              below(3),
              below(3),
              below(4),
              below(60),
              below(60),
              below(4) == 0 ? 1000000007 : below(3),
              {}};
    for (unsigned left = below(4); left > 0; --left) call.ids.push_back(below(3));
    round.calls.push_back(call);
  }
  return round;
}

// A thread that makes one call at a time. It synchronises with the main thread alone, so nothing
// but the locks under test orders the calls of a round.
class Worker {
 public:
  Worker(const World& world, unsigned seed) {
    sem_init(&start_, 0, 0);
    sem_init(&done_, 0, 0);
    thread_ = std::thread([this, &world, seed] {
      pause_state = seed | 1;
      while (sem_wait(&start_) == 0 && call_ != nullptr) {
        outcome_ = Run(world, *call_);
        sem_post(&done_);
      }
    });
  }
  ~Worker() {
    Start(nullptr);
    thread_.join();
  }

  void Start(const Call* call) {
    call_ = call;
    sem_post(&start_);
  }

  Outcome Finish(const Round& round) {
    timespec deadline{};
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += kWatchdogSeconds;
    if (sem_timedwait(&done_, &deadline) == 0) return outcome_;
    std::puts("hang");
    for (const Call& call : round.calls) std::printf("  T%u\n", call.transaction);
    Fail();
  }

 private:
  sem_t start_{}, done_{};
  const Call* call_ = nullptr;
  Outcome outcome_;
  std::thread thread_;
};

void CheckWorld(unsigned seed, unsigned rounds) {
  const World& original = Worlds(true).at(seed);
  const World& rewritten = Worlds(false).at(seed);
  std::mt19937 random(seed);
  std::vector<std::unique_ptr<Worker>> workers(kThreads);
  for (auto& worker : workers) worker = std::make_unique<Worker>(rewritten, random());
  for (unsigned n = 0; n < 2 * rounds; ++n) {
    const unsigned calls = n < rounds ? 1 : 2 + (n % (kThreads - 1));
    const Round round = MakeRound(original, calls, random);
    Reset(rewritten, round);
    Result result;
    for (unsigned t = 0; t < calls; ++t) workers[t]->Start(&round.calls[t]);
    for (unsigned t = 0; t < calls; ++t) result.outcomes.push_back(workers[t]->Finish(round));
    result.data = DataOf(rewritten);
    Check(original, round, result);
  }
}

}  // namespace

bool Register(bool original, const World& world) {
  return Worlds(original).emplace(world.seed, world).second;
}

unsigned Draw() { return (data_random() >> 8) % 1000; }
std::vector<unsigned> DrawSlots() { return {Draw(), Draw(), Draw()}; }
std::map<unsigned, unsigned> DrawTable() { return {{Draw() % 4, Draw()}, {Draw() % 4, Draw()}}; }
std::set<unsigned> DrawKeys() { return {Draw() % 4, Draw() % 4}; }

std::vector<unsigned> DrawList() {
  std::vector<unsigned> list = DrawSlots();
  list.resize(Draw() % 4);
  return list;
}

unsigned Hash(const std::vector<unsigned>& numbers) {
  unsigned hash = 1;
  for (const unsigned number : numbers) hash = hash * 1000003 + number;
  return hash;
}

unsigned Hash(const std::map<unsigned, unsigned>& table) {
  unsigned hash = 1;
  for (const auto& [key, value] : table) hash = (hash * 31 + key) * 1000003 + value;
  return hash;
}

unsigned Hash(const std::set<unsigned>& keys) {
  return Hash(std::vector<unsigned>(keys.begin(), keys.end()));
}

void Record(const char* name, unsigned value) { recorded.emplace_back(name, value); }
void Note(unsigned value) noexcept { outcome.notes = outcome.notes * 31 + value + 1; }
void NoteAfter(unsigned value) noexcept {
  outcome.notes_after = outcome.notes_after * 31 + value + 1;
}

void PlainMutex::lock() {
  Pause();
  while (held_.exchange(true, std::memory_order_acquire)) Sleep(20);
}

void PlainMutex::unlock() {
  held_.store(false, std::memory_order_release);
  Pause();
}

// The linker's --wrap sends the standard mutexes through these, so the pauses are no part of the
// text that lockplace analyses.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
#define PAUSE_BEFORE(function)                    \
  extern "C" int __real_##function(void* mutex);  \
  extern "C" int __wrap_##function(void* mutex) { \
    Pause();                                      \
    return __real_##function(mutex);              \
  }
PAUSE_BEFORE(pthread_mutex_lock)
PAUSE_BEFORE(pthread_mutex_trylock)
PAUSE_BEFORE(pthread_mutex_unlock)
PAUSE_BEFORE(pthread_rwlock_rdlock)
PAUSE_BEFORE(pthread_rwlock_wrlock)
PAUSE_BEFORE(pthread_rwlock_tryrdlock)
PAUSE_BEFORE(pthread_rwlock_trywrlock)
PAUSE_BEFORE(pthread_rwlock_unlock)
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

}  // namespace harness

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  prctl(PR_SET_TIMERSLACK, 1);  // or every pause takes 50 microseconds more
  harness::CheckWorld(std::stoul(argv[1]), std::stoul(argv[2]));
}
