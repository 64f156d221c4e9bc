// lockplace check
#include "frontend/cxx/check/check.h"

#include <llvm/ADT/STLExtras.h>

#include <string>
#include <vector>

#include "tools/check_schedules.h"
#include "tools/check_script.h"
#include "tools/commands.h"
#include "tools/pipeline.h"
#include "verify/breakpoint_search.h"

namespace lp {

ExitStatus RunCheck(const InputOptions& input, const PlanOptions& plan, const std::string& dot) {
  Workspace workspace;
  std::string text;
  std::string graphs;
  Diagnostics findings;
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    for (const LoadedProgram& loaded : workspace.programs) {
      if (loaded.program.language == Language::kCxx) {
        CheckAssumptions(loaded.program, findings);
        progress.Set("following the locks");
        llvm::append_range(findings,
                           cxx::CheckHandLocks(loaded.units, workspace.sources, PlannerFor(plan)));
        continue;
      }
      std::string table = CheckScript(loaded.program, plan, findings);
      table += CheckBreakpoints(loaded.program, findings);
      table += CheckSchedules(loaded.program, dot.empty() ? nullptr : &graphs, findings);
      text += Printable(loaded.name) + (table.empty() ? ": no locked transactions\n" : ":\n");
      text += table;
    }
  }
  std::vector<Output> outputs;
  if (dot != "-") outputs.push_back({"-", text});
  if (!graphs.empty()) {
    outputs.push_back({dot, graphs});
  } else if (!dot.empty() && workspace.ok()) {
    findings.push_back(Diagnose(Code::kNothingToDraw, {}));
  }
  return Finish(workspace, outputs, findings);
}

}  // namespace lp
