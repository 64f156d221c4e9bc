// Misuses RwMutex in the way that its argument names, for ThreadSanitizer to report.
#include <lockplace/rw_mutex.h>

#include <cstring>
#include <mutex>
#include <shared_mutex>
#include <thread>

int main(int argc, char** argv) {
  static lockplace::RwMutex a;
  static lockplace::RwMutex b;
  static volatile int data = 0;
  if (argc > 1 && std::strcmp(argv[1], "order") == 0) {
    for (lockplace::RwMutex* first : {&a, &b}) {
      const std::lock_guard outer(*first);
      const std::lock_guard inner(first == &a ? b : a);
    }
    return 0;
  }
  const auto write_under_shared_lock = [] {
    const std::shared_lock lock(a);
    data = data + 1;
  };
  std::thread other(write_under_shared_lock);
  write_under_shared_lock();
  other.join();
}
