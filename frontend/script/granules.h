// The parser's part for Gray's lock graph: the edges of `granules`, `intervals`, and key ranges.
#pragma once

#include <functional>
#include <map>
#include <string_view>
#include <vector>

#include "frontend/script/scanner.h"
#include "ir/diagnostic.h"
#include "ir/program.h"

namespace lp {

class GranuleReader {
 public:
  // What it needs of the parser.
  struct Host {
    Scanner& scanner;
    Diagnostics& diagnostics;
    std::function<ClassId(const Token&)> class_named;
    std::function<Token(std::string_view wanted)> expect_name;
    std::function<bool()> next_line;  // false if the declaration ends with this line
  };

  explicit GranuleReader(Host host) : host_(std::move(host)) {}

  void Add(const Arc& arc) { arcs_.push_back(arc); }
  // "location: west, napa from Napa"
  void ParseIntervals();
  // "[10 to 20]" or "[10]", after the name of an index: the intervals that it meets. Empty after an
  // error.
  std::vector<ClassId> ParseRange(const Token& index);
  // Fills the classes' containers, contents and depths. A cycle is an error.
  void Finish(Program& program);

 private:
  struct Index {
    std::vector<ClassId> intervals;
    std::vector<Token> starts;  // of all but the first
  };

  void Expected(std::string_view wanted);
  bool TakeWord(std::string_view word);

  Host host_;
  std::vector<Arc> arcs_;
  std::map<std::string_view, Index> indices_;
};

}  // namespace lp
