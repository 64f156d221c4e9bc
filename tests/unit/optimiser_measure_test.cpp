// The figures of docs/reference/optimiser.md. Skipped by default; run one with
//   unit_tests --no-skip -tc='measure: NAME'
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <ctime>

#include "passes/reorder.h"
#include "tests/unit/script_support.h"

namespace lp::test {
namespace {

constexpr std::array kProtocolNames = {"2pl", "strict-2pl", "tree"};

double Seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

TEST_CASE("measure: gap" * doctest::skip()) {
  constexpr int kRounds = 300;
  for (int protocol = 0; protocol < 3; ++protocol) {
    Random random(11);
    double sum = 0;
    double worst = 0;
    int optimal = 0;
    for (int round = 0; round < kRounds; ++round) {
      const Shape shape = {1, 14 + random.Below(7), 12, round % 2 == 0, round % 4 < 2};
      const Sequence sequence =
          SequenceOf(Parsed(RandomScript(random, shape)), static_cast<Protocol>(protocol));
      const double gap = ReorderSteps(sequence, Reorder::kBest, {.exact_states = 0}).cost /
                             ReorderSteps(sequence, Reorder::kBest).cost -
                         1;
      sum += gap;
      worst = std::max(worst, gap);
      optimal += gap == 0;
    }
    fmt::print("{}: mean gap {:.3f}%, worst {:.1f}%, optimal {} of {}\n", kProtocolNames[protocol],
               100 * sum / kRounds, 100 * worst, optimal, kRounds);
  }
}

TEST_CASE("measure: long" * doctest::skip()) {
  for (const bool annotated : {false, true}) {
    Random random(12);
    const std::string text = RandomScript(random, {1, 1000, 500, annotated, annotated});
    for (int protocol = 0; protocol < 3; ++protocol) {
      const double start = Seconds();
      const Script script = Planned(text, {static_cast<Protocol>(protocol)});
      const double seconds = Seconds() - start;
      fmt::print("{}{}: {:.2f} s, source order {}, found {}, bound {}\n", kProtocolNames[protocol],
                 annotated ? ", annotated" : "", seconds,
                 Planned(text, {static_cast<Protocol>(protocol), Reorder::kNone}).cost(),
                 script.cost(), script.planned().plan.lower_bound);
    }
  }
}

}  // namespace
}  // namespace lp::test
