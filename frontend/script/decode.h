// The encodings that a script may come in.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace lp {

// The text without its byte-order mark, and as UTF-8 if it was UTF-16. Other bytes pass unchanged,
// so a comment may be in any encoding. Nothing for broken UTF-16 or a binary file.
std::optional<std::string> DecodeScript(std::string_view bytes);

}  // namespace lp
