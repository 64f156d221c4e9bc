#include "emit/text.h"

#include <fmt/core.h>
#include <llvm/Support/ConvertUTF.h>
#include <llvm/Support/Unicode.h>

#include <algorithm>
#include <cmath>

namespace lp {
namespace {

constexpr std::string_view kReplacement = "\xEF\xBF\xBD";

// The bytes of the character that `text` starts with, or 0 if it is not UTF-8.
std::size_t CharacterSize(std::string_view text) {
  const auto* begin = reinterpret_cast<const llvm::UTF8*>(text.data());
  return *begin < 0x80 ? 1 : llvm::getUTF8SequenceSize(begin, begin + text.size());
}

bool IsControl(std::string_view character) {
  if (character.size() == 1) return character[0] < ' ' || character[0] == '\x7F';
  return llvm::sys::unicode::columnWidthUTF8(character) < 0;
}

}  // namespace

std::string ValidUtf8(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t size = CharacterSize(text);
    result += size == 0 ? kReplacement : text.substr(0, size);
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return result;
}

std::string Printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t size = CharacterSize(text);
    const std::string_view character = text.substr(0, std::max<std::size_t>(size, 1));
    if (character == "\t") {
      result += "    ";
    } else {
      result += size == 0 || IsControl(character) ? kReplacement : character;
    }
    text.remove_prefix(character.size());
  }
  return result;
}

std::size_t DisplayWidth(std::string_view text) {
  const int width = llvm::sys::unicode::columnWidthUTF8(text);
  return width < 0 ? text.size() : static_cast<std::size_t>(width);
}

std::string OneLine(std::string_view text, std::size_t limit) {
  std::string line;
  bool space = false;
  for (const char byte : text) {
    if (byte == ' ' || (byte >= '\t' && byte <= '\r')) {
      space = !line.empty();
      continue;
    }
    if (space) line += ' ';
    space = false;
    line += byte;
    if (line.size() > limit) {
      line.resize(CharacterStart(line, limit - 3));
      line += "...";
      break;
    }
  }
  return Printable(line);
}

std::size_t CharacterStart(std::string_view text, std::size_t offset) {
  if (offset >= text.size()) return text.size();
  for (int i = 0; i < 3 && offset > 0 && (text[offset] & 0xC0) == 0x80; ++i) --offset;
  return offset;
}

std::string FormatCost(Cost cost) {
  if (cost == 0) return "0";
  if (std::abs(cost) < 0.1) return fmt::format("{:.3g}", cost);
  std::string text = fmt::format("{:.3f}", cost);
  while (text.ends_with('0')) text.pop_back();
  if (text.ends_with('.')) text.pop_back();
  return text;
}

std::string JoinSome(const std::vector<std::string>& items, std::size_t limit,
                     std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < std::min(items.size(), limit); ++i) {
    if (i > 0) text += separator;
    text += items[i];
  }
  if (items.size() > limit) text += fmt::format(", and {} more", items.size() - limit);
  return text;
}

std::string Count(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace lp
