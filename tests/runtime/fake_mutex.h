// A mutex for one thread that writes down what is done to it.
#pragma once

#include <doctest/doctest.h>

#include <stdexcept>
#include <string>
#include <utility>

// "+a" locks, "?a" tries, "!a" fails to, "-a" unlocks; "s" marks shared mode.
inline std::string fake_log;

inline std::string TakeLog() { return std::exchange(fake_log, ""); }

struct FakeMutex {
  void lock() { Enter("+", "", 'x'); }
  void lock_shared() { Enter("+", "s", 's'); }
  bool try_lock() { return busy ? Log("!", "") : Enter("?", "", 'x'); }
  bool try_lock_shared() { return busy ? Log("!", "s") : Enter("?", "s", 's'); }
  void unlock() { Leave("", 'x'); }
  void unlock_shared() { Leave("s", 's'); }

  bool Log(const char* what, const char* suffix) const {
    fake_log += (fake_log.empty() ? "" : " ") + (what + name) + suffix;
    return false;
  }
  bool Enter(const char* what, const char* suffix, char wanted) {
    if (throws) throw std::runtime_error("cannot lock");
    if (mode != 0) FAIL_CHECK("locked twice: " << name);
    mode = wanted;
    Log(what, suffix);
    return true;
  }
  void Leave(const char* suffix, char expected) {
    if (mode != expected) FAIL_CHECK("not held in that mode: " << name);
    mode = 0;
    Log("-", suffix);
  }

  std::string name;
  char mode = 0;      // 'x' or 's' while it is held
  bool busy = false;  // tries fail
  bool throws = false;
};
