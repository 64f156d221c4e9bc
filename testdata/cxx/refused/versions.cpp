// One text cannot lock two types whose operations have different names.
#include "hammer.h"

struct __attribute__((capability("latch"))) Latch {
  void Grab() __attribute__((acquire_capability()));
  void Drop() __attribute__((release_capability()));
};

template <class Mutex>
struct Box {
  Mutex mu;  // expect: instances-differ
  int value LP_GUARDED_BY(mu);
  void bump() {
    LP_TRANSACTION();
    ++value;
  }
};
template struct Box<Latch>;
template struct Box<std::mutex>;
