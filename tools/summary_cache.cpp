// An entry is a hash of the rest, the build's identity, a hash and a path for each input, an empty
// field, and the unit. A NUL ends each field before the unit.
#include "tools/summary_cache.h"

#include <fmt/core.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/Process.h>
#include <llvm/Support/xxhash.h>

#include <utility>

#include "tools/files.h"
#include "tools/installation.h"

namespace lp {
namespace {

// File systems stamp files by a clock that lags a little.
constexpr std::chrono::milliseconds kClockSlack(20);

std::string Hash(llvm::StringRef bytes) {
  const llvm::XXH128_hash_t hash = llvm::xxh3_128bits(llvm::arrayRefFromStringRef(bytes));
  return fmt::format("{:016x}{:016x}", hash.high64, hash.low64);
}

llvm::StringRef TakeField(llvm::StringRef& rest) {
  const auto [field, after] = rest.split('\0');
  rest = after;
  return field;
}

}  // namespace

SummaryCache::SummaryCache(std::string directory)
    : directory_(std::move(directory)),
      build_(BuildIdentity()),
      start_(std::chrono::system_clock::now() - kClockSlack) {}

std::optional<cxx::Summary> SummaryCache::Find(const cxx::CompileCommand& command) {
  if (directory_.empty()) return std::nullopt;
  Diagnostics ignored;
  const std::string bytes = ReadFile(EntryPath(command), kMaxDataBytes, ignored).value_or("");
  llvm::StringRef rest = bytes;
  const llvm::StringRef checksum = TakeField(rest);
  if (checksum != Hash(rest) || TakeField(rest) != build_) return std::nullopt;
  cxx::Summary summary;
  for (llvm::StringRef hash = TakeField(rest); !hash.empty(); hash = TakeField(rest)) {
    if (hash != HashOfFile(summary.inputs.emplace_back(TakeField(rest)))) return std::nullopt;
  }
  summary.unit = cxx::LoadUnit(rest);
  if (summary.unit == nullptr) return std::nullopt;
  return summary;
}

void SummaryCache::Store(const cxx::CompileCommand& command, const cxx::Summary& summary) {
  if (directory_.empty() || summary.unit == nullptr) return;
  std::string body = build_ + '\0';
  for (const std::string& input : summary.inputs) {
    body += HashOfFile(input) + '\0' + input + '\0';
    // A file that changed during this run may not be the one that was summarised.
    llvm::sys::fs::file_status status;
    if (llvm::sys::fs::status(input, status) || status.getLastModificationTime() >= start_) return;
  }
  body += '\0' + cxx::SaveUnit(*summary.unit);
  Diagnostics ignored;
  WriteOutputs({{EntryPath(command), Hash(body) + '\0' + body}}, {}, ignored);
}

std::string SummaryCache::EntryPath(const cxx::CompileCommand& command) const {
  std::string key = command.directory + '\0' + command.file + '\0';
  for (const std::string& flag : command.flags) key += flag + '\0';
  for (const char* variable : {"CPATH", "CPLUS_INCLUDE_PATH"}) {
    key += llvm::sys::Process::GetEnv(variable).value_or("") + '\0';
  }
  for (const auto& [path, text] : command.unsaved) key += path + '\0' + Hash(text);
  return directory_ + "/" + Hash(key) + ".summary";
}

std::string SummaryCache::HashOfFile(const std::string& path) {
  const std::lock_guard lock(mutex_);
  const auto [entry, added] = hashes_.try_emplace(path);
  if (added) {
    Diagnostics ignored;
    const std::optional<std::string> bytes = ReadFile(path, kMaxDataBytes, ignored);
    entry->second = bytes ? Hash(*bytes) : "missing";
  }
  return entry->second;
}

}  // namespace lp
