#include "ir/diagnostic.h"

#include <fmt/args.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace lp {
namespace {

struct Entry {
  Severity severity;
  std::string_view name;
  std::string_view format;
};

constexpr auto kEntries = std::to_array<Entry>({
#define LP_DIAGNOSTIC(code, severity, name, format) {Severity::severity, name, format},
#include "ir/diagnostics/all.def"
#undef LP_DIAGNOSTIC
});

}  // namespace

Diagnostic Diagnose(Code code, SourceRange range,
                    std::initializer_list<std::string_view> arguments) {
  const Entry& entry = kEntries[static_cast<std::size_t>(code)];
  fmt::dynamic_format_arg_store<fmt::format_context> store;
  for (const std::string_view argument : arguments) store.push_back(argument);
  return {range, code, entry.severity, fmt::vformat(entry.format, store), {}};
}

std::string_view CodeName(Code code) { return kEntries[static_cast<std::size_t>(code)].name; }

bool HasErrors(const Diagnostics& diagnostics) {
  return std::ranges::any_of(
      diagnostics, [](const Diagnostic& each) { return each.severity == Severity::kError; });
}

}  // namespace lp
