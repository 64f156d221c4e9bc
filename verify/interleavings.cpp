#include "verify/interleavings.h"

#include <algorithm>
#include <bit>
#include <map>
#include <numeric>
#include <unordered_map>
#include <utility>

#include "verify/machine.h"

namespace lp {
namespace {

using Group = std::vector<std::size_t>;  // of the workload's threads

// The states that have been seen, numbered in order, each with the move that first led to it.
class StateSet {
 public:
  explicit StateSet(std::size_t width) : width_(width), table_(64) {}

  std::uint32_t size() const { return static_cast<std::uint32_t>(moves_.size()); }
  MachineState operator[](std::size_t index) const { return {&words_[index * width_], width_}; }

  // False if it is there already.
  bool Add(MachineState state, std::uint32_t parent, std::uint8_t thread) {
    std::uint32_t& slot = Slot(state);
    if (slot != 0) return false;
    words_.insert(words_.end(), state.begin(), state.end());
    moves_.emplace_back(parent, thread);
    slot = size();
    if (2 * moves_.size() < table_.size()) return true;
    table_.assign(2 * table_.size(), 0);
    for (std::uint32_t i = 0; i < size(); ++i) Slot((*this)[i]) = i + 1;
    return true;
  }

  std::vector<std::uint8_t> PathTo(std::uint32_t index) const {
    std::vector<std::uint8_t> path;
    for (; index != 0; index = moves_[index].first) path.push_back(moves_[index].second);
    std::ranges::reverse(path);
    return path;
  }

 private:
  std::uint32_t& Slot(MachineState state) {
    std::uint64_t hash = 0;
    for (const std::uint32_t word : state)
      hash = (std::rotl(hash, 23) ^ word) * 0x9E3779B97F4A7C15U;
    for (std::size_t at = hash >> 32;; ++at) {
      std::uint32_t& slot = table_[at & (table_.size() - 1)];
      if (slot == 0 || std::equal(state.data(), state.data() + width_, (*this)[slot - 1].data())) {
        return slot;
      }
    }
  }

  std::size_t width_;
  std::vector<std::uint32_t> words_;
  std::vector<std::pair<std::uint32_t, std::uint8_t>> moves_;
  std::vector<std::uint32_t> table_;  // one more than a state's number, or 0
};

// With no `shorter_than`: depth first, through persistent sets. With it: breadth first, through
// every move, for a schedule of fewer steps than that.
Verdict Search(const Workload& workload, const Group& group, std::uint64_t budget,
               std::optional<std::size_t> shorter_than = std::nullopt) {
  if (group.size() > kMaxThreads) return {.complete = false};
  if (shorter_than == 0U) return {};
  const Machine machine(workload, group);
  std::vector<std::uint32_t> next(machine.StateSize());
  if (machine.Fault(next)) return {machine.Explain({})};
  StateSet states(next.size());
  states.Add(next, 0, 0);
  std::vector<std::uint32_t> stack = {0};
  for (std::uint32_t visited = 0; visited < states.size(); ++visited) {
    const std::uint32_t at = shorter_than ? visited : stack.back();
    if (shorter_than) {
      const MachineState positions = states[at].first(group.size());
      if (std::reduce(positions.begin(), positions.end(), std::size_t{1}) >= *shorter_than) break;
    } else {
      stack.pop_back();
    }
    ThreadSet moves = shorter_than ? machine.Enabled(states[at]) : machine.Persistent(states[at]);
    for (; moves != 0; moves &= moves - 1) {
      const int thread = std::countr_zero(moves);
      std::ranges::copy(states[at], next.begin());
      machine.Advance(next, thread);
      if (!states.Add(next, at, thread)) continue;
      const std::uint32_t added = states.size() - 1;
      if (machine.Fault(next)) return {machine.Explain(states.PathTo(added)), true, states.size()};
      if (states.size() > budget) return {.complete = false, .states = budget};
      if (!shorter_than) stack.push_back(added);
    }
  }
  return {.states = states.size()};
}

// The threads that shared objects link, in groups of two or more.
std::vector<Group> LinkedGroups(const Workload& workload) {
  std::vector<std::size_t> leaders(workload.threads.size());
  std::iota(leaders.begin(), leaders.end(), 0);
  const auto leader = [&](std::size_t thread) {
    while (leaders[thread] != thread) thread = leaders[thread] = leaders[leaders[thread]];
    return thread;
  };
  std::unordered_map<ClassId, std::size_t> users;
  for (std::size_t thread = 0; thread < leaders.size(); ++thread) {
    for (const LockedStep& step : *workload.threads[thread]) {
      for (const ClassId object : ObjectsOf(workload, step)) {
        if (!object.valid()) continue;
        leaders[leader(thread)] = leader(users.try_emplace(object, thread).first->second);
      }
    }
  }
  std::map<std::size_t, Group> by_leader;
  for (std::size_t thread = 0; thread < leaders.size(); ++thread) {
    by_leader[leader(thread)].push_back(thread);
  }
  std::vector<Group> groups;
  for (auto& [first, group] : by_leader) {
    if (group.size() > 1) groups.push_back(std::move(group));
  }
  return groups;
}

// Most faults need only two threads, and these show even where the whole is too large to search.
std::optional<Counterexample> SearchPairs(const Workload& workload, const Group& group,
                                          std::uint64_t& budget) {
  for (std::size_t i = 1; i < group.size(); ++i) {
    for (std::size_t j = 0; j < i && budget != 0; ++j) {
      Verdict verdict = Search(workload, {group[j], group[i]}, budget);
      if (verdict.counterexample) return std::move(verdict.counterexample);
      budget -= std::min(budget, verdict.states + workload.threads[group[j]]->size());
    }
  }
  return std::nullopt;
}

// First among the threads that it names, which is quick, and then among all of the group.
void Shorten(const Workload& workload, const Group& group, std::uint64_t budget,
             Counterexample& example) {
  Group named;
  for (const Counterexample::Link& link : example.links) {
    named.insert(named.end(), {link.from.thread, link.to.thread});
  }
  std::ranges::sort(named);
  named.erase(std::unique(named.begin(), named.end()), named.end());
  const auto shorten_among = [&](const Group& threads) {
    Verdict verdict = Search(workload, threads, budget, example.schedule.size());
    if (verdict.counterexample) example = std::move(*verdict.counterexample);
    return verdict.complete;
  };
  example.shortest = shorten_among(named) && (named == group || shorten_among(group));
}

}  // namespace

Verdict Explore(const Workload& workload, std::uint64_t budget) {
  Verdict result;
  std::uint64_t pairs_budget = budget;
  bool all_shortest = true;
  for (const Group& group : LinkedGroups(workload)) {
    Verdict verdict = Search(workload, group, budget - std::min(budget, result.states));
    result.states += verdict.states;
    result.complete = result.complete && verdict.complete;
    std::optional<Counterexample>& found = verdict.counterexample;
    if (!verdict.complete && group.size() > 2) found = SearchPairs(workload, group, pairs_budget);
    if (found) Shorten(workload, group, budget, *found);
    all_shortest = all_shortest && (found ? found->shortest : verdict.complete);
    if (found && (!result.counterexample ||
                  found->schedule.size() < result.counterexample->schedule.size())) {
      result.counterexample = std::move(found);
    }
  }
  if (result.counterexample) result.counterexample->shortest = all_shortest;
  return result;
}

}  // namespace lp
