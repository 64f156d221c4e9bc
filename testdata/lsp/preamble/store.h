// Everything that only the preprocessor or a warning shows, inside a preamble.
#ifndef STORE_H
#define STORE_H
#include <lockplace/lockplace.h>

#include <map>
#include <memory>
#include <mutex>

#include "inner.h"

constexpr int kStep = 1;

template <class Value>
struct Store {
  std::mutex mu;
  std::map<int, Value> rows LP_GUARDED_BY(mu);

  void Put(int key, Value value) {
    LP_TRANSACTION();
    rows[TWICE(key)] = value;
#ifdef NEVER
    rows.clear();
#else
    rows.erase(key + kStep);
#endif
  }

  void Unused() { LP_TRANSACTION(); }
};

template <class T>
T Same(T value) {
  return [&] { return value; }();
}

inline void Fill(Store<long>& longs, Store<char>& chars) {
  std::mutex mu;
  int local LP_GUARDED_BY(mu) = Same(0);
  chars.Put(local, Same('a'));
  longs.Put(local, Same(2L));
}

// Its destructor can be instantiated only after the preamble.
struct Hidden;
struct Owner {
  std::unique_ptr<Hidden> hidden;
  void Drop() { hidden.reset(); }
};

extern "C" {
inline int Plain() { return __COUNTER__; }
}
#endif
