// Every kind of mutex, with and without a try-lock and a shared mode.
// flags: --drop-covered none
// link: -labsl_synchronization
#include <absl/base/thread_annotations.h>
#include <absl/synchronization/mutex.h>
#include <pthread.h>

#include <shared_mutex>

#include "hammer.h"

#ifdef __clang__
#define ANNOTATED(...) __attribute__((__VA_ARGS__))
#else
#define ANNOTATED(...)
#endif

class ANNOTATED(capability("latch")) Latch {
 public:
  void Grab() ANNOTATED(acquire_capability()) { inner_.lock(); }
  void Drop() ANNOTATED(release_capability()) { inner_.unlock(); }

 private:
  std::mutex inner_;
};

class Plain {
 public:
  void lock() { inner_.lock(); }
  void unlock() { inner_.unlock(); }

 private:
  std::mutex inner_;
};

pthread_mutex_t posix_mu = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t posix_rw = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;
absl::Mutex absl_mu;
Latch latch;
std::recursive_timed_mutex recursive;
const std::unique_ptr<std::mutex> boxed = std::make_unique<std::mutex>();
long n1 LP_GUARDED_BY(posix_mu), n2 LP_GUARDED_BY(posix_rw), n3 LP_GUARDED_BY(spin);
long n4 ABSL_GUARDED_BY(absl_mu), n5 LP_GUARDED_BY(latch), n6 LP_GUARDED_BY(recursive);
long n7 LP_GUARDED_BY(boxed);

// output: Grab, Drop, LP_NONE
void bump() {
  LP_TRANSACTION();
  ++n1, ++n2, ++n3, ++n4, ++n5, ++n6, ++n7;
}

// output: Shared<1>(::posix_rw)
// output: Shared<3>(::absl_mu)
bool level() {
  LP_TRANSACTION();
  return n1 == n2 && n2 == n3 && n3 == n4 && n4 == n5 && n5 == n6 && n6 == n7;
}

struct Link {
  Plain mu;
  Link* next LP_GUARDED_BY(mu) = nullptr;
  long weight LP_GUARDED_BY(mu) = 0;
};

// With no try-lock there is no restart.
// plan pass_on [gate]: lock gate of Link::mu
void pass_on(Link& link) {
  LP_TRANSACTION();
  Link* next = link.next;  // expect: gate-stands-in
  link.weight -= 1;
  next->weight += 1;  // expect: gate-stands-in
}

// A pointer may be any mutex whose address is taken, so the two are of one class.
std::mutex pool_mu;
long pooled LP_GUARDED_BY(pool_mu) = 0;
struct Borrower {
  std::mutex* const mu;
  long borrowed LP_GUARDED_BY(*mu) = 0;
};

// output: Acquire(::lockplace::Exclusive<0>(::pool_mu),
// output: ::lockplace::Exclusive<1>(*borrower.mu));
void borrow(Borrower& borrower) {
  LP_TRANSACTION();
  pooled -= 1;
  borrower.borrowed += 1;
}

int main() {
  pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
  Link links[2];
  links[0].next = &links[1];
  links[1].next = &links[0];
  std::mutex own;
  Borrower borrowers[2] = {{&pool_mu}, {&own}};
  hammer([&](auto& rng) {
    if (rng() % 16 == 0) bump();
    if (rng() % 16 == 0) EXPECT(level());
    pass_on(links[rng() % 2]);
    borrow(borrowers[rng() % 2]);
  });
}
