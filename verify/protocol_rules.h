// Whether a locked transaction of a script keeps the rules of a protocol.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "ir/lock_graph.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "verify/locked_steps.h"

namespace lp {

struct Violation {
  std::size_t step = 0;
  std::string seen;  // "'a' is locked after 'b' was released"
  std::string remedy;
};

// Built once for a program, which must outlive it. An edge form needs AddEdgeClasses first.
class ProtocolRules {
 public:
  ProtocolRules(const Program& program, Protocol protocol);

  // In the order of the steps. Under every protocol each access is covered, by its own lock or by
  // that of a granule above it, each granule is locked beneath Gray's intention locks, and each
  // lock is released. With `no_deadlock`, Tree[XS] may not branch at a shared node.
  std::vector<Violation> Check(const LockedSteps& steps, bool no_deadlock = false) const;

 private:
  const Program& program_;
  Protocol protocol_;
  LockGraph graph_;
};

}  // namespace lp
