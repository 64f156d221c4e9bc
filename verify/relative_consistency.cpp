#include "verify/relative_consistency.h"

#include <llvm/ADT/BitVector.h>

#include <map>
#include <set>
#include <string>
#include <utility>

#include "verify/schedules.h"

namespace lp {
namespace {

// The steps of one transaction are the nodes [begin, end).
struct StepRun {
  std::size_t begin = 0;
  std::size_t end = 0;
  std::string type;
};

class ConsistencyJudge {
 public:
  explicit ConsistencyJudge(const Schedule& schedule) : schedule_(schedule) {}

  Consistency Judge() && {
    CutIntoSteps();
    if (result_.nodes.size() > kMaxScheduleSteps) return {};
    AddArcs();
    if (const std::size_t node = OnCycle(); node < size()) {
      result_.kind = Consistency::Kind::kCycle;
      TraceCycle(node);
      return std::move(result_);
    }
    result_.kind = Consistency::Kind::kConsistent;
    for (const std::vector<std::size_t>& group : Groups()) {
      if (result_.kind == Consistency::Kind::kConsistent) Sort(group);
    }
    return std::move(result_);
  }

 private:
  using EdgeKind = Consistency::Edge::Kind;

  std::size_t size() const { return result_.nodes.size(); }

  void CutIntoSteps() {
    std::map<std::uint32_t, std::vector<std::size_t>> accesses;
    for (std::size_t i = 0; i < schedule_.operations.size(); ++i) {
      const Operation& each = schedule_.operations[i];
      if (each.object.valid()) accesses[each.transaction].push_back(i);
    }
    node_of_.resize(schedule_.operations.size());
    for (const std::uint32_t number : Survivors(schedule_)) {
      std::map<std::size_t, std::set<std::string>> points;
      if (schedule_.breakpoints.contains(number)) {
        for (const Breakpoint& each : schedule_.breakpoints.at(number)) {
          points[each.position].insert(each.types.begin(), each.types.end());
        }
      }
      const std::size_t begin = size();
      for (std::size_t i = 0; i < accesses[number].size(); ++i) {
        if (i == 0 || points.contains(i)) {
          result_.nodes.push_back({number, static_cast<std::uint32_t>(size() - begin + 1)});
          run_of_.push_back(runs_.size());
          before_.push_back(points[i]);
        }
        node_of_[accesses[number][i]] = size() - 1;
      }
      if (size() > begin) runs_.push_back({begin, size(), schedule_.types.at(number)});
    }
  }

  // Whether the transaction `guest` may run just before `node`, as far as that node's own cares.
  bool Open(std::size_t node, std::size_t guest) const {
    const bool first = node == size() || result_.nodes[node].step == 1;
    return first || before_[node].contains(runs_[guest].type);
  }

  // The arc from F(from) to P(to): the ends of what each transaction must see of the other as one.
  std::pair<std::size_t, std::size_t> Widen(std::size_t from, std::size_t to) const {
    const std::size_t source = run_of_[from];
    while (!Open(from + 1, run_of_[to])) ++from;
    while (!Open(to, source)) --to;
    return {from, to};
  }

  void AddArc(std::pair<std::size_t, std::size_t> arc, EdgeKind kind) {
    const auto [from, to] = arc;
    if (!arcs_.insert(arc).second) return;
    result_.edges.push_back({from, to, kind});
    sources_[to].push_back(from);
    llvm::BitVector gained = reach_[to];
    gained.set(to);
    for (std::size_t node = 0; node < size(); ++node) {
      if ((node == from || reach_[node][from]) && !reach_[node][to]) reach_[node] |= gained;
    }
  }

  std::size_t OnCycle() const {
    std::size_t node = 0;
    while (node < size() && !reach_[node][node]) ++node;
    return node;
  }

  void AddArcs() {
    reach_.assign(size(), llvm::BitVector(size()));
    sources_.resize(size());
    for (std::size_t node = 1; node < size(); ++node) {
      if (run_of_[node - 1] == run_of_[node]) AddArc({node - 1, node}, EdgeKind::kInternal);
    }
    // The other conflicts are paths of these, so the third rule gives their arcs.
    for (const ScheduleConflict each : DirectConflicts(schedule_)) {
      AddArc(Widen(node_of_[each.first], node_of_[each.second]), EdgeKind::kConflict);
    }
    for (bool grew = OnCycle() == size(); grew;) {
      grew = false;
      for (std::size_t from = 0; from < size(); ++from) {
        for (const StepRun& run : runs_) {
          // The first step that it reaches there gives the strongest arc.
          const int to = reach_[from].find_first_in(run.begin, run.end);
          if (to < 0 || run_of_[to] == run_of_[from]) continue;
          const auto arc = Widen(from, to);
          if (reach_[arc.first][arc.second]) continue;
          AddArc(arc, EdgeKind::kTransitive);
          if (reach_[arc.first][arc.first]) return;
          grew = true;
        }
      }
    }
  }

  // The shortest cycle through `start`.
  void TraceCycle(std::size_t start) {
    std::map<std::size_t, std::size_t> next;
    std::vector<std::size_t> queue = {start};
    for (std::size_t i = 0; !next.contains(start); ++i) {
      for (const std::size_t source : sources_[queue[i]]) {
        if (next.emplace(source, queue[i]).second) queue.push_back(source);
      }
    }
    result_.path = {start};
    while (next[result_.path.back()] != start) result_.path.push_back(next[result_.path.back()]);
  }

  // The transactions that depend on each other, in an order in which the groups can run.
  std::vector<std::vector<std::size_t>> Groups() const {
    const std::size_t count = runs_.size();
    std::vector<llvm::BitVector> earlier(count, llvm::BitVector(count));
    for (std::size_t run = 0; run < count; ++run) earlier[run].set(run);
    for (const auto& [from, to] : arcs_) earlier[run_of_[to]].set(run_of_[from]);
    for (std::size_t via = 0; via < count; ++via) {
      for (llvm::BitVector& each : earlier) {
        if (each[via]) each |= earlier[via];
      }
    }
    std::map<std::pair<std::size_t, std::size_t>, std::vector<std::size_t>> ranked;
    for (std::size_t run = 0; run < count; ++run) {
      std::size_t leader = 0;
      while (!earlier[run][leader] || !earlier[leader][run]) ++leader;
      ranked[{earlier[run].count(), leader}].push_back(run);
    }
    std::vector<std::vector<std::size_t>> groups;
    groups.reserve(ranked.size());
    for (auto& [rank, group] : ranked) groups.push_back(std::move(group));
    return groups;
  }

  // Appends a correct sort of the group's steps to the path, or changes the verdict.
  void Sort(const std::vector<std::size_t>& group) {
    std::vector<std::uint16_t> next;  // for each member, its first node not yet placed
    std::size_t steps = 0;
    for (const std::size_t run : group) {
      next.push_back(static_cast<std::uint16_t>(runs_[run].begin));
      steps += runs_[run].end - runs_[run].begin;
    }
    placed_.resize(size());
    const auto may_run = [&](std::size_t member) {
      if (next[member] == runs_[group[member]].end) return false;
      for (const std::size_t source : sources_[next[member]]) {
        if (!placed_[source]) return false;
      }
      for (std::size_t other = 0; other < group.size(); ++other) {
        if (other != member && !Open(next[other], group[member])) return false;
      }
      return true;
    };
    std::set<std::vector<std::uint16_t>> seen;
    std::vector<std::size_t> chosen;
    for (std::size_t member = 0; chosen.size() < steps;) {
      if (seen.size() > kMaxSortStates || seen.size() * group.size() > 100 * kMaxSortStates) {
        result_.kind = Consistency::Kind::kTooLarge;
        return;
      }
      while (member < group.size() && !may_run(member)) ++member;
      if (member < group.size()) {
        placed_.set(next[member]);
        result_.path.push_back(next[member]++);
        chosen.push_back(member);
        member = seen.insert(next).second ? 0 : group.size();
      } else if (chosen.empty()) {
        result_.kind = Consistency::Kind::kNoCorrectSort;
        return;
      } else {
        placed_.reset(--next[chosen.back()]);
        result_.path.pop_back();
        member = chosen.back() + 1;
        chosen.pop_back();
      }
    }
  }

  const Schedule& schedule_;
  Consistency result_;
  std::vector<StepRun> runs_;
  std::vector<std::size_t> node_of_;  // by operation
  std::set<std::pair<std::size_t, std::size_t>> arcs_;
  // By node.
  std::vector<std::size_t> run_of_;
  std::vector<std::set<std::string>> before_;  // the types of the breakpoint before it
  std::vector<std::vector<std::size_t>> sources_;
  std::vector<llvm::BitVector> reach_;
  llvm::BitVector placed_;
};

}  // namespace

Consistency CheckRelativelyConsistent(const Schedule& schedule) {
  return ConsistencyJudge(schedule).Judge();
}

}  // namespace lp
