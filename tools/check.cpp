// lockplace check
#include "frontend/cxx/check/check.h"

#include <llvm/ADT/STLExtras.h>

#include <string>

#include "passes/plan_program.h"
#include "tools/check_script.h"
#include "tools/commands.h"
#include "tools/pipeline.h"

namespace lp {

ExitStatus RunCheck(const InputOptions& input, const PlanOptions& plan) {
  Workspace workspace;
  std::string text;
  Diagnostics findings;
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    for (const LoadedProgram& loaded : workspace.programs) {
      if (loaded.program.language == Language::kCxx) {
        progress.Set("following the locks");
        const cxx::Planner planner = [&](const Program& program, Diagnostics& diagnostics) {
          return PlanProgram(program, plan, diagnostics);
        };
        llvm::append_range(findings, cxx::CheckHandLocks(loaded.units, workspace.sources, planner));
        continue;
      }
      const std::string table = CheckScript(loaded.program, plan, findings);
      text += Printable(loaded.name) + (table.empty() ? ": no locked transactions\n" : ":\n");
      text += table;
    }
  }
  // Findings fail the run, but the results are still written.
  const ExitStatus status = Finish(workspace, {{"-", text}});
  PrintDiagnostics(findings, workspace.sources, workspace.names);
  return HasErrors(findings) ? ExitStatus::kErrors : status;
}

}  // namespace lp
