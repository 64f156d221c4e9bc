// The pipeline, from files to checked plans.
//
//   Load      parse each script; summarise the C++ files in parallel and link them; apply profiles
//   PlanAll   plan each program, and check each plan
//
// A subcommand calls these, makes its outputs from the Workspace, and ends with Finish. Nothing
// before Finish prints a diagnostic or writes an output.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "emit/mirror.h"
#include "emit/text.h"
#include "frontend/cxx/check/check.h"
#include "frontend/cxx/frontend.h"
#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"
#include "tools/console.h"
#include "tools/files.h"
#include "tools/options.h"

namespace lp {

// One script, or all of the C++ files.
struct LoadedProgram {
  std::string name;
  Program program;
  ProgramPlan plan;
  std::vector<FileId> main_files;                 // each once
  std::optional<std::vector<Edit>> script_edits;  // in place of `plan`, after Keep::kEdits

  // The rest is for C++.
  std::vector<Edit> support_edits;
  std::vector<Include> includes;
  std::set<FileId> forced_includes;  // named by -include, or precompiled
  cxx::Units units;
};

struct Workspace {
  Sources sources;
  FileNames names;
  Diagnostics diagnostics;
  std::string compiler_errors;
  std::vector<std::string> inputs;      // the real path of every file that was read, sorted
  std::vector<LoadedProgram> programs;  // those that have no error

  bool ok() const { return !HasErrors(diagnostics); }
};

// What is kept of a script's plans. Its edits are far smaller.
enum class Keep : std::uint8_t { kPlans, kEdits };

Workspace Load(const InputOptions& options, Progress& progress);
// The last part of Load.
void LoadProfiles(const std::vector<std::string>& paths, Workspace& workspace);
void PlanAll(Workspace& workspace, const PlanOptions& options, Progress& progress,
             Keep keep = Keep::kPlans);

// An error for each plan that the independent checker rejects. PlanAll calls it.
void CheckPlans(const LoadedProgram& loaded, Diagnostics& diagnostics);

cxx::Planner PlannerFor(const PlanOptions& options);

// Load, then PlanAll if there was no error.
Workspace RunPipeline(const InputOptions& input, const PlanOptions& plan, Keep keep = Keep::kPlans);

// Whether it is C++ with locks that `verify` and `simulate` leave out: the nodes of walks, or the
// rows that a table covers.
bool HasWalksOrRows(const Program& program);

// Every edit that rewriting a planned program takes.
std::vector<Edit> EditsOf(const LoadedProgram& loaded, const Sources& sources,
                          const EmitOptions& options);

// The rewritten copy of a planned C++ program, under `directory`, which stands for `root`. It has
// the files that need to change, and those that are `wanted`.
std::map<FileId, MirroredFile> MirrorProgram(Workspace& workspace, const LoadedProgram& loaded,
                                             const std::string& root, const std::string& directory,
                                             const std::vector<FileId>& wanted,
                                             const EmitOptions& options);

// Writes the outputs unless the workspace has an error, and prints the diagnostics. An error among
// `findings` fails the run too, but the outputs that show it are still written.
ExitStatus Finish(Workspace& workspace, const std::vector<Output>& outputs,
                  const Diagnostics& findings = {});

}  // namespace lp
