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

bool GranuleReader::TakeWord(std::string_view word) {
  return in_.scanner.Peek().Is(word) && in_.scanner.TakeName();
}

void GranuleReader::ParseIntervals() {
  const Token name = in_.ExpectName("the name of an index");
  if (!name || !(in_.scanner.Take(':') || in_.Expected("':' after the name"))) return;
  if (indices_.contains(name.text)) {
    in_.Report(Code::kScriptDuplicate, name.range, {"the list of intervals of", name.text});
    return;
  }
  const ClassId parent = in_.ClassNamed(name);
  Add({{}, parent, name.range});
  Index& index = indices_[name.text];
  in_.Continue();
  do {
    const Token interval = in_.ExpectName("the name of an interval");
    if (!interval) return;
    if (!index.intervals.empty()) {
      if (!(TakeWord("from") || in_.Expected("'from' and the lowest key of the interval"))) return;
      const Token key = in_.ExpectName("a key: a whole number or a word");
      if (!key) return;
      if (!index.starts.empty() && !KeyBefore(index.starts.back(), key)) {
        in_.Report(Code::kKeyOrder, key.range, {key.text, index.starts.back().text});
        return;
      }
      index.starts.push_back(key);
    }
    index.intervals.push_back(in_.ClassNamed(interval));
    Add({parent, index.intervals.back(), interval.range});
  } while (in_.scanner.Take(',') && in_.Continue());
  if (in_.scanner.AtLineEnd()) return;
  in_.Expected(index.starts.empty() ? "',', since the first interval has every key below the second"
                                    : "',' or a new line");
}

std::vector<ClassId> GranuleReader::ParseRange(const Token& index) {
  in_.scanner.Take('[');
  const Token low = in_.ExpectName("a key: a whole number or a word");
  const Token high = low && TakeWord("to") ? in_.ExpectName("the highest key") : low;
  if (!high) return {};
  const auto found = indices_.find(index.text);
  if (!in_.scanner.Take(']')) {
    in_.Expected("a range as [KEY] or [LOW to HIGH]");
  } else if (KeyBefore(high, low)) {
    in_.Report(Code::kKeyOrder, high.range, {high.text, low.text});
  } else if (found == indices_.end()) {
    in_.Report(Code::kNoIntervals, index.range, {index.text});
  } else if (const auto& [intervals, starts] = found->second; !intervals.empty()) {
    const auto first = std::ranges::upper_bound(starts, low, KeyBefore) - starts.begin();
    const auto last = std::ranges::upper_bound(starts, high, KeyBefore) - starts.begin();
    return {intervals.begin() + first, intervals.begin() + last + 1};
  }
  return {};
}

void GranuleReader::Finish() {
  Program& program = in_.program;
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
  in_.Report(Code::kCyclicGranules, arc->range, {program.classes[node].name});
}

}  // namespace lp
