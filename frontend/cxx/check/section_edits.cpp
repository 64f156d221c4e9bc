// The text that turns a critical section into a transaction.
#include <llvm/ADT/StringRef.h>

#include "frontend/cxx/check/sections.h"

namespace lp::cxx::check {
namespace {

using llvm::StringRef;

StringRef Before(const SourceFile& file, std::uint32_t offset) {
  return StringRef(file.text()).slice(file.LineStart(file.Locate(offset).line), offset);
}

StringRef Indent(const SourceFile& file, std::uint32_t offset) {
  return Before(file, offset).take_while([](char c) { return c == ' ' || c == '\t'; });
}

// With its line, if it stands alone there.
Edit Removal(const SourceFile& file, SourceRange range) {
  const StringRef rest = StringRef(file.text()).substr(range.end);
  const std::size_t blanks = std::min(rest.find_first_not_of(" \t\r"), rest.size());
  const StringRef before = Before(file, range.begin);
  if (!rest.substr(blanks).starts_with("\n")) {
    range.end += blanks;
  } else if (before.trim().empty()) {
    range.begin -= before.size();
    range.end += blanks + 1;
  }
  return {range, ""};
}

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

std::vector<Edit> EditsOf(const Section& section, const Index& index, const Sources& sources) {
  const SourceRange start = index.Range(section.start);
  const SourceFile& file = sources[start.file];
  const std::string line_end(LineEnd(file.text()));
  std::vector<Edit> edits;
  if (!StringRef(file.text()).take_front(start.begin).contains("lockplace/lockplace.h")) {
    const std::uint32_t at = IncludePlace(file);
    edits.push_back({{start.file, at, at}, "#include <lockplace/lockplace.h>" + line_end});
  }
  std::vector<Edit> removals;
  for (const Span& span : section.removed) {
    if (span != section.last) removals.push_back(Removal(file, index.Range(span)));
  }
  edits.insert(edits.end(), removals.begin(), removals.end());
  if (!section.last.valid()) {
    edits.push_back({start, "LP_TRANSACTION();"});
    return edits;
  }

  const std::uint32_t first_line = file.Locate(start.end).line;
  const std::uint32_t last_line = file.Locate(section.last.begin).line;
  const std::string indent = Indent(file, start.begin).str();
  const std::string step = StringRef(indent).contains('\t') ? "\t" : "  ";
  edits.push_back({start, first_line == last_line
                              ? "{ LP_TRANSACTION();"
                              : "{" + line_end + indent + step + "LP_TRANSACTION();"});
  edits.push_back({index.Range(section.last), "}"});
  // Indenting would change a string that spans lines.
  const StringRef text = sources.Text(index.Range(section.extent));
  if (text.contains("R\"") || text.contains("\\\n") || text.contains("\\\r")) return edits;
  for (std::uint32_t line = first_line + 1; line < last_line; ++line) {
    const std::uint32_t at = file.LineStart(line);
    const StringRef content = StringRef(file.Line(line)).trim();
    const auto removes = [&](const Edit& edit) {
      return edit.range.begin <= at && at < edit.range.end;
    };
    if (content.empty() || content.starts_with("#") || std::ranges::any_of(removals, removes)) {
      continue;
    }
    edits.push_back({{start.file, at, at}, step});
  }
  return edits;
}

}  // namespace lp::cxx::check
