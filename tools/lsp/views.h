// What an editor shows of a plan, at offsets in the analysed text.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ir/source.h"
#include "tools/lsp/project.h"

namespace lp::lsp {

struct Hint {
  std::uint32_t offset = 0;
  std::string label;
  std::string reason;
  bool trails = false;  // it belongs to the text before it
};

struct Note {
  SourceRange range;
  std::string text;
};

// Where each lock is taken and released, and where steps move. In the order of the text.
std::vector<Hint> Hints(const Analysis& analysis, SourceRange range);

// The cost of each transaction.
std::vector<Note> Lenses(const Analysis& analysis, FileId file);

// In Markdown. On a step, the locks held and why; on a marker, the plan.
std::optional<Note> Hover(const Analysis& analysis, SourceRange at);

// With their ends, so a cursor touches what it stands beside.
inline bool Touches(SourceRange a, SourceRange b) {
  return a.file == b.file && a.begin <= b.end && b.begin <= a.end;
}

}  // namespace lp::lsp
