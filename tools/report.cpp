// lockplace report
#include "emit/report.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/raw_ostream.h>

#include <optional>

#include "emit/diagnostics.h"
#include "tools/baseline.h"
#include "tools/commands.h"
#include "tools/pipeline.h"

namespace lp {
namespace {

std::string Render(const Report& report, Format format, const Workspace& workspace,
                   Diagnostics findings) {
  std::string text;
  llvm::raw_string_ostream out(text);
  switch (format) {
    case Format::kText:
      WriteText(report, out);
      break;
    case Format::kJson:
      WriteJson(report, out);
      break;
    case Format::kHtml:
      WriteHtml(report, out);
      break;
    case Format::kSarif:
      llvm::append_range(findings, workspace.diagnostics);
      WriteSarif(report, SortDiagnostics(findings, workspace.names), workspace.sources,
                 workspace.names, out);
      break;
  }
  return text;
}

}  // namespace

ExitStatus RunReport(const InputOptions& input, const PlanOptions& plan,
                     const ReportOptions& options) {
  Workspace workspace;
  std::optional<Baseline> baseline;
  if (!options.baseline.empty()) baseline = ReadBaseline(options.baseline, workspace.diagnostics);
  if (workspace.ok()) workspace = RunPipeline(input, plan);
  if (!workspace.ok()) return Finish(workspace, {});

  Report report;
  for (const LoadedProgram& loaded : workspace.programs) {
    report.push_back(
        BuildReport(loaded.name, loaded.program, loaded.plan, workspace.sources, workspace.names));
  }
  Diagnostics findings;
  if (baseline) {
    findings = CompareWithBaseline(report, *baseline);
    workspace.inputs.push_back(baseline->path);
  }
  std::vector<Output> outputs;
  outputs.push_back({options.output, Render(report, options.format, workspace, findings)});
  return Finish(workspace, outputs, findings);
}

}  // namespace lp
