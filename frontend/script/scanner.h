// A cursor over a script's text. Blanks and comments are skipped; line ends are not.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "ir/source.h"
#include "ir/transaction.h"

namespace lp {

struct Token {
  std::string_view text;  // empty if there was no such token
  SourceRange range;

  explicit operator bool() const { return !text.empty(); }
  // Compares with a lower-case word, ignoring case.
  bool Is(std::string_view word) const;
};

// Copy it to look ahead. The text must outlive it.
class Scanner {
 public:
  Scanner(FileId file, std::string_view text);

  bool AtEnd() const { return at_ == text_.size(); }
  bool AtLineEnd() const { return AtEnd() || At('\n') || At('\r'); }
  bool At(char mark) const { return !AtEnd() && text_[at_] == mark; }

  bool Take(char mark);
  // Letters, digits, underscores, and the letters of other alphabets.
  Token TakeName();
  // Whatever could be meant as a number, for ParseNumber to judge.
  Token TakeNumber();
  // A name or else one character; nothing at a line end.
  Token TakeAny();
  // Moves to the next token that is not a line end.
  void SkipLineEnds();

  // From the start of `first` to the end of the last token taken.
  SourceRange Since(const Token& first) const { return {file_, first.range.begin, taken_end_}; }
  // What TakeAny would give. At a line end, the place just after the last token.
  Token Peek() const;

 private:
  Token Cut(std::uint32_t end);
  void SkipBlanks();

  FileId file_;
  std::string_view text_;
  std::uint32_t at_ = 0;
  std::uint32_t taken_end_ = 0;
};

// A token as a message shows it: "'x'", "the end of the line" or "the byte 0xE9".
std::string Quote(const Token& token);

std::optional<Cost> ParseNumber(std::string_view text);
std::optional<std::uint32_t> ParseCount(std::string_view text);

}  // namespace lp
