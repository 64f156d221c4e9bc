// The script frontend: the bytes of a `.txn` file to a Program.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "ir/diagnostic.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp {

inline constexpr std::size_t kMaxScriptBytes = std::size_t{256} << 20;
inline constexpr std::size_t kMaxScriptSteps = 10'000'000;  // in one file
inline constexpr std::size_t kMaxNameLength = 1024;
inline constexpr std::size_t kMaxScriptErrors = 1000;  // that are reported
inline constexpr Cost kMaxScriptNumber = 1e9;          // a weight, a duration or a frequency

// Adds the file's text to `sources` under `path`, which must be new there: as UTF-8 without a
// byte-order mark, and otherwise unchanged. Reports every error in the file, up to the limit; if
// there is one, the result must not be planned. Linear in the input, with no recursion.
Program ParseScript(std::string path, std::string_view bytes, Sources& sources,
                    Diagnostics& diagnostics);

}  // namespace lp
