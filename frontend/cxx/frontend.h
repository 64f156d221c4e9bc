// C++ to ir, in two stages.
//
//   Summarize   one translation unit, through Clang, to a Unit: what each function reads, writes
//               and calls. Units are independent, so they are made in parallel and cached.
//   Link        all the Units of a program to its transactions, with no Clang.
#pragma once

#include <cstdint>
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

struct Preamble;
struct Unit;

// Keeps the parsed #includes at the top of one file from one Summarize to the next, which gives
// the same Unit sooner. It is made anew when they or the headers change. For one set of flags, and
// one call at a time.
struct PreambleCache {
  std::shared_ptr<const Preamble> preamble;
  // The first #include of the file that leads to a header that is being edited, if one does: the
  // offset of its name, and the file that it names. The preamble stops short of it.
  std::uint32_t stop = UINT32_MAX;
  std::string stop_header;
};

struct CompileCommand {
  std::string directory;
  std::string file;  // absolute
  // Flags that Clang accepts, without the compiler, the input and the outputs. They must name
  // Clang's resource directory and lockplace's headers.
  std::vector<std::string> flags;
  // Text to use in place of what is on disk, by absolute path.
  std::map<std::string, std::string> unsaved;
  std::shared_ptr<PreambleCache> preamble;  // may be null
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
