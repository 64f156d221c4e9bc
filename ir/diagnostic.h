// Diagnostics. Every message is listed under ir/diagnostics/, and says what was seen, then what
// to do.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "ir/source.h"

namespace lp {

enum class Severity : std::uint8_t { kNote, kWarning, kError };

enum class Code : std::uint16_t {
#define LP_DIAGNOSTIC(code, severity, name, format) code,
#include "ir/diagnostics/all.def"
#undef LP_DIAGNOSTIC
};

// Another place that explains a diagnostic.
struct RelatedPlace {
  SourceRange range;
  std::string message;

  friend auto operator<=>(const RelatedPlace&, const RelatedPlace&) = default;
};

struct Diagnostic {
  SourceRange range;
  Code code{};
  Severity severity = Severity::kError;
  std::string message;
  std::vector<RelatedPlace> related;

  friend auto operator<=>(const Diagnostic&, const Diagnostic&) = default;
};

using Diagnostics = std::vector<Diagnostic>;

// Fills the {0}, {1}, ... of the code's message with `arguments`.
Diagnostic Diagnose(Code code, SourceRange range,
                    std::initializer_list<std::string_view> arguments = {});

// The stable name of a code, such as "unknown-call".
std::string_view CodeName(Code code);

bool HasErrors(const Diagnostics& diagnostics);

}  // namespace lp
