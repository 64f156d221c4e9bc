// The text of the input files, and positions in it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "ir/id.h"

namespace lp {

inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

// The bytes [begin, end) of a file. With no valid file it is no position at all.
struct SourceRange {
  FileId file;
  std::uint32_t begin = 0;
  std::uint32_t end = 0;

  friend auto operator<=>(const SourceRange&, const SourceRange&) = default;
};

// Both count from 1. The column counts bytes.
struct LineColumn {
  std::uint32_t line = 1;
  std::uint32_t column = 1;
};

class SourceFile {
 public:
  SourceFile(std::string path, std::string text);

  const std::string& path() const { return path_; }
  const std::string& text() const { return text_; }

  LineColumn Locate(std::uint32_t offset) const;
  std::uint32_t LineCount() const { return static_cast<std::uint32_t>(line_starts_.size()); }
  std::uint32_t LineStart(std::uint32_t line) const { return line_starts_[line - 1]; }
  // A line without its line end.
  std::string_view Line(std::uint32_t line) const;

 private:
  std::string path_;
  std::string text_;
  std::vector<std::uint32_t> line_starts_;
};

class Sources {
 public:
  // A path that is already present keeps its id and its text.
  FileId Add(std::string path, std::string text);
  // An invalid id if the path is absent.
  FileId Find(const std::string& path) const;

  const SourceFile& operator[](FileId file) const { return files_[file]; }
  IdRange<FileId> ids() const { return files_.ids(); }

  std::string_view Text(SourceRange range) const;
  // "path:line:column"
  std::string Describe(SourceRange range) const;

 private:
  IdVector<FileId, SourceFile> files_;
  std::unordered_map<std::string, FileId> by_path_;
};

}  // namespace lp
