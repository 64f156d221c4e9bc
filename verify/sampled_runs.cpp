#include "verify/sampled_runs.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "verify/flow_actions.h"

namespace lp::sim {
namespace {

using lockplace::LockMode;

constexpr std::uint32_t kGateKey = UINT32_MAX;
constexpr std::size_t kMaxPathNodes = 100'000;  // ends a loop that nothing leaves
constexpr double kMaxSetSize = 1000;

Object ObjectOf(ClassId lock_class, std::uint32_t key) {
  return Object{lock_class.index()} << 32 | key;
}

LockMode RuntimeMode(Mode mode) {
  constexpr std::array kByMode = {LockMode::kS, LockMode::kX, LockMode::kIS, LockMode::kIX,
                                  LockMode::kSIX};
  return kByMode[static_cast<std::size_t>(mode)];
}

// Of the first step from `node` on, or 1 if the transaction ends first.
Cost FirstFrequency(const Transaction& transaction, const FlowGraph& graph, NodeId node) {
  for (std::size_t hops = 0; hops < graph.nodes.size(); ++hops) {
    const FlowNode& at = graph.nodes[node];
    if (at.step.valid()) return transaction.steps[at.step].frequency;
    if (at.next.empty()) break;
    node = at.next[0];
  }
  return 1;
}

void DropLock(std::vector<Object>& objects, std::map<Object, std::size_t>& names,
              std::vector<Op>& ops) {
  for (const Object object : std::exchange(objects, {})) {
    if (--names[object] == 0) ops.push_back({Op::Kind::kUnlock, object});
  }
}

}  // namespace

Sampler::Sampler(const Program& program, const Contender& contender, const Workload& workload)
    : program_(program),
      contender_(contender),
      workload_(workload),
      random_(workload.seed),
      mix_(workload.mix.size()) {
  std::partial_sum(workload.mix.begin(), workload.mix.end(), mix_.begin());
  if (program.language == Language::kScript) return;
  for (const TransactionId id : program.transactions.ids()) {
    paths_.Add(PathsOf(program.transactions[id], contender.plans[id]));
  }
}

Sampler::Paths Sampler::PathsOf(const Transaction& transaction, const Plan& plan) {
  Paths paths{MakeFlowGraph(transaction, *plan.body)};
  for (const FlowNode& node : paths.graph.nodes) {
    std::vector<double> odds;
    odds.reserve(node.next.size() + 1);
    for (const NodeId next : node.next) {
      odds.push_back(FirstFrequency(transaction, paths.graph, next));
    }
    if (node.exits || odds.empty()) odds.push_back(1);
    std::partial_sum(odds.begin(), odds.end(), odds.begin());
    paths.odds.Add(std::move(odds));
  }
  paths.actions = ActionsByNode(plan, paths.graph);
  return paths;
}

// The standard's distributions differ between libraries, and its engines do not.
double Sampler::Uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }

std::size_t Sampler::Pick(const std::vector<double>& sums) {
  if (sums.size() == 1) return 0;
  return std::upper_bound(sums.begin(), sums.end() - 1, Uniform() * sums.back()) - sums.begin();
}

Object Sampler::Draw(ClassId lock_class) {
  const std::uint32_t keys = workload_.keys[lock_class];
  if (keys == 1) return ObjectOf(lock_class, 0);
  if (workload_.skew == 0) return ObjectOf(lock_class, random_() % keys);
  std::vector<double>& sums = zipf_[keys];
  while (sums.size() < keys) {
    sums.push_back((sums.empty() ? 0 : sums.back()) + std::pow(sums.size() + 1, -workload_.skew));
  }
  return ObjectOf(lock_class, Pick(sums));
}

Op Sampler::Work(const Transaction& transaction, StepId id) {
  const Step& step = transaction.steps[id];
  double time = 0;
  for (const Use& use : step.uses) {
    if (use.blanket) continue;
    time = std::max(time, workload_.step_times[transaction.locks[use.lock].lock_class]);
  }
  if (time == 0) time = workload_.step_time;
  return {.time = time * step.duration * (1 + workload_.jitter * (2 * Uniform() - 1))};
}

void Sampler::AddScript(TransactionId id, std::vector<Op>& ops) {
  const Transaction& transaction = program_.transactions[id];
  // Drawn in source order, so that every protocol meets the same runs.
  std::map<ClassId, Object> drawn;
  for (const Lock& lock : transaction.locks) drawn[lock.lock_class] = Draw(lock.lock_class);
  IdVector<StepId, Op> work;
  for (const StepId step : transaction.steps.ids()) work.Add(Work(transaction, step));

  if (contender_.plans.empty()) {
    for (const StepId step : transaction.steps.ids()) {
      const Use& use = transaction.steps[step].uses.front();
      ops.push_back({use.writes ? Op::Kind::kWrite : Op::Kind::kRead,
                     drawn[transaction.locks[use.lock].lock_class]});
      ops.push_back(work[step]);
    }
    return;
  }
  const Plan& plan = contender_.plans[id];
  auto action = plan.actions.begin();
  for (std::size_t i = 0; i <= plan.order.size(); ++i) {
    for (; action != plan.actions.end() && action->position == i; ++action) {
      const Lock& lock = plan.locks[action->lock];
      // Each object of a class has an edge of its own into it.
      const ClassId head = program_.classes[lock.lock_class].head;
      const auto key = static_cast<std::uint32_t>(drawn[head.valid() ? head : lock.lock_class]);
      ops.push_back({action->kind == Action::Kind::kRelease ? Op::Kind::kUnlock : Op::Kind::kLock,
                     ObjectOf(lock.lock_class, key), RuntimeMode(lock.mode)});
    }
    if (i < plan.order.size()) ops.push_back(work[plan.order[i]]);
  }
}

// Locks of one class that stand together are one call: by key, each object once.
void Sampler::AddActions(const Plan& plan, const std::vector<const Action*>& actions,
                         Holdings& holdings, std::vector<Op>& ops) {
  for (std::size_t i = 0; i < actions.size();) {
    const Action& lead = *actions[i];
    if (lead.kind == Action::Kind::kRelease) {
      DropLock(holdings.by_lock[lead.lock], holdings.names, ops);
      ++i;
      continue;
    }
    const Lock& first = plan.locks[lead.lock];
    std::map<Object, LockMode> call;
    for (; i < actions.size() && actions[i]->kind == lead.kind; ++i) {
      const Lock& lock = plan.locks[actions[i]->lock];
      const bool gate = lock.naming == Naming::kGate;
      if (lock.lock_class != first.lock_class || gate != (first.naming == Naming::kGate)) break;
      std::vector<Object>& held = holdings.by_lock[actions[i]->lock];
      const bool renamed = holdings.renamed.erase(actions[i]->lock) != 0;
      if (!held.empty() && !renamed) continue;
      const bool many = lock.collects && !gate;
      for (long n = many ? std::lround(std::clamp(lock.breadth, 1.0, kMaxSetSize)) : 1; n > 0;
           --n) {
        const Object object = gate ? ObjectOf(lock.lock_class, kGateKey) : Draw(lock.lock_class);
        held.push_back(object);
        ++holdings.names[object];
        call[object] = lockplace::Supremum(call[object], RuntimeMode(lock.mode));
      }
    }
    for (const auto& [object, mode] : call) {
      ops.push_back(
          {lead.kind == Action::Kind::kTry ? Op::Kind::kTry : Op::Kind::kLock, object, mode});
    }
  }
}

void Sampler::AddPath(TransactionId id, std::vector<Op>& ops) {
  const Plan& plan = contender_.plans[id];
  const Paths& paths = paths_[id];
  Holdings holdings{IdVector<LockId, std::vector<Object>>(plan.locks.size())};
  NodeId at(0);
  for (std::size_t length = 0; length < kMaxPathNodes; ++length) {
    const FlowNode& node = paths.graph.nodes[at];
    AddActions(plan, paths.actions[at], holdings, ops);
    if (node.step.valid()) {
      ops.push_back(Work(program_.transactions[id], node.step));
      for (const LockId lock : plan.locks.ids()) {
        if (MayDifferAfter(plan.locks[lock], node.step)) holdings.renamed.insert(lock);
      }
    }
    const std::size_t way = Pick(paths.odds[at]);
    if (way == node.next.size()) break;
    at = node.next[way];
  }
  for (std::vector<Object>& objects : holdings.by_lock) DropLock(objects, holdings.names, ops);
}

std::vector<Op> Sampler::Next() {
  std::vector<Op> ops;
  const TransactionId id(Pick(mix_));
  program_.language == Language::kScript ? AddScript(id, ops) : AddPath(id, ops);
  if (std::ranges::none_of(ops, [](const Op& op) { return op.time > 0; })) {
    ops.push_back({.time = workload_.step_time});
  }
  return ops;
}

}  // namespace lp::sim
