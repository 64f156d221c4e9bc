#include "emit/diagnostics.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <utility>

namespace lp {
namespace {

constexpr std::size_t kMaxLineBytes = 160;
constexpr std::size_t kBytesBeforeCaret = 60;  // of a line that is clipped

std::string Paint(std::string_view text, std::string_view style, bool colour) {
  return colour ? fmt::format("\x1b[{}m{}\x1b[0m", style, text) : std::string(text);
}

std::string_view Style(Severity severity) {
  if (severity == Severity::kError) return "1;31";
  return severity == Severity::kWarning ? "1;35" : "1;36";
}

std::string Excerpt(const SourceFile& file, SourceRange range, bool colour) {
  const LineColumn at = file.Locate(range.begin);
  std::string_view line = file.Line(at.line);
  std::size_t caret = std::min<std::size_t>(at.column - 1, line.size());
  if (at.line == 1 && line.starts_with(kByteOrderMark) && caret >= kByteOrderMark.size()) {
    line.remove_prefix(kByteOrderMark.size());
    caret -= kByteOrderMark.size();
  }
  std::size_t from = 0;
  if (line.size() > kMaxLineBytes && caret > kBytesBeforeCaret) {
    from = CharacterStart(line, caret - kBytesBeforeCaret);
  }
  const std::size_t to = CharacterStart(line, from + kMaxLineBytes);
  const std::size_t marked_end = std::min<std::size_t>(caret + (range.end - range.begin), to);

  const std::string before = (from > 0 ? "..." : "") + Printable(line.substr(from, caret - from));
  const std::size_t width = DisplayWidth(Printable(line.substr(caret, marked_end - caret)));
  const std::string number = fmt::format("{:5}", at.line);
  return fmt::format("{} | {}{}{}\n{} | {}{}\n", number, before,
                     Printable(line.substr(caret, to - caret)), to < line.size() ? "..." : "",
                     std::string(number.size(), ' '), std::string(DisplayWidth(before), ' '),
                     Paint("^" + std::string(width > 0 ? width - 1 : 0, '~'), "1;32", colour));
}

std::string Heading(SourceRange range, Severity severity, std::string_view message,
                    const Sources& sources, const FileNames& names, bool colour) {
  std::string place = "lockplace:";
  if (range.file.valid()) {
    const LineColumn at = sources[range.file].Locate(range.begin);
    place = fmt::format("{}:{}:{}:", Printable(names[range.file]), at.line, at.column);
  }
  return fmt::format("{} {} {}\n", Paint(place, "1", colour),
                     Paint(fmt::format("{}:", SeverityName(severity)), Style(severity), colour),
                     OneLine(message, 8192));
}

}  // namespace

std::string_view SeverityName(Severity severity) {
  if (severity == Severity::kError) return "error";
  return severity == Severity::kWarning ? "warning" : "note";
}

Diagnostics SortDiagnostics(Diagnostics diagnostics, const FileNames& names) {
  std::set<Diagnostic> seen;
  std::erase_if(diagnostics, [&](const Diagnostic& each) { return !seen.insert(each).second; });
  const auto key = [&](const Diagnostic& each) {
    const FileId file = each.range.file;
    return std::pair(file.valid() ? names[file] : std::string_view(), each.range.begin);
  };
  std::stable_sort(diagnostics.begin(), diagnostics.end(),
                   [&](const Diagnostic& a, const Diagnostic& b) { return key(a) < key(b); });
  return diagnostics;
}

std::string FormatDiagnostic(const Diagnostic& diagnostic, const Sources& sources,
                             const FileNames& names, bool colour) {
  std::string text;
  const auto add = [&](SourceRange range, Severity severity, std::string_view message) {
    text += Heading(range, severity, message, sources, names, colour);
    if (range.file.valid()) text += Excerpt(sources[range.file], range, colour);
  };
  add(diagnostic.range, diagnostic.severity,
      fmt::format("{} [{}]", diagnostic.message, CodeName(diagnostic.code)));
  for (const RelatedPlace& place : diagnostic.related) {
    add(place.range, Severity::kNote, place.message);
  }
  return text;
}

}  // namespace lp
