// fuzzer --target=NAME [LIBFUZZER'S ARGUMENTS]
//
// LLVM's JSON parser is not instrumented, and a frame's length must fit its body, so mutations of
// bytes seldom get further than those two. Most mutations of such inputs are made on the values.
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <random>

#include "tests/fuzz/targets.h"
#include "tools/lsp/protocol.h"

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t limit);

namespace lp::fuzz {
namespace {

namespace json = llvm::json;
using Generator = std::minstd_rand;

Target chosen = nullptr;

// Written out only after the rest, since LLVM cannot print them all.
constexpr std::string_view kHole = R"("@hole")";
constexpr std::array kOddValues = {"null",
                                   "true",
                                   "[]",
                                   "{}",
                                   R"("")",
                                   "0",
                                   "1",
                                   "2",
                                   "7",
                                   "40",
                                   "-1",
                                   "0.5",
                                   "-0.0",
                                   "1e308",
                                   "1e999",
                                   "-1e999",
                                   "1e-999",
                                   "4294967296",
                                   "9223372036854775807",
                                   "9223372036854775808.0",
                                   "-9223372036854775808",
                                   "18446744073709551615",
                                   R"("\u0000")",
                                   R"("\ud800")",
                                   R"("\ud83d\ude00\r\n")",
                                   R"("\ufeff")"};

void Collect(json::Value& value, std::vector<json::Value*>& all) {
  all.push_back(&value);
  if (json::Array* array = value.getAsArray()) {
    for (json::Value& each : *array) Collect(each, all);
  } else if (json::Object* object = value.getAsObject()) {
    for (auto& each : *object) Collect(each.second, all);
  }
}

void MutateBytes(std::string& text) {
  const std::size_t size = text.size();
  text.resize(size + 32);
  text.resize(LLVMFuzzerMutate(reinterpret_cast<std::uint8_t*>(text.data()), size, text.size()));
}

void MutateJson(std::string& text, Generator& random) {
  std::optional<json::Value> root = lsp::ParseJson(text);
  if (!root) return MutateBytes(text);
  std::vector<json::Value*> all;
  Collect(*root, all);
  json::Value& value = *all[random() % all.size()];
  json::Value other = *all[random() % all.size()];
  if (value.getAsString() && random() % 4 != 0) {
    std::string string = value.getAsString()->str();
    MutateBytes(string);
    value = ValidUtf8(string);
  } else if (value.getAsArray() != nullptr && random() % 2 == 0) {
    value.getAsArray()->push_back(std::move(other));
  } else {
    value = random() % 4 == 0 ? std::move(other) : "@hole";
  }
  text.clear();
  llvm::raw_string_ostream(text) << *root;
  if (const std::size_t at = text.find(kHole); at != std::string::npos) {
    text.replace(at, kHole.size(), kOddValues[random() % kOddValues.size()]);
  }
}

void MutateMessages(std::string& text, Generator& random) {
  lsp::FrameReader reader;
  reader.Add(text);
  std::vector<std::string> bodies;
  while (std::optional<std::string> body = reader.Next()) bodies.push_back(std::move(*body));
  if (bodies.empty()) return MutateBytes(text);
  const auto any = [&] { return bodies.begin() + random() % bodies.size(); };
  if (const unsigned choice = random() % 8; choice == 0) {
    bodies.erase(any());
  } else if (choice == 1) {
    bodies.insert(any(), std::string(*any()));
  } else {
    MutateJson(*any(), random);
  }
  text.clear();
  for (const std::string& body : bodies) {
    text += "Content-Length: " + std::to_string(body.size()) + "\r\n\r\n" + body;
  }
}

}  // namespace
}  // namespace lp::fuzz

// libFuzzer leaves arguments that start with two dashes to us.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  for (llvm::StringRef argument : llvm::ArrayRef(*argv, *argc)) {
    if (argument.consume_front("--target=")) lp::fuzz::chosen = lp::fuzz::TargetNamed(argument);
  }
  lp::fuzz::Require(lp::fuzz::chosen != nullptr, "--target= names a target");
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  lp::fuzz::chosen(std::string(data, data + size));
  return 0;
}

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t limit, unsigned seed) {
  using namespace lp::fuzz;
  Generator random(seed);
  if ((chosen != Lsp && chosen != Baseline) || random() % 4 == 0) {
    return LLVMFuzzerMutate(data, size, limit);
  }
  std::string text(data, data + size);
  chosen == Lsp ? MutateMessages(text, random) : MutateJson(text, random);
  if (text.size() > limit) return LLVMFuzzerMutate(data, size, limit);
  std::ranges::copy(text, data);
  return text.size();
}
