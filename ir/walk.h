// Hand-over-hand locking in a C++ transaction. The locks of nodes are not among its Locks: the
// runtime keeps those that the live variables point to. The structure's root is an ordinary lock.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"

namespace lp {

using NodeTypeId = Id<struct NodeTypeTag>;

struct NodeType {
  std::string link;     // the member that guards its edges
  std::string payload;  // in the edge form, the one that guards the rest
};

// An expression that gives a node, wrapped in a call that locks it.
struct WalkSite {
  enum class Kind : std::uint8_t { kLink, kPayload, kRetire };

  SourceRange range;
  Kind kind = Kind::kLink;
  NodeTypeId type;

  friend auto operator<=>(const WalkSite&, const WalkSite&) = default;
};

// A variable that points to a node, or to an edge if `type` is invalid.
struct Cursor {
  std::string pointer;
  NodeTypeId type;

  bool operator==(const Cursor&) const = default;
};

// What stands before a statement.
struct WalkPoint {
  std::vector<Cursor> kept;    // if there are any, all other nodes are released
  bool payloads_only = false;  // no edge is followed from here on
  bool hands_over = false;     // the statement is a last call, which may release for it

  bool operator==(const WalkPoint&) const = default;
};

// A point after the increment of a for loop, whose test goes on to read a node.
struct WalkAdvance {
  SourceRange end;  // empty, before the closing parenthesis
  WalkPoint point;
};

struct Walk {
  IdVector<NodeTypeId, NodeType> types;
  std::vector<WalkSite> sites;
  std::vector<WalkAdvance> advances;
  bool continues_callers = false;  // it is given nodes, and is called only by transactions
};

}  // namespace lp
