// Gray's protocol for hierarchies and DAGs that change, and key intervals. See
// docs/reference/lock-manager.md.
//
// Invariant: a node that one transaction holds, explicitly or implicitly, is held by no other in an
// incompatible mode. A writer holds every path from a root in IX or more, and a reader one path in
// IS or more, so any two meet on that path. A node's parents change only under an explicit X on it,
// with IX on the old and the new ones: what a transaction holds cannot move.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "lock_manager.h"

namespace lockplace {

template <class Key, class Hash>
class GraphLocker;

// The nodes, their parents and their locks. It starts empty, and changes through a GraphLocker.
// Thread-safe; it must outlive its lockers.
template <class Key = std::uint64_t, class Hash = std::hash<Key>>
class LockGraph : private LockManager<Key, Hash> {
 public:
  using LockManager<Key, Hash>::LockManager;
  using LockManager<Key, Hash>::CurrentUsage;

  // Nothing if there is no such node. It stays true while the caller holds the node.
  std::optional<std::vector<Key>> Parents(const Key& key) const {
    return With(key, [&key](Nodes& nodes) -> std::optional<std::vector<Key>> {
      const auto found = nodes.find(key);
      if (found == nodes.end()) return std::nullopt;
      return found->second.parents;
    });
  }

 private:
  friend class GraphLocker<Key, Hash>;

  struct Node {
    std::vector<Key> parents;
    std::size_t children = 0;
  };
  using Nodes = std::unordered_map<Key, Node, Hash>;
  struct alignas(64) Part {
    detail::Latch latch;
    Nodes nodes;
  };

  template <class Function>
  auto With(const Key& key, Function function) const {
    Part& part = parts_[detail::Mix(Hash()(key)) % parts_.size()];
    const detail::Latched latched(part.latch);
    return function(part.nodes);
  }

  bool HasChildren(const Key& key) const {
    return With(key, [&key](Nodes& nodes) {
      const auto found = nodes.find(key);
      return found != nodes.end() && found->second.children != 0;
    });
  }

  // Adds, moves or, with no `parents`, removes a node. If it throws, nothing has changed.
  void Set(const Key& key, const std::optional<std::vector<Key>>& parents) {
    std::vector<Key> old = parents.value_or(std::vector<Key>());
    With(key, [&](Nodes& nodes) {
      nodes[key].parents.swap(old);
      if (!parents) nodes.erase(key);
    });
    if (parents) {
      for (const Key& each : *parents) With(each, [&](Nodes& nodes) { ++nodes[each].children; });
    }
    for (const Key& each : old) With(each, [&](Nodes& nodes) { --nodes[each].children; });
  }

  mutable std::vector<Part> parts_{std::size_t{256}};
};

// One transaction at a time on a LockGraph. A call that fails may leave intention locks behind, and
// changes no node. The calls recurse once for each level of the graph.
template <class Key = std::uint64_t, class Hash = std::hash<Key>>
class GraphLocker : private Locker<Key, Hash> {
  using Base = Locker<Key, Hash>;

 public:
  explicit GraphLocker(LockGraph<Key, Hash>& graph) : Base(graph), graph_(graph) {}

  using Base::ForEachHeld;
  using Base::Held;
  using Base::SetCost;
  using Base::UnlockAll;

  // Takes the intention locks from the root down, then the node; or nothing, if the node is held
  // implicitly. A reader goes through a parent that it holds, or else the first.
  LockResult Lock(const Key& node, LockMode mode, Deadline deadline = {}) {
    if (!graph_.Parents(node)) return LockResult::kNoSuchNode;
    if (Covers(Held(node), mode) || Covers(Access(node), mode)) return LockResult::kOk;
    return LockExplicitly(node, mode, deadline);
  }

  // The supremum of the explicit and the implicit mode.
  LockMode Access(const Key& node) const {
    std::unordered_map<Key, LockMode, Hash> known;
    return Access(node, known);
  }

  // Leaf to root: kHoldsBelow while a descendant is held explicitly.
  LockResult Unlock(const Key& node) {
    if (Held(node) != LockMode::kNone && graph_.HasChildren(node)) {
      std::vector<Key> others;
      ForEachHeld([&](const Key& key, LockMode /*mode*/) {
        if (!(key == node)) others.push_back(key);
      });
      if (LeadsUpTo(std::move(others), node)) return LockResult::kHoldsBelow;
    }
    return Base::Unlock(node);
  }

  // Adds a node, which is then held in X. With no parents it is a root.
  LockResult Insert(const Key& node, const std::vector<Key>& parents = {}, Deadline deadline = {}) {
    if (graph_.Parents(node)) return LockResult::kNodeExists;
    std::vector<Key> distinct;
    for (const Key& parent : parents) {
      const LockResult result = Lock(parent, LockMode::kIX, deadline);
      if (result != LockResult::kOk) return result;
      if (!Has(distinct, parent)) distinct.push_back(parent);
    }
    const LockResult result = Base::Lock(node, LockMode::kX, deadline);
    if (result != LockResult::kOk) return result;
    if (graph_.Parents(node)) {  // another was quicker, and its parents are not locked here
      static_cast<void>(Base::Unlock(node));
      return LockResult::kNodeExists;
    }
    graph_.Set(node, std::move(distinct));
    return LockResult::kOk;
  }

  // Removes a node that has no children. Its key stays held in X.
  LockResult Remove(const Key& node, Deadline deadline = {}) {
    const LockResult result = LockExplicitly(node, LockMode::kX, deadline);
    if (result != LockResult::kOk) return result;
    if (graph_.HasChildren(node)) return LockResult::kHasChildren;
    graph_.Set(node, std::nullopt);
    return LockResult::kOk;
  }

  // Replaces the parent `from` with `to`, holding the node in X in both positions.
  LockResult Move(const Key& node, const Key& from, const Key& to, Deadline deadline = {}) {
    LockResult result = Lock(to, LockMode::kIX, deadline);
    if (result == LockResult::kOk) result = LockExplicitly(node, LockMode::kX, deadline);
    if (result != LockResult::kOk) return result;
    const std::vector<Key> old = *graph_.Parents(node);
    if (!Has(old, from)) return LockResult::kNotAParent;
    if (LeadsUpTo({to}, node)) return LockResult::kCycle;
    std::vector<Key> parents;
    for (const Key& parent : old) {
      const Key& next = parent == from ? to : parent;
      if (!Has(parents, next)) parents.push_back(next);
    }
    graph_.Set(node, std::move(parents));
    return LockResult::kOk;
  }

 private:
  static bool Has(const std::vector<Key>& keys, const Key& key) {
    return std::find(keys.begin(), keys.end(), key) != keys.end();
  }

  // The node may move or go while this waits, so its parents are read again once it is held.
  LockResult LockExplicitly(const Key& node, LockMode mode, Deadline deadline) {
    for (;;) {
      const std::optional<std::vector<Key>> parents = graph_.Parents(node);
      if (!parents) return LockResult::kNoSuchNode;
      LockResult result = LockParents(*parents, IntentionFor(mode), deadline);
      if (result == LockResult::kNoSuchNode) continue;  // so it is a parent no more
      if (result == LockResult::kOk) result = Base::Lock(node, mode, deadline);
      if (result != LockResult::kOk || graph_.Parents(node) == parents) return result;
      static_cast<void>(Base::Unlock(node));
    }
  }

  LockResult LockParents(const std::vector<Key>& parents, LockMode intention, Deadline deadline) {
    if (intention == LockMode::kIS && !parents.empty()) {
      const auto held = [this](const Key& parent) { return Held(parent) != LockMode::kNone; };
      const auto found = std::find_if(parents.begin(), parents.end(), held);
      return Lock(found != parents.end() ? *found : parents.front(), intention, deadline);
    }
    for (const Key& parent : parents) {
      const LockResult result = Lock(parent, intention, deadline);
      if (result != LockResult::kOk) return result;
    }
    return LockResult::kOk;
  }

  // One parent in S or more gives S; all parents in X give X.
  LockMode Access(const Key& node, std::unordered_map<Key, LockMode, Hash>& known) const {
    const auto [entry, fresh] = known.emplace(node, Held(node));
    LockMode& mode = entry->second;
    if (!fresh || mode == LockMode::kX) return mode;
    const std::vector<Key> parents = graph_.Parents(node).value_or(std::vector<Key>());
    std::size_t exclusive = 0;
    for (const Key& parent : parents) {
      const LockMode implied = ImpliedBelow(Access(parent, known));
      if (implied != LockMode::kNone) mode = Supremum(mode, LockMode::kS);
      if (implied == LockMode::kX && ++exclusive == parents.size()) mode = LockMode::kX;
    }
    return mode;
  }

  // Whether `top` is one of `nodes`, or an ancestor of one.
  bool LeadsUpTo(std::vector<Key> nodes, const Key& top) const {
    std::unordered_set<Key, Hash> seen;
    while (!nodes.empty()) {
      const Key node = std::move(nodes.back());
      nodes.pop_back();
      if (node == top) return true;
      if (!seen.insert(node).second) continue;
      const std::vector<Key> parents = graph_.Parents(node).value_or(std::vector<Key>());
      nodes.insert(nodes.end(), parents.begin(), parents.end());
    }
    return false;
  }

  LockGraph<Key, Hash>& graph_;
};

// Divides all the values of an indexed field among nodes. A record has the interval of its value as
// a parent, so a scan that holds the intervals in S keeps out inserts and moves: it has no phantom.
// Fill it before threads share it.
template <class Value, class Key = std::uint64_t, class Less = std::less<Value>>
class KeyIntervals {
 public:
  // `lowest` has every value, until Split gives some away.
  explicit KeyIntervals(Key lowest) { nodes_.push_back(std::move(lowest)); }

  // `node` has the values from `start` up to the next start.
  void Split(Value start, Key node) {
    const auto index = static_cast<std::ptrdiff_t>(IndexOf(start));
    nodes_.insert(nodes_.begin() + index + 1, std::move(node));
    starts_.insert(starts_.begin() + index, std::move(start));
  }

  const Key& Of(const Value& value) const { return nodes_[IndexOf(value)]; }

  // Locks, in rising order, the intervals that have a value from `low` to `high` inclusive.
  template <class AnyLocker>
  LockResult Lock(AnyLocker& locker, const Value& low, const Value& high, LockMode mode,
                  Deadline deadline = {}) const {
    if (Less()(high, low)) return LockResult::kOk;
    for (std::size_t i = IndexOf(low), last = IndexOf(high); i <= last; ++i) {
      const LockResult result = locker.Lock(nodes_[i], mode, deadline);
      if (result != LockResult::kOk) return result;
    }
    return LockResult::kOk;
  }

 private:
  std::size_t IndexOf(const Value& value) const {
    const auto after = std::upper_bound(starts_.begin(), starts_.end(), value, Less());
    return static_cast<std::size_t>(after - starts_.begin());
  }

  std::vector<Value> starts_;  // of nodes_[1] on
  std::vector<Key> nodes_;
};

}  // namespace lockplace
