// Changes to source text, as data.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"

namespace lp {

struct Edit {
  SourceRange range;  // empty for an insertion
  std::string text;

  friend auto operator<=>(const Edit&, const Edit&) = default;
};

// What ends a line that is added to `text`.
inline std::string_view LineEnd(std::string_view text) {
  const std::size_t first = text.find('\n');
  return first != std::string_view::npos && first > 0 && text[first - 1] == '\r' ? "\r\n" : "\n";
}

// An #include of one of the user's files.
struct Include {
  SourceRange name;  // with its quotes or angle brackets; no position if a macro or flag gives it
  FileId includer;
  FileId included;
  bool beside_includer = false;  // found relative to the includer, not through a search path

  friend auto operator<=>(const Include&, const Include&) = default;
};

}  // namespace lp
