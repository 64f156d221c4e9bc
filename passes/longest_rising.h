// Which items of a permutation count as unmoved.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace lp {

// The positions of a longest increasing subsequence, in order. O(n log n).
template <class Value>
std::vector<std::size_t> LongestRising(const std::vector<Value>& values) {
  std::vector<std::size_t> tails;
  std::vector<std::size_t> previous(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const auto tail =
        std::ranges::lower_bound(tails, values[i], {}, [&](std::size_t at) { return values[at]; });
    if (tail != tails.begin()) previous[i] = *(tail - 1);
    if (tail == tails.end()) {
      tails.push_back(i);
    } else {
      *tail = i;
    }
  }
  for (std::size_t i = tails.size(); i-- > 1;) tails[i - 1] = previous[tails[i]];
  return tails;
}

}  // namespace lp
