#include "frontend/script/graphs.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "ir/lock_graph.h"

namespace lp {
namespace {

constexpr std::size_t kMaxGuards = 100;  // of one node

// Each father and son of the dag. A root has an invalid father.
using Arcs = std::set<std::pair<ClassId, ClassId>>;

Arcs DropRepeats(Program& program) {
  std::set<ClassId> sons;
  for (const Arc& arc : program.dag) {
    if (arc.father.valid()) sons.insert(arc.son);
  }
  Arcs arcs;
  std::erase_if(program.dag, [&](const Arc& arc) {
    return (!arc.father.valid() && sons.contains(arc.son)) ||
           !arcs.emplace(arc.father, arc.son).second;
  });
  return arcs;
}

void CheckCycles(ScriptReader& in) {
  const Program& program = in.program;
  IdVector<ClassId, bool> ordered(program.classes.size());
  for (const ClassId node : MakeLockGraph(program, *AsGraphProtocol(Protocol::kGuard)).order) {
    ordered[node] = true;
  }
  // Each node that is left has a father that is left, so climbing comes round.
  std::map<ClassId, const Arc*> up;
  for (const Arc& arc : program.dag) {
    if (arc.father.valid() && !ordered[arc.father]) up[arc.son] = &arc;
  }
  if (up.empty()) return;
  const Arc* arc = up.begin()->second;
  for (std::size_t i = 0; i < up.size(); ++i) arc = up.at(arc->father);
  in.Report(Code::kCyclicDag, arc->range, {program.classes[arc->son].name});
}

void CheckGuards(ScriptReader& in, const Arcs& arcs) {
  struct Indexed {
    const Guard& guard;
    std::set<ClassId> locked;
  };
  const auto apart = [](const Indexed& one, const Indexed& other) {
    return std::ranges::none_of(one.guard.held,
                                [&](ClassId id) { return other.locked.contains(id); });
  };
  const Program& program = in.program;
  std::map<ClassId, std::vector<Indexed>> earlier;
  for (const auto& [node, guard] : program.guards) {
    const std::string& name = program.classes[node].name;
    for (const ClassId father : guard.locked) {
      if (arcs.contains({father, node})) continue;
      in.Report(Code::kGuardFather, guard.range, {program.classes[father].name, name});
    }
    if (earlier[node].size() == kMaxGuards) {
      in.Report(Code::kScriptLimit, guard.range,
                {"this node", "100 guards", "keep the ones that are used"});
      return;
    }
    Indexed own{guard, {guard.locked.begin(), guard.locked.end()}};
    for (const Indexed& other : earlier[node]) {
      if (!apart(own, other) && !apart(other, own)) continue;
      in.Report(Code::kDisjointGuards, guard.range, {name}, {other.guard.range, "the other guard"});
      break;
    }
    earlier[node].push_back(std::move(own));
  }
}

}  // namespace

void FinishGraphs(ScriptReader& in) {
  Program& program = in.program;
  const Arcs arcs = DropRepeats(program);
  if (!arcs.empty()) CheckCycles(in);
  CheckGuards(in, arcs);
  for (const LockClass& edge : program.classes) {
    if (!edge.head.valid() || arcs.contains({edge.tail, edge.head})) continue;
    const LockClass& head = program.classes[edge.head];
    if (head.in_tree && head.parent == edge.tail) continue;
    in.Report(Code::kUnknownEdge, edge.range, {edge.name});
  }
}

}  // namespace lp
