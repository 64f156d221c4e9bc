// What a user can ask for, apart from how it is spelled on the command line.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "emit/cxx_edits.h"
#include "ir/plan.h"

namespace lp {

// What to read. An empty string stands for an option that was not given.
struct InputOptions {
  std::vector<std::string> files;           // with a database and no files, all of its C++ files
  std::string database;                     // compile_commands.json, or its folder
  std::vector<std::string> compiler_flags;  // with a database, added to each of its commands
  std::vector<std::string> profiles;
  std::string cache_directory;
  unsigned jobs = 0;  // 0 for one on each core
  bool progress = true;

  // If there are any, only these CMake targets' entries of the database count, in this
  // configuration.
  std::vector<std::string> cmake_targets;
  std::string cmake_configuration;
};

struct RewriteOptions {
  std::string output;  // with no output and no directory, standard output
  std::string directory;
  std::string depfile;
  EmitOptions emit;
};

enum class Format : std::uint8_t { kText, kJson, kHtml, kSarif };

struct ReportOptions {
  Format format = Format::kText;
  std::string output = "-";
  std::string baseline;
  bool compare = false;
};

struct AdoptOptions {
  bool fix = false;
  std::string export_fixes;  // with neither, a diff on standard output
};

struct VerifyOptions {
  unsigned budget = 2'000'000;  // states, for each program

  // Scripts.
  unsigned copies = 1;
  std::map<std::string, unsigned> copies_of;

  // C++.
  unsigned threads = 2;
  unsigned objects = 2;
  unsigned loop_bound = 2;
};

}  // namespace lp
