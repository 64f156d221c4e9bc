#include "passes/flow/lock_set.h"

#include <doctest/doctest.h>

#include <vector>

#include "passes/random.h"

namespace lp::test {
namespace {

template <class Set>
std::vector<unsigned> MembersOf(const Set& set) {
  return {set.set_bits_begin(), set.set_bits_end()};
}

TEST_CASE("a LockSet agrees with a BitVector, on both sides of a word's size") {
  Random random(1);
  for (const std::size_t size : {1, 5, 63, 64, 65, 128, 200}) {
    LockSet set(size);
    llvm::BitVector model(size);
    for (int round = 0; round < 200; ++round) {
      const bool full = random.Below(2) == 0;
      LockSet other(size, full);
      llvm::BitVector other_model(size, full);
      for (std::size_t count = random.Below(4); count > 0; --count) {
        const std::size_t index = random.Below(2) == 0 ? size - 1 : random.Below(size);
        other[index] = !other[index];
        other_model.flip(index);
      }
      REQUIRE(set.anyCommon(other) == model.anyCommon(other_model));
      REQUIRE(set.test(other) == model.test(other_model));
      REQUIRE((set == other) == (model == other_model));
      if (round % 4 == 0) set = set | other, model |= other_model;
      if (round % 4 == 1) set = set & other, model &= other_model;
      if (round % 4 == 2) set = ~set, model.flip();
      if (round % 4 == 3) set.reset(other), model.reset(other_model);
      REQUIRE(MembersOf(set) == MembersOf(model));
      REQUIRE(set.count() == model.count());
      REQUIRE(set.any() == model.any());
    }
  }
}

}  // namespace
}  // namespace lp::test
