// JSON files that users hand in.
#pragma once

#include <llvm/Support/JSON.h>

#include <optional>
#include <string>

#include "ir/diagnostic.h"

namespace lp {

// LLVM's parser, made safe for any text: nesting is limited, and every number is finite.
llvm::Expected<llvm::json::Value> ParseCheckedJson(llvm::StringRef text);

// The value, or nothing and an error. `malformed` takes the path and a reason. The file may have a
// byte-order mark, and then be in UTF-16, as some shells save a command's output.
std::optional<llvm::json::Value> ReadJson(const std::string& path, Code malformed,
                                          Diagnostics& diagnostics);
// The same, for the bytes of the file.
std::optional<llvm::json::Value> DecodeJson(const std::string& path, const std::string& bytes,
                                            Code malformed, Diagnostics& diagnostics);

}  // namespace lp
