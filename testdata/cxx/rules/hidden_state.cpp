// What changes out of sight is not read early, and no mutex is held when its object may end.
#include <cerrno>
#include <memory>
#include <shared_mutex>

#include "hammer.h"

struct Row {
  std::shared_mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
} rows[4];

long by_errno(const char* text) {
  LP_TRANSACTION();
  long sum = 0;
  for (Row& row : rows) {
    std::strtol(text, nullptr, 10);
    if (errno == ERANGE) row.value++; else sum += row.value;
  }
  return sum;
}

thread_local bool flag = false;
LP_UNSHARED void flip() noexcept { flag = !flag; }

long by_flag() {
  LP_TRANSACTION();
  long sum = 0;
  for (Row& row : rows) {
    if (flag) row.value++; else sum += row.value;
    flip();
  }
  return sum;
}

std::mutex hot_mu LP_WEIGHT(100);
long hot LP_GUARDED_BY(hot_mu) = 0;

// plan flip_between: hot += flag; flip(); hot += flag
void flip_between() {
  LP_TRANSACTION();
  hot += flag;
  flip();
  hot += flag;
  flip();
}

struct Job {
  std::mutex mu;
  long runs LP_GUARDED_BY(mu) = 0;
};
Job* done LP_GUARDED_BY(hot_mu) = nullptr;

// plan finish: unlock job->mu; done = job
void finish(Job* job) {
  LP_TRANSACTION();
  job->runs++;
  done = job;
}

long checked(long value) {
  if (value > 0) throw value;
  return value;
}

struct Page {
  std::mutex mu;
  long reads LP_GUARDED_BY(mu) = 0;
};

void read_last(std::shared_ptr<Page> given) {
  LP_TRANSACTION();
  const std::shared_ptr<Page> page = std::move(given);  // expect: gate-stands-in
  hot += checked(++page->reads);
}

std::mutex ids_mu;
int ids LP_GUARDED_BY(ids_mu) = 0;
int next_id() noexcept {
  LP_TRANSACTION();
  return ++ids;
}
int one() { return 1; }
thread_local int own_id = next_id();
thread_local int stride = one();

// The first use of `stride` also initialises `own_id`.
void skip_id() {
  LP_TRANSACTION();
  ids += stride;
}

int main() {
  alarm(20);
  skip_id();
  try {
    read_last(std::make_shared<Page>());
  } catch (long) {
  }
  hammer([&](auto& rng) {
    errno = 0;
    rng() % 2 ? by_errno("99999999999999999999999") : by_flag();
    flip_between();
  });
  EXPECT(hot == long{kThreads} * kRounds);
}
