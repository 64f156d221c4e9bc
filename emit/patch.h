// Edits as text for other tools. They must not overlap, as ApplyEdits checks.
#pragma once

#include <string>
#include <vector>

#include "emit/text.h"
#include "ir/edit.h"
#include "ir/source.h"

namespace lp {

// A unified diff for `patch -p1` or `git apply`.
std::string UnifiedDiff(std::vector<Edit> edits, const Sources& sources, const FileNames& names);

// A YAML file for clang-apply-replacements.
std::string ReplacementsYaml(std::vector<Edit> edits, const Sources& sources);

}  // namespace lp
