#include "ir/lock_graph.h"

#include <algorithm>
#include <map>
#include <utility>

namespace lp {
namespace {

// The classes of edges, by their tails and heads.
using Edges = std::map<std::pair<ClassId, ClassId>, ClassId>;

Edges EdgesOf(const Program& program) {
  Edges edges;
  for (const ClassId id : program.classes.ids()) {
    const LockClass& each = program.classes[id];
    if (each.head.valid()) edges[{each.tail, each.head}] = id;
  }
  return edges;
}

struct Shape {
  IdVector<ClassId, bool> members;
  IdVector<ClassId, std::vector<ClassId>> fathers;
  bool is_dag = false;
};

Shape ShapeOf(const Program& program, const GraphProtocol& protocol) {
  const std::size_t size = program.classes.size();
  Shape shape{IdVector<ClassId, bool>(size), IdVector<ClassId, std::vector<ClassId>>(size),
              protocol.family == Family::kGuard && !program.dag.empty()};
  if (shape.is_dag) {
    for (const Arc& arc : program.dag) {
      shape.members[arc.son] = true;
      if (arc.father.valid()) shape.fathers[arc.son].push_back(arc.father);
    }
    return shape;
  }
  for (const ClassId id : program.classes.ids()) {
    shape.members[id] = program.classes[id].in_tree;
    if (program.classes[id].parent.valid()) shape.fathers[id] = {program.classes[id].parent};
  }
  return shape;
}

LockGraph VertexGraph(const Program& program, const Shape& shape) {
  const std::size_t size = program.classes.size();
  LockGraph graph{IdVector<ClassId, LockGraph::Node>(size),
                  IdVector<ClassId, std::vector<Guard>>(size)};
  if (shape.is_dag) {
    for (const auto& [node, guard] : program.guards) graph.guards[node].push_back(guard);
  }
  IdVector<ClassId, std::vector<ClassId>> sons(size);
  IdVector<ClassId, std::size_t> waiting(size);
  for (const ClassId id : program.classes.ids()) {
    const std::vector<ClassId>& fathers = shape.fathers[id];
    graph.nodes[id] = {.member = shape.members[id], .rule = fathers.empty() ? ClassId() : id};
    if (!fathers.empty() && graph.guards[id].empty()) graph.guards[id] = {{.locked = fathers}};
    for (const ClassId father : fathers) sons[father].push_back(id);
    waiting[id] = fathers.size();
    if (shape.members[id] && fathers.empty()) graph.order.push_back(id);
  }
  for (std::size_t i = 0; i < graph.order.size(); ++i) {
    for (const ClassId son : sons[graph.order[i]]) {
      if (--waiting[son] == 0) graph.order.push_back(son);
    }
  }
  return graph;
}

// The paper's transformation. Each guard of a vertex V now names the edges into V, and opens both
// the edges out of V and V itself, which stands for a dummy edge out of V. A root gets a dummy edge
// into it, and only an edge may be locked first.
LockGraph EdgeForm(LockGraph graph, const Shape& shape, const Edges& edges) {
  for (const ClassId vertex : std::exchange(graph.order, {})) {
    const auto add_edge_from = [&](ClassId father) {
      const ClassId edge = edges.at({father, vertex});
      graph.nodes[edge] = {.member = true, .rule = father};
      graph.order.push_back(edge);
    };
    for (const ClassId father : shape.fathers[vertex]) add_edge_from(father);
    if (shape.fathers[vertex].empty()) {
      add_edge_from(ClassId());
      graph.guards[vertex] = {{.locked = {ClassId()}}};
    }
    for (Guard& guard : graph.guards[vertex]) {
      for (ClassId& father : guard.held) father = edges.at({father, vertex});
      for (ClassId& father : guard.locked) father = edges.at({father, vertex});
    }
    graph.nodes[vertex] = {.member = true, .may_start = false, .rule = vertex};
    graph.order.push_back(vertex);
  }
  return graph;
}

}  // namespace

const GraphProtocol* AsGraphProtocol(Protocol protocol) {
  const auto* found = std::ranges::find(kGraphProtocols, protocol, &GraphProtocol::protocol);
  return found == kGraphProtocols.end() ? nullptr : found;
}

const std::vector<Guard>& LockGraph::GuardsOf(ClassId node) const {
  static const std::vector<Guard> kNone;
  return nodes[node].rule.valid() ? guards[nodes[node].rule] : kNone;
}

LockGraph MakeLockGraph(const Program& program, const GraphProtocol& protocol) {
  const Shape shape = ShapeOf(program, protocol);
  LockGraph graph = VertexGraph(program, shape);
  if (!protocol.edges) return graph;
  return EdgeForm(std::move(graph), shape, EdgesOf(program));
}

void AddEdgeClasses(Program& program, Protocol protocol) {
  const GraphProtocol* kind = AsGraphProtocol(protocol);
  if (kind == nullptr || !kind->edges) return;
  const Shape shape = ShapeOf(program, *kind);
  const Edges edges = EdgesOf(program);
  const auto add = [&](ClassId tail, ClassId head) {
    if (edges.contains({tail, head})) return;
    const std::string from = tail.valid() ? program.classes[tail].name : "";
    program.classes.Add({.name = from + ">" + program.classes[head].name,
                         .range = program.classes[head].range,
                         .tail = tail,
                         .head = head});
  };
  for (const ClassId vertex : shape.members.ids()) {
    for (const ClassId father : shape.fathers[vertex]) add(father, vertex);
    if (shape.members[vertex] && shape.fathers[vertex].empty()) add(ClassId(), vertex);
  }
}

}  // namespace lp
