#include "tools/lsp/units.h"

#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>

#include "tools/files.h"
#include "tools/summarize.h"

namespace lp::lsp {
namespace {

// A preamble takes tens of megabytes. Each open file has one, and so do this many others that
// include an edited header.
constexpr std::size_t kSparePreambles = 8;

// The #include in the main file through which the unit first reads one of `headers`.
const cxx::Inclusion* FirstWayTo(const cxx::Unit& unit, const std::set<std::string>& headers) {
  std::set<cxx::Key> keys;
  for (const cxx::File& file : unit.files) {
    if (headers.contains(file.path)) keys.insert(file.key);
  }
  const cxx::Inclusion* outermost = nullptr;
  for (const cxx::Inclusion& each : unit.inclusions) {
    if (each.includer == unit.main_file) outermost = &each;
    if (keys.contains(each.included)) return outermost;
  }
  return nullptr;
}

}  // namespace

Source* UnitStore::Add(CompileJob job) {
  const cxx::CompileCommand& command = job.command;
  const std::string key =
      command.directory + '\n' + command.file + '\n' + llvm::join(command.flags, "\n");
  return &sources_.try_emplace(key, Source{std::move(job)}).first->second;
}

cxx::Key UnitStore::OnDisk(const std::string& path) {
  llvm::sys::fs::file_status status;
  if (llvm::sys::fs::status(path, status) || !llvm::sys::fs::is_regular_file(status)) {
    return cxx::Key::kNone;
  }
  const std::string now = fmt::format("{} {} {}", status.getSize(), status.getUniqueID().getFile(),
                                      status.getLastModificationTime().time_since_epoch().count());
  DiskFile& known = disk_[path];
  if (known.status != now) {
    Diagnostics ignored;  // whoever needs the file will say so
    known = {now, cxx::KeyOf(ReadFile(path, kMaxDataBytes, ignored).value_or(""))};
  }
  return known.content;
}

cxx::Key UnitStore::Content(const std::string& path) {
  return buffers_.contains(path) ? cxx::KeyOf(buffers_[path]) : OnDisk(path);
}

void UnitStore::Watch(const std::string& path) {
  if (!watched_.contains(path)) watched_[path] = Content(path);
}

std::set<std::string> UnitStore::Update(Buffers buffers) {
  const bool typed = buffers != buffers_ &&
                     llvm::equal(llvm::make_first_range(buffers), llvm::make_first_range(buffers_));
  buffers_ = std::move(buffers);
  unsaved_.clear();
  std::erase_if(edited_, [&](const std::string& path) { return !buffers_.contains(path); });
  for (const auto& [path, text] : buffers_) {
    if (LanguageOf(path) == Language::kScript || cxx::KeyOf(text) == OnDisk(path)) continue;
    unsaved_[path] = text;
    edited_.insert(path);
  }
  std::set<std::string> changed;
  for (auto& [path, content] : watched_) {
    const cxx::Key now = Content(path);
    if (std::exchange(content, now) != now) changed.insert(path);
  }
  for (auto& [key, source] : sources_) {
    const auto reads = [&inputs = source.inputs](const auto& path) {
      return inputs.contains(path);
    };
    // A header that was missing is not among the inputs, and may have been made since.
    source.outdated = source.outdated || llvm::any_of(changed, reads) ||
                      (!typed && llvm::StringRef(source.errors).contains("file not found"));
    if (!buffers_.contains(source.job.command.file) && llvm::none_of(edited_, reads)) {
      source.preamble = nullptr;
    }
  }
  return changed;
}

void UnitStore::ChoosePreamble(Source& source, std::size_t& spare) const {
  const cxx::Inclusion* way = source.unit != nullptr ? FirstWayTo(*source.unit, edited_) : nullptr;
  if (source.preamble == nullptr) {
    const bool open = buffers_.contains(source.job.command.file);
    if (!open && (way == nullptr || spare == 0)) return;
    if (!open) --spare;
    source.preamble = std::make_shared<cxx::PreambleCache>();
  }
  source.preamble->stop = way != nullptr ? way->name.begin : UINT32_MAX;
  if (way == nullptr) return;
  source.preamble->stop_header =
      std::ranges::find(source.unit->files, way->included, &cxx::File::key)->path;
}

void UnitStore::Record(Source& source, cxx::Summary summary) {
  source.outdated = false;
  source.compiles = summary.unit != nullptr;
  source.errors = std::move(summary.compiler_errors);
  if (source.compiles) {
    source.unit = std::move(summary.unit);
    source.job.standard_guessed = false;
    source.inputs.clear();
  } else if (source.unit == nullptr) {
    llvm::errs() << source.errors;  // for the client's log: the flags may be wrong
  }
  summary.inputs.push_back(source.job.command.file);
  for (const std::string& input : summary.inputs) {
    std::string& real = real_paths_[input];
    if (real.empty()) real = RealPath(input);
    source.inputs.insert(real);
    Watch(real);
  }
}

void UnitStore::Refresh(const std::vector<Source*>& sources, InputOptions options) {
  std::size_t spare = kSparePreambles;
  for (const auto& [key, source] : sources_) {
    if (spare > 0 && source.preamble != nullptr && !buffers_.contains(source.job.command.file)) {
      --spare;
    }
  }
  const auto job_of = [&](const Source& source) {
    CompileJob job = source.job;
    job.standard_guessed = false;  // a preamble is for one standard
    job.command.preamble = source.preamble;
    job.command.unsaved.insert(unsaved_.begin(), unsaved_.end());
    return job;
  };
  std::vector<Source*> outdated;
  std::vector<CompileJob> jobs;
  for (Source* source : sources) {
    if (!source->outdated) continue;
    ChoosePreamble(*source, spare);
    outdated.push_back(source);
    jobs.push_back(job_of(*source));
  }
  if (jobs.empty()) return;
  if (!unsaved_.empty()) options.cache_directory.clear();  // or it gets an entry for each keystroke
  Progress silent(false);
  std::vector<cxx::Summary> summaries = SummarizeAll(jobs, options, silent);
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    Source& source = *outdated[i];
    if (summaries[i].unit == nullptr && source.job.standard_guessed) {
      cxx::CompileCommand& older = jobs[i].command;
      older.flags.back() = "-std=c++17";
      older.preamble = nullptr;
      if (cxx::Summary second = cxx::Summarize(older); second.unit != nullptr) {
        summaries[i] = std::move(second);
        source.job.command.flags = older.flags;
        source.preamble = nullptr;
      }
    }
    Record(source, std::move(summaries[i]));
  }
}

}  // namespace lp::lsp
