// Locked by hand. The text before the edits is not ASCII: é𝄞.
#include <lockplace/lockplace.h>

#include <mutex>
#include <thread>

struct Counter {
  std::mutex mu;
  long hits LP_GUARDED_BY(mu) = 0;
};

long Hit(Counter& counter) {
  /* é𝄞 */ std::lock_guard<std::mutex> lock(counter.mu);
  return ++counter.hits;
}

int main() {
  Counter counter;
  const auto work = [&] {
    for (int i = 0; i < 5000; ++i) Hit(counter);
  };
  std::thread other(work);
  work();
  other.join();
  return Hit(counter) == 10001 ? 0 : 1;
}
