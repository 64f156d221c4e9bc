// The text that turns a critical section into a transaction.
#include <llvm/ADT/StringRef.h>

#include "frontend/cxx/check/sections.h"
#include "frontend/cxx/runtime_include.h"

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

}  // namespace

std::vector<Edit> EditsOf(const Section& section, const Index& index, const Sources& sources) {
  const SourceRange start = index.Range(section.start);
  const SourceFile& file = sources[start.file];
  const std::string line_end(LineEnd(file.text()));
  std::vector<Edit> edits;
  if (const std::optional<Edit> include = IncludeRuntime(start, sources)) edits.push_back(*include);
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
