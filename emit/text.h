// Small operations on text that people will read.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "ir/id.h"
#include "ir/transaction.h"

namespace lp {

// The path of each file as it is shown.
using FileNames = IdVector<FileId, std::string>;

// With U+FFFD for each byte that is not UTF-8.
std::string ValidUtf8(std::string_view text);

// Valid UTF-8 that cannot steer a terminal: a tab becomes spaces, other controls U+FFFD.
std::string Printable(std::string_view text);

// The terminal columns that Printable text takes.
std::size_t DisplayWidth(std::string_view text);

// Printable, with each run of white space as one space, and cut with "..." past `limit` bytes.
std::string OneLine(std::string_view text, std::size_t limit);

// The greatest offset up to `offset` that does not split a character.
std::size_t CharacterStart(std::string_view text, std::size_t offset);

// "10", "2.5", "0.333": whole numbers in full, others to three places or three digits.
std::string FormatCost(Cost cost);

// "a, b, c", or "a, b, and 7 more" past `limit` items.
std::string JoinSome(const std::vector<std::string>& items, std::size_t limit,
                     std::string_view separator = ", ");

// "1 step", "2 steps"
std::string Count(std::size_t count, std::string_view noun);

}  // namespace lp
