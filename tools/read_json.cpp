#include "tools/read_json.h"

#include <llvm/Support/ConvertUTF.h>

#include <utility>

#include "emit/text.h"
#include "tools/files.h"

namespace lp {

bool NestsTooDeeply(llvm::StringRef text) {
  constexpr int kMaxDepth = 100;
  int depth = 0;
  bool in_string = false;
  for (std::size_t i = 0; i < text.size() && depth <= kMaxDepth; ++i) {
    if (text[i] == '"') {
      in_string = !in_string;
    } else if (in_string) {
      if (text[i] == '\\') ++i;
    } else if (text[i] == '[' || text[i] == '{') {
      ++depth;
    } else if (text[i] == ']' || text[i] == '}') {
      --depth;
    }
  }
  return depth > kMaxDepth;
}

std::optional<llvm::json::Value> ReadJson(const std::string& path, Code malformed,
                                          Diagnostics& diagnostics) {
  const std::optional<std::string> bytes = ReadFile(path, kMaxDataBytes, diagnostics);
  if (!bytes) return std::nullopt;
  const auto fail = [&](const std::string& reason) {
    diagnostics.push_back(Diagnose(malformed, {}, {path, reason}));
    return std::nullopt;
  };
  llvm::StringRef text = *bytes;
  std::string decoded;
  if (const llvm::ArrayRef raw(text.data(), text.size()); llvm::hasUTF16ByteOrderMark(raw)) {
    if (!llvm::convertUTF16ToUTF8String(raw, decoded)) return fail("its UTF-16 is damaged");
    text = decoded;
  }
  text.consume_front(kByteOrderMark);
  if (NestsTooDeeply(text)) return fail("it nests more than 100 levels deep");
  llvm::Expected<llvm::json::Value> value = llvm::json::parse(text);
  if (!value) return fail("bad JSON at " + llvm::toString(value.takeError()));
  return std::move(*value);
}

}  // namespace lp
