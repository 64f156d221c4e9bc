#include "frontend/script/scanner.h"

#include <fmt/core.h>
#include <llvm/Support/ConvertUTF.h>

#include <algorithm>
#include <charconv>

namespace lp {
namespace {

bool IsAsciiNameByte(char byte) {
  return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
         (byte >= '0' && byte <= '9') || byte == '_';
}

struct Character {
  llvm::UTF32 code = 0;
  std::uint32_t size = 0;  // 0 if the bytes are not UTF-8
};

Character FirstCharacter(std::string_view text) {
  const auto* begin = reinterpret_cast<const llvm::UTF8*>(text.data());
  const llvm::UTF8* next = begin;
  llvm::UTF32 code = 0;
  if (llvm::convertUTF8Sequence(&next, begin + text.size(), &code, llvm::strictConversion) !=
      llvm::conversionOK) {
    return {};
  }
  return {code, static_cast<std::uint32_t>(next - begin)};
}

// Invisible characters and punctuation stay out of names, where they would make two objects of
// what looks like one.
bool IsForeignLetter(llvm::UTF32 code) {
  return code >= 0xC0 && !(code >= 0x2000 && code <= 0x206F) &&
         !(code >= 0x3000 && code <= 0x3004) && !(code >= 0xFE00 && code <= 0xFF20) &&
         code != 0xFFFD;
}

template <class Number>
std::optional<Number> ParseAll(std::string_view text) {
  Number value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

}  // namespace

bool Token::Is(std::string_view word) const {
  return std::ranges::equal(text, word, [](char written, char lower) {
    return written == lower || written == lower - 'a' + 'A';
  });
}

Scanner::Scanner(FileId file, std::string_view text) : file_(file), text_(text) { SkipBlanks(); }

void Scanner::SkipBlanks() {
  while (At(' ') || At('\t') || At('\f') || At('\v')) ++at_;
  if (!At('#')) return;
  while (!AtLineEnd()) ++at_;
}

void Scanner::SkipLineEnds() {
  while (!AtEnd() && AtLineEnd()) {
    ++at_;
    SkipBlanks();
  }
}

Token Scanner::Cut(std::uint32_t end) {
  const Token token{text_.substr(at_, end - at_), {file_, at_, end}};
  if (token) taken_end_ = end;
  at_ = end;
  SkipBlanks();
  return token;
}

bool Scanner::Take(char mark) { return At(mark) && Cut(at_ + 1); }

Token Scanner::TakeName() {
  std::uint32_t end = at_;
  while (end < text_.size()) {
    if (IsAsciiNameByte(text_[end])) {
      ++end;
      continue;
    }
    if (static_cast<unsigned char>(text_[end]) < 0x80) break;
    const Character character = FirstCharacter(text_.substr(end));
    if (!IsForeignLetter(character.code)) break;
    end += character.size;
  }
  return Cut(end);
}

Token Scanner::TakeNumber() {
  std::uint32_t end = at_;
  while (end < text_.size() && (IsAsciiNameByte(text_[end]) || text_[end] == '.' ||
                                text_[end] == '-' || text_[end] == '+')) {
    ++end;
  }
  return Cut(end);
}

Token Scanner::TakeAny() {
  if (AtLineEnd()) return {{}, {file_, taken_end_, taken_end_}};
  if (const Token name = TakeName()) return name;
  return Cut(at_ + std::max(1U, FirstCharacter(text_.substr(at_)).size));
}

Token Scanner::Peek() const { return Scanner(*this).TakeAny(); }

std::string Quote(const Token& token) {
  constexpr std::size_t kLongest = 64;
  if (!token) return "the end of the line";
  const Character first = FirstCharacter(token.text);
  if (first.size == 0) {
    return fmt::format("the byte 0x{:02X}, which is not UTF-8",
                       static_cast<unsigned char>(token.text[0]));
  }
  if (first.code < ' ' || (first.code > '~' && !IsForeignLetter(first.code))) {
    return fmt::format("the character U+{:04X}", first.code);
  }
  return token.text.size() > kLongest ? "a long word" : fmt::format("'{}'", token.text);
}

std::optional<Cost> ParseNumber(std::string_view text) {
  return text.starts_with('-') ? std::nullopt : ParseAll<Cost>(text);
}

std::optional<std::uint32_t> ParseCount(std::string_view text) {
  return ParseAll<std::uint32_t>(text);
}

}  // namespace lp
