// The parser's part for Gray's lock graph: the edges of `granules`, `intervals`, and key ranges.
#pragma once

#include <map>
#include <string_view>
#include <vector>

#include "frontend/script/reader.h"
#include "ir/program.h"

namespace lp {

class GranuleReader {
 public:
  explicit GranuleReader(ScriptReader& in) : in_(in) {}

  void Add(const Arc& arc) { arcs_.push_back(arc); }
  // "location: west, napa from Napa"
  void ParseIntervals();
  // "[10 to 20]" or "[10]", after the name of an index: the intervals that it meets. Empty after an
  // error.
  std::vector<ClassId> ParseRange(const Token& index);
  // Fills the classes' containers, contents and depths. A cycle is an error.
  void Finish();

 private:
  struct Index {
    std::vector<ClassId> intervals;
    std::vector<Token> starts;  // of all but the first
  };

  bool TakeWord(std::string_view word);

  ScriptReader& in_;
  std::vector<Arc> arcs_;
  std::map<std::string_view, Index> indices_;
};

}  // namespace lp
