// How each C++ file is compiled: from the flags after `--`, or from a compilation database.
#pragma once

#include <string>
#include <vector>

#include "frontend/cxx/frontend.h"
#include "ir/diagnostic.h"
#include "tools/options.h"

namespace lp {

struct CompileJob {
  cxx::CompileCommand command;
  std::string name;                          // of the file, as it is shown
  std::vector<std::string> forced_includes;  // real paths
  bool standard_guessed = false;             // the last flag is our -std=c++20
};

// The file that `-p` stands for.
std::string DatabasePath(const std::string& file_or_folder);

// One job for each distinct way in which each of `files` is compiled. With a database and no
// files in `options`, every C++ file of the database.
std::vector<CompileJob> CompileJobs(const std::vector<std::string>& files,
                                    const InputOptions& options, Diagnostics& diagnostics);

}  // namespace lp
