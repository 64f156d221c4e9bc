#include "passes/script_dependencies.h"

#include <fmt/core.h>
#include <llvm/ADT/SmallVector.h>

#include <algorithm>
#include <cstdint>
#include <vector>

namespace lp {
namespace {

using Nodes = llvm::SmallVector<std::uint32_t, 4>;

constexpr std::uint32_t kNoNode = UINT32_MAX;

const Use& UseOf(const Transaction& transaction, StepId step) {
  return transaction.steps[step].uses.front();
}

}  // namespace

void AddPrecedences(const Transaction& transaction, Sequence& sequence) {
  const auto add_edge = [&](std::uint32_t before, std::uint32_t after) {
    if (before != kNoNode) sequence.precedences.push_back({before, after});
  };
  // One node that is done once all of `nodes` are. It replaces them.
  const auto join = [&](Nodes& nodes) {
    if (nodes.size() > 1) {
      const std::uint32_t node = transaction.steps.size() + sequence.joins++;
      for (const std::uint32_t each : nodes) add_edge(each, node);
      nodes = {node};
    }
    return nodes.empty() ? kNoNode : nodes.front();
  };

  std::vector<bool> is_input(transaction.steps.size());
  for (const Step& step : transaction.steps) {
    if (!step.inputs) continue;
    for (const StepId input : *step.inputs) is_input[input.index()] = true;
  }
  Nodes all_reads;
  IdVector<LockId, Nodes> reads_since_write(transaction.locks.size());
  IdVector<LockId, std::uint32_t> last_write(transaction.locks.size(), kNoNode);
  IdVector<StepId, std::uint32_t> reads_up_to(transaction.steps.size());
  for (const StepId id : transaction.steps.ids()) {
    const Step& step = transaction.steps[id];
    const LockId lock = step.uses.front().lock;
    const std::uint32_t node = id.index();
    add_edge(last_write[lock], node);
    if (!step.uses.front().writes) {
      all_reads.push_back(node);
      reads_since_write[lock].push_back(node);
      if (is_input[node]) reads_up_to[id] = join(reads_since_write[lock]);
      continue;
    }
    if (step.inputs) {
      for (const StepId input : *step.inputs) add_edge(reads_up_to[input], node);
      for (const std::uint32_t read : reads_since_write[lock]) add_edge(read, node);
    } else {
      add_edge(join(all_reads), node);
    }
    reads_since_write[lock].clear();
    last_write[lock] = node;
  }
}

void ListDependencies(const Transaction& transaction, PlannedTransaction& planned) {
  struct Object {
    StepId last_write;
    std::vector<StepId> reads;
    std::size_t reads_before_write = 0;  // of its own
    std::size_t all_reads_implied = 0;   // through its last write that has no list
  };
  IdVector<LockId, Object> objects(transaction.locks.size());
  // For a read: the last write of its object before it.
  IdVector<StepId, StepId> version(transaction.steps.size());
  std::vector<StepId> all_reads;
  for (const StepId id : transaction.steps.ids()) {
    const Step& step = transaction.steps[id];
    Object& object = objects[step.uses.front().lock];
    const bool writes = step.uses.front().writes;
    std::vector<StepId> before;
    if (object.last_write.valid() &&
        (!writes || object.reads.size() == object.reads_before_write)) {
      before.push_back(object.last_write);
    }
    if (!writes) {
      version[id] = object.last_write;
      object.reads.push_back(id);
      all_reads.push_back(id);
    } else {
      before.insert(before.end(), object.reads.begin() + object.reads_before_write,
                    object.reads.end());
      for (const StepId input : step.inputs.value_or(std::vector<StepId>())) {
        const std::vector<StepId>& reads = objects[UseOf(transaction, input).lock].reads;
        auto read = std::ranges::upper_bound(reads, input);
        for (std::size_t count = 0; count <= kMaxListedDependencies; ++count) {
          if (read == reads.begin() || version[*--read] != version[input]) break;
          before.push_back(*read);
        }
      }
      if (!step.inputs) {
        before.insert(before.end(), all_reads.begin() + object.all_reads_implied, all_reads.end());
        object.all_reads_implied = all_reads.size();
      }
      object.reads_before_write = object.reads.size();
      object.last_write = id;
    }
    std::ranges::sort(before);
    before.erase(std::unique(before.begin(), before.end()), before.end());
    for (const StepId earlier : before) {
      planned.dependencies_cut = planned.dependencies.size() == kMaxListedDependencies;
      if (planned.dependencies_cut) return;
      planned.dependencies.push_back({earlier, id, DependencyReason(transaction, earlier, id)});
    }
  }
}

std::string DependencyReason(const Transaction& transaction, StepId before, StepId after) {
  const Use& first = UseOf(transaction, before);
  const Use& second = UseOf(transaction, after);
  const std::string& name = transaction.locks[first.lock].name;
  if (first.lock != second.lock) {
    return (transaction.steps[after].inputs ? "the write uses " : "the write may use ") + name;
  }
  if (!first.writes) return fmt::format("{} is read before it is written", name);
  return second.writes ? fmt::format("both write {}", name)
                       : fmt::format("the read sees the new {}", name);
}

}  // namespace lp
