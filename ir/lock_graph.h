// The graph protocols of Buckley and Silberschatz, and the graph that each one locks.
//
// There are four families. The edge form of each is the same family on another graph, whose nodes
// are the edges of the first: MakeLockGraph is the only code that knows the difference.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include "ir/id.h"
#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

enum class Family : std::uint8_t {
  kExclusive,  // Tree[X]
  kMixed,      // Tree[XS]: a transaction takes both modes
  kSeparate,   // Tree[X,S]: readers share, and writers start at the root
  kGuard,
};

struct GraphProtocol {
  Protocol protocol;
  std::string_view name;
  Family family;
  bool edges = false;
};

inline constexpr std::array<GraphProtocol, 8> kGraphProtocols = {{
    {Protocol::kTree, "tree", Family::kExclusive},
    {Protocol::kTreeMixed, "tree-xs", Family::kMixed},
    {Protocol::kTreeSeparate, "tree-x-s", Family::kSeparate},
    {Protocol::kGuard, "guard", Family::kGuard},
    {Protocol::kEdgeTree, "edge-tree", Family::kExclusive, true},
    {Protocol::kEdgeTreeMixed, "edge-tree-xs", Family::kMixed, true},
    {Protocol::kEdgeTreeSeparate, "edge-tree-x-s", Family::kSeparate, true},
    {Protocol::kEdgeGuard, "edge-guard", Family::kGuard, true},
}};

// Null for any other protocol.
const GraphProtocol* AsGraphProtocol(Protocol protocol);

struct LockGraph {
  struct Node {
    bool member = false;
    bool may_start = true;  // it may be a transaction's first lock
    ClassId rule;           // whose entry of `guards` opens it; invalid for a root
  };

  IdVector<ClassId, Node> nodes;
  // A later lock needs one of these. In a tree there is one, which holds the father.
  IdVector<ClassId, std::vector<Guard>> guards;
  std::vector<ClassId> order;  // the members, fathers first; those on a cycle are missing

  const std::vector<Guard>& GuardsOf(ClassId node) const;
};

// On the script's `dag` for the guard protocols, if it has one, and otherwise on its `tree`. An
// edge form needs AddEdgeClasses first.
LockGraph MakeLockGraph(const Program& program, const GraphProtocol& protocol);

// Adds a class for each edge that the protocol may lock and the script does not name.
void AddEdgeClasses(Program& program, Protocol protocol);

}  // namespace lp
