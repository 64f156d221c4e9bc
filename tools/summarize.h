// Runs the C++ frontend over many files.
#pragma once

#include <vector>

#include "frontend/cxx/frontend.h"
#include "tools/compile_commands.h"
#include "tools/console.h"
#include "tools/options.h"

namespace lp {

// One summary for each job, in their order, made in parallel or taken from the cache.
std::vector<cxx::Summary> SummarizeAll(const std::vector<CompileJob>& jobs,
                                       const InputOptions& options, Progress& progress);

}  // namespace lp
