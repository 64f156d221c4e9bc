#include "frontend/script/granules.h"

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

namespace lp {
namespace {

// Whole numbers by value, then other words by their bytes.
bool KeyBefore(const Token& a, const Token& b) {
  const auto order = [](std::string_view key) {
    const bool word = key.find_first_not_of("0123456789") != std::string_view::npos;
    if (!word) key.remove_prefix(std::min(key.find_first_not_of('0'), key.size()));
    return std::tuple(word, word ? 0 : key.size(), key);
  };
  return order(a.text) < order(b.text);
}

}  // namespace

void GranuleReader::Expected(std::string_view wanted) {
  const Token found = host_.scanner.Peek();
  host_.diagnostics.push_back(Diagnose(Code::kScriptSyntax, found.range, {Quote(found), wanted}));
}

bool GranuleReader::TakeWord(std::string_view word) {
  return host_.scanner.Peek().Is(word) && host_.scanner.TakeName();
}

void GranuleReader::ParseIntervals() {
  const Token name = host_.expect_name("the name of an index");
  if (!name) return;
  if (!host_.scanner.Take(':')) return Expected("':' after the name");
  if (indices_.contains(name.text)) {
    host_.diagnostics.push_back(
        Diagnose(Code::kScriptDuplicate, name.range, {"the list of intervals of", name.text}));
    return;
  }
  const ClassId parent = host_.class_named(name);
  Add({{}, parent, name.range});
  Index& index = indices_[name.text];
  host_.next_line();
  do {
    const Token interval = host_.expect_name("the name of an interval");
    if (!interval) return;
    if (!index.intervals.empty()) {
      if (!TakeWord("from")) return Expected("'from' and the lowest key of the interval");
      const Token key = host_.expect_name("a key: a whole number or a word");
      if (!key) return;
      if (!index.starts.empty() && !KeyBefore(index.starts.back(), key)) {
        host_.diagnostics.push_back(
            Diagnose(Code::kKeyOrder, key.range, {key.text, index.starts.back().text}));
        return;
      }
      index.starts.push_back(key);
    }
    index.intervals.push_back(host_.class_named(interval));
    Add({parent, index.intervals.back(), interval.range});
  } while (host_.scanner.Take(',') && host_.next_line());
  if (host_.scanner.AtLineEnd()) return;
  Expected(index.starts.empty() ? "',', since the first interval has every key below the second"
                                : "',' or a new line");
}

std::vector<ClassId> GranuleReader::ParseRange(const Token& index) {
  host_.scanner.Take('[');
  const Token low = host_.expect_name("a key: a whole number or a word");
  const Token high = low && TakeWord("to") ? host_.expect_name("the highest key") : low;
  if (!high) return {};
  const auto found = indices_.find(index.text);
  if (!host_.scanner.Take(']')) {
    Expected("a range as [KEY] or [LOW to HIGH]");
  } else if (KeyBefore(high, low)) {
    host_.diagnostics.push_back(Diagnose(Code::kKeyOrder, high.range, {high.text, low.text}));
  } else if (found == indices_.end()) {
    host_.diagnostics.push_back(Diagnose(Code::kNoIntervals, index.range, {index.text}));
  } else if (const auto& [intervals, starts] = found->second; !intervals.empty()) {
    const auto first = std::ranges::upper_bound(starts, low, KeyBefore) - starts.begin();
    const auto last = std::ranges::upper_bound(starts, high, KeyBefore) - starts.begin();
    return {intervals.begin() + first, intervals.begin() + last + 1};
  }
  return {};
}

void GranuleReader::Finish(Program& program) {
  if (arcs_.empty()) return;
  std::set<std::pair<ClassId, ClassId>> known;
  IdVector<ClassId, std::uint32_t> open(program.classes.size());  // parents that have no depth yet
  for (const auto& [parent, child, range] : arcs_) {
    program.classes[child].is_granule = true;
    if (!parent.valid() || !known.emplace(parent, child).second) continue;
    program.classes[child].containers.push_back(parent);
    program.classes[parent].contents.push_back(child);
    ++open[child];
  }
  std::vector<ClassId> ready;
  for (const ClassId node : open.ids()) {
    if (open[node] == 0 && program.classes[node].is_granule) ready.push_back(node);
  }
  for (std::size_t i = 0; i < ready.size(); ++i) {
    const LockClass& parent = program.classes[ready[i]];
    for (const ClassId child : parent.contents) {
      program.classes[child].depth = parent.depth + 1;  // the deepest parent comes last
      if (--open[child] == 0) ready.push_back(child);
    }
  }

  // Every open node has an open parent, so climbing ends on a cycle.
  const auto is_open = [&](ClassId node) { return open[node] != 0; };
  const auto stuck = std::ranges::find_if(arcs_, is_open, &Arc::son);
  if (stuck == arcs_.end()) return;
  ClassId node = stuck->son;
  ClassId parent;
  for (std::set<ClassId> seen;; node = parent) {
    parent = *std::ranges::find_if(program.classes[node].containers, is_open);
    if (!seen.insert(node).second) break;
  }
  const auto arc = std::ranges::find_if(
      arcs_, [&](const Arc& each) { return each.father == parent && each.son == node; });
  host_.diagnostics.push_back(
      Diagnose(Code::kCyclicGranules, arc->range, {program.classes[node].name}));
}

}  // namespace lp
