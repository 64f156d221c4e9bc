#include "tests/unit/script_support.h"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>
#include <unordered_map>

#include "emit/script.h"
#include "frontend/script/parser.h"
#include "passes/plan_program.h"
#include "passes/script_dependencies.h"
#include "verify/plan_checker.h"

namespace lp::test {
namespace {

void Append(std::string& list, const std::string& item) {
  list += (list.empty() ? "" : ", ") + item;
}

struct Exhaustive {
  const Program& program;
  const Transaction& transaction;
  Protocol protocol;
  bool reorder;
  const Ranks& ranks;
  std::unordered_map<unsigned, Cost> known;

  static bool Has(unsigned set, std::size_t index) { return (set >> index & 1) != 0; }

  std::size_t ObjectOf(StepId step) const {
    return transaction.locks[transaction.steps[step].uses[0].lock].lock_class.index();
  }

  bool MayLock(ClassId object, unsigned taken, unsigned held) const {
    const ClassId parent = program.classes[object].parent;
    if (protocol == Protocol::kTree) {
      return taken == 0 || (parent.valid() && Has(held, parent.index()));
    }
    for (const ClassId other : ranks.ids()) {
      if (Has(taken, other.index()) && ranks[other] > ranks[object]) return false;
    }
    return taken == held;
  }

  bool MayRun(StepId step, unsigned done, unsigned held) const {
    for (std::size_t early = 0; early < step.index(); ++early) {
      if (!Has(done, early) && (!reorder || Depends(transaction, StepId(early), step)))
        return false;
    }
    return Has(held, ObjectOf(step));
  }

  Cost From(unsigned done, unsigned taken, unsigned held) {
    if (done + 1 == 1U << transaction.steps.size()) return 0;
    const unsigned key = done << 16 | taken << 8 | held;
    if (const auto entry = known.find(key); entry != known.end()) return entry->second;
    unsigned needed = 0;
    for (const StepId step : transaction.steps.ids()) {
      if (!Has(done, step.index())) needed |= 1U << ObjectOf(step);
    }
    Cost best = std::numeric_limits<Cost>::infinity();
    Cost weight = 0;
    for (const ClassId object : program.classes.ids()) {
      const unsigned bit = 1U << object.index();
      if ((held & bit) != 0) weight += program.classes[object].weight;
      if ((taken & bit) == 0 && MayLock(object, taken, held)) {
        best = std::min(best, From(done, taken | bit, held | bit));
      }
      if ((held & bit & ~needed) != 0 && protocol != Protocol::kStrictTwoPhase) {
        best = std::min(best, From(done, taken, held & ~bit));
      }
    }
    for (const StepId step : transaction.steps.ids()) {
      if (Has(done, step.index()) || !MayRun(step, done, held)) continue;
      best = std::min(best, weight * transaction.steps[step].duration +
                                From(done | 1U << step.index(), taken, held));
    }
    return known[key] = best;
  }
};

std::string Subtree(const std::vector<std::vector<std::size_t>>& children, std::size_t node) {
  std::string list;
  for (const std::size_t child : children[node]) Append(list, Subtree(children, child));
  return fmt::format("o{}{}", node, list.empty() ? "" : "(" + list + ")");
}

std::string RandomSteps(Random& random, const Shape& shape) {
  std::string steps;
  std::vector<std::string> read;
  for (std::size_t i = 0; i < shape.steps; ++i) {
    const std::string object = fmt::format("o{}", random.Below(shape.objects));
    const bool writes = random.Below(2) == 0;
    Append(steps, (writes ? "w." : "r.") + object);
    if (!writes) read.push_back(object);
    if (writes && shape.inputs && random.Below(3) != 0) {
      std::string inputs;
      for (std::size_t count = read.empty() ? 0 : random.Below(3); count > 0; --count) {
        Append(inputs, read[random.Below(read.size())]);
      }
      steps += "(" + inputs + ")";
    }
    if (shape.weighted && random.Below(3) == 0) steps += random.Below(2) == 0 ? "@0.5" : "@4";
  }
  return steps;
}

}  // namespace

std::string Script::Steps() const {
  std::string list;
  for (const std::string& step : ScriptSteps(transaction(), planned().plan)) Append(list, step);
  return list;
}

std::string Script::Rewritten() const {
  const std::string& text = sources[FileId(0)].text();
  std::string result;
  std::size_t copied = 0;
  for (const Edit& edit : ScriptEdits(program, plan, sources)) {
    result += text.substr(copied, edit.range.begin - copied) + edit.text;
    copied = edit.range.end;
  }
  return result + text.substr(copied);
}

std::string Script::Faults() const {
  std::string list;
  for (const Diagnostic& each : diagnostics) {
    const LineColumn at = sources[each.range.file].Locate(each.range.begin);
    Append(list, fmt::format("{}:{} {}", at.line, at.column, CodeName(each.code)));
  }
  return list;
}

Script Parsed(const std::string& text) {
  Script script;
  script.program = ParseScript("test.txn", text, script.sources, script.diagnostics);
  return script;
}

Script Planned(const std::string& text, PlanOptions options) {
  INFO(text.substr(0, 2000));
  Script script = Parsed(text);
  REQUIRE_MESSAGE(!HasErrors(script.diagnostics), script.Faults());
  script.plan = PlanProgram(script.program, options, script.diagnostics);
  const Ranks ranks = RanksOf(script.program, script.plan);
  for (const TransactionId id : script.plan.transactions.ids()) {
    const PlannedTransaction& planned = script.plan.transactions[id];
    for (const Plan* plan : {&planned.plan, &planned.lock_first}) {
      const auto fault = CheckPlan(script.program, script.program.transactions[id], *plan, ranks);
      REQUIRE(fault.value_or("").empty());
    }
  }
  return script;
}

std::string RandomScript(Random& random, const Shape& shape) {
  static constexpr std::array kWeights = {0.0, 0.25, 1.0, 1.0, 1.0, 2.0, 3.0, 3.0, 10.0, 10.0};
  std::vector<std::vector<std::size_t>> children(shape.objects);
  for (std::size_t i = 1; i < shape.objects; ++i) children[random.Below(i)].push_back(i);
  std::string text = "tree " + Subtree(children, 0) + "\n";
  for (std::size_t i = 0; shape.weighted && i < shape.objects; ++i) {
    text += fmt::format("weight o{} = {}\n", i, kWeights[random.Below(kWeights.size())]);
  }
  for (std::size_t i = 0; i < shape.transactions; ++i) {
    text += fmt::format("transaction t{}: {}\n", i, RandomSteps(random, shape));
    if (shape.weighted) text += fmt::format("frequency t{} = {}\n", i, 1 + random.Below(5));
  }
  return text;
}

Sequence SequenceOf(const Script& script, Protocol protocol) {
  const auto& classes = script.program.classes;
  const Transaction& transaction = script.transaction();
  const auto object_of = [&](const Step& step) {
    return transaction.locks[step.uses[0].lock].lock_class;
  };
  const auto parent_of = [&](ClassId id) {
    return protocol == Protocol::kTree ? classes[id].parent : ClassId();
  };
  IdVector<ClassId, char> wanted(classes.size());
  for (const Step& step : transaction.steps) {
    for (ClassId id = object_of(step); id.valid(); id = parent_of(id)) wanted[id] = 1;
  }
  Sequence sequence{.protocol = protocol};
  IdVector<ClassId, LockId> locks(classes.size());
  for (const ClassId id : classes.ids()) {
    if (wanted[id] == 0) continue;
    const LockId parent = parent_of(id).valid() ? locks[parent_of(id)] : LockId();
    locks[id] = sequence.locks.Add({classes[id].weight, 0, parent});
  }
  for (const Step& step : transaction.steps) {
    sequence.steps.Add({{locks[object_of(step)]}, step.duration, step.uses[0].writes});
  }
  AddPrecedences(transaction, sequence);
  return sequence;
}

bool Depends(const Transaction& transaction, StepId early, StepId late) {
  const Use& first = transaction.steps[early].uses[0];
  const Use& second = transaction.steps[late].uses[0];
  if (first.lock == second.lock && (first.writes || second.writes)) return true;
  if (first.writes || !second.writes) return false;
  const auto& inputs = transaction.steps[late].inputs;
  return !inputs || std::ranges::any_of(*inputs, [&](StepId input) {
    return early <= input && transaction.steps[input].uses[0].lock == first.lock;
  });
}

Cost ExhaustiveCost(const Program& program, const Transaction& transaction, Protocol protocol,
                    bool reorder, const Ranks& ranks) {
  return Exhaustive{program, transaction, protocol, reorder, ranks}.From(0, 0, 0);
}

}  // namespace lp::test
