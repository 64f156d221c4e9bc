#include "passes/choose_granules.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <unordered_map>
#include <utility>

#include "ir/granules.h"
#include "passes/script_step.h"

namespace lp {
namespace {

struct Node {
  // Why the transaction wants to read or write all of it; empty if it does not.
  std::string read_because;
  std::string write_because;

  bool readable = false;  // explicitly or implicitly
  bool writable = false;
  bool shared = false;  // explicitly
  bool exclusive = false;
  ClassId reads_below;  // a child that needs IS here
  ClassId writes_below;
  LockId lock;

  bool locked() const { return shared || exclusive || reads_below.valid() || writes_below.valid(); }
};

class Chooser {
 public:
  Chooser(const Program& program, const Transaction& transaction, std::int64_t& budget)
      : program_(program), transaction_(transaction), budget_(budget) {}

  std::optional<GranuleChoice> Run(std::size_t escalate) && {
    MarkAccesses();
    do {
      DropImplied();
    } while (budget_ >= 0 && (EscalateWrites(escalate) || EscalateReads(escalate)));
    AddIntentions();
    choice_.transaction = transaction_;
    ListLocks();
    OrderOverlaps();
    if (budget_ < 0) return std::nullopt;
    return std::move(choice_);
  }

 private:
  const LockClass& Class(ClassId node) const { return program_.classes[node]; }

  std::vector<ClassId> Charged(std::vector<ClassId> nodes) {
    for (const ClassId node : nodes) budget_ -= 1 + std::ssize(Class(node).containers);
    return nodes;
  }
  void SortFromRoots(std::vector<ClassId>& nodes) const {
    std::ranges::sort(nodes, {}, [&](ClassId node) { return std::pair(Class(node).depth, node); });
  }

  // X on a granule gives only S on a descendant that has a parent outside it, so a write asks for
  // every descendant.
  void MarkAccesses() {
    std::vector<ClassId> wanted;
    for (const Step& step : transaction_.steps) {
      const ClassId object = ObjectOf(transaction_, step);
      wanted.push_back(object);
      if (!step.uses[0].writes) {
        nodes_[object].read_because = "read";
      } else if (budget_ >= 0 && nodes_[object].write_because.empty()) {
        for (const ClassId node : Charged(AtOrBelow(program_, object))) {
          wanted.push_back(node);
          nodes_[node].write_because =
              node == object ? "written"
                             : fmt::format("written with {}, which is not the only way to it",
                                           Class(object).name);
        }
      }
    }
    order_ = AtOrAbove(program_, wanted);
    SortFromRoots(order_);
  }

  void DropImplied() {
    for (const ClassId id : Charged(order_)) {
      const std::vector<ClassId>& parents = Class(id).containers;
      const bool implied_read =
          std::ranges::any_of(parents, [&](ClassId each) { return nodes_[each].readable; });
      const bool implied_write =
          !parents.empty() &&
          std::ranges::all_of(parents, [&](ClassId each) { return nodes_[each].writable; });
      Node& node = nodes_[id];
      node.writable = implied_write || !node.write_because.empty();
      node.readable = implied_read || node.writable || !node.read_because.empty();
      node.exclusive = node.writable && !implied_write;
      node.shared = node.readable && !node.writable && !implied_read;
    }
  }

  // For each parent, its children that are locked in that mode.
  std::unordered_map<ClassId, std::vector<ClassId>> ChildrenThat(bool Node::* mode) {
    std::unordered_map<ClassId, std::vector<ClassId>> children;
    for (const ClassId id : order_) {
      if (!(nodes_[id].*mode)) continue;
      for (const ClassId parent : Class(id).containers) children[parent].push_back(id);
    }
    return children;
  }

  static std::string Escalated(std::size_t count, std::size_t threshold, const char* access) {
    return fmt::format("escalated: {} granules in it are {}, more than {}", count, access,
                       threshold);
  }

  // X on one parent spares a child's lock only if its other parents have X too.
  bool EscalateWrites(std::size_t threshold) {
    auto children = ChildrenThat(&Node::exclusive);
    const auto may_cover = [&](ClassId parent) {
      return nodes_[parent].writable || children[parent].size() > threshold;
    };
    bool changed = false;
    for (const ClassId id : order_) {
      if (!nodes_[id].exclusive || !std::ranges::all_of(Class(id).containers, may_cover)) continue;
      for (const ClassId parent : Class(id).containers) {
        if (nodes_[parent].writable || !nodes_[parent].write_because.empty()) continue;
        nodes_[parent].write_because = Escalated(children[parent].size(), threshold, "written");
        changed = true;
      }
    }
    return changed;
  }

  // One parent is enough, and the deepest is the finest.
  bool EscalateReads(std::size_t threshold) {
    auto children = ChildrenThat(&Node::shared);
    bool changed = false;
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      std::vector<ClassId>& left = children[*id];
      std::erase_if(left, [&](ClassId child) { return !nodes_[child].shared; });
      if (left.size() <= threshold) continue;
      for (const ClassId child : left) nodes_[child].shared = false;
      nodes_[*id].read_because = Escalated(left.size(), threshold, "read");
      changed = true;
    }
    return changed;
  }

  // Writers go first, so that a reader can follow a path that is locked anyway.
  void AddIntentions() {
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      if (!nodes_[*id].exclusive && !nodes_[*id].writes_below.valid()) continue;
      for (const ClassId parent : Class(*id).containers) {
        if (!nodes_[parent].writable) nodes_[parent].writes_below = *id;
      }
    }
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      const Node& node = nodes_[*id];
      const std::vector<ClassId>& parents = Class(*id).containers;
      if (!node.locked() || node.exclusive || node.writes_below.valid() || parents.empty())
        continue;
      const auto price = [&](ClassId each) {
        return std::pair(!nodes_[each].locked(), Class(each).weight);
      };
      nodes_[*std::ranges::min_element(parents, {}, price)].reads_below = *id;
    }
  }

  // The locks that cover an access, and every lock above those, from the roots down.
  std::vector<ClassId> LocksFor(ClassId object, bool writes) {
    std::vector<ClassId> cover = Charged(writes ? AtOrBelow(program_, object)  //
                                                : AtOrAbove(program_, {object}));
    if (!writes) {
      cover = {*std::ranges::find_if(
          cover, [&](ClassId each) { return nodes_[each].shared || nodes_[each].exclusive; })};
    }
    std::vector<ClassId> locks = Charged(AtOrAbove(program_, cover));
    std::erase_if(locks, [&](ClassId each) { return !nodes_[each].locked(); });
    SortFromRoots(locks);
    return locks;
  }

  std::pair<Mode, std::string> ModeOf(const Node& node) const {
    if (node.exclusive) return {Mode::kExclusive, node.write_because};
    if (node.writes_below.valid()) {
      const std::string way = "on the way to a write, through " + Class(node.writes_below).name;
      if (!node.shared) return {Mode::kIntentionExclusive, way};
      return {Mode::kSharedIntentionExclusive, node.read_because + ", and " + way};
    }
    if (node.shared) return {Mode::kShared, node.read_because};
    return {Mode::kIntentionShared,
            "on the way to a read, through " + Class(node.reads_below).name};
  }

  void ListLocks() {
    if (budget_ < 0) return;
    IdVector<LockId, Lock>& locks = choice_.transaction.locks;
    for (const LockId lock : locks.ids()) nodes_[locks[lock].lock_class].lock = lock;
    std::map<std::pair<ClassId, bool>, std::vector<LockId>> known;
    std::vector<ClassId> used;
    for (const Step& step : transaction_.steps) {
      if (budget_ < 0) return;
      const auto [entry, fresh] =
          known.try_emplace({ObjectOf(transaction_, step), step.uses[0].writes});
      if (fresh) {
        for (const ClassId id : LocksFor(ObjectOf(transaction_, step), step.uses[0].writes)) {
          LockId& lock = nodes_[id].lock;
          if (!lock.valid()) lock = locks.Add({.lock_class = id, .name = Class(id).name});
          entry->second.push_back(lock);
          used.push_back(id);
        }
      }
      budget_ -= std::ssize(entry->second);
      choice_.needs.of_step.Add(entry->second);
    }
    SortFromRoots(used);
    used.erase(std::unique(used.begin(), used.end()), used.end());
    choice_.reasons = IdVector<LockId, std::string>(locks.size());
    for (const ClassId id : used) {
      const LockId lock = nodes_[id].lock;
      choice_.needs.locks.push_back(lock);
      std::tie(locks[lock].mode, choice_.reasons[lock]) = ModeOf(nodes_[id]);
    }
  }

  // Steps on different granules that overlap keep their order, unless both are reads.
  void OrderOverlaps() {
    const auto is_leaf = [&](const Step& step) {
      return Class(ObjectOf(transaction_, step)).contents.empty();
    };
    if (std::ranges::all_of(transaction_.steps, is_leaf)) return;
    struct History {
      StepId write;
      std::vector<StepId> reads;  // since then
    };
    std::unordered_map<ClassId, History> histories;
    for (const StepId id : transaction_.steps.ids()) {
      if (budget_ < 0) return;
      const Step& step = transaction_.steps[id];
      std::vector<StepId> before;
      for (const ClassId node : Charged(AtOrBelow(program_, ObjectOf(transaction_, step)))) {
        History& history = histories[node];
        if (history.write.valid()) before.push_back(history.write);
        if (step.uses[0].writes) {
          before.insert(before.end(), history.reads.begin(), history.reads.end());
          history = {id, {}};
        } else {
          history.reads.push_back(id);
        }
      }
      std::ranges::sort(before);
      before.erase(std::unique(before.begin(), before.end()), before.end());
      for (const StepId earlier : before) {
        if (ObjectOf(transaction_, transaction_.steps[earlier]) == ObjectOf(transaction_, step))
          continue;
        choice_.needs.overlaps.push_back(
            {static_cast<std::uint32_t>(earlier.index()), static_cast<std::uint32_t>(id.index())});
      }
    }
  }

  const Program& program_;
  const Transaction& transaction_;
  std::int64_t& budget_;
  std::unordered_map<ClassId, Node> nodes_;
  std::vector<ClassId> order_;  // what is accessed and all above it, from the roots down
  GranuleChoice choice_;
};

}  // namespace

std::optional<GranuleChoice> ChooseGranules(const Program& program, const Transaction& transaction,
                                            std::size_t escalate, std::int64_t& budget) {
  return Chooser(program, transaction, budget).Run(escalate);
}

}  // namespace lp
