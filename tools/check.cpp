// lockplace check
#include <string>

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
        findings.push_back(Diagnose(Code::kScriptsOnly, {}, {"check"}));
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
