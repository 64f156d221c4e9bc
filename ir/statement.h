// The control flow of a C++ transaction, as the tree of its statements.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "ir/id.h"
#include "ir/source.h"
#include "ir/walk.h"

namespace lp {

// Where control may go from a statement, other than on to the next.
struct Jumps {
  bool falls_through = true;
  bool returns = false;
  bool breaks = false;
  bool continues = false;
  std::vector<std::string> labels;

  bool operator==(const Jumps&) const = default;
};

struct Statement {
  enum class Kind : std::uint8_t {
    kSimple,  // `step`, then `jumps`; also any statement that cannot be edited inside
    kBlock,   // `children` in order, then `step` if it has destructors to run
    kScope,   // one child block, in braces of its own
    kIf,      // `step`, then one of one or two child blocks
    kSwitch,  // `step`, then a kCase in the one child block
    kLoop,    // `step` tests, the child block runs, `increment` follows
    kDoLoop,  // the child block runs, `step` tests
    kTry,     // the first child block, then one block for each handler
    kCase,    // a case label; `label` is "default" for the default
    kLabel,   // the target of a goto
  };

  Kind kind = Kind::kSimple;
  // For a block, the text between its braces, or its one statement if it has none. A branch that
  // `if constexpr` discards has no position.
  SourceRange range;
  // The statement with its own comments and line end. Those of a block's children adjoin,
  // and make up the block's.
  SourceRange lines;
  StepId setup;  // runs once before `step`: the first clause of a for loop
  StepId step;
  StepId increment;
  Jumps jumps;
  std::string label;
  bool braced = true;
  bool endless = false;  // a loop that only a jump leaves
  bool once = false;     // do { } while (false)
  bool pinned = false;   // no statement moves across it, nor does it move
  // Locks whose spellings use a name that this statement declares anew.
  std::vector<LockId> hides;
  WalkPoint walk;  // before it; for a block, at its end
  std::vector<Statement> children;

  bool operator==(const Statement&) const = default;
};

// What stands before a block's child, or at the block's end.
inline const WalkPoint& WalkPointAt(const Statement& block, std::size_t index) {
  return index < block.children.size() ? block.children[index].walk : block.walk;
}

}  // namespace lp
