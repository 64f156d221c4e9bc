#include "ir/source.h"

#include <algorithm>
#include <utility>

namespace lp {

SourceFile::SourceFile(std::string path, std::string text)
    : path_(std::move(path)), text_(std::move(text)), line_starts_{0} {
  for (std::uint32_t i = 0; i < text_.size(); ++i) {
    const bool lone_return = text_[i] == '\r' && text_[i + 1] != '\n';
    if (text_[i] == '\n' || lone_return) line_starts_.push_back(i + 1);
  }
}

LineColumn SourceFile::Locate(std::uint32_t offset) const {
  const auto next = std::upper_bound(line_starts_.begin(), line_starts_.end(), offset);
  return {static_cast<std::uint32_t>(next - line_starts_.begin()), offset - *(next - 1) + 1};
}

std::string_view SourceFile::Line(std::uint32_t line) const {
  const std::size_t end = line < LineCount() ? LineStart(line + 1) : text_.size();
  std::string_view view = std::string_view(text_).substr(LineStart(line), end - LineStart(line));
  while (view.ends_with('\n') || view.ends_with('\r')) view.remove_suffix(1);
  return view;
}

FileId Sources::Add(std::string path, std::string text) {
  const auto [entry, added] = by_path_.try_emplace(path);
  if (added) entry->second = files_.Add(SourceFile(std::move(path), std::move(text)));
  return entry->second;
}

FileId Sources::Find(const std::string& path) const {
  const auto entry = by_path_.find(path);
  return entry == by_path_.end() ? FileId() : entry->second;
}

std::string_view Sources::Text(SourceRange range) const {
  if (!range.file.valid()) return {};
  return std::string_view(files_[range.file].text()).substr(range.begin, range.end - range.begin);
}

std::string Sources::Describe(SourceRange range) const {
  if (!range.file.valid()) return "<unknown>";
  const SourceFile& file = files_[range.file];
  const LineColumn at = file.Locate(range.begin);
  return file.path() + ":" + std::to_string(at.line) + ":" + std::to_string(at.column);
}

}  // namespace lp
