#include "tools/pipeline.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "emit/script.h"
#include "frontend/profile/profile.h"
#include "frontend/script/parser.h"
#include "ir/lock_graph.h"
#include "passes/plan_program.h"
#include "tools/compile_commands.h"
#include "tools/summarize.h"
#include "verify/admission_search.h"
#include "verify/breakpoint_search.h"
#include "verify/flow_checker.h"
#include "verify/plan_checker.h"
#include "verify/protocol_rules.h"

namespace lp {
namespace {

template <class Value>
void SortUnique(std::vector<Value>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

void LoadScript(const std::string& path, Workspace& workspace) {
  const std::optional<std::string> bytes = ReadFile(path, kMaxScriptBytes, workspace.diagnostics);
  if (!bytes) return;
  Diagnostics diagnostics;
  LoadedProgram loaded{path, ParseScript(path, *bytes, workspace.sources, diagnostics)};
  loaded.main_files = {workspace.sources.Find(path)};
  if (!HasErrors(diagnostics)) workspace.programs.push_back(std::move(loaded));
  llvm::append_range(workspace.diagnostics, diagnostics);
}

// Says in our own words what Clang would say obscurely.
bool IsReadableCxx(const std::string& path, Diagnostics& diagnostics) {
  const std::optional<std::string> text = ReadFile(path, kMaxCxxBytes, diagnostics);
  if (!text) return false;
  const bool wide = text->starts_with("\xFF\xFE") || text->starts_with("\xFE\xFF") ||
                    text->substr(0, 4).find('\0') != std::string::npos;
  if (wide) diagnostics.push_back(Diagnose(Code::kWideSource, {}, {path}));
  return !wide;
}

void LoadCxx(const std::vector<std::string>& files, const InputOptions& options,
             Workspace& workspace, Progress& progress) {
  Diagnostics diagnostics;
  std::vector<std::string> readable;
  for (const std::string& file : files) {
    if (IsReadableCxx(file, diagnostics)) readable.push_back(file);
  }
  const std::vector<CompileJob> jobs = CompileJobs(readable, options, diagnostics);
  if (files.empty()) {
    for (const CompileJob& job : jobs) IsReadableCxx(job.name, diagnostics);
  }
  if (!options.database.empty()) workspace.inputs.push_back(DatabasePath(options.database));

  cxx::Units units;
  if (!HasErrors(diagnostics)) {
    const std::vector<cxx::Summary> summaries = SummarizeAll(jobs, options, progress);
    std::set<std::string> errors;  // files that share a broken header say the same
    for (std::size_t i = 0; i < jobs.size(); ++i) {
      const cxx::Summary& summary = summaries[i];
      llvm::append_range(workspace.inputs, summary.inputs);
      units.push_back(summary.unit);
      if (summary.unit != nullptr) continue;
      if (errors.insert(summary.compiler_errors).second) {
        workspace.compiler_errors += summary.compiler_errors;
      }
      diagnostics.push_back(Diagnose(Code::kDoesNotCompile, {}, {jobs[i].name}));
    }
  }
  if (!HasErrors(diagnostics)) {
    progress.Set("linking the summaries");
    cxx::LinkedProgram linked = cxx::Link(units, workspace.sources, diagnostics);
    LoadedProgram loaded{.name = "C++",
                         .program = std::move(linked.program),
                         .main_files = std::move(linked.main_files),
                         .support_edits = std::move(linked.support_edits),
                         .includes = std::move(linked.includes),
                         .units = std::move(units)};
    SortUnique(loaded.main_files);
    for (const CompileJob& job : jobs) {
      for (const std::string& header : job.forced_includes) {
        const FileId file = workspace.sources.Find(header);
        if (file.valid()) loaded.forced_includes.insert(file);
      }
    }
    if (!HasErrors(diagnostics)) workspace.programs.push_back(std::move(loaded));
  }
  llvm::append_range(workspace.diagnostics, diagnostics);
}

// Checks the plans of a script, one at a time.
class ScriptChecker {
 public:
  ScriptChecker(const Program& program, const PlanOptions& options)
      : program_(program), deadlock_(options.deadlock) {
    if (AsGraphProtocol(options.protocol) != nullptr && options.protocol != Protocol::kTree) {
      rules_.emplace(program, options.protocol);
    }
  }

  std::optional<std::string> Check(TransactionId id, const Plan& plan, const Ranks& ranks) const {
    const Transaction& transaction = program_.transactions[id];
    if (auto fault = CheckPlan(program_, transaction, plan, ranks); fault || !rules_) return fault;
    const std::vector<Violation> faults =
        rules_->Check(PlannedSteps(transaction, plan), deadlock_ == Deadlock::kPrevent);
    return faults.empty() ? std::nullopt : std::optional(faults[0].seen);
  }

 private:
  const Program& program_;
  Deadlock deadlock_;
  std::optional<ProtocolRules> rules_;  // for what CheckPlan leaves to them
};

Diagnostic Rejected(const Transaction& transaction, const std::string& fault) {
  return Diagnose(Code::kPlanRejected, transaction.marker, {transaction.name, fault});
}

std::vector<Edit> PlanEdits(const Program& program, const PlanOptions& options,
                            Workspace& workspace) {
  const ScriptChecker checker(program, options);
  std::vector<Edit> edits;
  const auto take = [&](TransactionId id, const Plan& plan, const Ranks& ranks) {
    if (const std::optional<std::string> fault = checker.Check(id, plan, ranks)) {
      workspace.diagnostics.push_back(Rejected(program.transactions[id], *fault));
    } else {
      edits.push_back(ScriptEdit(program.transactions[id], plan, workspace.sources));
    }
  };
  StreamPlans(program, options, take, workspace.diagnostics);
  return edits;
}

}  // namespace

void LoadProfiles(const std::vector<std::string>& paths, Workspace& workspace) {
  std::vector<FileId> profiles;
  for (const std::string& path : paths) {
    if (std::optional<std::string> text = ReadFile(path, kMaxDataBytes, workspace.diagnostics)) {
      profiles.push_back(workspace.sources.Add(path, std::move(*text)));
      workspace.inputs.push_back(path);
    }
  }
  if (profiles.empty()) return;
  SortUnique(profiles);
  for (LoadedProgram& loaded : workspace.programs) {
    llvm::append_range(workspace.diagnostics,
                       ApplyProfiles(profiles, workspace.sources, loaded.program));
  }
}

Workspace Load(const InputOptions& options, Progress& progress) {
  Workspace workspace;
  std::map<std::string, std::string> given;  // how the user spelled each real path
  std::vector<std::string> cxx_files;
  for (const std::string& file : options.files) {
    if (!given.emplace(RealPath(file), file).second) continue;
    workspace.inputs.push_back(file);
    const std::optional<Language> language = LanguageOf(file);
    if (language == Language::kScript) {
      progress.Set("reading " + file);
      LoadScript(file, workspace);
    } else if (language == Language::kCxx) {
      cxx_files.push_back(file);
    } else if (ReadFile(file, kMaxCxxBytes, workspace.diagnostics)) {
      workspace.diagnostics.push_back(Diagnose(Code::kUnknownLanguage, {}, {file}));
    }
  }
  if (!cxx_files.empty() || options.files.empty()) LoadCxx(cxx_files, options, workspace, progress);
  LoadProfiles(options.profiles, workspace);

  for (const FileId file : workspace.sources.ids()) {
    const std::string& path = workspace.sources[file].path();
    workspace.names.Add(given.contains(path) ? given[path] : ShownPath(path));
  }
  SortUnique(workspace.inputs);
  for (std::string& input : workspace.inputs) input = RealPath(input);
  SortUnique(workspace.inputs);
  return workspace;
}

void CheckPlans(const LoadedProgram& loaded, Diagnostics& diagnostics) {
  CheckAssumptions(loaded.program, diagnostics);
  if (loaded.program.language == Language::kCxx && HasBreakpoints(loaded.program) &&
      !loaded.plan.transactions.empty()) {
    const AdmissionVerdict verdict = ExploreAdmissions(loaded.program, loaded.plan, 2, UINT64_MAX);
    if (verdict.faulty.valid()) {
      diagnostics.push_back(Rejected(loaded.program.transactions[verdict.faulty], verdict.fault));
    }
  }
  const Ranks ranks = RanksOf(loaded.program, loaded.plan);
  const std::set<ClassId> gated = GatedClasses(loaded.plan);
  const ScriptChecker checker(loaded.program, loaded.plan.options);
  for (const TransactionId id : loaded.plan.transactions.ids()) {
    const Transaction& transaction = loaded.program.transactions[id];
    const Plan& plan = loaded.plan.transactions[id].plan;
    if (const auto fault = transaction.body ? CheckFlowPlan(transaction, plan, ranks, gated)
                                            : checker.Check(id, plan, ranks)) {
      diagnostics.push_back(Rejected(transaction, *fault));
    }
  }
}

void PlanAll(Workspace& workspace, const PlanOptions& options, Progress& progress, Keep keep) {
  for (LoadedProgram& loaded : workspace.programs) {
    progress.Set("planning " + Count(loaded.program.transactions.size(), "transaction"));
    PrepareProgram(loaded.program, options);
    if (keep == Keep::kEdits && loaded.program.language == Language::kScript &&
        !HasBreakpoints(loaded.program)) {
      loaded.script_edits = PlanEdits(loaded.program, options, workspace);
      continue;
    }
    PlanOptions wanted = options;
    wanted.explains = keep == Keep::kPlans;
    loaded.plan = PlanProgram(loaded.program, wanted, workspace.diagnostics);
    CheckPlans(loaded, workspace.diagnostics);
  }
}

cxx::Planner PlannerFor(const PlanOptions& options) {
  return [options](const Program& program, Diagnostics& diagnostics) {
    return PlanProgram(program, options, diagnostics);
  };
}

Workspace RunPipeline(const InputOptions& input, const PlanOptions& plan, Keep keep) {
  Progress progress(input.progress);
  Workspace workspace = Load(input, progress);
  if (workspace.ok()) PlanAll(workspace, plan, progress, keep);
  return workspace;
}

bool HasWalksOrRows(const Program& program) {
  const auto walks = [](const Transaction& each) { return each.walk.has_value(); };
  const auto has_rows = [](const LockClass& each) { return !each.contents.empty(); };
  return program.language == Language::kCxx && (std::ranges::any_of(program.transactions, walks) ||
                                                std::ranges::any_of(program.classes, has_rows));
}

std::vector<Edit> EditsOf(const LoadedProgram& loaded, const Sources& sources,
                          const EmitOptions& options) {
  if (loaded.program.language == Language::kScript) {
    if (loaded.script_edits) return *loaded.script_edits;
    return ScriptEdits(loaded.program, loaded.plan, sources);
  }
  std::vector<Edit> edits = EditsForProgram(loaded.program, loaded.plan, sources, options);
  llvm::append_range(edits, loaded.support_edits);
  return edits;
}

std::map<FileId, MirroredFile> MirrorProgram(Workspace& workspace, const LoadedProgram& loaded,
                                             const std::string& root, const std::string& directory,
                                             const std::vector<FileId>& wanted,
                                             const EmitOptions& options) {
  const MirrorRequest request{.root = root,
                              .directory = RealPath(directory),
                              .edits = EditsOf(loaded, workspace.sources, options),
                              .includes = loaded.includes,
                              .wanted = wanted,
                              .forced = loaded.forced_includes,
                              .line_directives = options.line_directives,
                              .find_file = [](const std::string& path) {
                                return llvm::sys::fs::is_regular_file(path) ? RealPath(path) : "";
                              }};
  return MirrorTree(request, workspace.sources, workspace.names, workspace.diagnostics);
}

ExitStatus Finish(Workspace& workspace, const std::vector<Output>& outputs,
                  const Diagnostics& findings) {
  WriteOutputs(outputs, workspace.inputs, workspace.diagnostics);
  llvm::errs() << workspace.compiler_errors;
  PrintDiagnostics(workspace.diagnostics, workspace.sources, workspace.names);
  PrintDiagnostics(findings, workspace.sources, workspace.names);
  return workspace.ok() && !HasErrors(findings) ? ExitStatus::kSuccess : ExitStatus::kErrors;
}

}  // namespace lp
