#include "tools/files.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/ScopeExit.h>
#include <llvm/Support/Error.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/Signals.h>
#include <llvm/Support/raw_ostream.h>

#include <set>
#include <system_error>
#include <utility>

namespace lp {
namespace {

namespace fs = llvm::sys::fs;

std::string Extension(std::string_view path) { return llvm::sys::path::extension(path).lower(); }

std::error_code Flush(llvm::raw_fd_ostream& stream, const std::string& text) {
  stream << text;
  stream.flush();
  const std::error_code error = stream.error();
  stream.clear_error();
  return error;
}

bool Holds(const std::string& path, const fs::file_status& status, const std::string& text) {
  Diagnostics ignored;
  return status.getSize() == text.size() && ReadFile(path, text.size(), ignored) == text;
}

// Outputs that are written beside their places, and that vanish unless they are committed.
class Staging {
 public:
  ~Staging() {
    for (const auto& [temporary, path] : files_) std::ignore = fs::remove(temporary);
    for (const std::string& folder : llvm::reverse(folders_)) std::ignore = fs::remove(folder);
  }

  std::error_code Add(const std::string& path, const std::string& text,
                      const fs::file_status& old) {
    if (fs::exists(old)) {
      if (const std::error_code error = fs::access(path, fs::AccessMode::Write)) return error;
    }
    const std::string folder = llvm::sys::path::parent_path(path).str();
    if (const std::error_code error = MakeFolder(folder)) return error;
    int descriptor = -1;
    llvm::SmallString<256> temporary;
    // A '%' in the folder's name would be taken for part of the pattern.
    for (std::error_code error; descriptor < 0;) {
      llvm::SmallString<32> name;
      fs::createUniquePath("/.lockplace-%%%%%%%%%%%%", name, /*MakeAbsolute=*/false);
      temporary = folder + name.c_str();
      error = fs::openFileForWrite(temporary, descriptor, fs::CD_CreateNew);
      if (error && error != std::errc::file_exists) return error;
    }
    llvm::sys::RemoveFileOnSignal(temporary);
    files_.emplace_back(temporary, path);
    llvm::raw_fd_ostream stream(descriptor, /*shouldClose=*/true);
    if (fs::exists(old)) std::ignore = fs::setPermissions(descriptor, old.permissions());
    return Flush(stream, text);
  }

  void Commit(Diagnostics& diagnostics) {
    for (const auto& [temporary, path] : files_) {
      if (const std::error_code error = fs::rename(temporary, path)) {
        diagnostics.push_back(Diagnose(Code::kCannotWrite, {}, {path, error.message()}));
        return;
      }
    }
    files_.clear();
    folders_.clear();
  }

 private:
  std::error_code MakeFolder(const std::string& folder) {
    if (folder.empty() || fs::exists(folder)) return {};
    if (const auto error = MakeFolder(llvm::sys::path::parent_path(folder).str())) return error;
    folders_.push_back(folder);
    return fs::create_directory(folder, /*IgnoreExisting=*/true, fs::all_all);
  }

  std::vector<std::pair<std::string, std::string>> files_;
  std::vector<std::string> folders_;
};

void CheckPlaces(const std::vector<Output>& outputs, const std::vector<std::string>& inputs,
                 Diagnostics& diagnostics) {
  std::set<fs::UniqueID> protected_files;
  for (const std::string& input : inputs) {
    fs::UniqueID id;
    if (fs::is_regular_file(input) && !fs::getUniqueID(input, id)) protected_files.insert(id);
  }
  std::set<std::string> paths;
  for (const Output& output : outputs) {
    if (output.path == "-") continue;
    const std::string path = RealPath(output.path);
    fs::UniqueID id;
    if (!fs::getUniqueID(path, id) && protected_files.contains(id)) {
      diagnostics.push_back(Diagnose(Code::kOverwritesInput, {}, {output.path}));
    } else if (!paths.insert(path).second) {
      diagnostics.push_back(Diagnose(Code::kOutputsCollide, {}, {output.path}));
    }
  }
}

}  // namespace

bool IsHeader(std::string_view path) {
  return llvm::is_contained({".h", ".hh", ".hpp", ".hxx", ".h++", ".inl", ".ipp", ".tpp"},
                            Extension(path));
}

std::optional<Language> LanguageOf(std::string_view path) {
  if (Extension(path) == ".txn") return Language::kScript;
  if (IsHeader(path) || path.ends_with(".C") ||
      llvm::is_contained({".cpp", ".cc", ".cxx", ".c++", ".cp"}, Extension(path))) {
    return Language::kCxx;
  }
  return std::nullopt;
}

std::string RealPath(std::string_view path, std::string_view directory) {
  llvm::SmallString<256> absolute(path);
  if (!directory.empty()) fs::make_absolute(directory, absolute);
  std::ignore = fs::make_absolute(absolute);
  llvm::SmallString<256> real;
  llvm::StringRef existing = absolute;
  while (!existing.empty() && fs::real_path(existing, real)) {
    existing = llvm::sys::path::parent_path(existing);
  }
  llvm::sys::path::append(real, absolute.substr(existing.size()));
  llvm::sys::path::remove_dots(real, /*remove_dot_dot=*/true);
  return std::string(real);
}

std::string ShownPath(const std::string& path) {
  const std::string here = RealPath(".") + "/";
  return path.starts_with(here) ? path.substr(here.size()) : path;
}

std::optional<std::string> ReadFile(const std::string& path, std::size_t limit,
                                    Diagnostics& diagnostics) {
  const auto fail = [&](llvm::Error error) {
    diagnostics.push_back(Diagnose(Code::kCannotRead, {}, {path, toString(std::move(error))}));
    return std::nullopt;
  };
  llvm::Expected<fs::file_t> file = fs::openNativeFileForRead(path);
  if (!file) return fail(file.takeError());
  const auto close = llvm::make_scope_exit([&] { std::ignore = fs::closeFile(*file); });
  fs::file_status status;
  const std::uint64_t size = fs::status(*file, status) ? 0 : status.getSize();

  // In pieces, because a pipe has no size.
  std::string text;
  std::vector<char> piece(std::size_t{1} << 16);
  if (size <= limit) text.reserve(size);
  while (size <= limit && text.size() <= limit) {
    llvm::Expected<std::size_t> count = fs::readNativeFile(*file, piece);
    if (!count) return fail(count.takeError());
    if (*count == 0) return text;
    text.append(piece.data(), *count);
  }
  diagnostics.push_back(Diagnose(Code::kInputTooLarge, {}, {path, std::to_string(limit >> 20)}));
  return std::nullopt;
}

void WriteOutputs(const std::vector<Output>& outputs, const std::vector<std::string>& inputs,
                  Diagnostics& diagnostics) {
  if (!HasErrors(diagnostics)) CheckPlaces(outputs, inputs, diagnostics);
  if (HasErrors(diagnostics)) return;
  const auto failed = [&](const Output& output, std::error_code error) {
    if (error) {
      const std::string name = output.path == "-" ? "standard output" : output.path;
      diagnostics.push_back(Diagnose(Code::kCannotWrite, {}, {name, error.message()}));
    }
    return static_cast<bool>(error);
  };

  Staging staging;
  std::vector<const Output*> streams;  // pipes and devices, which cannot be replaced
  for (const Output& output : outputs) {
    fs::file_status status;
    std::ignore = fs::status(output.path, status);
    if (output.path == "-" || fs::is_other(status)) {
      streams.push_back(&output);
    } else if (fs::is_directory(status) || output.path.ends_with('/')) {
      failed(output, std::make_error_code(std::errc::is_a_directory));
      return;
    } else if (output.touch || !fs::exists(status) || !Holds(output.path, status, output.text)) {
      if (failed(output, staging.Add(RealPath(output.path), output.text, status))) return;
    }
  }
  for (const Output* output : streams) {
    std::error_code error;
    llvm::raw_fd_ostream stream(output->path, error);
    if (failed(*output, error ? error : Flush(stream, output->text))) return;
  }
  staging.Commit(diagnostics);
}

std::string EscapeForMake(std::string_view path) {
  std::string text;
  for (const char byte : path) {
    if (byte == ' ' || byte == '#' || byte == ':') text += '\\';
    if (byte == '$') text += '$';
    text += byte;
  }
  return text;
}

std::string DepfileRule(const std::vector<std::string>& targets,
                        const std::vector<std::string>& inputs) {
  std::string text;
  for (const std::string& target : targets)
    text += (text.empty() ? "" : " ") + EscapeForMake(target);
  text += ":";
  for (const std::string& input : inputs) text += " \\\n  " + EscapeForMake(input);
  return text + "\n";
}

}  // namespace lp
