#include "frontend/script/parser.h"

#include <fmt/core.h>
#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/StringMap.h>
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/Allocator.h>

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "frontend/script/breakpoints.h"
#include "frontend/script/decode.h"
#include "frontend/script/granules.h"
#include "frontend/script/graphs.h"
#include "frontend/script/scanner.h"

namespace lp {
namespace {

constexpr std::array<std::string_view, 10> kKeywords = {
    "type", "intervals", "dag",    "guard",     "transaction",
    "tree", "granules",  "weight", "frequency", "schedule"};

constexpr std::array<std::pair<std::string_view, std::optional<Mode>>, 6> kLockSteps = {{
    {"l", Mode::kExclusive},
    {"ls", Mode::kShared},
    {"lis", Mode::kIntentionShared},
    {"lix", Mode::kIntentionExclusive},
    {"lsix", Mode::kSharedIntentionExclusive},
    {"u", std::nullopt},
}};

// `tree`, `granules` and `dag` have one syntax. The first fills these fields.
struct Hierarchy {
  std::string_view name;
  bool LockClass::* member;
  ClassId LockClass::* parent;
};

struct Setting {
  Token name;
  Cost value = 0;
};

// Where each name of one kind was first given.
using Names = llvm::DenseMap<llvm::StringRef, SourceRange>;

class Parser {
 public:
  Parser(FileId file, std::string_view text, Diagnostics& diagnostics)
      : scanner_(file, text), diagnostics_(diagnostics) {}

  Program Parse() && {
    for (scanner_.SkipLineEnds(); !scanner_.AtEnd(); scanner_.SkipLineEnds()) {
      ParseDeclaration();
      if (steps_ > kMaxScriptSteps) return {};
      while (scanner_.TakeAny()) continue;
    }
    ApplySettings();
    granules_.Finish(program_);
    breakpoints_.Finish(program_);
    FinishGraphs(program_, diagnostics_);
    return std::move(program_);
  }

 private:
  // What the parser knows of an object, beside its LockClass.
  struct Object {
    bool open = false;     // its children are being listed
    TransactionId user;    // the last transaction to name it
    LockId lock;           // there
    TransactionId writer;  // the last transaction to write it
  };

  void Report(Code code, SourceRange range, std::initializer_list<std::string_view> arguments) {
    diagnostics_.push_back(Diagnose(code, range, arguments));
  }

  // Always false, for a caller to return.
  bool Unexpected(const Token& found, std::string_view wanted) {
    Report(Code::kScriptSyntax, found.range, {Quote(found), wanted});
    return false;
  }
  bool Expected(std::string_view wanted) { return Unexpected(scanner_.Peek(), wanted); }

  Token ExpectName(std::string_view wanted) {
    const Token name = scanner_.TakeName();
    if (!name) Expected(wanted);
    if (name.text.size() > kMaxNameLength) {
      Report(Code::kScriptLimit, name.range,
             {"this name", fmt::format("{} bytes", kMaxNameLength), "shorten it"});
    }
    return name;
  }

  std::optional<Cost> ExpectNumber(std::string_view meaning) {
    const Token token = scanner_.TakeNumber();
    const std::optional<Cost> value = ParseNumber(token.text);
    if (value && *value <= kMaxScriptNumber) return value;
    const Token found = token ? token : scanner_.Peek();
    Report(Code::kScriptNumber, found.range, {Quote(found), meaning});
    return std::nullopt;
  }

  void Declare(Names& names, const Token& name, std::string_view kind) {
    const auto [entry, added] = names.try_emplace(name.text, name.range);
    if (added) return;
    Report(Code::kScriptDuplicate, name.range, {kind, name.text});
    diagnostics_.back().related.push_back({entry->second, "first given here"});
  }

  ClassId ClassNamed(const Token& name) {
    const auto [entry, added] = classes_.try_emplace(name.text);
    if (added) {
      entry->second = program_.classes.Add({.name = std::string(name.text), .range = name.range});
      objects_.Add({});
    }
    return entry->second;
  }

  // "a>b" or ">b", after any first name. Invalid after an error.
  ClassId ParseEdge(const Token& tail) {
    const Token first = tail ? tail : scanner_.Peek();
    scanner_.Take('>');
    const Token head = ExpectName("the node that the edge leads to");
    if (!head) return {};
    const ClassId from = tail ? ClassNamed(tail) : ClassId();
    const ClassId to = ClassNamed(head);
    const ClassId edge =
        ClassNamed({fmt::format("{}>{}", tail.text, head.text), scanner_.Since(first)});
    program_.classes[edge].tail = from;
    program_.classes[edge].head = to;
    return edge;
  }

  // At a line end, moves to the next line unless a declaration starts there. Says whether there
  // is more to read.
  bool Continue() {
    if (!scanner_.AtLineEnd()) return true;
    Scanner next = scanner_;
    next.SkipLineEnds();
    Scanner probe = next;
    const Token first = probe.TakeName();
    const bool keyword =
        std::ranges::any_of(kKeywords, [&](std::string_view word) { return first.Is(word); });
    if (next.AtEnd() || (keyword && (probe.TakeName() || probe.At(':')))) return false;
    scanner_ = next;
    return true;
  }

  // After an error, moves to the comma, `closer` or line end that ends a list's item, from within
  // `depth` parentheses.
  void SkipItem(int depth, char closer = ',') {
    while (!scanner_.AtLineEnd() && (depth > 0 || !(scanner_.At(',') || scanner_.At(closer)))) {
      if (scanner_.At('(')) ++depth;
      if (scanner_.At(')')) --depth;
      scanner_.TakeAny();
    }
  }

  void ParseDeclaration() {
    const Token keyword = scanner_.TakeAny();
    if (keyword.Is("transaction")) {
      ParseTransaction(keyword);
    } else if (keyword.Is("tree")) {
      ParseHierarchy({"tree", &LockClass::in_tree, &LockClass::parent});
    } else if (keyword.Is("granules")) {
      ParseHierarchy({"granules"});
    } else if (keyword.Is("intervals")) {
      granules_.ParseIntervals();
    } else if (keyword.Is("dag")) {
      ParseHierarchy({"dag"});
    } else if (keyword.Is("guard")) {
      ParseGuard(keyword);
    } else if (keyword.Is("weight")) {
      ParseSettings("weight", weights_);
    } else if (keyword.Is("frequency")) {
      ParseSettings("frequency", frequencies_);
    } else if (keyword.Is("schedule")) {
      const Token name = ParseHeading(schedule_names_, "schedule");
      program_.schedules.push_back(breakpoints_.ParseSchedule(keyword, name));
    } else if (keyword.Is("type")) {
      breakpoints_.ParseMembers(ParseHeading(type_names_, "type"));
    } else if (scanner_.At('.')) {
      Unexpected(keyword, "'transaction NAME:' before the steps, or a comma after the line above");
    } else {
      Unexpected(keyword,
                 "'transaction', 'tree', 'dag', 'guard', 'granules', 'intervals', 'weight', "
                 "'frequency', 'type' or 'schedule'");
    }
  }

  // Returns the node, or nothing if it already has a place.
  ClassId AddNode(const Hierarchy& hierarchy, const Token& name, ClassId parent) {
    const ClassId node = ClassNamed(name);
    if (hierarchy.member == nullptr) {
      const Arc arc = {parent, node, name.range};
      hierarchy.name == "dag" ? program_.dag.push_back(arc) : granules_.Add(arc);
      return node;
    }
    LockClass& lock_class = program_.classes[node];
    if (lock_class.*hierarchy.member) {
      Report(objects_[node].open ? Code::kCyclicTree : Code::kRepeatedNode, name.range,
             {name.text, hierarchy.name});
      return {};
    }
    lock_class.*hierarchy.member = true;
    lock_class.*hierarchy.parent = parent;
    return node;
  }

  void ParseHierarchy(const Hierarchy& hierarchy) {
    std::vector<ClassId> path;
    const auto close = [&] {
      if (path.back().valid()) objects_[path.back()].open = false;
      path.pop_back();
    };
    const auto more = [&] { return !path.empty() && Continue(); };
    bool wants_node = true;
    do {
      if (wants_node) {
        const Token name = ExpectName("the name of a node");
        const ClassId parent = path.empty() ? ClassId() : path.back();
        const ClassId node = name ? AddNode(hierarchy, name, parent) : ClassId();
        if (!name && !scanner_.At('(')) SkipItem(0, ')');
        wants_node = scanner_.Take('(');
        if (wants_node) path.push_back(node);
        if (wants_node && node.valid()) objects_[node].open = true;
      } else if (scanner_.Take(')')) {
        close();
      } else if (scanner_.Take(',')) {
        wants_node = Continue() && !scanner_.At(')');
      } else {
        Expected("',' or ')'");
        SkipItem(0, ')');
      }
    } while (more());
    if (!path.empty()) {
      Expected("')'");
    } else if (scanner_.Take(','); !scanner_.AtLineEnd()) {
      Expected("one root on a line, with its children in parentheses");
    }
    while (!path.empty()) close();
  }

  // "d: b, c after e"
  void ParseGuard(const Token& keyword) {
    const Token node = ExpectName("the name of a node");
    if (!node || !(scanner_.Take(':') || Expected("':' after the name"))) return;
    Guard guard;
    for (bool held = true;;) {
      Continue();
      const Token father = ExpectName("the name of a father");
      if (!father) return;
      guard.locked.push_back(ClassNamed(father));
      if (held) guard.held.push_back(guard.locked.back());
      if (scanner_.Take(',')) continue;
      if (!held || !scanner_.Peek().Is("after")) break;
      scanner_.TakeName();
      held = false;
    }
    if (!scanner_.AtLineEnd()) Expected("',' or a new line");
    guard.range = scanner_.Since(keyword);
    program_.guards.emplace_back(ClassNamed(node), std::move(guard));
  }

  void ParseSettings(std::string_view meaning, std::vector<Setting>& settings) {
    do {
      const bool edges = &settings == &weights_;
      Token name = edges && scanner_.At('>') ? Token() : ExpectName("a name");
      if (edges && scanner_.At('>')) {
        const Token first = name ? name : scanner_.Peek();
        const ClassId edge = ParseEdge(name);
        name = {};
        if (edge.valid()) {
          name = {classes_.find(program_.classes[edge].name)->first(), scanner_.Since(first)};
        }
      }
      const bool equals = name && (scanner_.Take('=') || Expected("'=' and a number"));
      const std::optional<Cost> value = equals ? ExpectNumber(meaning) : std::nullopt;
      if (value) settings.push_back({name, *value});
      if (value && !scanner_.AtLineEnd() && !scanner_.At(',')) Expected("',' or a new line");
      SkipItem(0);
    } while (scanner_.Take(',') && Continue());
  }

  void ApplySettings() {
    Names weighted;
    for (const auto& [name, value] : weights_) {
      Declare(weighted, name, "the weight of");
      if (!classes_.contains(name.text)) Report(Code::kUnusedWeight, name.range, {name.text});
      LockClass& lock_class = program_.classes[ClassNamed(name)];
      lock_class.weight = value;
      lock_class.weight_given = true;
    }
    if (frequencies_.empty()) return;
    llvm::DenseMap<llvm::StringRef, Transaction*> transactions;
    for (Transaction& each : program_.transactions) transactions[each.name] = &each;
    Names counted;
    for (const auto& [name, value] : frequencies_) {
      Declare(counted, name, "the frequency of");
      if (Transaction* transaction = transactions.lookup(name.text)) {
        transaction->frequency = value;
      } else {
        Report(Code::kUnknownTransaction, name.range, {name.text});
      }
    }
  }

  // "NAME:". What follows a faulty heading is still read, for its own errors.
  Token ParseHeading(Names& names, std::string_view kind) {
    const Token name = ExpectName(fmt::format("the name of the {}", kind));
    if (name) Declare(names, name, kind);
    if (scanner_.Take(':')) return name;
    if (name) Expected("':' after the name");
    Scanner probe = scanner_;
    while (!probe.At(':') && probe.TakeAny()) continue;
    if (probe.Take(':')) scanner_ = probe;
    return name;
  }

  void ParseTransaction(const Token& keyword) {
    const std::size_t faults = diagnostics_.size();
    const Token name = ParseHeading(transaction_names_, "transaction");
    current_ = program_.transactions.Add({.name = std::string(name.text), .marker = name.range});
    Transaction& transaction = program_.transactions[current_];
    reads_.clear();
    indexed_ = 0;
    while (Continue()) {
      if (++steps_ > kMaxScriptSteps) {
        Report(Code::kScriptLimit, scanner_.Peek().range,
               {"this script", fmt::format("{} steps", kMaxScriptSteps), "split it"});
        return;
      }
      if (ParseStep(transaction) && !scanner_.AtLineEnd() && !scanner_.At(',')) {
        Expected("',' between steps");
        Scanner probe = scanner_;
        if (probe.TakeName() && probe.At('.')) continue;
      }
      SkipItem(0);
      if (!scanner_.Take(',')) break;
    }
    transaction.range = scanner_.Since(keyword);
    for (Lock& lock : transaction.locks) {
      if (objects_[lock.lock_class].writer == current_) lock.mode = Mode::kExclusive;
    }
    if (transaction.locks.empty() && diagnostics_.size() == faults) {
      Report(Code::kEmptyTransaction, name.range, {name.text});
    }
  }

  LockId LockOf(Transaction& transaction, ClassId lock_class, bool writes) {
    Object& object = objects_[lock_class];
    if (writes) object.writer = current_;
    if (object.user != current_) {
      object.user = current_;
      object.lock = transaction.locks.Add({.lock_class = lock_class,
                                           .name = program_.classes[lock_class].name,
                                           .mode = Mode::kShared});
    }
    return object.lock;
  }

  bool ParseStep(Transaction& transaction) {
    const Token verb = scanner_.TakeName();
    if (verb.Is("b") && scanner_.At('(')) return breakpoints_.ParseStep(verb, transaction);
    const bool writes = verb.Is("w");
    const bool accesses = writes || verb.Is("r");
    const auto* lock_step =
        accesses ? kLockSteps.end()
                 : std::ranges::find_if(kLockSteps, [&](auto each) { return verb.Is(each.first); });
    if (!accesses && lock_step == kLockSteps.end()) {
      return Unexpected(verb ? verb : scanner_.Peek(),
                        "a step: r.x, w.x, l.x, ls.x, lis.x, lix.x, lsix.x or u.x");
    }
    if (!scanner_.Take('.')) return Expected("'.' and an object, as in 'r.x'");
    const auto at_edge = [&] { return !accesses && scanner_.At('>'); };
    const Token name = at_edge() ? Token() : ExpectName("the name of an object");
    std::vector<ClassId> range;
    if (accesses && name && scanner_.At('[')) {
      range = granules_.ParseRange(name);
      if (range.empty()) return false;
    }
    const ClassId object = !range.empty() ? range[0]
                           : at_edge()    ? ParseEdge(name)
                           : name         ? ClassNamed(name)
                                          : ClassId();
    if (!object.valid()) return false;
    const LockId lock = LockOf(transaction, object, writes);
    if (!accesses) {
      transaction.written_locks.push_back({static_cast<std::uint32_t>(transaction.steps.size()),
                                           lock, lock_step->second, scanner_.Since(verb)});
      return true;
    }

    Step& step = transaction.steps[transaction.steps.Add({.uses = {{lock, writes}}})];
    if (scanner_.At('(') && !writes) return Expected("a list of inputs only after a write");
    if (scanner_.Take('(') && !ParseInputs(step.inputs.emplace())) {
      SkipItem(1);
      return false;
    }
    if (scanner_.Take('@')) {
      const std::optional<Cost> duration = ExpectNumber("duration");
      if (!duration) return false;
      step.duration = *duration;
    }
    step.range = scanner_.Since(verb);
    if (range.size() > 1) Repeat(transaction, step, range);
    return true;
  }

  // A range of keys is one step for each of its intervals. The first has all of the text.
  void Repeat(Transaction& transaction, Step step, const std::vector<ClassId>& intervals) {
    step.range.begin = step.range.end;
    for (std::size_t i = 1; i < intervals.size(); ++i) {
      steps_ = std::min(steps_ + 1, kMaxScriptSteps);  // the next step reports the limit
      step.uses[0].lock = LockOf(transaction, intervals[i], step.uses[0].writes);
      transaction.steps.Add(step);
    }
  }

  // The reads of an object so far in the current transaction. Indexed only when inputs ask.
  const std::vector<StepId>& ReadsOf(const Token& name) {
    const Transaction& transaction = program_.transactions[current_];
    for (; indexed_ < transaction.steps.size(); ++indexed_) {
      const Use& use = transaction.steps[StepId(indexed_)].uses[0];
      if (!use.writes) reads_[transaction.locks[use.lock].lock_class].emplace_back(indexed_);
    }
    return reads_[classes_.lookup(name.text)];
  }

  // "a, b:2)"
  bool ParseInputs(std::vector<StepId>& inputs) {
    while (!scanner_.Take(')')) {
      const Token name = ExpectName("the name of an object that was read, or ')'");
      if (!name) return false;
      const std::vector<StepId>& reads = ReadsOf(name);
      std::size_t count = reads.size();
      if (scanner_.Take(':')) {
        count = ParseCount(scanner_.Peek().text).value_or(0);
        if (count == 0) return Expected("how many of the object's reads count, from 1");
        scanner_.TakeAny();
      }
      if (count == 0 || count > reads.size()) {
        Report(Code::kUnreadInput, scanner_.Since(name),
               {count == 0 ? std::string(name.text) : fmt::format("{}:{}", name.text, count)});
      } else {
        inputs.push_back(reads[count - 1]);
      }
      if (!scanner_.Take(',') && !scanner_.At(')')) return Expected("',' or ')'");
    }
    return true;
  }

  Scanner scanner_;
  Diagnostics& diagnostics_;
  GranuleReader::Host host_{scanner_, diagnostics_,
                            [this](const Token& name) { return ClassNamed(name); },
                            [this](std::string_view wanted) { return ExpectName(wanted); },
                            [this] { return Continue(); }};
  GranuleReader granules_{host_};
  BreakpointReader breakpoints_{host_};
  Program program_;
  llvm::StringMap<ClassId, llvm::BumpPtrAllocator> classes_;
  IdVector<ClassId, Object> objects_;
  Names transaction_names_;
  Names schedule_names_;
  Names type_names_;
  std::vector<Setting> weights_;
  std::vector<Setting> frequencies_;
  std::size_t steps_ = 0;
  TransactionId current_;
  std::map<ClassId, std::vector<StepId>> reads_;
  std::size_t indexed_ = 0;  // steps in `reads_`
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
