// The process that analyses documents, and puts the results in the protocol's terms.
//
// A job is {"method", "params"}, with "documents" if those or the disk may have changed. Its answer
// is {"result"}, or {"error"} for wrong params.
#pragma once

#include "tools/lsp/protocol.h"
#include "tools/lsp/server.h"

namespace lp::lsp {

// The job whose result is {"diagnostics": lists by URI, "problems": messages with no position}.
inline constexpr llvm::StringLiteral kDiagnose = "diagnose";

// Whether it is a request of the protocol that the worker answers.
bool IsQuery(llvm::StringRef method);

// Answers one job after another. The arguments must outlive it.
using Answerer = std::function<json::Value(const json::Value& job)>;
Answerer MakeWorker(const Client& client, const Options& options,
                    const OptionParser& parse_options);

// Answers the jobs that come through `descriptor`, until it is closed.
void RunWorker(int descriptor, const Client& client, const Options& options,
               const OptionParser& parse_options);

}  // namespace lp::lsp
