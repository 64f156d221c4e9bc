#include "tools/summarize.h"

#include <fmt/core.h>
#include <llvm/Support/Threading.h>
#include <llvm/Support/thread.h>

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>

#include "tools/summary_cache.h"

namespace lp {
namespace {

// Saving and loading a summary recurse as deep as the code nests.
constexpr std::optional<unsigned> kStackBytes = 256U << 20;

cxx::Summary SummarizeOne(const CompileJob& job, SummaryCache& cache) {
  if (std::optional<cxx::Summary> cached = cache.Find(job.command)) return std::move(*cached);
  cxx::Summary summary = cxx::Summarize(job.command);
  if (summary.unit == nullptr && job.standard_guessed) {
    // Some C++17 is not C++20.
    cxx::CompileCommand older = job.command;
    older.flags.back() = "-std=c++17";
    if (cxx::Summary second = cxx::Summarize(older); second.unit != nullptr) {
      summary = std::move(second);
    }
  }
  cache.Store(job.command, summary);
  return summary;
}

}  // namespace

std::vector<cxx::Summary> SummarizeAll(const std::vector<CompileJob>& jobs,
                                       const InputOptions& options, Progress& progress) {
  SummaryCache cache(options.cache_directory);
  std::vector<cxx::Summary> summaries(jobs.size());
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t i = next++; i < jobs.size(); i = next++) {
      progress.Set(fmt::format("[{}/{}] reading {}", i + 1, jobs.size(), jobs[i].name));
      summaries[i] = SummarizeOne(jobs[i], cache);
    }
  };
  const std::size_t count = llvm::hardware_concurrency(options.jobs).compute_thread_count();
  std::vector<llvm::thread> threads;
  while (threads.size() < std::min(count, jobs.size())) threads.emplace_back(kStackBytes, work);
  for (llvm::thread& thread : threads) thread.join();
  return summaries;
}

}  // namespace lp
