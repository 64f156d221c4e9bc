// Text in aligned columns.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "emit/text.h"

namespace lp {

// Rows of printable cells. A row may be short.
using Table = std::vector<std::vector<std::string>>;

// A line for each row, indented by two spaces.
inline std::string FormatTable(const Table& table) {
  std::vector<std::size_t> widths;
  for (const auto& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], DisplayWidth(row[i]));
    }
  }
  std::string text;
  for (const auto& row : table) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      line += "  " + row[i] + std::string(widths[i] - DisplayWidth(row[i]), ' ');
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return text;
}

}  // namespace lp
