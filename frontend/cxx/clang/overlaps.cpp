#include "frontend/cxx/clang/overlaps.h"

#include <algorithm>
#include <utility>

namespace lp::cxx {

void MergeOverlaps(Stmt& block, const std::vector<Span>& conditionals) {
  std::vector<Stmt> parts = std::exchange(block.children, {});
  const auto is_outside = [&](const Stmt& part) { return !block.span.Contains(part.span); };
  block.opaque = std::ranges::any_of(parts, is_outside);
  for (const Span& group : conditionals) {
    const bool overlaps = group.file == block.span.file && group.begin < block.span.end &&
                          block.span.begin < group.end;
    const auto holds_it = [&](const Stmt& part) { return part.span.Contains(group); };
    if (block.opaque || !overlaps || group.Contains(block.span) ||
        std::ranges::any_of(parts, holds_it)) {
      continue;
    }
    block.opaque = !block.span.Contains(group);
    const auto next = std::ranges::find_if(
        parts, [&](const Stmt& part) { return part.span.begin > group.begin; });
    if (!block.opaque) parts.insert(next, {.span = group, .optional = true});
  }
  if (block.opaque) {
    block.children = std::move(parts);
    return;
  }
  for (Stmt& part : parts) {
    if (block.children.empty() || block.children.back().span.end <= part.span.begin) {
      block.children.push_back(std::move(part));
      continue;
    }
    Stmt& last = block.children.back();
    if (last.kind != Stmt::Kind::kGroup) {
      Stmt group{.kind = Stmt::Kind::kGroup,
                 .span = last.span,
                 .opaque = true,
                 .optional = last.optional,
                 .uses_macro = true};
      group.children.push_back(std::move(last));
      last = std::move(group);
    }
    last.span.end = std::max(last.span.end, part.span.end);
    last.optional = last.optional || part.optional;
    last.children.push_back(std::move(part));
  }
}

}  // namespace lp::cxx
