#include "frontend/script/breakpoints.h"

#include <fmt/core.h>

#include <algorithm>

namespace lp {

std::optional<Breakpoint> BreakpointReader::ParseTypes(const Token& first, std::size_t position) {
  Scanner& scanner = in_.scanner;
  Breakpoint point{.position = static_cast<std::uint32_t>(position)};
  for (bool open = scanner.Take('('); open && !scanner.Take(')');) {
    const Token name = in_.ExpectName("a type of transaction, or ')'");
    if (!name) return std::nullopt;
    point.types.emplace_back(name.text);
    if (!scanner.Take(',') && !scanner.At(')')) {
      in_.Expected("',' or ')'");
      return std::nullopt;
    }
  }
  point.range = scanner.Since(first);
  return point;
}

bool BreakpointReader::ParseOperation(Schedule& schedule,
                                      std::map<std::uint32_t, Progress>& progress) {
  Scanner& scanner = in_.scanner;
  const Token word = scanner.TakeName();
  const Token letter{word.text.substr(0, 1)};
  const auto number = ParseCount(word.text.substr(letter.text.size()));
  const bool accesses = letter.Is("r") || letter.Is("w");
  const bool ends = letter.Is("c") || letter.Is("a");
  if (!number || !(accesses || ends || letter.Is("b") || letter.Is("t"))) {
    return in_.Unexpected(word ? word : scanner.Peek(), "an operation: R1(x), W1(x), C1 or A1");
  }
  Progress& so_far = progress[*number];
  if (so_far.ended && !letter.Is("t")) {
    in_.Report(Code::kAfterEnd, word.range, {std::to_string(*number)});
  }
  if (letter.Is("b")) {
    std::optional<Breakpoint> point = ParseTypes(word, so_far.accesses);
    if (point) schedule.breakpoints[*number].push_back(*point);
    return point.has_value();
  }
  Token name;
  if (!ends) {
    if (!scanner.Take('(')) {
      return in_.Expected(accesses ? "an object in parentheses, as in R1(x)"
                                   : "a type in parentheses, as in T1(audit)");
    }
    name = in_.ExpectName(accesses ? "the name of an object" : "the name of a type");
    if (!name) return false;
    if (!scanner.Take(')')) return in_.Expected("')'");
  }
  if (letter.Is("t")) {
    if (!schedule.types.emplace(*number, name.text).second) {
      in_.Report(Code::kScriptDuplicate, word.range, {"the type of", word.text});
    }
    return true;
  }
  using Kind = Operation::Kind;
  schedule.operations.push_back({.kind = letter.Is("r")   ? Kind::kRead
                                         : letter.Is("w") ? Kind::kWrite
                                         : letter.Is("c") ? Kind::kCommit
                                                          : Kind::kAbort,
                                 .transaction = *number,
                                 .object = accesses ? in_.ClassNamed(name) : ClassId(),
                                 .range = scanner.Since(word)});
  so_far = {so_far.accesses + (accesses ? 1 : 0), so_far.ended || ends};
  return true;
}

Schedule BreakpointReader::ParseSchedule(const Token& keyword, const Token& name) {
  Scanner& scanner = in_.scanner;
  Schedule schedule{.name = std::string(name.text)};
  std::map<std::uint32_t, Progress> progress;
  bool more = in_.Continue() || in_.Expected("an operation, such as R1(x)");
  while (more) {
    if (!ParseOperation(schedule, progress)) {
      while (!scanner.At(',') && !scanner.Take(')') && scanner.TakeAny()) continue;
    }
    more = scanner.Take(',') ? in_.Continue() : !scanner.AtLineEnd();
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
  Scanner& scanner = in_.scanner;
  in_.Continue();
  do {
    const Token name = in_.ExpectName("the name of a transaction");
    if (!name) return;
    if (!members_.try_emplace(name.text, name, type).second) {
      in_.Report(Code::kScriptDuplicate, name.range, {"the type of", name.text});
    }
  } while (scanner.Take(',') && in_.Continue());
  if (!scanner.AtLineEnd()) in_.Expected("',' or a new line");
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
      in_.Report(Code::kUnknownType, point.range, {type});
    }
  }
}

void BreakpointReader::CheckPlaces(const Transaction& transaction) {
  std::uint32_t last = 0;
  for (const Breakpoint& point : transaction.breakpoints) {
    if (point.position == last || point.position == transaction.steps.size()) {
      in_.Report(Code::kStrayBreakpoint, point.range);
    }
    last = point.position;
  }
  if (transaction.written_locks.empty()) return;
  in_.Report(Code::kLocksAndBreakpoints, transaction.written_locks[0].range, {"lock steps"});
}

void BreakpointReader::Finish() {
  Program& program = in_.program;
  auto unknown = members_;
  for (Transaction& each : program.transactions) {
    const auto member = members_.find(each.name);
    each.type = member == members_.end() ? each.name : member->second.second.text;
    unknown.erase(each.name);
  }
  for (const auto& [name, member] : unknown) {
    in_.Report(Code::kUnknownMember, member.first.range, {name});
  }
  if (!HasBreakpoints(program)) return;
  std::set<std::string> types;
  for (const Transaction& each : program.transactions) {
    if (!types.insert(each.type).second || types.size() != kMaxScriptTypes + 1) continue;
    in_.Report(Code::kScriptLimit, each.marker,
               {"this script", fmt::format("{} types", kMaxScriptTypes),
                "group its transactions with 'type'"});
  }
  for (const Transaction& each : program.transactions) {
    ReportUnknown(each.breakpoints, types);
    CheckPlaces(each);
  }
  const auto granule = std::ranges::find_if(program.classes, &LockClass::is_granule);
  if (granule == program.classes.end()) return;
  in_.Report(Code::kLocksAndBreakpoints, granule->range, {"granules"});
}

}  // namespace lp
