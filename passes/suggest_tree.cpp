#include "passes/suggest_tree.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "cost/cost.h"
#include "passes/placement.h"
#include "passes/random.h"
#include "passes/script_step.h"

namespace lp {
namespace {

constexpr std::size_t kSuggestionWork = 2'000'000;  // steps and nodes that the search looks at
constexpr std::size_t kTriesPerPair = 30;

using Parents = IdVector<ClassId, ClassId>;

class TreeSearch {
 public:
  explicit TreeSearch(const Program& program) : program_(program), locks_(program.classes.size()) {}

  // From the better of a star and a tree that follows the order of accesses.
  Parents Run() {
    Parents paths = Paths();
    if (objects_.empty()) return paths;
    best_ = Parents(paths.size());
    for (std::size_t i = 1; i < objects_.size(); ++i) best_[objects_[i]] = objects_[0];
    cost_ = Price(best_);
    Offer(std::move(paths));
    Random random;
    const std::size_t count = objects_.size();
    for (std::size_t i = 0; i < kTriesPerPair * count * count && work_ < kSuggestionWork; ++i) {
      const ClassId node = objects_[random.Below(count)];
      const ClassId other = objects_[random.Below(count)];
      if (node != other) Offer(random.Below(3) == 0 ? Swapped(node, other) : Moved(node, other));
    }
    return best_;
  }

 private:
  // Each object hangs under the one accessed before it; frequent transactions choose first.
  Parents Paths() {
    std::vector<const Transaction*> transactions;
    for (const Transaction& each : program_.transactions) transactions.push_back(&each);
    std::ranges::stable_sort(transactions, std::greater(), &Transaction::frequency);
    Parents parents(program_.classes.size());
    for (const Transaction* transaction : transactions) {
      ClassId previous = objects_.empty() ? ClassId() : objects_[0];
      for (const Step& step : transaction->steps) {
        const ClassId object = ObjectOf(*transaction, step);
        if (objects_.empty() || (object != objects_[0] && !parents[object].valid())) {
          parents[object] = previous;
          objects_.push_back(object);
        }
        previous = object;
      }
    }
    return parents;
  }

  Parents Swapped(ClassId one, ClassId other) const {
    Parents parents = best_;
    std::swap(parents[one], parents[other]);
    for (ClassId& parent : parents) parent = parent == one ? other : parent == other ? one : parent;
    return parents;
  }

  // A new parent from below the node first rises to take its place.
  Parents Moved(ClassId node, ClassId parent) const {
    Parents parents = best_;
    ClassId above = parent;
    while (above.valid() && above != node) above = parents[above];
    if (above == node) parents[parent] = parents[node];
    parents[node] = parent;
    return parents;
  }

  void Offer(Parents parents) {
    const Cost cost = Price(parents);
    if (work_ > 2 * kSuggestionWork || Cheaper(cost_, cost)) return;
    best_ = std::move(parents);
    cost_ = cost;
  }

  // Nodes above the induced subtree are passed at no cost, so the paths may run to the root.
  Cost Price(const Parents& parents) {
    Cost cost = 0;
    work_ += parents.size();
    for (const Transaction& transaction : program_.transactions) {
      Sequence sequence{.protocol = Protocol::kTree};
      std::vector<ClassId> nodes;
      for (const Step& step : transaction.steps) {
        const ClassId object = ObjectOf(transaction, step);
        const std::size_t known = nodes.size();
        for (ClassId node = object; node.valid() && !locks_[node].valid(); node = parents[node]) {
          nodes.push_back(node);
        }
        for (std::size_t i = nodes.size(); i-- > known;) {
          const ClassId parent = parents[nodes[i]];
          locks_[nodes[i]] = sequence.locks.Add(
              {program_.classes[nodes[i]].weight, 0, parent.valid() ? locks_[parent] : LockId()});
        }
        sequence.steps.Add({{locks_[object]}, StepTime(step)});
      }
      for (const ClassId node : nodes) locks_[node] = {};
      work_ += nodes.size() + sequence.steps.size();
      if (work_ > 2 * kSuggestionWork) break;  // and Offer takes nothing more
      cost += transaction.frequency * Place(sequence, GivenOrder(sequence)).cost;
    }
    return cost;
  }

  const Program& program_;
  IdVector<ClassId, LockId> locks_;  // only during Price
  std::vector<ClassId> objects_;
  Parents best_;
  Cost cost_ = 0;
  std::size_t work_ = 0;
};

}  // namespace

std::string SuggestTree(Program& program) {
  const Parents parents = TreeSearch(program).Run();
  for (const Transaction& transaction : program.transactions) {
    for (const Step& step : transaction.steps) {
      program.classes[ObjectOf(transaction, step)].in_tree = true;
    }
  }
  IdVector<ClassId, std::vector<ClassId>> sons(parents.size());
  std::vector<ClassId> pending;  // an invalid id closes a list
  for (const ClassId node : parents.ids()) {
    program.classes[node].parent = parents[node];
    if (!program.classes[node].in_tree) continue;
    (parents[node].valid() ? sons[parents[node]] : pending).push_back(node);
  }
  std::string text;
  while (!pending.empty()) {
    const ClassId node = pending.back();
    pending.pop_back();
    if (!node.valid()) {
      text += ')';
      continue;
    }
    text += text.empty() ? "tree " : text.back() == '(' ? "" : ", ";
    text += program.classes[node].name;
    if (sons[node].empty()) continue;
    text += '(';
    pending.emplace_back();
    pending.insert(pending.end(), sons[node].rbegin(), sons[node].rend());
  }
  return text;
}

}  // namespace lp
