#include "frontend/script/decode.h"

#include <llvm/ADT/ArrayRef.h>
#include <llvm/Support/ConvertUTF.h>

#include <vector>

#include "ir/source.h"

namespace lp {
namespace {

std::optional<std::string> FromUtf16(std::string_view bytes, bool big_endian) {
  if (bytes.size() % 2 != 0) return std::nullopt;
  std::vector<llvm::UTF16> units;
  units.reserve(bytes.size() / 2);
  for (std::size_t i = 0; i < bytes.size(); i += 2) {
    const auto first = static_cast<unsigned char>(bytes[i]);
    const auto second = static_cast<unsigned char>(bytes[i + 1]);
    units.push_back(big_endian ? first << 8 | second : second << 8 | first);
  }
  std::string text;
  if (!llvm::convertUTF16ToUTF8String(units, text)) return std::nullopt;
  return text;
}

}  // namespace

std::optional<std::string> DecodeScript(std::string_view bytes) {
  // A script starts with an ASCII character, so UTF-16 shows even without a mark.
  const bool two = bytes.size() >= 2;
  std::optional<std::string> text;
  if (bytes.starts_with("\xFF\xFE") || (two && bytes[1] == '\0')) {
    text = FromUtf16(bytes, /*big_endian=*/false);
  } else if (bytes.starts_with("\xFE\xFF") || (two && bytes[0] == '\0')) {
    text = FromUtf16(bytes, /*big_endian=*/true);
  } else {
    text = bytes.substr(bytes.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
  }
  if (text && text->find('\0') != std::string::npos) return std::nullopt;
  return text;
}

}  // namespace lp
