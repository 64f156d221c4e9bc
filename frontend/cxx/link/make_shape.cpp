// Lays the versions of a transaction over each other, as one tree of statements and steps.
#include <llvm/ADT/StringExtras.h>

#include "frontend/cxx/analysis/walk.h"
#include "frontend/cxx/link/shape.h"

namespace lp::cxx {
namespace {

using StmtKind = Stmt::Kind;
using Versions = std::vector<const Stmt*>;

// Estimates, where the code gives no hint.
constexpr Cost kLoopRuns = 8;
constexpr Cost kBranchChance = 0.5;
constexpr Cost kRareChance = 0.125;  // of a handler, or of a branch that only leaves
constexpr Cost kMostRuns = 1e12;

// The end of the line that `offset` is in, if only comments follow on it; otherwise `offset`.
std::uint32_t EndOfCode(std::string_view text, std::uint32_t offset, std::uint32_t limit) {
  for (std::size_t at = offset; at < limit;) {
    if (text.substr(at, 2) == "//") {
      do {
        at = text.find('\n', at + 1);
      } while (at < limit && (text[at - 1] == '\\' || text.substr(at - 2, 2) == "\\\r"));
    } else if (text.substr(at, 2) == "/*") {
      at = text.find("*/", at + 2) + 2;
    } else if (text[at] == '\n') {
      return at + 1;
    } else if (text[at] == ' ' || text[at] == '\t' || text[at] == '\r') {
      ++at;
    } else {
      break;
    }
  }
  return offset;
}

// A label that a jump from outside the statement could reach.
const Stmt* FindEntry(const Stmt& statement, bool cases, const std::multiset<std::string>& labels) {
  if (statement.kind == StmtKind::kCase
          ? cases
          : statement.kind == StmtKind::kLabel && labels.contains(statement.label)) {
    return &statement;
  }
  const Stmt* found = nullptr;
  ForEachChild(statement, [&](const Stmt& child) {
    if (found == nullptr)
      found = FindEntry(child, cases && statement.kind != StmtKind::kSwitch, labels);
  });
  return found;
}

std::multiset<std::string> Gotos(const Stmt& statement) {
  Jumps jumps;
  AddJumps(statement, false, false, jumps);
  return {jumps.labels.begin(), jumps.labels.end()};
}

void Remove(std::multiset<std::string>& labels, const Stmt& statement) {
  for (const std::string& label : Gotos(statement)) labels.erase(labels.find(label));
}

bool HasCleanup(const Stmt* statement) {
  return !statement->cleanup.empty() ||
         (statement->kind == StmtKind::kGroup &&
          std::ranges::any_of(statement->children,
                              [](const Stmt& each) { return !each.cleanup.empty(); }));
}

// The names of LP_BREAKPOINT or LP_TYPE; nothing if one is not a name.
std::optional<std::vector<std::string>> TypeNames(llvm::StringRef list) {
  std::vector<std::string> names;
  for (llvm::StringRef name : llvm::split(list, ',')) {
    name = name.trim();
    name.consume_front("::");
    const auto fits = [](unsigned char c) {
      return std::isalnum(c) != 0 || c == '_' || c == ':' || c > 127;
    };
    if (name.empty() || !std::ranges::all_of(name, fits)) return std::nullopt;
    names.push_back(name.str());
  }
  return names;
}

class Builder {
 public:
  Builder(const Index& index, const Sources& sources, Diagnostics& diagnostics)
      : index_(index), sources_(sources), diagnostics_(diagnostics) {}

  std::optional<Shape> Build(const std::vector<Version>& versions) {
    const Version& first = versions.front();
    marker_ = first.marker->span;
    gotos_ = Gotos(first.function->body.front());
    shape_.has_gotos = !gotos_.empty();
    const std::size_t begin = first.marker - first.block->children.data() + 1;
    std::multiset<std::string> outside = gotos_;
    for (std::size_t i = begin; i < first.block->children.size(); ++i)
      Remove(outside, first.block->children[i]);
    for (std::size_t i = begin; i < first.block->children.size(); ++i) {
      if (const Stmt* entry = FindEntry(first.block->children[i], true, outside)) {
        Fail(Code::kJumpIntoTransaction, entry->span);
      }
    }
    const std::string_view text =
        sources_.Text(index_.Range({marker_.file, marker_.end, first.block->span.end}));
    for (std::size_t at = text.find('#'); at != std::string_view::npos;
         at = text.find('#', at + 1)) {
      const std::string_view word =
          text.substr(std::min(text.size(), text.find_first_not_of(" \t", at + 1)));
      const auto offset = static_cast<std::uint32_t>(marker_.end + at);
      if (text[text.find_last_not_of(" \t", at - 1)] == '\n' &&
          (word.starts_with("define") || word.starts_with("undef"))) {
        Fail(Code::kUnsupported, {marker_.file, offset, offset + 1}, "a change to a macro");
      }
    }
    Versions blocks;
    for (const Version& version : versions) blocks.push_back(version.block);
    Block(blocks, {}, begin, false);
    if (failed_) return std::nullopt;
    // Nothing moves across a breakpoint, nor across a statement that has one inside.
    for (const Breakpoint& point : shape_.breakpoints) {
      for (ShapeId id = shape_.steps[StepId(point.position)].node; id.valid();
           id = shape_.nodes[id].parent)
        shape_.nodes[id].statement.pinned = true;
    }
    return std::move(shape_);
  }

 private:
  void Fail(Code code, const Span& span, std::string_view detail = "") {
    diagnostics_.push_back(Diagnose(code, index_.Range(span), {detail}));
    failed_ = true;
  }

  ShapeId AddNode(const Versions& versions, ShapeId parent, Statement::Kind kind) {
    const Stmt* source = versions.empty() ? nullptr : versions.front();
    const ShapeId id =
        shape_.nodes.Add({.source = source, .statement = {.kind = kind}, .parent = parent});
    if (source != nullptr) shape_.nodes[id].statement.range = index_.Range(source->span);
    if (parent.valid()) shape_.nodes[parent].children.push_back(id);
    for (const Stmt* each : versions) shape_.node_of[each] = id;
    return id;
  }

  StepId AddStep(ShapeId node, Role role, const Span& span, Cost frequency) {
    const bool takes_hint = role == Role::kValue;
    return shape_.steps.Add(
        {.node = node,
         .range = index_.Range(span),
         .role = role,
         .scope = scope_,
         .frequency = frequency,
         .duration = takes_hint ? std::exchange(duration_, std::nullopt) : std::nullopt,
         .in_try = in_try_});
  }

  void Declare(const Stmt& statement, ShapeId node) {
    for (const Local& local : statement.declares)
      scope_ = shape_.declarations.Add({local, node, scope_});
    if (statement.kind != StmtKind::kGroup) return;
    for (const Stmt& child : statement.children) {
      if (child.kind == StmtKind::kExpression) Declare(child, node);
    }
  }

  // The versions of a child, without those that `if constexpr` discards.
  static Versions Child(const Versions& versions, std::size_t index) {
    Versions children;
    for (const Stmt* each : versions) {
      if (each->children[index].span.valid()) children.push_back(&each->children[index]);
    }
    return children;
  }

  bool Agree(const Versions& versions, bool compare_children) {
    const Stmt& first = *versions.front();
    const bool agree = std::ranges::all_of(versions, [&](const Stmt* each) {
      return each->span.begin == first.span.begin && each->kind == first.kind &&
             each->opaque == first.opaque &&
             (!compare_children || each->children.size() == first.children.size());
    });
    if (!agree && !failed_) Fail(Code::kInstancesDiffer, marker_, "its statements differ");
    return agree;
  }

  void Block(const Versions& versions, ShapeId parent, std::size_t begin, bool owner_cleans_up) {
    const ShapeId id = AddNode(versions, parent, Statement::Kind::kBlock);
    if (versions.empty() || !Agree(versions, true)) return;
    const Stmt& block = *versions.front();
    SourceRange range = shape_.nodes[id].statement.range;
    if (!parent.valid()) range.begin = marker_.end;
    const std::string_view text = sources_[range.file].text();
    SourceRange lines = range;
    lines.begin = lines.end = block.braced ? EndOfCode(text, range.begin, range.end) : range.begin;

    const DeclarationId scope = scope_;
    const bool joined = joined_;
    const Cost entered = frequency_;
    const auto cases = std::ranges::count(block.children, StmtKind::kCase, &Stmt::kind);
    bool cleans_up = owner_cleans_up;
    for (std::size_t i = begin; i < block.children.size(); ++i) {
      const Versions children = Child(versions, i);
      if (children.empty()) continue;
      if (block.children[i].kind == StmtKind::kCase)
        frequency_ = entered / static_cast<Cost>(cases);
      if (block.children[i].kind == StmtKind::kLabel)
        frequency_ = std::max(frequency_, entered * kBranchChance);
      const ShapeId child = Visit(children, id);
      Statement& statement = shape_.nodes[child].statement;
      statement.lines = {range.file, lines.end, EndOfCode(text, statement.range.end, range.end)};
      lines.end = statement.lines.end;
      cleans_up = cleans_up || (statement.kind == Statement::Kind::kSimple &&
                                std::ranges::any_of(children, HasCleanup));
    }
    const Span brace = {block.span.file, range.end, range.end + (block.braced ? 1U : 0U)};
    const StepId cleanup = cleans_up ? AddStep(id, Role::kCleanup, brace, frequency_) : StepId();
    Statement& statement = shape_.nodes[id].statement;
    statement.range = range;
    statement.lines = lines;
    statement.braced = block.braced;
    statement.step = cleanup;
    joined_ = joined;
    scope_ = scope;
  }

  void NoteHint(const Stmt& hint) {
    if (hint.kind == StmtKind::kTransaction) {
      shape_.inner_markers.push_back(index_.Range(hint.span));
      joined_ = true;
    }
    shape_.keep_order = shape_.keep_order || hint.kind == StmtKind::kKeepOrder;
    if (hint.kind != StmtKind::kDuration && hint.kind != StmtKind::kRepeats) return;
    if (!(hint.number >= 0 && hint.number <= kMostRuns)) {
      Fail(Code::kBadHint, hint.span);
    }
    (hint.kind == StmtKind::kDuration ? duration_ : repeats_) = hint.number;
  }

  void NoteType(const Stmt& hint) {
    const auto names = TypeNames(hint.text);
    if (!names || names->size() > 1) return Fail(Code::kBadType, hint.span, "this is not one name");
    if (!shape_.type.empty()) Fail(Code::kBadType, hint.span, "the transaction has a type already");
    shape_.type = names->front();
  }

  StepId AddBreakpoint(const Stmt& point, ShapeId id) {
    const auto names = TypeNames(point.text);
    if (!names) Fail(Code::kBadType, point.span, "this is not a list of names");
    if (joined_)
      Fail(Code::kMisplacedBreakpoint, point.span, "in a transaction that joins another");
    if (shape_.has_gotos)
      Fail(Code::kUnsupported, point.span, "a breakpoint in a function with a goto");
    const StepId step = AddStep(id, Role::kValue, point.span, frequency_);
    shape_.breakpoints.push_back({static_cast<std::uint32_t>(step.index()),
                                  names.value_or(std::vector<std::string>()),
                                  index_.Range(point.span)});
    return step;
  }

  ShapeId Simple(const Versions& versions, ShapeId parent) {
    const ShapeId id = AddNode(versions, parent, Statement::Kind::kSimple);
    const Stmt& first = *versions.front();
    Statement statement = shape_.nodes[id].statement;
    statement.jumps.falls_through = false;
    for (const Stmt* each : versions) {
      if (each->kind == StmtKind::kExpression || each->kind == StmtKind::kGroup) Declare(*each, id);
      AddJumps(*each, false, false, statement.jumps);
      statement.jumps.falls_through = statement.jumps.falls_through || FallsThrough(*each);
      statement.range.end = std::max(statement.range.end, each->span.end);
      std::multiset<std::string> outside = gotos_;
      if (each == &first) Remove(outside, *each);
      if (each == &first && FindEntry(*each, true, outside) != nullptr) {
        Fail(Code::kUnsupported, each->span, "a label inside a macro or #if");
      }
      Any(*each, [&](const Stmt& inner) {
        if (inner.kind == StmtKind::kTransaction && &inner != each)
          Fail(Code::kMisplacedMarker, inner.span);
        if (NamesTypes(inner) && &inner != each)
          Fail(Code::kMisplacedBreakpoint, inner.span,
               "in a macro's block, an expression or an #if");
        return false;
      });
    }
    NoteHint(first);
    const bool is_hint = first.kind >= StmtKind::kTransaction;
    if (!is_hint) statement.step = AddStep(id, Role::kValue, first.span, frequency_);
    if (first.kind == StmtKind::kType) NoteType(first);
    if (first.kind == StmtKind::kBreakpoint) statement.step = AddBreakpoint(first, id);
    statement.pinned =
        first.pinned || !statement.jumps.falls_through || first.kind == StmtKind::kGroup;
    if (!statement.jumps.falls_through) frequency_ = 0;
    shape_.nodes[id].statement = std::move(statement);
    return id;
  }

  void Branches(const Versions& versions, ShapeId id, bool cleans_up, std::optional<Cost> hint) {
    const Stmt& first = *versions.front();
    const bool is_try = first.kind == StmtKind::kTry;
    const bool only_leaves = first.children.size() == 1 && !FallsThrough(first.children.front());
    const Cost chance = std::min(1.0, hint.value_or(first.number > 0 ? first.number
                                                    : only_leaves    ? kRareChance
                                                                     : kBranchChance));
    const Cost entered = frequency_;
    Cost left = first.children.size() == 1 && !is_try ? entered * (1 - chance) : 0;
    for (std::size_t i = 0; i < first.children.size(); ++i) {
      frequency_ = entered * (is_try ? (i == 0 ? 1 : kRareChance) : i == 0 ? chance : 1 - chance);
      const bool in_try = std::exchange(in_try_, in_try_ || (is_try && i == 0));
      Block(Child(versions, i), id, 0, cleans_up);
      in_try_ = in_try;
      left += frequency_;
    }
    frequency_ = std::min(left, entered);
  }

  void Loop(const Versions& versions, ShapeId id, bool cleans_up, std::optional<Cost> hint) {
    const Stmt& first = *versions.front();
    const Cost entered = frequency_;
    const Cost count = first.once ? 1 : hint.value_or(first.number > 0 ? first.number : kLoopRuns);
    const Cost runs = std::min(entered * count, kMostRuns);
    const auto has = [&](std::vector<Expr> Stmt::* clause) {
      return std::ranges::any_of(versions,
                                 [&](const Stmt* each) { return !(each->*clause).empty(); });
    };
    Statement loop = shape_.nodes[id].statement;
    loop.endless = std::ranges::all_of(versions, &Stmt::endless);
    loop.once = std::ranges::all_of(versions, &Stmt::once);
    if (has(&Stmt::setup)) loop.setup = AddStep(id, Role::kSetup, first.header, entered);
    if (first.kind == StmtKind::kLoop) loop.step = AddStep(id, Role::kValue, first.header, runs);
    frequency_ = runs;
    Block(Child(versions, 0), id, 0, cleans_up);
    if (first.kind == StmtKind::kDoLoop) loop.step = AddStep(id, Role::kValue, first.header, runs);
    if (has(&Stmt::increment)) loop.increment = AddStep(id, Role::kIncrement, first.header, runs);
    shape_.nodes[id].statement = std::move(loop);
    frequency_ = entered;
  }

  ShapeId Visit(const Versions& versions, ShapeId parent) {
    static const std::map<StmtKind, Statement::Kind> kOpen = {
        {StmtKind::kScope, Statement::Kind::kScope},   {StmtKind::kIf, Statement::Kind::kIf},
        {StmtKind::kSwitch, Statement::Kind::kSwitch}, {StmtKind::kLoop, Statement::Kind::kLoop},
        {StmtKind::kDoLoop, Statement::Kind::kDoLoop}, {StmtKind::kTry, Statement::Kind::kTry},
        {StmtKind::kCase, Statement::Kind::kCase},     {StmtKind::kLabel, Statement::Kind::kLabel}};
    const Stmt& first = *versions.front();
    const auto open = kOpen.find(first.kind);
    if (open == kOpen.end() || first.opaque || !Agree(versions, true))
      return Simple(versions, parent);

    const ShapeId id = AddNode(versions, parent, open->second);
    const DeclarationId scope = scope_;
    const std::optional<Cost> hint = std::exchange(repeats_, std::nullopt);
    const bool cleans_up = std::ranges::any_of(versions, HasCleanup);
    const Cost entered = frequency_;
    Declare(first, id);
    if (first.kind == StmtKind::kIf || first.kind == StmtKind::kSwitch) {
      const StepId test = AddStep(id, Role::kValue, first.header, frequency_);
      shape_.nodes[id].statement.step = test;
    }
    if (first.kind == StmtKind::kIf || first.kind == StmtKind::kTry) {
      Branches(versions, id, cleans_up, hint);
    } else if (first.kind == StmtKind::kLoop || first.kind == StmtKind::kDoLoop) {
      Loop(versions, id, cleans_up, hint);
    } else if (!first.children.empty()) {
      Block(Child(versions, 0), id, 0, cleans_up);
      if (first.kind == StmtKind::kSwitch) frequency_ = entered;
    }
    Statement& statement = shape_.nodes[id].statement;
    for (const Stmt* each : versions)
      statement.range.end = std::max(statement.range.end, each->span.end);
    statement.label = first.label;
    statement.pinned = first.pinned || first.children.empty() || !FallsThrough(first);
    scope_ = scope;
    return id;
  }

  const Index& index_;
  const Sources& sources_;
  Diagnostics& diagnostics_;
  Shape shape_;
  Span marker_;
  std::multiset<std::string> gotos_;  // of the whole function
  DeclarationId scope_;
  Cost frequency_ = 1;
  std::optional<Cost> duration_;
  std::optional<Cost> repeats_;
  bool in_try_ = false;
  bool joined_ = false;  // in the scope of an inner marker
  bool failed_ = false;
};

}  // namespace

std::optional<Shape> MakeShape(const Index& index, const Sources& sources,
                               const std::vector<Version>& versions, Diagnostics& diagnostics) {
  return Builder(index, sources, diagnostics).Build(versions);
}

}  // namespace lp::cxx
