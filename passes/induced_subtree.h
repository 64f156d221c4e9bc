// The part of the data access tree that a transaction must lock.
#pragma once

#include <cstdint>
#include <vector>

#include "ir/id.h"
#include "ir/program.h"

namespace lp {

// Built once for a program.
class TreeIndex {
 public:
  explicit TreeIndex(const Program& program);

  ClassId Root(ClassId node) const { return places_[node].root; }

  // The smallest subtree that holds all of `nodes`, which share a root, with parents before their
  // children. Linear in its size, however large the tree is.
  std::vector<ClassId> InducedSubtree(const std::vector<ClassId>& nodes);

 private:
  struct Place {
    ClassId parent;
    ClassId root;
    std::uint32_t depth = 0;
    bool marked = false;  // only during InducedSubtree
  };

  IdVector<ClassId, Place> places_;
};

}  // namespace lp
