#include "emit/apply_edits.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "emit/text.h"

namespace lp {
namespace {

// Whether an edit equal to sorted[index] stands before it.
bool IsDuplicate(const std::vector<Edit>& sorted, std::size_t index) {
  for (std::size_t i = index; i > 0 && sorted[i - 1].range == sorted[index].range; --i) {
    if (sorted[i - 1].text == sorted[index].text) return true;
  }
  return false;
}

}  // namespace

std::map<FileId, std::string> ApplyEdits(std::vector<Edit> edits, const Sources& sources,
                                         Diagnostics& diagnostics) {
  std::stable_sort(edits.begin(), edits.end(),
                   [](const Edit& a, const Edit& b) { return a.range < b.range; });
  std::map<FileId, std::string> texts;
  for (std::size_t i = 0; i < edits.size();) {
    const FileId file = edits[i].range.file;
    const std::string& original = sources[file].text();
    std::string& text = texts[file];
    std::uint32_t copied = 0;
    for (; i < edits.size() && edits[i].range.file == file; ++i) {
      const Edit& edit = edits[i];
      if (IsDuplicate(edits, i)) continue;
      if (edit.range.begin < copied) {
        diagnostics.push_back(Diagnose(Code::kEditsOverlap, edit.range));
        continue;
      }
      text.append(original, copied, edit.range.begin - copied).append(edit.text);
      copied = edit.range.end;
    }
    text.append(original, copied);
  }
  return texts;
}

std::string WithLineDirective(std::string text, const std::string& path) {
  std::string directive = "#line 1 \"";
  for (const char byte : path) {
    if (byte == '"' || byte == '\\') directive += '\\';
    directive += byte >= 0 && byte < ' ' ? fmt::format("\\{:03o}", int{byte}) : std::string{byte};
  }
  directive.append("\"").append(LineEnd(text));
  text.insert(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0, directive);
  return text;
}

}  // namespace lp
