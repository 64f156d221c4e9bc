#include "tools/lsp/project.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>

#include <algorithm>

#include "emit/apply_edits.h"
#include "frontend/script/parser.h"
#include "tools/check_schedules.h"
#include "tools/check_script.h"

namespace lp::lsp {
namespace {

namespace fs = llvm::sys::fs;

std::string Parent(const std::string& path) { return llvm::sys::path::parent_path(path).str(); }

// Each program's options.txt under a build's lockplace/ folder; of several configurations, the
// first one's.
std::vector<std::string> OptionFiles(const std::string& folder, bool nested = false) {
  std::set<std::string> children;
  std::error_code error;
  for (fs::directory_iterator each(folder, error), end; each != end && !error;
       each.increment(error)) {
    children.insert(each->path());
  }
  std::vector<std::string> found;
  for (const std::string& child : children) {
    if (fs::exists(child + "/options.txt")) {
      found.push_back(child + "/options.txt");
      if (nested) break;
    } else if (!nested) {
      llvm::append_range(found, OptionFiles(child, true));
    }
  }
  return found;
}

// Whether every file has one text in all the units.
bool Agree(const cxx::Units& units) {
  std::map<cxx::Key, const std::string*> texts;
  for (const auto& unit : units) {
    for (const cxx::File& file : unit->files) {
      if (*texts.try_emplace(file.key, &file.text).first->second != file.text) return false;
    }
  }
  return true;
}

// Leaves the program in the workspace only if it gets a plan.
void PlanInto(Workspace& workspace, LoadedProgram loaded, const Options& options) {
  if (workspace.ok()) workspace.programs.push_back(std::move(loaded));
  LoadProfiles(options.input.profiles, workspace);
  Progress silent(false);
  // Locks that are written out stay as they are, whatever later transactions come to use.
  PlanOptions plan = options.plan;
  plan.dropping = Dropping::kNone;
  if (workspace.ok()) PlanAll(workspace, plan, silent);
  if (!workspace.ok()) workspace.programs.clear();
  for (const FileId file : workspace.sources.ids()) {
    workspace.names.Add(workspace.sources[file].path());
  }
}

Workspace LinkAndPlan(const cxx::Units& units, const Options& options) {
  Workspace workspace;
  cxx::LinkedProgram linked = cxx::Link(units, workspace.sources, workspace.diagnostics);
  PlanInto(workspace,
           {.program = std::move(linked.program), .support_edits = std::move(linked.support_edits)},
           options);
  return workspace;
}

}  // namespace

bool SurvivesEdits(const Analysis& analysis, const std::vector<Edit>& edits) {
  const Sources& sources = analysis.workspace.sources;
  Diagnostics overlaps;
  const std::map<FileId, std::string> texts = ApplyEdits(edits, sources, overlaps);
  cxx::Units units;
  for (const Source* source : analysis.sources) {
    if (source->unit == nullptr) continue;
    cxx::CompileCommand command = source->job.command;
    bool changed = false;
    for (const cxx::File& file : source->unit->files) {
      const auto edited = texts.find(sources.Find(file.path));
      changed = changed || edited != texts.end();
      command.unsaved[file.path] = edited != texts.end() ? edited->second : file.text;
    }
    units.push_back(changed ? cxx::Summarize(command).unit : source->unit);
    if (units.back() == nullptr) return false;
  }
  return overlaps.empty() && LinkAndPlan(units, {.plan = analysis.options}).ok();
}

void Project::Update(Buffers buffers) {
  ++updates_;
  const std::set<std::string> changed = store_.Update(std::move(buffers));
  if (llvm::any_of(changed, [&](const std::string& path) { return settings_.contains(path); })) {
    databases_.clear();
    loose_.clear();
  }
  std::erase_if(loose_, [&](const auto& each) { return !store_.buffers().contains(each.first); });
}

std::string Project::FindDatabase(const std::string& path) const {
  if (!options_.input.database.empty()) return RealPath(DatabasePath(options_.input.database));
  for (std::string folder = Parent(path); !folder.empty(); folder = Parent(folder)) {
    for (const char* name : {"/compile_commands.json", "/build/compile_commands.json"}) {
      if (fs::exists(folder + name)) return RealPath(folder + name);
    }
  }
  return "";
}

Project::Build Project::MakeBuild(Options options, const std::vector<std::string>& files) {
  Build build{std::move(options)};
  for (const std::string& profile : build.options.input.profiles) {
    store_.Watch(*settings_.insert(RealPath(profile)).first);
  }
  for (CompileJob& job : CompileJobs(files, build.options.input, build.problems)) {
    build.sources.push_back(store_.Add(std::move(job)));
  }
  return build;
}

std::vector<Project::Build>& Project::BuildsOf(const std::string& database) {
  const auto [entry, added] = databases_.try_emplace(database);
  std::vector<Build>& builds = entry->second;
  if (!added || database.empty()) return builds;
  store_.Watch(*settings_.insert(database).first);
  for (const std::string& path : OptionFiles(Parent(database) + "/lockplace")) {
    store_.Watch(*settings_.insert(path).first);
    Diagnostics ignored;
    const std::string text = ReadFile(path, kMaxDataBytes, ignored).value_or("");
    llvm::SmallVector<llvm::StringRef> lines;
    llvm::SplitString(text, lines, "\n");
    if (lines.empty()) continue;
    std::optional<Options> options = parse_options_({lines.begin() + 1, lines.end()});
    if (!options) continue;
    options->input.database = database;
    options->input.cache_directory = Parent(path) + "/cache";
    options->input.jobs = options_.input.jobs;
    for (std::string& profile : options->input.profiles) profile = RealPath(profile, lines[0]);
    builds.push_back(MakeBuild(std::move(*options), {}));
  }
  Options whole = options_;
  whole.input.database = database;
  builds.push_back(MakeBuild(std::move(whole), {}));
  return builds;
}

Project::Build& Project::BuildOf(const std::string& path) {
  std::vector<Build>& builds = BuildsOf(FindDatabase(path));
  const auto compiles = [&](const Source* source) { return source->job.command.file == path; };
  const auto reads = [&](const Source* source) { return source->inputs.contains(path); };
  for (Build& build : builds) {
    if (llvm::any_of(build.sources, compiles)) return build;
  }
  for (Build& build : builds) {
    store_.Refresh(build.sources, build.options.input);
    if (llvm::any_of(build.sources, reads)) return build;
  }
  if (const auto known = loose_.find(path); known != loose_.end()) return known->second;
  if (builds.empty() || builds.back().sources.empty()) {
    Options alone = options_;
    alone.input.database.clear();
    Build& build = loose_[path] = MakeBuild(std::move(alone), {path});
    if (!builds.empty()) llvm::append_range(build.problems, builds.back().problems);
    return build;
  }
  // It borrows the flags of the file whose path is most like its own.
  const auto likeness = [&](const Source* source) {
    return std::ranges::mismatch(path, source->job.command.file).in1 - path.begin();
  };
  CompileJob job = std::ranges::max(builds.back().sources, {}, likeness)->job;
  job.name = job.command.file = path;
  return loose_[path] = {options_, {store_.Add(std::move(job))}};
}

void Project::Refresh(Build& build) {
  store_.Refresh(build.sources, build.options.input);
  cxx::Units latest;
  for (const Source* source : build.sources) {
    latest.push_back(source->compiles ? source->unit : nullptr);
  }
  if (build.analysis != nullptr && latest == build.latest) return;
  build.latest = std::move(latest);

  // A file that has stopped compiling stands in the program as it last was.
  auto next = std::make_shared<Analysis>();
  for (const Source* source : build.sources) {
    if (source->unit != nullptr) {
      next->units.push_back(source->unit);
      next->stale = next->stale || !source->compiles;
    } else if (!std::exchange(next->partial, true)) {
      next->left_out = source->job.name;
    }
  }
  if (!Agree(next->units)) {
    if (build.analysis != nullptr) {
      build.analysis->stale = true;
      return;
    }
    next->units = build.latest;
    std::erase(next->units, nullptr);
  }
  next->partial = next->partial || HasErrors(build.problems);
  next->options = build.options.plan;
  next->sources = build.sources;
  Workspace& workspace = next->workspace = LinkAndPlan(next->units, build.options);
  llvm::append_range(workspace.diagnostics, cxx::CheckHandLocks(next->units, workspace.sources,
                                                                PlannerFor(next->options)));
  llvm::append_range(workspace.diagnostics, build.problems);
  build.analysis = std::move(next);
}

void Project::RefreshScript(const std::string& path, Build& build) {
  const std::string& text = store_.buffers().at(path);
  if (build.analysis != nullptr) {
    const Sources& old = build.analysis->workspace.sources;
    if (const FileId file = old.Find(path); file.valid() && old[file].text() == text) return;
  }
  build.analysis = std::make_shared<Analysis>();
  build.analysis->options = options_.plan;
  Workspace& workspace = build.analysis->workspace;
  Program program = ParseScript(path, text, workspace.sources, workspace.diagnostics);
  Diagnostics findings;
  if (workspace.ok()) {
    CheckScript(program, options_.plan, findings);
    CheckSchedules(program, nullptr, findings);
  }
  PlanInto(workspace, {.program = std::move(program)}, options_);
  llvm::append_range(workspace.diagnostics, findings);
}

std::shared_ptr<const Analysis> Project::Analyse(const std::string& path) {
  const std::optional<Language> language = LanguageOf(path);
  if (!language) return nullptr;
  Build& build = language == Language::kScript ? loose_[path] : BuildOf(path);
  if (std::exchange(build.checked, updates_) != updates_) {
    language == Language::kScript ? RefreshScript(path, build) : Refresh(build);
  }
  return build.analysis;
}

}  // namespace lp::lsp
