#include "emit/patch.h"

#include <fmt/core.h>
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/YAMLParser.h>

#include <algorithm>

namespace lp {
namespace {

constexpr std::uint32_t kContextLines = 3;

// Sorted, each once, and with those that touch made one.
std::vector<Edit> Coalesce(std::vector<Edit> edits) {
  std::ranges::sort(edits);
  edits.erase(std::unique(edits.begin(), edits.end()), edits.end());
  std::vector<Edit> joined;
  for (Edit& edit : edits) {
    if (!joined.empty() && joined.back().range.file == edit.range.file &&
        joined.back().range.end == edit.range.begin) {
      joined.back().range.end = edit.range.end;
      joined.back().text += edit.text;
    } else {
      joined.push_back(std::move(edit));
    }
  }
  return joined;
}

// The lines [first, last) become `text`.
struct Change {
  std::uint32_t first = 0;
  std::uint32_t last = 0;
  std::string text;
};

std::uint32_t Start(const SourceFile& file, std::uint32_t line) {
  return line <= file.LineCount() ? file.LineStart(line) : file.text().size();
}

std::string_view Lines(const SourceFile& file, std::uint32_t first, std::uint32_t last) {
  return std::string_view(file.text())
      .substr(Start(file, first), Start(file, last) - Start(file, first));
}

std::vector<Change> Changes(const SourceFile& file, const std::vector<Edit>& edits) {
  std::vector<Change> changes;
  for (std::size_t i = 0; i < edits.size();) {
    Change change{.first = file.Locate(edits[i].range.begin).line};
    change.last = change.first;
    std::uint32_t at = Start(file, change.first);
    for (; i < edits.size() && file.Locate(edits[i].range.begin).line <= change.last; ++i) {
      const Edit& edit = edits[i];
      change.text += file.text().substr(at, edit.range.begin - at) + edit.text;
      at = edit.range.end;
      const LineColumn end = file.Locate(at);
      const bool whole_lines =
          end.column == 1 && (change.text.empty() || change.text.ends_with('\n'));
      change.last = end.line + (whole_lines ? 0 : 1);
    }
    change.text += file.text().substr(at, Start(file, change.last) - at);
    changes.push_back(std::move(change));
  }
  return changes;
}

// Returns how many lines it added.
std::uint32_t AddLines(std::string& out, char sign, llvm::StringRef text) {
  std::uint32_t count = 0;
  for (; !text.empty(); ++count) {
    const auto [line, rest] = text.split('\n');
    out += sign + line.str() +
           (line.size() == text.size() ? "\n\\ No newline at end of file\n" : "\n");
    text = rest;
  }
  return count;
}

std::string Hunks(const SourceFile& file, const std::vector<Change>& changes) {
  std::string out;
  std::int64_t shift = 0;
  for (std::size_t i = 0; i < changes.size();) {
    const std::uint32_t first = std::max(changes[i].first, kContextLines + 1) - kContextLines;
    std::uint32_t line = first;
    std::uint32_t kept = 0;
    std::uint32_t removed = 0;
    std::uint32_t added = 0;
    std::string body;
    do {
      const Change& change = changes[i++];
      kept += AddLines(body, ' ', Lines(file, line, change.first));
      removed += AddLines(body, '-', Lines(file, change.first, change.last));
      added += AddLines(body, '+', change.text);
      line = change.last;
    } while (i < changes.size() && changes[i].first <= line + 2 * kContextLines);
    kept += AddLines(body, ' ', Lines(file, line, line + kContextLines));
    out += fmt::format("@@ -{},{} +{},{} @@\n{}", first, kept + removed, first + shift,
                       kept + added, body);
    shift += std::int64_t{added} - removed;
  }
  return out;
}

}  // namespace

std::string UnifiedDiff(std::vector<Edit> edits, const Sources& sources, const FileNames& names) {
  edits = Coalesce(std::move(edits));
  std::string out;
  for (auto begin = edits.begin(); begin != edits.end();) {
    const FileId file = begin->range.file;
    const auto end =
        std::find_if(begin, edits.end(), [&](const Edit& each) { return each.range.file != file; });
    llvm::StringRef name = names[file];
    name.consume_front("./");
    // A tab ends a name that has spaces.
    out += fmt::format("--- a/{0}{1}\n+++ b/{0}{1}\n", name.ltrim('/').str(),
                       name.contains(' ') ? "\t" : "");
    out += Hunks(sources[file], Changes(sources[file], {begin, end}));
    begin = end;
  }
  return out;
}

std::string ReplacementsYaml(std::vector<Edit> edits, const Sources& sources) {
  std::string out = "---\nMainSourceFile: ''\nReplacements:";
  if (edits.empty()) out += " []";
  for (const Edit& edit : Coalesce(std::move(edits))) {
    out += fmt::format(
        "\n  - FilePath: \"{}\"\n    Offset: {}\n    Length: {}\n    ReplacementText: \"{}\"",
        llvm::yaml::escape(sources[edit.range.file].path()), edit.range.begin,
        edit.range.end - edit.range.begin, llvm::yaml::escape(edit.text));
  }
  return out + "\n...\n";
}

}  // namespace lp
