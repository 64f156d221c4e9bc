// Any bytes as a script. One that parses and is small is also checked, planned, reported and
// rewritten. If it starts with a comment, the next two bytes choose the options: "#aa" is the
// default, and "#cb" is the third protocol with the second way to reorder.
#include <llvm/Support/JSON.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>

#include "emit/apply_edits.h"
#include "emit/report.h"
#include "tests/fuzz/targets.h"
#include "tools/check_schedules.h"
#include "tools/check_script.h"

namespace lp::fuzz {
namespace {

PlanOptions OptionsOf(const std::string& bytes) {
  if (bytes.size() < 3 || bytes[0] != '#') return {};
  const unsigned first = static_cast<unsigned char>(bytes[1] - 'a');
  const unsigned second = static_cast<unsigned char>(bytes[2] - 'a');
  constexpr unsigned kProtocols = static_cast<unsigned>(Protocol::kGranular) + 1;
  return {.protocol = static_cast<Protocol>(first % kProtocols),
          .reorder = static_cast<Reorder>(second % 3),
          .deadlock = static_cast<Deadlock>(second / 3 % 2),
          .escalate = second / 6 % 2 == 0 ? 1000U : 2U};
}

// The searches take up to seconds on more.
bool IsSmall(const Program& program) {
  std::size_t steps = 0;
  for (const Transaction& each : program.transactions) {
    if (each.steps.size() > 8) return false;
    steps += each.steps.size();
  }
  for (const Schedule& each : program.schedules) steps += each.operations.size();
  return steps <= 16 && program.classes.size() <= 16;
}

std::string Rewritten(Workspace& workspace) {
  const Sources& sources = workspace.sources;
  std::map<FileId, std::string> texts =
      ApplyEdits(EditsOf(workspace.programs[0], sources, {}), sources, workspace.diagnostics);
  Require(workspace.ok(), "edits do not overlap");
  return texts.empty() ? sources[FileId(0)].text() : texts.begin()->second;
}

void WriteReports(const Workspace& workspace) {
  const LoadedProgram& loaded = workspace.programs[0];
  const Report report = {
      BuildReport(loaded.name, loaded.program, loaded.plan, workspace.sources, workspace.names)};
  std::string text;
  llvm::raw_string_ostream out(text);
  WriteJson(report, out);
  Require(llvm::expectedToOptional(llvm::json::parse(text)).has_value(), "the report is JSON");
  WriteText(report, out);
}

void RequireSound(const std::string& rewritten, PlanOptions options) {
  Workspace again = ParsedScript(rewritten);
  Require(again.ok(), "a rewritten script parses");
  // `check` asks for intention locks under any two-phase protocol, and only one of them adds those.
  if (options.protocol <= Protocol::kStrictTwoPhase &&
      std::ranges::any_of(again.programs[0].program.classes, &LockClass::is_granule)) {
    return;
  }
  // Only the verdict matters here, so the optimum beside it need not be searched for.
  options.reorder = Reorder::kNone;
  options.deadlock = Deadlock::kAllow;
  CheckScript(again.programs[0].program, options, again.diagnostics);
  Require(again.ok(), "a rewritten script follows its protocol");
}

}  // namespace

void Script(const std::string& bytes) {
  Workspace workspace = ParsedScript(bytes);
  RequirePrintable(workspace.diagnostics, workspace);
  if (!workspace.ok() || !IsSmall(workspace.programs[0].program)) return;
  const PlanOptions options = OptionsOf(bytes);
  const Program& program = workspace.programs[0].program;

  Diagnostics findings;
  std::string dot;
  CheckScript(program, options, findings);
  CheckBreakpoints(program, findings);
  CheckSchedules(program, &dot, findings);
  RequirePrintable(findings, workspace);

  Workspace streamed = workspace;
  Plan(workspace, options);
  Plan(streamed, options, Keep::kEdits);
  RequirePrintable(workspace.diagnostics, workspace);
  Require(workspace.diagnostics == streamed.diagnostics, "rewrite and report say the same");
  if (!workspace.ok()) return;
  WriteReports(workspace);
  const std::string rewritten = Rewritten(workspace);
  Require(rewritten == Rewritten(streamed), "rewrite gives the plan that report shows");
  RequireSound(rewritten, options);
}

}  // namespace lp::fuzz
