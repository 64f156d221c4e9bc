// Cycles in the order that locks are taken in.
#include <llvm/ADT/STLExtras.h>

#include <deque>

#include "frontend/cxx/check/trace.h"

namespace lp::cxx::check {
namespace {

using Path = std::vector<const OrderEdge*>;

void AddDeclaredOrder(const Index& index, std::vector<OrderEdge>& edges) {
  std::map<Key, const Variable*> by_home;
  for (const Variable* variable : index.variables()) by_home.emplace(variable->home, variable);
  for (const Variable* variable : index.variables()) {
    const auto add = [&](Key first, Key second) {
      if (first == second || !by_home.contains(first) || !by_home.contains(second)) return;
      edges.push_back({.first = {first, by_home[first]->qualified, false, variable->span},
                       .second = {second, by_home[second]->qualified, false, variable->span},
                       .declared = true});
    };
    for (const Key other : variable->acquired_before) add(variable->home, other);
    for (const Key other : variable->acquired_after) add(other, variable->home);
  }
}

// Whether a thread on `first` can be kept waiting by one on `second`.
bool Blocks(const OrderEdge& first, const OrderEdge& second) {
  const auto shared_gate = [&](Key gate) { return second.gates.contains(gate); };
  return !(first.second.shared && second.first.shared) &&
         std::ranges::none_of(first.gates, shared_gate);
}

// The shortest cycle through `start` whose threads can all be where they are at once.
Path CycleThrough(const OrderEdge& start, const std::map<Key, Path>& from) {
  std::deque<Path> paths = {{&start}};
  std::set<const OrderEdge*> seen = {&start};
  for (; !paths.empty(); paths.pop_front()) {
    const Path& path = paths.front();
    const OrderEdge& last = *path.back();
    if (last.second.node == start.first.node) {
      if (Blocks(last, start)) return path;
      continue;
    }
    const auto next = from.find(last.second.node);
    if (next == from.end()) continue;
    for (const OrderEdge* edge : next->second) {
      const auto visits = [&](const OrderEdge* each) {
        return each->second.node == edge->second.node;
      };
      if (!Blocks(last, *edge) || std::ranges::any_of(path, visits) || !seen.insert(edge).second) {
        continue;
      }
      paths.push_back(path);
      paths.back().push_back(edge);
    }
  }
  return {};
}

Diagnostic Describe(const Index& index, const Path& cycle) {
  const OrderEdge& start = *cycle.front();
  std::string order = "'" + start.first.name + "'";
  for (const OrderEdge* edge : cycle) order += " -> '" + edge->second.name + "'";
  const SourceRange range = Outermost(index, start.calls, start.second.span);
  Diagnostic diagnostic = Diagnose(Code::kLockCycle, range, {order});
  std::vector<RelatedPlace>& notes = diagnostic.related;
  for (std::size_t i = 0; i < cycle.size(); ++i) {
    const OrderEdge& edge = *cycle[i];
    const std::string path = "path " + std::to_string(i + 1) + ": ";
    if (edge.declared) {
      notes.push_back({index.Range(edge.first.span), path + "'" + edge.first.name +
                                                         "' is declared to come before '" +
                                                         edge.second.name + "'"});
      continue;
    }
    for (const RelatedPlace& call : edge.entry) notes.push_back({call.range, path + call.message});
    notes.push_back({index.Range(edge.first.span), path + "holds '" + edge.first.name + "'"});
    for (const RelatedPlace& call : edge.calls) notes.push_back({call.range, path + call.message});
    notes.push_back({index.Range(edge.second.span), path + "takes '" + edge.second.name + "'"});
  }
  return diagnostic;
}

}  // namespace

Diagnostics FindCycles(const Index& index, std::vector<OrderEdge> edges) {
  AddDeclaredOrder(index, edges);
  // Of the edges that are alike, the one with the shortest story stands for all.
  std::ranges::stable_sort(edges, {}, [&](const OrderEdge& edge) {
    return std::tuple(edge.declared, edge.calls.size(), index.Range(edge.second.span));
  });
  std::set<std::tuple<Key, Key, bool, bool, std::set<Key>>> kinds;
  std::map<Key, Path> from;
  Path distinct;
  for (const OrderEdge& edge : edges) {
    const auto kind = std::tuple(edge.first.node, edge.second.node, edge.first.shared,
                                 edge.second.shared, edge.gates);
    if (!kinds.insert(kind).second) continue;
    from[edge.first.node].push_back(&edge);
    distinct.push_back(&edge);
  }
  std::vector<Path> cycles;
  for (const OrderEdge* edge : distinct) {
    if (Path cycle = CycleThrough(*edge, from); !cycle.empty()) cycles.push_back(std::move(cycle));
  }
  // One inverted pair makes many longer cycles, which go away with it.
  std::ranges::stable_sort(cycles, {}, &Path::size);
  std::set<std::pair<Key, Key>> shown;
  Diagnostics findings;
  for (const Path& cycle : cycles) {
    const auto is_shown = [&](const OrderEdge* edge) {
      return shown.contains({edge->first.node, edge->second.node});
    };
    if (std::ranges::any_of(cycle, is_shown)) continue;
    for (const OrderEdge* edge : cycle) shown.emplace(edge->first.node, edge->second.node);
    findings.push_back(Describe(index, cycle));
  }
  return findings;
}

}  // namespace lp::cxx::check
