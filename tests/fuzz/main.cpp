// fuzz_replay TARGET FILE...: runs a fuzz target on each file, with no fuzzer.
#include <fmt/core.h>

#include <cstdio>

#include "tests/fuzz/targets.h"

int main(int argc, char** argv) try {
  const lp::fuzz::Target target = argc > 2 ? lp::fuzz::TargetNamed(argv[1]) : nullptr;
  lp::fuzz::Require(target != nullptr, "the arguments are a target and its inputs");
  for (int i = 2; i < argc; ++i) {
    fmt::print(stderr, "{}\n", argv[i]);
    lp::Diagnostics diagnostics;
    const std::optional<std::string> bytes = lp::ReadFile(argv[i], lp::kMaxDataBytes, diagnostics);
    lp::fuzz::Require(bytes.has_value(), "the input can be read");
    target(*bytes);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
