#include "tools/check_schedules.h"

#include <fmt/core.h>

#include <map>
#include <set>
#include <utility>
#include <vector>

#include "emit/text.h"
#include "verify/relative_consistency.h"
#include "verify/schedules.h"

namespace lp {
namespace {

constexpr std::size_t kMaxListedNodes = 1000;
constexpr std::size_t kMaxExplainedArcs = 20;
constexpr std::size_t kMaxFullyDrawn = 2000;  // operations

std::string NameOfStep(const Consistency& graph, std::size_t node) {
  return fmt::format("S{}.{}", graph.nodes[node].transaction, graph.nodes[node].step);
}

std::string SpellRing(std::vector<std::string> names) {
  names.push_back(names.front());
  return JoinSome(names, kMaxListedNodes, " -> ");
}

// A script's names have no quotes and no backslashes, so DOT takes them as they are.
std::string DrawDependencies(const Program& program, const Schedule& schedule,
                             const Serializability& verdict) {
  const std::vector<Operation>& operations = schedule.operations;
  const auto ends = [&](ScheduleConflict arc) {
    return std::pair(operations[arc.first].transaction, operations[arc.second].transaction);
  };
  std::map<std::pair<std::uint32_t, std::uint32_t>, std::set<std::string>> arcs;
  for (const ScheduleConflict arc :
       operations.size() > kMaxFullyDrawn ? DirectConflicts(schedule) : AllConflicts(schedule)) {
    arcs[ends(arc)].insert(program.classes[operations[arc.first].object].name);
  }
  std::set<std::pair<std::uint32_t, std::uint32_t>> cycle;
  for (const ScheduleConflict arc : verdict.cycle) cycle.insert(ends(arc));
  std::string text = fmt::format("digraph \"{}\" {{\n", schedule.name);
  for (const std::uint32_t number : Survivors(schedule)) text += fmt::format("  T{};\n", number);
  for (const auto& [arc, objects] : arcs) {
    text += fmt::format("  T{} -> T{} [label=\"{}\"{}];\n", arc.first, arc.second,
                        JoinSome({objects.begin(), objects.end()}, kMaxExplainedArcs),
                        cycle.contains(arc) ? ", color=red" : "");
  }
  return text + "}\n";
}

std::string DrawPrecedence(const Schedule& schedule, const Consistency& graph) {
  std::set<std::pair<std::size_t, std::size_t>> cycle;
  for (std::size_t i = 0; graph.kind == Consistency::Kind::kCycle && i < graph.path.size(); ++i) {
    cycle.emplace(graph.path[i], graph.path[(i + 1) % graph.path.size()]);
  }
  std::string text = fmt::format("digraph \"{}: steps\" {{\n", schedule.name);
  for (std::size_t node = 0; node < graph.nodes.size(); ++node) {
    text += fmt::format("  \"{}\";\n", NameOfStep(graph, node));
  }
  for (const Consistency::Edge& edge : graph.edges) {
    text += fmt::format("  \"{}\" -> \"{}\" [label={}{}];\n", NameOfStep(graph, edge.from),
                        NameOfStep(graph, edge.to), "ICT"[static_cast<int>(edge.kind)],
                        cycle.contains({edge.from, edge.to}) ? ", color=red" : "");
  }
  return text + "}\n";
}

// The verdict in words. Adds the error, if there is one.
std::string ReportConsistency(const Schedule& schedule, const Consistency& graph,
                              Diagnostics& diagnostics) {
  std::vector<std::string> names;
  names.reserve(graph.path.size());
  for (const std::size_t node : graph.path) names.push_back(NameOfStep(graph, node));
  if (graph.kind == Consistency::Kind::kConsistent) {
    return "relatively consistent, as " + JoinSome(names, kMaxListedNodes);
  }
  if (graph.kind == Consistency::Kind::kTooLarge) {
    diagnostics.push_back(Diagnose(Code::kUndecidedSchedule, schedule.range, {schedule.name}));
    return "relative consistency is undecided";
  }
  const std::string why = graph.kind == Consistency::Kind::kCycle
                              ? "its precedence graph has the cycle " + SpellRing(names)
                              : "its precedence graph has no cycle, but every order of it "
                                "interrupts a transaction with a type that is not allowed there";
  diagnostics.push_back(Diagnose(Code::kNotConsistent, schedule.range, {schedule.name, why}));
  return "not relatively consistent";
}

// The verdict in words. A cycle is an error unless the schedule has breakpoints.
std::string ReportSerializability(const Program& program, const Schedule& schedule,
                                  const Serializability& verdict, Diagnostics& diagnostics) {
  std::vector<std::string> names;
  names.reserve(verdict.order.size());
  for (const std::uint32_t number : verdict.order) names.push_back(fmt::format("T{}", number));
  if (verdict.cycle.empty()) {
    return "conflict-serializable" +
           (names.empty() ? "" : ", as " + JoinSome(names, kMaxListedNodes));
  }
  std::vector<RelatedPlace> reasons;
  for (const ScheduleConflict arc : verdict.cycle) {
    const Operation& first = schedule.operations[arc.first];
    const Operation& second = schedule.operations[arc.second];
    names.push_back(fmt::format("T{}", first.transaction));
    if (reasons.size() == kMaxExplainedArcs) continue;
    reasons.push_back({second.range, fmt::format("{} follows {}", SpellOperation(program, second),
                                                 SpellOperation(program, first))});
  }
  const std::string ring = SpellRing(names);
  if (schedule.breakpoints.empty()) {
    diagnostics.push_back(Diagnose(Code::kNotSerializable, schedule.range, {schedule.name, ring}));
    diagnostics.back().related = std::move(reasons);
  }
  return "not conflict-serializable: " + ring;
}

}  // namespace

std::string SpellOperation(const Program& program, const Operation& operation) {
  return fmt::format("{}{}({})", operation.kind == Operation::Kind::kWrite ? 'W' : 'R',
                     operation.transaction, program.classes[operation.object].name);
}

std::string CheckSchedules(const Program& program, std::string* dot, Diagnostics& diagnostics) {
  std::string text;
  for (const Schedule& schedule : program.schedules) {
    const Serializability verdict = CheckSerializable(schedule);
    text += fmt::format("  schedule {}: {}\n", schedule.name,
                        ReportSerializability(program, schedule, verdict, diagnostics));
    if (dot != nullptr) *dot += DrawDependencies(program, schedule, verdict);
    if (schedule.breakpoints.empty()) continue;
    const Consistency graph = CheckRelativelyConsistent(schedule);
    const bool implied = graph.kind == Consistency::Kind::kTooLarge && verdict.cycle.empty();
    text += fmt::format(
        "  schedule {}: {}\n", schedule.name,
        implied ? "relatively consistent" : ReportConsistency(schedule, graph, diagnostics));
    if (dot != nullptr && !graph.nodes.empty()) *dot += DrawPrecedence(schedule, graph);
  }
  return text;
}

}  // namespace lp
