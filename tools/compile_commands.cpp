#include "tools/compile_commands.h"

#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/CommandLine.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/StringSaver.h>

#include <map>
#include <optional>
#include <set>
#include <tuple>
#include <utility>

#include "frontend/cxx/flags.h"
#include "tools/files.h"
#include "tools/installation.h"
#include "tools/read_json.h"

namespace lp {
namespace {

struct Entry {
  std::string directory;
  std::string file;
  std::vector<std::string> words;
};

std::optional<Entry> ParseEntry(const llvm::json::Value& value,
                                const std::string& database_folder) {
  const llvm::json::Object* object = value.getAsObject();
  if (object == nullptr) return std::nullopt;
  const auto directory = object->getString("directory");
  const auto file = object->getString("file");
  if (!directory || !file) return std::nullopt;
  Entry entry{RealPath(*directory, database_folder)};
  entry.file = RealPath(*file, entry.directory);
  if (const llvm::json::Array* arguments = object->getArray("arguments")) {
    for (const llvm::json::Value& argument : *arguments) {
      if (!argument.getAsString()) return std::nullopt;
      entry.words.push_back(argument.getAsString()->str());
    }
  } else if (const auto command = object->getString("command")) {
    llvm::BumpPtrAllocator allocator;
    llvm::StringSaver saver(allocator);
    llvm::SmallVector<const char*> words;
    llvm::cl::TokenizeGNUCommandLine(*command, saver, words);
    entry.words.assign(words.begin(), words.end());
  }
  if (entry.words.empty()) return std::nullopt;
  return entry;
}

std::optional<std::vector<Entry>> ReadDatabase(const std::string& path, Diagnostics& diagnostics) {
  const std::optional<llvm::json::Value> json = ReadJson(path, Code::kBadDatabase, diagnostics);
  if (!json) return std::nullopt;
  const auto fail = [&](const std::string& reason) {
    diagnostics.push_back(Diagnose(Code::kBadDatabase, {}, {path, reason}));
    return std::nullopt;
  };
  if (json->getAsArray() == nullptr) return fail("it is not a JSON array");
  const std::string folder = llvm::sys::path::parent_path(RealPath(path)).str();
  std::vector<Entry> entries;
  for (const llvm::json::Value& value : *json->getAsArray()) {
    std::optional<Entry> entry = ParseEntry(value, folder);
    if (!entry) {
      return fail(
          fmt::format("entry {} lacks a directory, a file or a command", entries.size() + 1));
    }
    entries.push_back(std::move(*entry));
  }
  return entries;
}

// CMake puts a target's objects under CMakeFiles/NAME.dir/, and a generator with several
// configurations defines CMAKE_INTDIR.
bool InChosenTargets(const Entry& entry, const InputOptions& options) {
  if (options.cmake_targets.empty()) return true;
  bool chosen = false;
  for (std::size_t i = 1; i < entry.words.size(); ++i) {
    llvm::StringRef word = entry.words[i];
    if (word.consume_front("-DCMAKE_INTDIR=") && word.trim('"') != options.cmake_configuration) {
      return false;
    }
    if (entry.words[i - 1] != "-o") continue;
    chosen = llvm::any_of(options.cmake_targets, [&](const std::string& target) {
      return word.contains("CMakeFiles/" + target + ".dir/");
    });
  }
  return chosen;
}

// Whether the entry compiles C++ to an object, and not C, or a header to a precompiled one.
bool CompilesCxx(const Entry& entry) {
  const std::string language = cxx::CleanFlags(entry.words, entry.directory).language;
  if (!language.empty()) return language == "c++";
  return LanguageOf(entry.file) == Language::kCxx && !IsHeader(entry.file);
}

// Where the compiler finds the file of an -include.
std::string FindForced(const std::string& header, const std::vector<std::string>& flags,
                       const std::string& directory) {
  std::vector<std::string> folders = {directory};
  for (std::size_t i = 0; i < flags.size(); ++i) {
    llvm::StringRef flag = flags[i];
    if (!flag.consume_front("-I") && !flag.consume_front("-iquote")) continue;
    if (flag.empty() && i + 1 < flags.size()) flag = flags[i + 1];
    folders.push_back(RealPath(flag, directory));
  }
  for (const std::string& folder : folders) {
    std::string path = RealPath(header, folder);
    if (llvm::sys::fs::exists(path)) return path;
  }
  return header;
}

// CMake's wrapper of precompiled headers declares itself a system header. That would pass on to
// the user's headers inside it, and hide them from the analysis.
void UnhidePrecompiled(const std::string& path, cxx::CompileCommand& command) {
  if (llvm::sys::path::filename(path) != "cmake_pch.hxx") return;
  Diagnostics ignored;  // Clang will say so
  std::optional<std::string> text = ReadFile(path, kMaxCxxBytes, ignored);
  if (!text) return;
  for (const std::string_view pragma :
       {"#pragma GCC system_header", "#pragma clang system_header"}) {
    if (const std::size_t at = text->find(pragma); at != std::string::npos)
      text->replace(at, 2, "//");
  }
  command.unsaved[path] = std::move(*text);
}

std::optional<CompileJob> MakeJob(Entry entry, const std::string& name, const InputOptions& options,
                                  const std::vector<std::string>& own_flags,
                                  Diagnostics& diagnostics) {
  llvm::append_range(entry.words, options.compiler_flags);
  cxx::Flags flags = cxx::CleanFlags(entry.words, entry.directory);
  if (!flags.error.empty()) {
    diagnostics.push_back(Diagnose(Code::kBadFlags, {}, {name, flags.error}));
    return std::nullopt;
  }
  CompileJob job{{entry.directory, entry.file, std::move(flags.arguments)}, name};
  for (const std::string& header : flags.forced_includes) {
    job.forced_includes.push_back(FindForced(header, job.command.flags, entry.directory));
    UnhidePrecompiled(job.forced_includes.back(), job.command);
  }
  llvm::append_range(job.command.flags, own_flags);
  job.command.flags.emplace_back("-xc++");
  // With no -std, a build's compiler and Clang both take C++17.
  job.standard_guessed = !flags.has_standard && options.database.empty();
  if (job.standard_guessed) job.command.flags.emplace_back("-std=c++20");
  return job;
}

}  // namespace

std::string DatabasePath(const std::string& file_or_folder) {
  llvm::SmallString<256> path(file_or_folder);
  if (llvm::sys::fs::is_directory(path)) llvm::sys::path::append(path, "compile_commands.json");
  return std::string(path);
}

std::vector<CompileJob> CompileJobs(const std::vector<std::string>& files,
                                    const InputOptions& options, Diagnostics& diagnostics) {
  const std::vector<std::string> own_flags = InstallationFlags(diagnostics);
  std::vector<CompileJob> jobs;
  std::set<std::tuple<std::string, std::string, std::vector<std::string>>> seen;
  const auto add = [&](const Entry& entry, const std::string& name) {
    std::optional<CompileJob> job = MakeJob(entry, name, options, own_flags, diagnostics);
    if (job && seen.emplace(entry.directory, entry.file, job->command.flags).second) {
      jobs.push_back(std::move(*job));
    }
  };
  if (options.database.empty()) {
    for (const std::string& file : files) add({RealPath("."), RealPath(file)}, file);
    return jobs;
  }

  const std::string path = DatabasePath(options.database);
  const std::optional<std::vector<Entry>> entries = ReadDatabase(path, diagnostics);
  if (!entries) return jobs;
  std::multimap<std::string, const Entry*> by_file;
  for (const Entry& entry : *entries) {
    if (InChosenTargets(entry, options)) by_file.emplace(entry.file, &entry);
  }
  for (const std::string& file : files) {
    auto [each, end] = by_file.equal_range(RealPath(file));
    if (each == end) diagnostics.push_back(Diagnose(Code::kNotInDatabase, {}, {file, path}));
    for (; each != end; ++each) add(*each->second, file);
  }
  if (options.files.empty()) {
    for (const auto& [file, entry] : by_file) {
      if (CompilesCxx(*entry)) add(*entry, ShownPath(file));
    }
    if (jobs.empty() && options.cmake_targets.empty() && !HasErrors(diagnostics)) {
      diagnostics.push_back(Diagnose(Code::kEmptyDatabase, {}, {path}));
    }
  }
  return jobs;
}

}  // namespace lp
