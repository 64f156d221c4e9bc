#include "frontend/script/reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "frontend/script/parser.h"

namespace lp {
namespace {

constexpr std::array<std::string_view, 10> kKeywords = {
    "type", "intervals", "dag",    "guard",     "transaction",
    "tree", "granules",  "weight", "frequency", "schedule"};

}  // namespace

void ScriptReader::Report(Code code, SourceRange range,
                          std::initializer_list<std::string_view> arguments,
                          const RelatedPlace& related) {
  if (errors > kMaxScriptErrors) return;
  Diagnostic diagnostic = Diagnose(code, range, arguments);
  if (!related.message.empty()) diagnostic.related.push_back(related);
  if (diagnostic.severity == Severity::kError && ++errors > kMaxScriptErrors) {
    diagnostic = Diagnose(
        Code::kScriptLimit, range,
        {"this script", fmt::format("{} errors", kMaxScriptErrors), "mend these to see the rest"});
  }
  diagnostics.push_back(std::move(diagnostic));
}

bool ScriptReader::Unexpected(const Token& found, std::string_view wanted) {
  Report(Code::kScriptSyntax, found.range, {Quote(found), wanted});
  return false;
}

Token ScriptReader::ExpectName(std::string_view wanted) {
  Token name = scanner.TakeName();
  if (!name) Expected(wanted);
  if (name.text.size() > kMaxNameLength) {
    Report(Code::kScriptLimit, name.range,
           {"this name", fmt::format("{} bytes", kMaxNameLength), "shorten it"});
    name.text = name.text.substr(0, kMaxNameLength);  // other errors may quote it many times
  }
  return name;
}

std::optional<Cost> ScriptReader::ExpectNumber(std::string_view meaning) {
  const Token token = scanner.TakeNumber();
  const std::optional<Cost> value = ParseNumber(token.text);
  if (value && *value <= kMaxScriptNumber) return value;
  const Token found = token ? token : scanner.Peek();
  Report(Code::kScriptNumber, found.range, {Quote(found), meaning});
  return std::nullopt;
}

void ScriptReader::Declare(Names& names, const Token& name, std::string_view kind) {
  const auto [entry, added] = names.try_emplace(name.text, name.range);
  if (added) return;
  Report(Code::kScriptDuplicate, name.range, {kind, name.text},
         {entry->second, "first given here"});
}

ClassId ScriptReader::ClassNamed(const Token& name) {
  const auto find_or_add = [&] {
    ClassId& id = classes[name.text];
    if (!id.valid())
      id = program.classes.Add({.name = std::string(name.text), .range = name.range});
    return id;
  };
  std::uint64_t bytes = 0;
  if (name.text.size() > sizeof bytes) return find_or_add();
  std::memcpy(&bytes, name.text.data(), name.text.size());
  ClassId& id = short_names[bytes];
  if (!id.valid()) id = find_or_add();
  return id;
}

ClassId ScriptReader::ParseEdge(const Token& tail) {
  const Token first = tail ? tail : scanner.Peek();
  scanner.Take('>');
  const Token head = ExpectName("the node that the edge leads to");
  if (!head) return {};
  const ClassId from = tail ? ClassNamed(tail) : ClassId();
  const ClassId to = ClassNamed(head);
  const ClassId edge =
      ClassNamed({fmt::format("{}>{}", tail.text, head.text), scanner.Since(first)});
  program.classes[edge].tail = from;
  program.classes[edge].head = to;
  return edge;
}

bool ScriptReader::Continue() {
  if (!scanner.AtLineEnd()) return true;
  Scanner next = scanner;
  next.SkipLineEnds();
  Scanner probe = next;
  const Token first = probe.TakeName();
  const bool keyword =
      std::ranges::any_of(kKeywords, [&](std::string_view word) { return first.Is(word); });
  if (next.AtEnd() || (keyword && (probe.TakeName() || probe.At(':')))) return false;
  scanner = next;
  return true;
}

void ScriptReader::SkipItem(int depth, char closer) {
  while (!scanner.AtLineEnd() && (depth > 0 || !(scanner.At(',') || scanner.At(closer)))) {
    if (scanner.At('(')) ++depth;
    if (scanner.At(')')) --depth;
    scanner.TakeAny();
  }
}

Token ScriptReader::ParseHeading(Names& names, std::string_view kind) {
  const Token name = ExpectName(fmt::format("the name of the {}", kind));
  if (name) Declare(names, name, kind);
  if (scanner.Take(':')) return name;
  if (name) Expected("':' after the name");
  Scanner probe = scanner;
  while (!probe.At(':') && probe.TakeAny()) continue;
  if (probe.Take(':')) scanner = probe;
  return name;
}

}  // namespace lp
