// Edits to text.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "ir/source.h"

namespace lp {

// The new text of each file that has an edit. Equal edits count once. Insertions at one place
// keep their order, and stand before a replacement that starts there. An overlap is an error.
std::map<FileId, std::string> ApplyEdits(std::vector<Edit> edits, const Sources& sources,
                                         Diagnostics& diagnostics);

// Puts `#line 1 "path"` at the top of `text`, after its byte-order mark.
std::string WithLineDirective(std::string text, const std::string& path);

}  // namespace lp
