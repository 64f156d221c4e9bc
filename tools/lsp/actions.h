// The changes that an editor can offer, each with all of its edits.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "tools/lsp/project.h"

namespace lp::lsp {

struct CodeAction {
  std::string title;
  std::vector<Edit> edits;
  std::optional<Diagnostic> fixes;
};

// There are none while the analysis is stale.
std::vector<CodeAction> CodeActions(const Analysis& analysis, SourceRange range);

// The ways to annotate the variable that a diagnostic says has no annotation, if it says that.
std::vector<CodeAction> Annotations(const Analysis& analysis, const Diagnostic& diagnostic);

}  // namespace lp::lsp
