// Diagnostics as a compiler prints them.
#pragma once

#include <string>
#include <string_view>

#include "emit/text.h"
#include "ir/diagnostic.h"
#include "ir/source.h"

namespace lp {

// "note", "warning" or "error"
std::string_view SeverityName(Severity severity);

// By file name and position, each once. Those with no position come first, in their own order.
Diagnostics SortDiagnostics(Diagnostics diagnostics, const FileNames& names);

// "file:line:column: error: message [name]", the source line and a caret; then the same for each
// related place. Its time and size do not grow with the length of the line.
std::string FormatDiagnostic(const Diagnostic& diagnostic, const Sources& sources,
                             const FileNames& names, bool colour);

}  // namespace lp
