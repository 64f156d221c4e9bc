#include "tools/read_json.h"

#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/ConvertUTF.h>

#include <cmath>
#include <cstdint>
#include <utility>

#include "emit/text.h"
#include "tools/files.h"

namespace lp {

namespace {

// LLVM's parser recurses.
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

// LLVM reads 1e999 as infinity, which it cannot write back. And it takes the double 2^63 to fit a
// signed integer, so that one becomes the same number without a sign.
bool MendNumbers(llvm::json::Value& value) {
  if (llvm::json::Array* array = value.getAsArray()) return llvm::all_of(*array, MendNumbers);
  if (llvm::json::Object* object = value.getAsObject()) {
    return llvm::all_of(*object, [](auto& member) { return MendNumbers(member.second); });
  }
  const double number = value.getAsNumber().value_or(0);
  if (number == 0x1p63 && !value.getAsUINT64()) value = std::uint64_t{1} << 63;
  return std::isfinite(number);
}

}  // namespace

llvm::Expected<llvm::json::Value> ParseCheckedJson(llvm::StringRef text) {
  if (NestsTooDeeply(text)) return llvm::createStringError("it nests more than 100 levels deep");
  llvm::Expected<llvm::json::Value> value = llvm::json::parse(text);
  if (!value) return llvm::createStringError("bad JSON at " + llvm::toString(value.takeError()));
  if (!MendNumbers(*value)) return llvm::createStringError("it has a number that is too large");
  return value;
}

std::optional<llvm::json::Value> ReadJson(const std::string& path, Code malformed,
                                          Diagnostics& diagnostics) {
  const std::optional<std::string> bytes = ReadFile(path, kMaxDataBytes, diagnostics);
  return bytes ? DecodeJson(path, *bytes, malformed, diagnostics) : std::nullopt;
}

std::optional<llvm::json::Value> DecodeJson(const std::string& path, const std::string& bytes,
                                            Code malformed, Diagnostics& diagnostics) {
  const auto fail = [&](const std::string& reason) {
    diagnostics.push_back(Diagnose(malformed, {}, {path, reason}));
    return std::nullopt;
  };
  llvm::StringRef text = bytes;
  std::string decoded;
  if (const llvm::ArrayRef raw(text.data(), text.size()); llvm::hasUTF16ByteOrderMark(raw)) {
    if (!llvm::convertUTF16ToUTF8String(raw, decoded)) return fail("its UTF-16 is damaged");
    text = decoded;
  }
  text.consume_front(kByteOrderMark);
  llvm::Expected<llvm::json::Value> value = ParseCheckedJson(text);
  if (!value) return fail(llvm::toString(value.takeError()));
  return std::move(*value);
}

}  // namespace lp
