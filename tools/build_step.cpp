// The commands behind lockplace_target(); cmake/LockplaceTarget.cmake has the whole picture.
//
// They share a folder:
//   tree/PATH        the rewritten copy of the file whose real path is /PATH, if it needs one
//   stamps.txt       from CMake: a stamp's name and a source's path on each line
//   options.txt      from CMake, for the language server: the planning step's working directory,
//                    then an option on each line
//   stamps/NAME      changes when the copies that this source's compiler reads do
//   stamps/others    the same for all the files that CMake could not list
//   plan, plan.d     the stamp and the depfile of the planning step
#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Program.h>
#include <llvm/Support/xxhash.h>

#include <map>
#include <set>
#include <utility>

#include "tools/commands.h"
#include "tools/pipeline.h"

namespace lp {
namespace {

namespace fs = llvm::sys::fs;

// The names of the stamps, by the real path of their source.
std::multimap<std::string, std::string> ReadStampNames(const std::string& directory,
                                                       Diagnostics& diagnostics) {
  const std::string text =
      ReadFile(directory + "/stamps.txt", kMaxDataBytes, diagnostics).value_or("");
  std::multimap<std::string, std::string> names;
  for (const llvm::StringRef line : llvm::split(text, '\n')) {
    const auto [name, path] = line.split(' ');
    if (!path.empty()) names.emplace(RealPath(path), name);
  }
  return names;
}

std::vector<Output> Stamps(Workspace& workspace, const std::map<FileId, MirroredFile>& copies,
                           const std::string& directory) {
  const LoadedProgram& loaded = workspace.programs.front();
  std::map<FileId, std::string> hashes;
  for (const auto& [file, copy] : copies) {
    hashes[file] = fmt::format("{:016x} {}\n", llvm::xxh3_64bits(copy.text), copy.path);
  }
  std::multimap<FileId, FileId> includes;
  for (const Include& each : loaded.includes) includes.emplace(each.includer, each.included);
  // The copies that a compiler can reach from `work` and from the forced includes.
  const auto fingerprint = [&](std::vector<FileId> work) {
    llvm::append_range(work, loaded.forced_includes);
    std::set<std::string> lines;
    while (!work.empty()) {
      const FileId file = work.back();
      work.pop_back();
      if (!hashes.contains(file) || !lines.insert(hashes[file]).second) continue;
      for (auto [each, end] = includes.equal_range(file); each != end; ++each) {
        work.push_back(each->second);
      }
    }
    return llvm::join(lines, "");
  };

  std::vector<Output> stamps;
  std::set<FileId> others(loaded.main_files.begin(), loaded.main_files.end());
  for (const auto& [path, name] : ReadStampNames(directory, workspace.diagnostics)) {
    const FileId file = workspace.sources.Find(path);
    stamps.push_back({fmt::format("{}/stamps/{}", directory, name), fingerprint({file})});
    others.erase(file);
  }
  stamps.push_back({directory + "/stamps/others", fingerprint({others.begin(), others.end()})});
  return stamps;
}

// RunBuildCompile takes any copy that it finds.
void RemoveStaleCopies(const std::string& tree, const std::map<FileId, MirroredFile>& copies,
                       Diagnostics& diagnostics) {
  std::set<std::string> current;
  for (const auto& [file, copy] : copies) current.insert(copy.path);
  std::vector<std::string> stale;
  std::error_code error;
  for (fs::recursive_directory_iterator each(tree, error, /*follow_symlinks=*/false), end;
       each != end && !error; each.increment(error)) {
    if (fs::is_regular_file(each->path()) && !current.contains(each->path())) {
      stale.push_back(each->path());
    }
  }
  for (const std::string& path : stale) {
    error = fs::remove(path);
    if (error) diagnostics.push_back(Diagnose(Code::kCannotWrite, {}, {path, error.message()}));
  }
}

// Adds a prerequisite to the first rule of the compiler's depfile.
void AddDependency(const std::string& depfile, const std::string& path, Diagnostics& diagnostics) {
  std::optional<std::string> text = ReadFile(depfile, kMaxDataBytes, diagnostics);
  if (!text) return;
  std::size_t end = text->find('\n');
  while (end != std::string::npos && end > 0 && (*text)[end - 1] == '\\')
    end = text->find('\n', end + 1);
  text->insert(std::min(end, text->size()), " \\\n " + EscapeForMake(path));
  WriteOutputs({{depfile, std::move(*text)}}, {}, diagnostics);
}

int Execute(const std::vector<std::string>& command, Diagnostics& diagnostics) {
  const llvm::ErrorOr<std::string> program = llvm::sys::findProgramByName(command[0]);
  std::string error = "'" + command[0] + "' was not found";
  int status = -1;
  if (program) {
    const std::vector<llvm::StringRef> words(command.begin(), command.end());
    status = llvm::sys::ExecuteAndWait(*program, words, std::nullopt, {}, 0, 0, &error);
  }
  if (status < 0) diagnostics.push_back(Diagnose(Code::kBuildStepFailed, {}, {error}));
  return status;
}

}  // namespace

ExitStatus RunBuildPlan(const InputOptions& input, const PlanOptions& plan, const EmitOptions& emit,
                        const std::string& directory) {
  Workspace workspace = RunPipeline(input, plan);
  // The build tool's working directory is not the reader's.
  for (const FileId file : workspace.sources.ids())
    workspace.names[file] = workspace.sources[file].path();
  if (!workspace.ok()) return Finish(workspace, {});

  const std::string tree = RealPath(directory + "/tree");
  const std::map<FileId, MirroredFile> copies =
      MirrorProgram(workspace, workspace.programs.front(), "/", tree, {}, emit);
  std::vector<Output> outputs;
  outputs.reserve(copies.size());
  for (const auto& [file, copy] : copies) outputs.push_back({copy.path, copy.text});
  llvm::append_range(outputs, Stamps(workspace, copies, directory));
  outputs.push_back(
      {directory + "/plan.d", DepfileRule({directory + "/plan"}, workspace.inputs), true});
  outputs.push_back({directory + "/plan", "", true});
  if (workspace.ok()) RemoveStaleCopies(tree, copies, workspace.diagnostics);
  return Finish(workspace, outputs);
}

int RunBuildCompile(const std::string& directory, std::vector<std::string> command) {
  Diagnostics diagnostics;
  const auto names = ReadStampNames(directory, diagnostics);
  std::string stamp = "others";
  std::string depfile;
  std::string previous;
  for (std::size_t i = 0; i < command.size(); ++i) {
    std::string& word = command[i];
    if (word == "-Xclang") continue;
    const std::string flag = std::exchange(previous, word);
    if (flag == "-MF") depfile = word;
    if (flag != "-c" && flag != "-include") continue;
    const std::string path = RealPath(word);
    if (const auto name = names.find(path); flag == "-c" && name != names.end())
      stamp = name->second;
    if (const std::string copy = fmt::format("{}/tree{}", directory, path);
        fs::is_regular_file(copy)) {
      word = copy;
    }
  }
  if (depfile.empty()) {
    diagnostics.push_back(Diagnose(Code::kBuildStepFailed, {}, {"its command writes no depfile"}));
  }
  const int status = HasErrors(diagnostics) ? 1 : Execute(command, diagnostics);
  if (status == 0) AddDependency(depfile, directory + "/stamps/" + stamp, diagnostics);
  PrintDiagnostics(diagnostics, {}, {});
  return HasErrors(diagnostics) ? 1 : status;
}

}  // namespace lp
