#include "frontend/script/parser.h"

#include <fmt/core.h>
#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/DenseSet.h>
#include <llvm/ADT/StringRef.h>

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "frontend/script/breakpoints.h"
#include "frontend/script/decode.h"
#include "frontend/script/granules.h"
#include "frontend/script/graphs.h"
#include "frontend/script/reader.h"
#include "frontend/script/transactions.h"

namespace lp {
namespace {

// These declarations have one syntax.
enum class Hierarchy : std::uint8_t { kTree, kGranules, kDag };

struct Setting {
  Token name;
  Cost value = 0;
};

class Parser {
 public:
  Parser(FileId file, std::string_view text, Diagnostics& diagnostics)
      : in_{Scanner(file, text), diagnostics} {}

  Program Parse() && {
    for (scanner_.SkipLineEnds(); !scanner_.AtEnd(); scanner_.SkipLineEnds()) {
      ParseDeclaration();
      if (transactions_.TooManySteps()) return {};
      while (scanner_.TakeAny()) continue;
    }
    ApplySettings();
    granules_.Finish();
    breakpoints_.Finish();
    FinishGraphs(in_);
    return std::move(in_.program);
  }

 private:
  void ParseDeclaration() {
    const Token keyword = scanner_.TakeAny();
    if (keyword.Is("transaction")) {
      transactions_.ParseTransaction(keyword);
    } else if (keyword.Is("tree")) {
      ParseHierarchy(Hierarchy::kTree);
    } else if (keyword.Is("granules")) {
      ParseHierarchy(Hierarchy::kGranules);
    } else if (keyword.Is("intervals")) {
      granules_.ParseIntervals();
    } else if (keyword.Is("dag")) {
      ParseHierarchy(Hierarchy::kDag);
    } else if (keyword.Is("guard")) {
      ParseGuard(keyword);
    } else if (keyword.Is("weight")) {
      ParseSettings("weight", weights_);
    } else if (keyword.Is("frequency")) {
      ParseSettings("frequency", frequencies_);
    } else if (keyword.Is("schedule")) {
      const Token name = in_.ParseHeading(schedule_names_, "schedule");
      in_.program.schedules.push_back(breakpoints_.ParseSchedule(keyword, name));
    } else if (keyword.Is("type")) {
      breakpoints_.ParseMembers(in_.ParseHeading(type_names_, "type"));
    } else if (scanner_.At('.')) {
      in_.Unexpected(keyword,
                     "'transaction NAME:' before the steps, or a comma after the line above");
    } else {
      in_.Unexpected(keyword,
                     "'transaction', 'tree', 'dag', 'guard', 'granules', 'intervals', 'weight', "
                     "'frequency', 'type' or 'schedule'");
    }
  }

  // Returns the node, or nothing if it already has a place.
  ClassId AddNode(Hierarchy hierarchy, const Token& name, ClassId parent) {
    const ClassId node = in_.ClassNamed(name);
    if (hierarchy != Hierarchy::kTree) {
      const Arc arc = {parent, node, name.range};
      hierarchy == Hierarchy::kDag ? in_.program.dag.push_back(arc) : granules_.Add(arc);
      return node;
    }
    LockClass& lock_class = in_.program.classes[node];
    if (lock_class.in_tree) {
      in_.Report(open_.contains(node.index()) ? Code::kCyclicTree : Code::kRepeatedNode, name.range,
                 {name.text, "tree"});
      return {};
    }
    lock_class.in_tree = true;
    lock_class.parent = parent;
    return node;
  }

  void ParseHierarchy(Hierarchy hierarchy) {
    std::vector<ClassId> path;
    const auto close = [&] {
      if (path.back().valid()) open_.erase(path.back().index());
      path.pop_back();
    };
    const auto more = [&] { return !path.empty() && in_.Continue(); };
    bool wants_node = true;
    do {
      if (wants_node) {
        const Token name = in_.ExpectName("the name of a node");
        const ClassId parent = path.empty() ? ClassId() : path.back();
        const ClassId node = name ? AddNode(hierarchy, name, parent) : ClassId();
        if (!name && !scanner_.At('(')) in_.SkipItem(0, ')');
        wants_node = scanner_.Take('(');
        if (wants_node) path.push_back(node);
        if (wants_node && node.valid()) open_.insert(node.index());
      } else if (scanner_.Take(')')) {
        close();
      } else if (scanner_.Take(',')) {
        wants_node = in_.Continue() && !scanner_.At(')');
      } else {
        in_.Expected("',' or ')'");
        in_.SkipItem(0, ')');
      }
    } while (more());
    if (!path.empty()) {
      in_.Expected("')'");
    } else if (scanner_.Take(','); !scanner_.AtLineEnd()) {
      in_.Expected("one root on a line, with its children in parentheses");
    }
    while (!path.empty()) close();
  }

  // "d: b, c after e"
  void ParseGuard(const Token& keyword) {
    const Token node = in_.ExpectName("the name of a node");
    if (!node || !(scanner_.Take(':') || in_.Expected("':' after the name"))) return;
    Guard guard;
    for (bool held = true;;) {
      in_.Continue();
      const Token father = in_.ExpectName("the name of a father");
      if (!father) return;
      guard.locked.push_back(in_.ClassNamed(father));
      if (held) guard.held.push_back(guard.locked.back());
      if (scanner_.Take(',')) continue;
      if (!held || !scanner_.Peek().Is("after")) break;
      scanner_.TakeName();
      held = false;
    }
    if (!scanner_.AtLineEnd()) in_.Expected("',' or a new line");
    guard.range = scanner_.Since(keyword);
    in_.program.guards.emplace_back(in_.ClassNamed(node), std::move(guard));
  }

  void ParseSettings(std::string_view meaning, std::vector<Setting>& settings) {
    do {
      const bool edges = &settings == &weights_;
      Token name = edges && scanner_.At('>') ? Token() : in_.ExpectName("a name");
      if (edges && scanner_.At('>')) {
        const Token first = name ? name : scanner_.Peek();
        const ClassId edge = in_.ParseEdge(name);
        name = {};
        if (edge.valid()) {
          name = {in_.classes.find(in_.program.classes[edge].name)->first(), scanner_.Since(first)};
        }
      }
      const bool equals = name && (scanner_.Take('=') || in_.Expected("'=' and a number"));
      const std::optional<Cost> value = equals ? in_.ExpectNumber(meaning) : std::nullopt;
      if (value) settings.push_back({name, *value});
      if (value && !scanner_.AtLineEnd() && !scanner_.At(',')) in_.Expected("',' or a new line");
      in_.SkipItem(0);
    } while (scanner_.Take(',') && in_.Continue());
  }

  void ApplySettings() {
    Names weighted;
    for (const auto& [name, value] : weights_) {
      in_.Declare(weighted, name, "the weight of");
      if (!in_.classes.contains(name.text))
        in_.Report(Code::kUnusedWeight, name.range, {name.text});
      LockClass& lock_class = in_.program.classes[in_.ClassNamed(name)];
      lock_class.weight = value;
      lock_class.weight_given = true;
    }
    if (frequencies_.empty()) return;
    llvm::DenseMap<llvm::StringRef, Transaction*> transactions;
    for (Transaction& each : in_.program.transactions) transactions[each.name] = &each;
    Names counted;
    for (const auto& [name, value] : frequencies_) {
      in_.Declare(counted, name, "the frequency of");
      if (Transaction* transaction = transactions.lookup(name.text)) {
        transaction->frequency = value;
      } else {
        in_.Report(Code::kUnknownTransaction, name.range, {name.text});
      }
    }
  }

  ScriptReader in_;
  Scanner& scanner_ = in_.scanner;
  GranuleReader granules_{in_};
  BreakpointReader breakpoints_{in_};
  TransactionReader transactions_{in_, granules_, breakpoints_};
  llvm::DenseSet<std::size_t> open_;  // the classes whose children are being listed
  Names schedule_names_;
  Names type_names_;
  std::vector<Setting> weights_;
  std::vector<Setting> frequencies_;
};

}  // namespace

Program ParseScript(std::string path, std::string_view bytes, Sources& sources,
                    Diagnostics& diagnostics) {
  const bool too_large = bytes.size() > kMaxScriptBytes;
  std::optional<std::string> text = too_large ? std::nullopt : DecodeScript(bytes);
  const bool readable = text.has_value();
  const FileId file = sources.Add(std::move(path), std::move(text).value_or(""));
  if (too_large) {
    diagnostics.push_back(
        Diagnose(Code::kScriptLimit, {file},
                 {"this file", fmt::format("{} MiB", kMaxScriptBytes >> 20), "split it"}));
  } else if (!readable) {
    diagnostics.push_back(Diagnose(Code::kScriptEncoding, {file}));
  }
  Diagnostics found;
  Program program = Parser(file, sources[file].text(), found).Parse();
  std::sort(found.begin(), found.end());
  diagnostics.insert(diagnostics.end(), found.begin(), found.end());
  return program;
}

}  // namespace lp
