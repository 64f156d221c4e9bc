#include "tests/fuzz/targets.h"

#include <fmt/core.h>

#include <cstdio>
#include <cstdlib>

#include "emit/diagnostics.h"
#include "frontend/script/parser.h"

namespace lp::fuzz {

Target TargetNamed(std::string_view name) {
  return name == "script"     ? Script
         : name == "profile"  ? Profile
         : name == "baseline" ? Baseline
         : name == "lsp"      ? Lsp
                              : nullptr;
}

void Require(bool holds, std::string_view promise) {
  if (holds) return;
  fmt::print(stderr, "broken promise: {}\n", promise);
  std::abort();
}

void RequirePrintable(const Diagnostics& diagnostics, const Workspace& workspace) {
  for (const Diagnostic& each : diagnostics) {
    const auto [file, begin, end] = each.range;
    Require(!file.valid() || (begin <= end && end <= workspace.sources[file].text().size()),
            "a diagnostic lies within its file");
    const std::string text = FormatDiagnostic(each, workspace.sources, workspace.names, false);
    Require(text == ValidUtf8(text), "a diagnostic is UTF-8");
  }
}

Workspace ParsedScript(const std::string& bytes) {
  Workspace workspace;
  LoadedProgram loaded{"a.txn",
                       ParseScript("a.txn", bytes, workspace.sources, workspace.diagnostics)};
  workspace.names.Add(loaded.name);
  if (workspace.ok()) workspace.programs.push_back(std::move(loaded));
  return workspace;
}

void Plan(Workspace& workspace, const PlanOptions& options, Keep keep) {
  Progress silent(false);
  if (workspace.ok()) PlanAll(workspace, options, silent, keep);
  for (const Diagnostic& each : workspace.diagnostics) {
    Require(each.code != Code::kPlanRejected, each.message);
  }
}

}  // namespace lp::fuzz
