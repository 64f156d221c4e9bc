#include "frontend/cxx/check/silences.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/SmallVector.h>
#include <llvm/ADT/StringRef.h>

#include <algorithm>

namespace lp::cxx::check {
namespace {

using llvm::StringRef;

constexpr StringRef kIgnore = "lockplace-ignore";

}  // namespace

Silences::Silences(const Sources& sources, Diagnostics& diagnostics) : sources_(sources) {
  for (const FileId id : sources.ids()) {
    const StringRef text = sources[id].text();
    for (std::size_t at = text.find(kIgnore); at != StringRef::npos;
         at = text.find(kIgnore, at + 1)) {
      Read(id, at, diagnostics);
    }
  }
}

bool Silences::Covers(SourceRange range, Code code) const {
  if (!range.file.valid()) return false;
  const std::uint32_t line = sources_[range.file].Locate(range.begin).line;
  return lines_.contains({range.file, line, ""}) ||
         lines_.contains({range.file, line, CodeName(code)});
}

bool Silences::Covers(const Diagnostic& finding) const {
  const auto covered = [&](const RelatedPlace& place) { return Covers(place.range, finding.code); };
  return Covers(finding.range, finding.code) ||
         (finding.code == Code::kLockCycle && std::ranges::any_of(finding.related, covered));
}

void Silences::Read(FileId id, std::uint32_t at, Diagnostics& diagnostics) {
  static constexpr std::string_view kNames[] = {
#define LP_DIAGNOSTIC(code, severity, name, format) name,
#include "ir/diagnostics/check.def"
#undef LP_DIAGNOSTIC
  };
  const SourceFile& file = sources_[id];
  const LineColumn place = file.Locate(at);
  const StringRef text = file.Line(place.line);
  const StringRef before = text.take_front(place.column - 1).rtrim();
  if (!before.ends_with("//") && !before.ends_with("/*")) return;
  const std::uint32_t line = place.line + (before.ltrim().size() == 2 ? 1 : 0);
  StringRef rest = text.substr(place.column - 1 + kIgnore.size());
  if (!rest.consume_front("(")) {
    lines_.emplace(id, line, "");
    return;
  }
  llvm::SmallVector<StringRef> names;
  rest.split(')').first.split(names, ',');
  for (const StringRef each : names) {
    const std::string_view name = each.trim();
    const auto begin = static_cast<std::uint32_t>(name.data() - file.text().data());
    if (llvm::is_contained(kNames, name)) {
      lines_.emplace(id, line, name);
    } else {
      const auto end = static_cast<std::uint32_t>(begin + name.size());
      diagnostics.push_back(Diagnose(Code::kBadIgnore, {id, begin, end}, {name}));
    }
  }
}

}  // namespace lp::cxx::check
