// Where a user's file gets the #include of lockplace's macros.
#pragma once

#include <optional>

#include "ir/edit.h"
#include "ir/source.h"

namespace lp::cxx {

// The edit that lets a macro stand at `use`. Nothing if the text before it has the #include.
std::optional<Edit> IncludeRuntime(SourceRange use, const Sources& sources);

}  // namespace lp::cxx
