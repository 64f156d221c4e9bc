// A Unit is the same, byte for byte, with a preamble and without.
//
//   preamble_test RUNTIME FIXTURE [FILE...]
#include <fmt/core.h>
#include <llvm/Support/MemoryBuffer.h>

#include <cstdlib>
#include <string>

#include "frontend/cxx/frontend.h"
#include "frontend/cxx/unit.h"
#include "generated/version.h"

namespace lp::cxx {
namespace {

enum class Expect : std::uint8_t { kNew, kReused, kError };

void Require(bool holds, const std::string& step, std::string_view fault) {
  if (holds) return;
  fmt::print(stderr, "{}: {}\n", step, fault);
  std::exit(1);
}

// For a failure: a line for each entity, with a hash of all that it holds.
std::string Outline(const Unit& unit) {
  std::string text;
  const auto add = [&](const std::string& name, const Unit& part) {
    text += fmt::format("  {} {:x}\n", name, static_cast<std::uint64_t>(KeyOf(SaveUnit(part))));
  };
  for (const File& each : unit.files) add(each.path, {.files = {each}});
  for (const Function& each : unit.functions) add(each.name, {.functions = {each}});
  for (const Variable& each : unit.variables) add(each.name, {.variables = {each}});
  for (const Type& each : unit.types) add(each.name, {.types = {each}});
  return text;
}

void Compare(const std::string& step, const CompileCommand& command, Expect expect) {
  CompileCommand plain = command;
  plain.preamble = nullptr;
  const Summary wanted = Summarize(plain);
  const std::shared_ptr<const Preamble> before = command.preamble->preamble;
  const Summary got = Summarize(command);
  Require(got.compiler_errors == wanted.compiler_errors, step,
          "errors differ: " + got.compiler_errors);
  Require((got.unit == nullptr) == (expect == Expect::kError), step,
          "outcome: " + got.compiler_errors);
  if (expect == Expect::kError) return;
  Require(command.preamble->preamble != nullptr, step, "there is no preamble");
  Require((command.preamble->preamble == before) == (expect == Expect::kReused), step,
          "the preamble was wrongly kept or made anew");
  Require(SaveUnit(*got.unit) == SaveUnit(*wanted.unit), step,
          "the units differ\n" + Outline(*got.unit) + "wanted\n" + Outline(*wanted.unit));
  Require(got.inputs == wanted.inputs, step, "the inputs differ");
}

// Returns the offset of the change.
std::size_t Replace(CompileCommand& command, const std::string& path, const std::string& old_text,
                    const std::string& new_text) {
  std::string& text = command.unsaved[path];
  if (text.empty()) text = (*llvm::MemoryBuffer::getFile(path))->getBuffer();
  const std::size_t at = text.find(old_text);
  Require(at != std::string::npos, path, "it lacks " + old_text);
  text.replace(at, old_text.size(), new_text);
  return at;
}

CompileCommand CommandFor(const std::string& file, const std::string& runtime) {
  return {.directory = "/",
          .file = file,
          .flags = {"-resource-dir", kClangResources, "-isystem", runtime, "-std=c++20"},
          .preamble = std::make_shared<PreambleCache>()};
}

void EditFixture(const std::string& folder, const std::string& runtime) {
  const std::string file = folder + "/main.cpp";
  const std::string header = folder + "/store.h";
  CompileCommand command = CommandFor(file, runtime);
  command.flags.back() = "-std=c++17";
  command.flags.insert(command.flags.end(),
                       {"-Xclang", "-include", "-Xclang", folder + "/forced.h"});
  Compare("first parse", command, Expect::kNew);
  Replace(command, file, "+= 1;", "+= (");
  Compare("half-typed code", command, Expect::kError);
  Replace(command, file, "+= (", "+= 20;");
  Compare("an edit of the body", command, Expect::kReused);
  Replace(command, file, "<vector>", "<vecto>");
  Compare("a missing header", command, Expect::kError);
  Replace(command, file, "<vecto>", "<vector>");
  Replace(command, header, "kStep = 1", "kStep = 1, broken = (");
  Compare("an error in a header", command, Expect::kError);
  Replace(command, header, "kStep = 1, broken = (", "kStep = 2");
  Compare("an edit of a header that keeps its size", command, Expect::kNew);
  command.preamble->stop = Replace(command, file, "\"store.h\"", "\"store.h\"");
  command.preamble->stop_header = header;
  Compare("stopping at that header", command, Expect::kNew);
  Replace(command, header, "kStep = 2", "kStep = 30");
  Compare("a further edit of it", command, Expect::kReused);
}

}  // namespace
}  // namespace lp::cxx

int main(int argc, char** argv) try {
  using namespace lp::cxx;
  if (argc < 3) return 2;
  EditFixture(argv[2], argv[1]);
  for (int i = 3; i < argc; ++i) Compare(argv[i], CommandFor(argv[i], argv[1]), Expect::kNew);
} catch (...) {
  return 1;
}
