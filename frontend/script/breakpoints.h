// The parser's part for Farrag's notation: schedules, types of transaction, and breakpoints.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "frontend/script/reader.h"
#include "ir/program.h"

namespace lp {

inline constexpr std::size_t kMaxScriptTypes = 64;  // in a script with breakpoints

class BreakpointReader {
 public:
  explicit BreakpointReader(ScriptReader& in) : in_(in) {}

  // "T1(transfer) R1(x) B1(audit) C1", after the heading.
  Schedule ParseSchedule(const Token& keyword, const Token& name);
  // "forth, back", after the heading.
  void ParseMembers(const Token& type);
  // "(transfer, deposit)", after the `b` of a step. False after an error.
  bool ParseStep(const Token& verb, Transaction& transaction);
  // Gives each transaction its type, and checks what the breakpoints name and where they stand.
  void Finish();

 private:
  struct Progress {
    std::uint32_t accesses = 0;
    bool ended = false;
  };

  bool ParseOperation(Schedule& schedule, std::map<std::uint32_t, Progress>& progress);
  std::optional<Breakpoint> ParseTypes(const Token& first, std::size_t position);
  void ReportUnknown(const std::vector<Breakpoint>& points, const std::set<std::string>& types);
  void CheckPlaces(const Transaction& transaction);

  ScriptReader& in_;
  std::map<std::string_view, std::pair<Token, Token>> members_;  // the name, and its type
};

}  // namespace lp
