// The programs that the open documents belong to, kept up to date as they are edited.
//
// A C++ file's program is the first of these that reads the file: one of those that
// lockplace_target() made in its build, the whole compilation database, or the file alone. A script
// is a program of its own. Only the units that read a changed file are summarised again.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "frontend/cxx/check/check.h"
#include "tools/lsp/server.h"
#include "tools/lsp/units.h"
#include "tools/pipeline.h"

namespace lp::lsp {

struct Analysis {
  Workspace workspace;  // with one program if there is a plan, and otherwise none
  PlanOptions options;
  std::vector<Source*> sources;  // C++; good until the next Project::Update
  cxx::Units units;
  bool stale = false;    // some of the text is from before an edit that does not compile
  bool partial = false;  // some file has never compiled, and is left out
  std::string left_out;  // the first such
  mutable std::optional<cxx::Adoption> adoption;  // once it has been asked for

  const LoadedProgram* planned() const {
    return workspace.programs.empty() ? nullptr : &workspace.programs.front();
  }
};

// Whether the program, with these edits, still compiles and has a plan.
bool SurvivesEdits(const Analysis& analysis, const std::vector<Edit>& edits);

class Project {
 public:
  Project(Options options, OptionParser parse_options)
      : options_(std::move(options)), parse_options_(std::move(parse_options)) {}

  // Takes the open files' texts, and looks for changes on the disk.
  void Update(Buffers buffers);
  // Of an open file. Null if it is neither a script nor C++.
  std::shared_ptr<const Analysis> Analyse(const std::string& path);

 private:
  struct Build {
    Options options;
    std::vector<Source*> sources;
    Diagnostics problems;  // with its flags
    std::shared_ptr<Analysis> analysis;
    std::uint64_t checked = 0;  // the update that `analysis` is good for
    cxx::Units latest;          // the sources' latest results when it was made
  };

  std::string FindDatabase(const std::string& path) const;
  std::vector<Build>& BuildsOf(const std::string& database);
  Build MakeBuild(Options options, const std::vector<std::string>& files);
  Build& BuildOf(const std::string& path);
  void Refresh(Build& build);
  void RefreshScript(const std::string& path, Build& build);

  Options options_;
  OptionParser parse_options_;
  UnitStore store_;
  std::uint64_t updates_ = 0;
  std::set<std::string> settings_;                       // the files that the builds were made from
  std::map<std::string, std::vector<Build>> databases_;  // by path; the last is all of it
  std::map<std::string, Build> loose_;                   // the files that stand alone
};

}  // namespace lp::lsp
