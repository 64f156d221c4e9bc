#include "passes/induced_subtree.h"

#include <algorithm>

namespace lp {

TreeIndex::TreeIndex(const Program& program) {
  for (const LockClass& each : program.classes) places_.Add({each.parent});
  std::vector<ClassId> path;
  for (ClassId node : places_.ids()) {
    for (; node.valid() && !places_[node].root.valid(); node = places_[node].parent) {
      path.push_back(node);
    }
    for (; !path.empty(); path.pop_back()) {
      Place& place = places_[path.back()];
      place.root = place.parent.valid() ? places_[place.parent].root : path.back();
      place.depth = place.parent.valid() ? places_[place.parent].depth + 1 : 0;
    }
  }
}

std::vector<ClassId> TreeIndex::InducedSubtree(const std::vector<ClassId>& nodes) {
  if (nodes.empty()) return {};
  // Climb from each node, or from the top so far if that is deeper, until the two parts meet.
  ClassId top = nodes.front();
  places_[top].marked = true;
  for (ClassId node : nodes) {
    while (!places_[node].marked) {
      if (places_[node].depth > places_[top].depth) {
        places_[node].marked = true;
        node = places_[node].parent;
      } else {
        top = places_[top].parent;
        places_[top].marked = true;
      }
    }
  }
  std::vector<ClassId> subtree;
  for (ClassId node : nodes) {
    const std::size_t known = subtree.size();
    for (; node.valid() && places_[node].marked; node = places_[node].parent) {
      places_[node].marked = false;
      subtree.push_back(node);
    }
    std::reverse(subtree.begin() + known, subtree.end());
  }
  return subtree;
}

}  // namespace lp
