#include "frontend/cxx/runtime_include.h"

#include <llvm/ADT/StringRef.h>

#include <cstdint>
#include <string>

namespace lp::cxx {
namespace {

using llvm::StringRef;

// The start of the line after the leading #includes, outside any #if but an include guard.
std::uint32_t IncludePlace(const SourceFile& file) {
  const std::uint32_t top =
      StringRef(file.text()).starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0;
  std::optional<std::uint32_t> place;
  bool after_system_header = false;
  bool in_comment = false;
  bool continued = false;
  int depth = 0;
  int directives = 0;
  for (std::uint32_t line = 1; line < file.LineCount(); ++line) {
    StringRef text = StringRef(file.Line(line)).substr(line == 1 ? top : 0).trim();
    const bool skipped = in_comment || continued;
    const std::size_t opens = text.rfind("/*");
    const std::size_t closes = text.rfind("*/");
    if (opens != StringRef::npos && !text.starts_with("//")) in_comment = true;
    if (closes != StringRef::npos && (opens == StringRef::npos || closes > opens))
      in_comment = false;
    continued = text.ends_with("\\");
    if (skipped || text.empty() || text.starts_with("//") || text.starts_with("/*")) continue;
    if (!text.consume_front("#")) break;
    text = text.ltrim();
    const bool is_guard = ++directives == 1 && text.starts_with("ifndef") &&
                          StringRef(file.Line(line + 1)).trim() ==
                              "#define " + text.substr(sizeof "ifndef").trim().str() &&
                          StringRef(file.text()).rtrim().rsplit('\n').second.starts_with("#endif");
    if (text.starts_with("if") && !is_guard) ++depth;
    if (text.starts_with("endif") && --depth < 0) return top;
    if (depth > 0 || continued || in_comment || is_guard) continue;
    const bool includes = text.starts_with("include");
    if (!after_system_header || (includes && text.contains('<'))) place = file.LineStart(line + 1);
    after_system_header = after_system_header || (includes && text.contains('<'));
  }
  return place.value_or(top);
}

}  // namespace

std::optional<Edit> IncludeRuntime(SourceRange use, const Sources& sources) {
  const SourceFile& file = sources[use.file];
  if (StringRef(file.text()).take_front(use.begin).contains("lockplace/lockplace.h")) {
    return std::nullopt;
  }
  const std::uint32_t at = IncludePlace(file);
  return Edit{{use.file, at, at},
              "#include <lockplace/lockplace.h>" + std::string(LineEnd(file.text()))};
}

}  // namespace lp::cxx
