// lockplace rewrite
#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "emit/apply_edits.h"
#include "emit/mirror.h"
#include "tools/commands.h"
#include "tools/pipeline.h"

namespace lp {
namespace {

struct Rewritten {
  std::vector<Output> outputs;
  std::vector<std::string> targets;  // the outputs of the main files, for a depfile
};

void RefuseToRewriteBreakpoints(const Program& program, Diagnostics& diagnostics) {
  for (const Transaction& each : program.transactions) {
    if (each.breakpoints.empty() || each.body) continue;
    diagnostics.push_back(Diagnose(Code::kRewriteBreakpoints, each.breakpoints[0].range));
    return;
  }
}

std::string RewriteAlone(Workspace& workspace, LoadedProgram& loaded, const EmitOptions& options) {
  const Sources& sources = workspace.sources;
  const FileId main = loaded.main_files.front();
  std::vector<Edit> edits =
      loaded.script_edits ? std::move(*loaded.script_edits) : EditsOf(loaded, sources, options);
  std::set<FileId> refused;
  for (const Edit& edit : edits) {
    if (edit.range.file == main || !refused.insert(edit.range.file).second) continue;
    workspace.diagnostics.push_back(
        Diagnose(Code::kHeaderNeedsEdits, edit.range, {workspace.names[edit.range.file]}));
  }
  std::map<FileId, std::string> texts =
      ApplyEdits(std::move(edits), sources, workspace.diagnostics);
  std::string text = std::move(texts.try_emplace(main, sources[main].text()).first->second);
  if (options.line_directives && loaded.program.language == Language::kCxx) {
    return WithLineDirective(std::move(text), sources[main].path());
  }
  return text;
}

Rewritten RewriteTree(Workspace& workspace, const RewriteOptions& options) {
  std::vector<std::string> mains;
  for (const LoadedProgram& loaded : workspace.programs) {
    for (const FileId file : loaded.main_files)
      mains.push_back(RealPath(workspace.sources[file].path()));
  }
  const std::string root = CommonFolder(mains);
  const auto place = [&](FileId file) {
    return options.directory + (options.directory.ends_with('/') ? "" : "/") +
           MirrorPath(root, RealPath(workspace.sources[file].path()));
  };

  Rewritten result;
  for (LoadedProgram& loaded : workspace.programs) {
    for (const FileId file : loaded.main_files) result.targets.push_back(place(file));
    if (loaded.program.language == Language::kScript) {
      result.outputs.push_back(
          {result.targets.back(), RewriteAlone(workspace, loaded, options.emit)});
      continue;
    }
    for (auto& [file, copy] : MirrorProgram(workspace, loaded, root, options.directory,
                                            loaded.main_files, options.emit)) {
      result.outputs.push_back({place(file), std::move(copy.text)});
      if (loaded.forced_includes.contains(file)) {
        workspace.diagnostics.push_back(
            Diagnose(Code::kForcedInclude, {}, {workspace.names[file], place(file)}));
      }
    }
  }
  return result;
}

}  // namespace

ExitStatus RunRewrite(const InputOptions& input, const PlanOptions& plan,
                      const RewriteOptions& options) {
  if (!options.directory.empty() && !options.output.empty()) {
    return WrongCall("give -o or --out-dir, not both");
  }
  if (options.directory.empty() && input.files.size() != 1) {
    return WrongCall("several files need --out-dir DIR");
  }
  const std::string output = options.output.empty() ? "-" : options.output;
  if (!options.depfile.empty() && options.directory.empty() && output == "-") {
    return WrongCall("--depfile needs -o or --out-dir");
  }

  Workspace workspace = RunPipeline(input, plan, Keep::kEdits);
  for (const LoadedProgram& loaded : workspace.programs) {
    RefuseToRewriteBreakpoints(loaded.program, workspace.diagnostics);
  }
  if (!workspace.ok()) return Finish(workspace, {});
  Rewritten result;
  if (options.directory.empty()) {
    result.outputs.push_back(
        {output, RewriteAlone(workspace, workspace.programs.front(), options.emit)});
    result.targets = {output};
  } else {
    result = RewriteTree(workspace, options);
  }
  if (!options.depfile.empty()) {
    std::string rules = DepfileRule(result.targets, workspace.inputs);
    // Empty rules, so that Make goes on after a header is deleted.
    for (const std::string& path : workspace.inputs) rules += DepfileRule({path}, {});
    result.outputs.push_back({options.depfile, std::move(rules)});
  }
  return Finish(workspace, result.outputs);
}

}  // namespace lp
