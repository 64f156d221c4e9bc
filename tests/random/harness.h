// What a generated program includes. Each program is compiled twice: rewritten, and as it was
// written with ORIGINAL defined, which removes the marker. harness.cpp runs one against the other.
#pragma once

#include <lockplace/lockplace.h>

#include <algorithm>
#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>
#include <set>
#include <shared_mutex>
#include <vector>

#ifdef ORIGINAL
#undef LP_TRANSACTION
#define LP_TRANSACTION() static_cast<void>(0)
#define VERSION original
#else
#define VERSION rewritten
#endif

#define STIR(cell, value)          \
  do {                             \
    (cell) = (cell) * 5 + (value); \
  } while (false)

namespace harness {

#ifdef ORIGINAL
constexpr bool kOriginal = true;
#else
constexpr bool kOriginal = false;
#endif

struct Oops {
  unsigned code;
};

// One call of a transaction. The numbers choose its objects too.
struct Call {
  unsigned transaction = 0;
  unsigned a = 0, b = 0, c = 0, p = 0, i = 0, j = 0;
  unsigned k = 0;  // an index that is often far out of range
  std::vector<unsigned> ids;
};

// Some shared data, and the transactions on it. Only `run` may be called concurrently.
struct World {
  unsigned seed;
  unsigned transactions;
  void (*reset)();   // sets all the data, from Draw()
  void (*record)();  // passes all the data to Record()
  unsigned (*run)(const Call&, unsigned& out);
};

bool Register(bool original, const World& world);
void Record(const char* name, unsigned value);

unsigned Draw();
std::vector<unsigned> DrawList();
std::vector<unsigned> DrawSlots();
std::map<unsigned, unsigned> DrawTable();
std::set<unsigned> DrawKeys();

unsigned Hash(const std::vector<unsigned>& numbers);
unsigned Hash(const std::map<unsigned, unsigned>& table);
unsigned Hash(const std::set<unsigned>& keys);

// Effects that are part of a call's outcome, in their order.
LP_UNSHARED void Note(unsigned value) noexcept;
LP_UNSHARED void NoteAfter(unsigned value) noexcept;

// A mutex with no try-lock. ThreadSanitizer sees only its atomic flag: under a gate it is rightly
// taken in any order, which would be reported as an inversion. The watchdog finds its deadlocks.
class PlainMutex {
 public:
  void lock();    // NOLINT(readability-identifier-naming)
  void unlock();  // NOLINT(readability-identifier-naming)

 private:
  std::atomic<bool> held_{false};
};

}  // namespace harness
