// The fuzz targets. Each takes any bytes, and aborts if a promise of the code under test is broken.
// None writes a file or runs Clang.
#pragma once

#include <string>
#include <string_view>

#include "ir/diagnostic.h"
#include "ir/source.h"
#include "tools/pipeline.h"

namespace lp::fuzz {

void Script(const std::string& bytes);
void Profile(const std::string& bytes);
void Baseline(const std::string& bytes);
void Lsp(const std::string& bytes);

using Target = void (*)(const std::string&);

// By the name of its folder under testdata/fuzz/. Null if there is none.
Target TargetNamed(std::string_view name);

// For the targets.

void Require(bool holds, std::string_view promise);
// Each lies within its file, and prints as valid UTF-8.
void RequirePrintable(const Diagnostics& diagnostics, const Workspace& workspace);
// With one program, unless there is an error.
Workspace ParsedScript(const std::string& bytes);
// If there is no error yet. The plans must pass their checker.
void Plan(Workspace& workspace, const PlanOptions& options, Keep keep = Keep::kPlans);

}  // namespace lp::fuzz
