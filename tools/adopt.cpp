// lockplace adopt
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/raw_ostream.h>

#include "emit/apply_edits.h"
#include "emit/patch.h"
#include "frontend/cxx/check/check.h"
#include "tools/commands.h"
#include "tools/pipeline.h"

namespace lp {

ExitStatus RunAdopt(const InputOptions& input, const PlanOptions& plan,
                    const AdoptOptions& options) {
  for (const std::string& file : input.files) {
    if (LanguageOf(file) == Language::kScript) {
      return WrongCall("adopt reads C++, and '" + file + "' is a script; use rewrite for it");
    }
  }
  Workspace workspace;
  cxx::Adoption adoption;
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    progress.Set("planning the critical sections as transactions");
    if (workspace.ok() && !workspace.programs.empty()) {
      adoption = cxx::Adopt(workspace.programs.front().units, workspace.sources, PlannerFor(plan));
    }
  }
  if (!workspace.ok()) return Finish(workspace, {});

  std::vector<Edit> edits;
  for (const cxx::Conversion& each : adoption.conversions) llvm::append_range(edits, each.edits);
  std::vector<Output> outputs;
  for (auto& [file, text] : ApplyEdits(edits, workspace.sources, workspace.diagnostics)) {
    if (!options.fix) continue;
    // A long run leaves time to edit a file, and that work must not be lost.
    const SourceFile& source = workspace.sources[file];
    if (ReadFile(source.path(), kMaxCxxBytes, workspace.diagnostics) != source.text()) {
      workspace.diagnostics.push_back(
          Diagnose(Code::kChangedMeanwhile, {}, {workspace.names[file]}));
    }
    std::erase(workspace.inputs, source.path());
    outputs.push_back({source.path(), std::move(text)});
  }
  if (!options.export_fixes.empty()) {
    outputs.push_back({options.export_fixes, ReplacementsYaml(edits, workspace.sources)});
  } else if (!options.fix && workspace.ok()) {
    outputs.push_back({"-", UnifiedDiff(edits, workspace.sources, workspace.names)});
  }
  const auto left = std::ranges::count(adoption.left, Code::kNotAdopted, &Diagnostic::code);
  llvm::append_range(workspace.diagnostics, adoption.left);
  const ExitStatus status = Finish(workspace, outputs);
  if (status == ExitStatus::kSuccess) {
    llvm::errs() << "lockplace: " << Count(adoption.conversions.size(), "critical section")
                 << (options.fix ? " converted, " : " to convert, ") << left << " left\n";
  }
  return status;
}

}  // namespace lp
