// Edges and parents that describe no tree.
#include <memory>

#include "hammer.h"

struct Owned {
  std::mutex mu;
  std::unique_ptr<Owned> next LP_GUARDED_BY(mu) LP_TREE_EDGE;  // expect: bad-edge
};

struct Circular {
  std::mutex first LP_CHILD_OF(second);  // expect: bad-parent
  std::mutex second LP_CHILD_OF(first);  // expect: bad-parent
};
