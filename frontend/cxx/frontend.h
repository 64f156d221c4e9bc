// C++ to ir, in two stages.
//
//   Summarize   one translation unit, through Clang, to a Unit: what each function reads, writes
//               and calls. Units are independent, so they are made in parallel and cached.
//   Link        all the Units of a program to its transactions, with no Clang.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/edit.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp::cxx {

struct Unit;

struct CompileCommand {
  std::string directory;
  std::string file;  // absolute
  // Flags that Clang accepts, without the compiler, the input and the outputs. They must name
  // Clang's resource directory and lockplace's headers.
  std::vector<std::string> flags;
  // Text to use in place of what is on disk, by absolute path.
  std::map<std::string, std::string> unsaved;
};

struct Summary {
  std::shared_ptr<const Unit> unit;  // null if the file does not compile
  std::string compiler_errors;       // as Clang prints them
  std::vector<std::string> inputs;   // every file that was read, system headers too
};

// Thread-safe.
Summary Summarize(const CompileCommand& command);

// A Unit as bytes, for a cache. LoadUnit returns null for damaged bytes or another build's.
std::string SaveUnit(const Unit& unit);
std::shared_ptr<const Unit> LoadUnit(std::string_view bytes);

struct LinkedProgram {
  Program program;
  // Edits that the transactions need outside themselves, such as a way to reach a private mutex.
  std::vector<Edit> support_edits;
  std::vector<Include> includes;
  std::vector<FileId> main_files;  // one for each unit
};

// Adds the user's files to `sources`, under their absolute, real paths.
LinkedProgram Link(const std::vector<std::shared_ptr<const Unit>>& units, Sources& sources,
                   Diagnostics& diagnostics);

}  // namespace lp::cxx
