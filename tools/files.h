// Reading and writing files.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ir/diagnostic.h"
#include "ir/program.h"

namespace lp {

inline constexpr std::size_t kMaxCxxBytes = std::size_t{64} << 20;
inline constexpr std::size_t kMaxDataBytes = std::size_t{1} << 30;  // of JSON or a profile

// By the file's name.
std::optional<Language> LanguageOf(std::string_view path);
bool IsHeader(std::string_view path);

// Absolute, with symbolic links resolved as far as the path exists. A relative path starts at
// `directory`, or at the working directory.
std::string RealPath(std::string_view path, std::string_view directory = "");

// A real path, relative to the working directory if it is below it.
std::string ShownPath(const std::string& path);

// The bytes, or nothing and an error.
std::optional<std::string> ReadFile(const std::string& path, std::size_t limit,
                                    Diagnostics& diagnostics);

struct Output {
  std::string path;  // "-" for standard output
  std::string text;
  bool touch = false;  // a stamp: write it even if it has not changed
};

// Writes every output, or none if `diagnostics` has an error already or one of them cannot be
// written. Each is replaced in one step; one that would not change keeps its timestamp. It makes
// missing folders, and refuses to replace one of `inputs`.
void WriteOutputs(const std::vector<Output>& outputs, const std::vector<std::string>& inputs,
                  Diagnostics& diagnostics);

// A path as Make and Ninja read it in a depfile.
std::string EscapeForMake(std::string_view path);

// A rule that makes `targets` depend on `inputs`.
std::string DepfileRule(const std::vector<std::string>& targets,
                        const std::vector<std::string>& inputs);

}  // namespace lp
