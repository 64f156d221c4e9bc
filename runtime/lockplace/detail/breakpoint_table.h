// The grant logic of Farrag's chapter 7: the modes S, E, RS and RE, interleaving sets, and the
// release graph. A plain value: it never waits, touches no data, and is not thread-safe.
//
// A lock is S or E until its owner's next breakpoint, and RS or RE from then on. To the types in
// its interleaving set, which grows with each breakpoint, a relative lock is no lock. Whoever
// passes one keeps its own locks until the owner, and all whom the owner passed, have ended. So a
// type that is kept out by one transaction cannot see its work through another.
//
// If the breakpoints keep Assumptions 7.1 and 7.2, every schedule granted is relatively consistent.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

namespace lockplace::detail {

class BreakpointTable {
 public:
  using Owner = std::uint64_t;  // a transaction; the greater is the younger
  using Key = std::uintptr_t;
  using Types = std::uint64_t;  // a bit for each type of transaction
  using Owners = std::set<Owner>;

  // Without `cascading`, no read passes an RE lock, so no abort spreads.
  explicit BreakpointTable(bool cascading = true) : cascading_(cascading) {}

  // `type` has one bit. `last` is what the end of the transaction lets in, as a breakpoint would:
  // the union of all the breakpoints of its type keeps both assumptions.
  void Begin(Owner owner, Types type, Types last) {
    Node& node = nodes_[owner];
    node.type = type;
    node.last = last;
  }

  // Grants S for an access that only reads, and else E. If it returns false, the owner counts as
  // waiting until it asks again, which is worth while after any Breakpoint, End or Abort.
  bool Acquire(Owner owner, Key key, bool reads, bool writes) {
    Node& node = nodes_.at(owner);
    node.wanted = Request{key, reads, writes};
    if (!Blockers(owner).empty()) return false;
    node.wanted.reset();
    std::map<Owner, Hold>& holds = locks_[key];
    for (const auto& [other, hold] : holds) {
      if (other == owner || !(hold.write || writes)) continue;
      node.passed.insert(other);
      if (hold.write && reads) node.read_from.insert(other);
    }
    Hold& hold = holds[owner];
    (writes ? hold.write : hold.read) = Types{0};
    node.keys.insert(key);
    return true;
  }

  void Breakpoint(Owner owner, Types allowed) {
    for (const Key key : nodes_.at(owner).keys) {
      Hold& hold = locks_.at(key).at(owner);
      if (hold.read) *hold.read |= allowed;
      if (hold.write) *hold.write |= allowed;
    }
  }

  // Returns those whose locks this releases. They have committed, and are forgotten.
  Owners End(Owner owner) {
    Breakpoint(owner, nodes_.at(owner).last);
    nodes_.at(owner).ended = true;
    return Release();
  }

  struct Aborted {
    Owners victims;   // the owner, and all who may have read a victim's write
    Owners released;  // as for End
  };

  // The caller undoes the victims' writes. All that are returned are forgotten.
  Aborted Abort(Owner owner) {
    Owners victims = {owner};
    Spread(victims, &Node::read_from);
    Forget(victims);
    return {victims, Release()};
  }

  // If `owner` waits in a cycle, the youngest waiter that is part of that deadlock. An ended
  // transaction waits for those that it passed, so every waiter must ask again after an End.
  std::optional<Owner> Victim(Owner owner) const {
    const Owners awaited = Awaited(owner);
    if (awaited.count(owner) == 0) return std::nullopt;
    for (auto each = awaited.rbegin(); each != awaited.rend(); ++each) {
      if (nodes_.at(*each).wanted && Awaited(*each).count(owner) != 0) return *each;
    }
    return std::nullopt;
  }

  // Those whose locks refuse what `owner` waits for.
  Owners Blockers(Owner owner) const {
    const Node& node = nodes_.at(owner);
    const auto holds = node.wanted ? locks_.find(node.wanted->key) : locks_.end();
    Owners blockers;
    if (!node.wanted || holds == locks_.end()) return blockers;
    const auto bars = [&](std::optional<Types> set) { return set && (*set & node.type) == 0; };
    for (const auto& [other, hold] : holds->second) {
      const bool dirty = hold.write && node.wanted->reads && !cascading_;
      if (other != owner &&
          (dirty || bars(hold.write) || (node.wanted->writes && bars(hold.read)))) {
        blockers.insert(other);
      }
    }
    return blockers;
  }

  bool empty() const { return nodes_.empty() && locks_.empty(); }

 private:
  // The interleaving sets of a read lock and of a write lock, which are empty for S and E and
  // else make them RS and RE. The thesis keeps one mode, so that a read after a write would weaken
  // the lock.
  struct Hold {
    std::optional<Types> read;
    std::optional<Types> write;
  };
  struct Request {
    Key key;
    bool reads;
    bool writes;
  };
  struct Node {
    Types type = 0;
    Types last = 0;
    bool ended = false;
    std::optional<Request> wanted;
    std::set<Key> keys;
    Owners passed;     // its arcs in the release graph
    Owners read_from;  // those of them along which an abort spreads
  };

  // Adds all that have a path of `arcs` into `owners`.
  void Spread(Owners& owners, Owners Node::* arcs) const {
    std::vector<Owner> work(owners.begin(), owners.end());
    while (!work.empty()) {
      const Owner next = work.back();
      work.pop_back();
      for (const auto& [owner, node] : nodes_) {
        if ((node.*arcs).count(next) != 0 && owners.insert(owner).second) work.push_back(owner);
      }
    }
  }

  Owners Release() {
    Owners kept;
    for (const auto& [owner, node] : nodes_) {
      if (!node.ended) kept.insert(owner);
    }
    Spread(kept, &Node::passed);
    Owners released;
    for (const auto& entry : nodes_) {
      if (kept.count(entry.first) == 0) released.insert(entry.first);
    }
    Forget(released);
    return released;
  }

  void Forget(const Owners& owners) {
    for (const Owner owner : owners) {
      for (const Key key : nodes_.at(owner).keys) {
        locks_.at(key).erase(owner);
        if (locks_.at(key).empty()) locks_.erase(key);
      }
      nodes_.erase(owner);
      for (auto& entry : nodes_) {
        entry.second.passed.erase(owner);
        entry.second.read_from.erase(owner);
      }
    }
  }

  // The running transactions that must move before `owner` can, directly or not. One that is held
  // up by an ended transaction waits for everything which that one reaches in the release graph.
  Owners Awaited(Owner owner) const {
    Owners awaited;
    Owners retained;
    std::vector<std::pair<Owner, bool>> work = {{owner, false}};
    while (!work.empty()) {
      const auto [next, for_release] = work.back();
      work.pop_back();
      const Node& node = nodes_.at(next);
      if ((for_release || node.ended) && retained.insert(next).second) {
        for (const Owner other : node.passed) work.emplace_back(other, true);
      }
      if (for_release && !awaited.insert(next).second) continue;
      for (const Owner other : Blockers(next)) {
        if (awaited.insert(other).second) work.emplace_back(other, false);
      }
    }
    return awaited;
  }

  bool cascading_;
  std::map<Owner, Node> nodes_;
  std::map<Key, std::map<Owner, Hold>> locks_;
};

}  // namespace lockplace::detail
