// lockplace report --compare
#include <fmt/core.h>
#include <llvm/Support/JSON.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "cost/cost.h"
#include "emit/report.h"
#include "emit/table.h"
#include "ir/lock_graph.h"
#include "tools/commands.h"
#include "tools/pipeline.h"
#include "tools/protocols.h"

namespace lp {
namespace {

constexpr std::size_t kMaxColumns = 6;  // of transactions

// Sums are over the transactions, each times its frequency.
struct Row {
  Protocol protocol = Protocol::kTwoPhase;
  std::string obstacle;  // why it does not apply, if it does not
  bool deadlock_free = true;
  Cost cost = 0;
  Cost on_data = 0;    // leaving out edges
  Cost exclusive = 0;  // on data
  std::vector<Cost> costs;
};

struct Comparison {
  const LoadedProgram* loaded = nullptr;
  std::string suggested_tree;
  std::vector<Row> rows;
};

Row PlanRow(LoadedProgram& loaded, const PlanOptions& options, Diagnostics& diagnostics) {
  const Program& program = loaded.program;
  const GraphProtocol* kind = AsGraphProtocol(options.protocol);
  Row row{.protocol = options.protocol,
          .deadlock_free = options.deadlock == Deadlock::kPrevent ||
                           (kind != nullptr && kind->family != Family::kMixed)};
  const Diagnostics obstacles = Replan(loaded, options, diagnostics);
  if (HasErrors(obstacles)) row.obstacle = obstacles[0].message;
  if (options.protocol == Protocol::kTwoPhase) {
    diagnostics.insert(diagnostics.end(), obstacles.begin(), obstacles.end());
  }
  for (const TransactionId id : loaded.plan.transactions.ids()) {
    const Transaction& transaction = program.transactions[id];
    const Plan& plan = loaded.plan.transactions[id].plan;
    row.costs.push_back(plan.cost);
    row.cost += transaction.frequency * plan.cost;
    const IdVector<LockId, Cost> costs = LockCosts(program, transaction, plan);
    for (const LockId lock : costs.ids()) {
      if (program.classes[plan.locks[lock].lock_class].head.valid()) continue;
      const Cost cost = transaction.frequency * costs[lock];
      row.on_data += cost;
      if (plan.locks[lock].mode == Mode::kExclusive) row.exclusive += cost;
    }
  }
  return row;
}

Comparison Compare(LoadedProgram& loaded, PlanOptions options, Diagnostics& diagnostics) {
  Comparison comparison{&loaded, SupplyTree(loaded.program)};
  for (const Protocol protocol : ProtocolsFor(loaded.program)) {
    options.protocol = protocol;
    comparison.rows.push_back(PlanRow(loaded, options, diagnostics));
  }
  return comparison;
}

std::string AsText(const Comparison& comparison) {
  const auto& transactions = comparison.loaded->program.transactions;
  const std::size_t shown = std::min(transactions.size(), kMaxColumns);
  Table table = {{"protocol", "cost", "on data", "exclusive", "deadlock"}};
  for (std::size_t i = 0; i < shown; ++i) {
    table[0].push_back(OneLine(transactions[TransactionId(i)].name, 30));
  }
  std::string notes;
  for (const Row& row : comparison.rows) {
    const std::string name(ProtocolName(row.protocol));
    if (!row.obstacle.empty()) {
      notes += fmt::format("  {} does not apply: {}\n", name, Printable(row.obstacle));
      continue;
    }
    table.push_back({name, FormatCost(row.cost), FormatCost(row.on_data), FormatCost(row.exclusive),
                     row.deadlock_free ? "prevented" : "not prevented"});
    for (std::size_t i = 0; i < shown; ++i) table.back().push_back(FormatCost(row.costs[i]));
  }
  if (shown < transactions.size()) notes += "  --format json has every transaction's cost.\n";
  if (!comparison.suggested_tree.empty()) {
    notes += "  The script has no tree, so this one was chosen for it:\n    " +
             comparison.suggested_tree + "\n";
  }
  return fmt::format("program {}: {}\n{}{}", Printable(comparison.loaded->name),
                     Count(transactions.size(), "transaction"), FormatTable(table), notes);
}

void WriteRow(const Program& program, const Row& row, llvm::json::OStream& json) {
  json.attribute("protocol", std::string(ProtocolName(row.protocol)));
  if (!row.obstacle.empty()) return json.attribute("obstacle", ValidUtf8(row.obstacle));
  json.attribute("cost", row.cost);
  json.attribute("cost_on_data", row.on_data);
  json.attribute("exclusive_cost", row.exclusive);
  json.attribute("deadlock_free", row.deadlock_free);
  json.attributeObject("transactions", [&] {
    for (const TransactionId id : program.transactions.ids()) {
      json.attribute(ValidUtf8(program.transactions[id].name), row.costs[id.index()]);
    }
  });
}

std::string AsJson(const std::vector<Comparison>& comparisons) {
  std::string text;
  llvm::raw_string_ostream out(text);
  llvm::json::OStream json(out, 2);
  const auto write = [&](const Comparison& each) {
    json.attribute("program", ValidUtf8(each.loaded->name));
    if (!each.suggested_tree.empty()) json.attribute("suggested_tree", each.suggested_tree);
    json.attributeArray("protocols", [&] {
      for (const Row& row : each.rows) {
        json.object([&] { WriteRow(each.loaded->program, row, json); });
      }
    });
  };
  json.object([&] {
    json.attribute("version", 1);
    json.attributeArray("comparisons", [&] {
      for (const Comparison& each : comparisons) json.object([&] { write(each); });
    });
  });
  return text + "\n";
}

}  // namespace

ExitStatus RunCompare(const InputOptions& input, const PlanOptions& plan,
                      const ReportOptions& options) {
  if (options.format != Format::kText && options.format != Format::kJson) {
    return WrongCall("--compare writes only --format text or json");
  }
  Workspace workspace;
  std::vector<Comparison> comparisons;
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    for (LoadedProgram& loaded : workspace.programs) {
      progress.Set("planning " + loaded.name);
      if (workspace.ok()) comparisons.push_back(Compare(loaded, plan, workspace.diagnostics));
    }
  }
  std::string text;
  if (options.format == Format::kJson) {
    text = AsJson(comparisons);
  } else {
    for (const Comparison& each : comparisons) text += (text.empty() ? "" : "\n") + AsText(each);
  }
  return Finish(workspace, {{options.output, text}});
}

}  // namespace lp
