// Walks over a script's `granules`. A granule stands for itself and all that lies within it.
#pragma once

#include <unordered_set>
#include <vector>

#include "ir/program.h"

namespace lp {

// `starts` without repeats, then the nodes that `edges` lead to, nearest first. The walk does not
// go on from a node for which `stops` is true.
template <class Stops>
std::vector<ClassId> WalkGranules(const Program& program, const std::vector<ClassId>& starts,
                                  std::vector<ClassId> LockClass::* edges, Stops stops) {
  std::vector<ClassId> nodes;
  std::unordered_set<ClassId> seen;
  const auto add = [&](const std::vector<ClassId>& more) {
    for (const ClassId node : more) {
      if (seen.insert(node).second) nodes.push_back(node);
    }
  };
  add(starts);
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    if (!stops(nodes[i])) add(program.classes[nodes[i]].*edges);
  }
  return nodes;
}

// The nodes and all their ancestors.
inline std::vector<ClassId> AtOrAbove(const Program& program, const std::vector<ClassId>& nodes) {
  return WalkGranules(program, nodes, &LockClass::containers, [](ClassId) { return false; });
}

// The node and all its descendants. Two accesses overlap if these have a member in common.
inline std::vector<ClassId> AtOrBelow(const Program& program, ClassId node) {
  if (program.classes[node].contents.empty()) return {node};
  return WalkGranules(program, {node}, &LockClass::contents, [](ClassId) { return false; });
}

}  // namespace lp
