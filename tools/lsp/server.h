// `lockplace lsp`: the language server, as two processes of one thread each.
//
//   server.cpp    carries messages between the client, the session and the worker
//   session.h     keeps the client's documents, and queues work
//   worker.h      a child process that answers one job at a time, from
//     project.h     the programs that the documents belong to, summarised, linked and planned
//     views.h       hints, lenses and hovers
//     actions.h     code actions
//
// The server never parses a document. So it is always ready for a cancellation or an exit, and
// text that crashes Clang costs only the worker's caches.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ir/plan.h"
#include "tools/console.h"
#include "tools/options.h"

namespace lp::lsp {

struct Options {
  InputOptions input;
  PlanOptions plan;
};

// Reads the options that lockplace_target() gives to a program's planning step.
using OptionParser = std::function<std::optional<Options>(std::vector<std::string>)>;

// Serves standard input and output until the client exits or goes away.
ExitStatus RunServer(const Options& options, const OptionParser& parse_options);

}  // namespace lp::lsp
