// What allocates. It replaces operator new, so it stays out of the sanitized build.
#include <doctest/doctest.h>
#include <lockplace/lockplace.h>

#include <cstdlib>
#include <new>
#include <vector>

using namespace lockplace;

namespace {

thread_local long allocations = 0;
thread_local long frees = 0;
thread_local bool out_of_memory = false;

}  // namespace

__attribute__((noinline)) void* operator new(std::size_t size) {
  void* const memory = out_of_memory ? nullptr : std::malloc(size == 0 ? 1 : size);
  if (memory == nullptr) throw std::bad_alloc();
  ++allocations;
  return memory;
}
__attribute__((noinline)) void operator delete(void* memory) noexcept {
  ++frees;
  std::free(memory);
}
void operator delete(void* memory, std::size_t /*size*/) noexcept { operator delete(memory); }

namespace {

struct Flag {
  void lock() { held = true; }
  bool try_lock() { return held = true; }
  void unlock() { held = false; }
  bool held = false;
};

TEST_CASE("a fixed set of locks does not allocate") {
  Flag flags[64];
  const long before = allocations;
  {
    Guard<3> locks;
    locks.Acquire(Exclusive<0>(flags[0]), Exclusive<1>(flags[1]), Shared<2>(flags[0]));
    for (int i = 0; i < 500; ++i) {
      locks.Release<1>();
      locks.Claim(Exclusive<1>(flags[i % 64]));
    }
    Guard<1> inner;
    for (Flag& flag : flags) inner.Acquire(Exclusive<0>(flag));
  }
  const long made = allocations - before;
  CHECK(made == 0);
}

TEST_CASE("a large set frees what it allocates, and survives running out of memory") {
  std::vector<Flag> flags(1000);
  const long before = allocations - frees;
  bool threw = false;
  std::size_t taken = 0;
  {
    Guard<1> locks;
    try {
      for (Flag& flag : flags) {
        locks.Acquire(Exclusive<0>(flag));
        out_of_memory = ++taken >= 100;
      }
    } catch (const std::bad_alloc&) {
      threw = true;
    }
    out_of_memory = false;
  }
  const long leaked = allocations - frees - before;
  CHECK(leaked == 0);
  CHECK(threw);
  for (const Flag& flag : flags) CHECK_FALSE(flag.held);
}

}  // namespace
