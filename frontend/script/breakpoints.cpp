#include "frontend/script/breakpoints.h"

#include <fmt/core.h>

#include <algorithm>

namespace lp {

bool BreakpointReader::Expected(const Token& found, std::string_view wanted) {
  host_.diagnostics.push_back(Diagnose(Code::kScriptSyntax, found.range, {Quote(found), wanted}));
  return false;
}

std::optional<Breakpoint> BreakpointReader::ParseTypes(const Token& first, std::size_t position) {
  Scanner& scanner = host_.scanner;
  Breakpoint point{.position = static_cast<std::uint32_t>(position)};
  for (bool open = scanner.Take('('); open && !scanner.Take(')');) {
    const Token name = host_.expect_name("a type of transaction, or ')'");
    if (!name) return std::nullopt;
    point.types.emplace_back(name.text);
    if (!scanner.Take(',') && !scanner.At(')')) {
      Expected(scanner.Peek(), "',' or ')'");
      return std::nullopt;
    }
  }
  point.range = scanner.Since(first);
  return point;
}

bool BreakpointReader::ParseOperation(Schedule& schedule,
                                      std::map<std::uint32_t, Progress>& progress) {
  Scanner& scanner = host_.scanner;
  const Token word = scanner.TakeName();
  const Token letter{word.text.substr(0, 1)};
  const auto number = ParseCount(word.text.substr(letter.text.size()));
  const bool accesses = letter.Is("r") || letter.Is("w");
  const bool ends = letter.Is("c") || letter.Is("a");
  if (!number || !(accesses || ends || letter.Is("b") || letter.Is("t"))) {
    return Expected(word ? word : scanner.Peek(), "an operation: R1(x), W1(x), C1 or A1");
  }
  Progress& so_far = progress[*number];
  if (so_far.ended && !letter.Is("t")) {
    host_.diagnostics.push_back(Diagnose(Code::kAfterEnd, word.range, {std::to_string(*number)}));
  }
  if (letter.Is("b")) {
    std::optional<Breakpoint> point = ParseTypes(word, so_far.accesses);
    if (point) schedule.breakpoints[*number].push_back(*point);
    return point.has_value();
  }
  Token name;
  if (!ends) {
    if (!scanner.Take('(')) {
      return Expected(scanner.Peek(), accesses ? "an object in parentheses, as in R1(x)"
                                               : "a type in parentheses, as in T1(audit)");
    }
    name = host_.expect_name(accesses ? "the name of an object" : "the name of a type");
    if (!name) return false;
    if (!scanner.Take(')')) return Expected(scanner.Peek(), "')'");
  }
  if (letter.Is("t")) {
    if (!schedule.types.emplace(*number, name.text).second) {
      host_.diagnostics.push_back(
          Diagnose(Code::kScriptDuplicate, word.range, {"the type of", word.text}));
    }
    return true;
  }
  using Kind = Operation::Kind;
  schedule.operations.push_back({.kind = letter.Is("r")   ? Kind::kRead
                                         : letter.Is("w") ? Kind::kWrite
                                         : letter.Is("c") ? Kind::kCommit
                                                          : Kind::kAbort,
                                 .transaction = *number,
                                 .object = accesses ? host_.class_named(name) : ClassId(),
                                 .range = scanner.Since(word)});
  so_far = {so_far.accesses + (accesses ? 1 : 0), so_far.ended || ends};
  return true;
}

Schedule BreakpointReader::ParseSchedule(const Token& keyword, const Token& name) {
  Scanner& scanner = host_.scanner;
  Schedule schedule{.name = std::string(name.text)};
  std::map<std::uint32_t, Progress> progress;
  bool more = host_.next_line() || Expected(scanner.Peek(), "an operation, such as R1(x)");
  while (more) {
    if (!ParseOperation(schedule, progress)) {
      while (!scanner.At(',') && !scanner.Take(')') && scanner.TakeAny()) continue;
    }
    more = scanner.Take(',') ? host_.next_line() : !scanner.AtLineEnd();
  }
  schedule.range = scanner.Since(keyword);
  std::set<std::string> types;
  for (const auto& [number, unused] : progress) {
    types.insert(schedule.types.try_emplace(number, fmt::format("T{}", number)).first->second);
  }
  for (const auto& [number, points] : schedule.breakpoints) ReportUnknown(points, types);
  return schedule;
}

void BreakpointReader::ParseMembers(const Token& type) {
  Scanner& scanner = host_.scanner;
  host_.next_line();
  do {
    const Token name = host_.expect_name("the name of a transaction");
    if (!name) return;
    if (!members_.try_emplace(name.text, name, type).second) {
      host_.diagnostics.push_back(
          Diagnose(Code::kScriptDuplicate, name.range, {"the type of", name.text}));
    }
  } while (scanner.Take(',') && host_.next_line());
  if (!scanner.AtLineEnd()) Expected(scanner.Peek(), "',' or a new line");
}

bool BreakpointReader::ParseStep(const Token& verb, Transaction& transaction) {
  std::optional<Breakpoint> point = ParseTypes(verb, transaction.steps.size());
  if (point) transaction.breakpoints.push_back(*point);
  return point.has_value();
}

void BreakpointReader::ReportUnknown(const std::vector<Breakpoint>& points,
                                     const std::set<std::string>& types) {
  for (const Breakpoint& point : points) {
    for (const std::string& type : point.types) {
      if (types.contains(type)) continue;
      host_.diagnostics.push_back(Diagnose(Code::kUnknownType, point.range, {type}));
    }
  }
}

void BreakpointReader::CheckPlaces(const Transaction& transaction) {
  std::uint32_t last = 0;
  for (const Breakpoint& point : transaction.breakpoints) {
    if (point.position == last || point.position == transaction.steps.size()) {
      host_.diagnostics.push_back(Diagnose(Code::kStrayBreakpoint, point.range));
    }
    last = point.position;
  }
  if (transaction.written_locks.empty()) return;
  host_.diagnostics.push_back(
      Diagnose(Code::kLocksAndBreakpoints, transaction.written_locks[0].range, {"lock steps"}));
}

void BreakpointReader::Finish(Program& program) {
  auto unknown = members_;
  for (Transaction& each : program.transactions) {
    const auto member = members_.find(each.name);
    each.type = member == members_.end() ? each.name : member->second.second.text;
    unknown.erase(each.name);
  }
  for (const auto& [name, member] : unknown) {
    host_.diagnostics.push_back(Diagnose(Code::kUnknownMember, member.first.range, {name}));
  }
  if (!HasBreakpoints(program)) return;
  std::set<std::string> types;
  for (const Transaction& each : program.transactions) {
    if (!types.insert(each.type).second || types.size() != kMaxScriptTypes + 1) continue;
    host_.diagnostics.push_back(Diagnose(Code::kScriptLimit, each.marker,
                                         {"this script", fmt::format("{} types", kMaxScriptTypes),
                                          "group its transactions with 'type'"}));
  }
  for (const Transaction& each : program.transactions) {
    ReportUnknown(each.breakpoints, types);
    CheckPlaces(each);
  }
  const auto granule = std::ranges::find_if(program.classes, &LockClass::is_granule);
  if (granule == program.classes.end()) return;
  host_.diagnostics.push_back(Diagnose(Code::kLocksAndBreakpoints, granule->range, {"granules"}));
}

}  // namespace lp
