// Changes to source text, as data.
#pragma once

#include <string>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"

namespace lp {

struct Edit {
  SourceRange range;  // empty for an insertion
  std::string text;

  friend auto operator<=>(const Edit&, const Edit&) = default;
};

// An #include of one of the user's files.
struct Include {
  SourceRange name;  // with its quotes or angle brackets; no position if a macro or flag gives it
  FileId includer;
  FileId included;
  bool beside_includer = false;  // found relative to the includer, not through a search path

  friend auto operator<=>(const Include&, const Include&) = default;
};

}  // namespace lp
