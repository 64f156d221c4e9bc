// Long transactions that let named types of transaction interleave at their breakpoints: Farrag's
// mechanism, with undo. Schedules are relatively consistent, which is weaker than serializable.
//
// Data lives in Entity objects, which only a transaction of their manager can reach. A deadlock
// aborts a transaction, which undoes its writes and runs its body again, so a body must have no
// other effect, and must let every exception that it does not know pass. Nothing starves: one that
// is held up too often keeps new transactions from starting until it is done.
//
// BreakpointManager is thread-safe, and needs exceptions. An entity must outlive every call of Run
// that uses it, so it cannot be a local of a body.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "detail/breakpoint_rules.h"
#include "detail/breakpoint_table.h"

namespace lockplace {

struct TransactionType {
  std::string name;
  std::vector<std::vector<std::string>> breakpoints;  // the types that each lets in
};

// With kNever nothing reads a write that may yet be undone, so an abort takes no other with it.
enum class Cascade : std::uint8_t { kAllow, kNever };

class BreakpointManager;

template <class Value>
class Entity {
  static_assert(std::is_nothrow_move_assignable_v<Value>, "an undo must not throw");

 public:
  using value_type = Value;

  explicit Entity(BreakpointManager& manager, Value value = Value())
      : manager_(&manager), value_(std::move(value)) {}
  Entity(const Entity&) = delete;
  Entity& operator=(const Entity&) = delete;

 private:
  friend class LongTransaction;
  const BreakpointManager* manager_;
  Value value_;
};

// One run of a body, for that body's thread alone.
class LongTransaction {
 public:
  LongTransaction(const LongTransaction&) = delete;
  LongTransaction& operator=(const LongTransaction&) = delete;

  template <class Value>
  Value Read(const Entity<Value>& entity) {
    const auto latch = Access(entity.manager_, &entity, true, false);
    return entity.value_;
  }

  // Locks as a write does, so that two who read and then write do not deadlock.
  template <class Value>
  Value ReadForUpdate(const Entity<Value>& entity) {
    const auto latch = Access(entity.manager_, &entity, true, true);
    return entity.value_;
  }

  template <class Value>
  void Write(Entity<Value>& entity, typename Entity<Value>::value_type value) {
    const auto latch = Access(entity.manager_, &entity, false, true);
    Log(&entity, [&entity, old = entity.value_]() mutable { entity.value_ = std::move(old); });
    entity.value_ = std::move(value);
  }

  // The breakpoint at `index` in this type's declaration.
  void Breakpoint(std::size_t index = 0);

 private:
  friend class BreakpointManager;
  enum class State : std::uint8_t { kRunning, kAborted, kCommitted };
  struct Restart {};

  LongTransaction(BreakpointManager& manager, std::size_t type) : manager_(manager), type_(type) {}

  std::unique_lock<std::mutex> Access(const BreakpointManager* owner, const void* entity,
                                      bool reads, bool writes);
  void Log(const void* entity, std::function<void()> undo);

  BreakpointManager& manager_;
  std::size_t type_;
  // Under the manager's mutex.
  std::uint64_t age_ = 0;  // kept through restarts
  unsigned setbacks_ = 0;
  State state_ = State::kRunning;
};

class BreakpointManager {
 public:
  // Throws std::invalid_argument for a name that is unknown or repeated, more than 64 types, or a
  // breakpoint that breaks Assumption 7.1 or 7.2.
  explicit BreakpointManager(const std::vector<TransactionType>& types,
                             Cascade cascade = Cascade::kAllow)
      : table_(cascade == Cascade::kAllow), cascade_(cascade) {
    if (types.size() > Rules::kMaxTypes) Refuse("there are more than 64 types; merge some");
    for (const TransactionType& type : types) rules_.types.push_back({type.name, {}});
    for (std::size_t i = 0; i < types.size(); ++i) {
      if (TypeNamed(types[i].name) != i) Refuse("'" + types[i].name + "' is declared twice");
      for (const std::vector<std::string>& names : types[i].breakpoints) {
        Rules::Types& allowed = rules_.types[i].breakpoints.emplace_back();
        for (const std::string& name : names) allowed |= Rules::Bit(TypeNamed(name));
      }
    }
    for (std::size_t i = 0; i < types.size(); ++i) {
      for (const Rules::Types allowed : rules_.types[i].breakpoints) {
        if (const std::string why = rules_.Violation(i, allowed); !why.empty()) Refuse(why);
      }
    }
  }

  // Calls `body(LongTransaction&)` until a run commits, and returns that run's result. An exception
  // from the body undoes its writes and is passed on. A body must not call Run.
  template <class Body>
  auto Run(std::string_view type, Body&& body) {
    LongTransaction transaction(*this, TypeNamed(type));
    const Visit visit(transaction);
    for (;;) {
      Begin(transaction);
      try {
        if constexpr (std::is_void_v<std::invoke_result_t<Body&, LongTransaction&>>) {
          body(transaction);
          if (Commit(transaction)) return;
        } else {
          auto result = body(transaction);
          if (Commit(transaction)) return result;
        }
      } catch (...) {
        if (Fail(transaction)) throw;
      }
    }
  }

  // Runs that were undone and started again, so far.
  std::uint64_t restarts() const {
    const std::lock_guard<std::mutex> latch(mutex_);
    return restarts_;
  }

 private:
  friend class LongTransaction;
  using Rules = detail::BreakpointRules;
  using Table = detail::BreakpointTable;
  using State = LongTransaction::State;

  // A transaction starves after kPatience setbacks. A wake-up in vain is one, a restart many.
  static constexpr unsigned kPatience = 64;
  static constexpr unsigned kRestartSetbacks = 16;

  struct Undo {
    Table::Owner owner;
    const void* entity;
    std::function<void()> run;
  };

  // The span of one call of Run.
  class Visit {
   public:
    explicit Visit(LongTransaction& transaction) : transaction_(transaction) {
      if (Inside()) throw std::logic_error("lockplace: Run within Run; pass the transaction down");
      Inside() = true;
    }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;
    ~Visit() {
      Inside() = false;
      BreakpointManager& manager = transaction_.manager_;
      const std::lock_guard<std::mutex> latch(manager.mutex_);
      manager.running_.erase(transaction_.age_);
      if (manager.starving_.erase(transaction_.age_) != 0) manager.changed_.notify_all();
    }

   private:
    static bool& Inside() {
      static thread_local bool inside = false;
      return inside;
    }
    LongTransaction& transaction_;
  };

  [[noreturn]] static void Refuse(const std::string& why) {
    throw std::invalid_argument("lockplace: " + why);
  }

  std::size_t TypeNamed(std::string_view name) const {
    for (std::size_t i = 0; i < rules_.types.size(); ++i) {
      if (rules_.types[i].name == name) return i;
    }
    Refuse("there is no type '" + std::string(name) + "'; declare it to the manager");
  }

  void SetBack(LongTransaction& transaction, unsigned count) {
    transaction.setbacks_ += count;
    if (transaction.setbacks_ >= kPatience) starving_.insert(transaction.age_);
  }

  void Begin(LongTransaction& transaction) {
    std::unique_lock<std::mutex> latch(mutex_);
    if (transaction.age_ == 0) {
      transaction.age_ = ++clock_;
    } else {
      ++restarts_;
      SetBack(transaction, kRestartSetbacks);
    }
    changed_.wait(latch,
                  [&] { return starving_.empty() || *starving_.begin() >= transaction.age_; });
    transaction.state_ = State::kRunning;
    running_[transaction.age_] = &transaction;
    table_.Begin(transaction.age_, Rules::Bit(transaction.type_),
                 rules_.Destinations(transaction.type_));
  }

  bool Commit(LongTransaction& transaction) {
    std::unique_lock<std::mutex> latch(mutex_);
    if (transaction.state_ == State::kAborted) return false;
    Settle(table_.End(transaction.age_), State::kCommitted);
    if (cascade_ == Cascade::kNever) transaction.state_ = State::kCommitted;
    changed_.wait(latch, [&] { return transaction.state_ != State::kRunning; });
    return transaction.state_ == State::kCommitted;
  }

  // Whether the exception is the body's own, and not the result of an abort.
  bool Fail(LongTransaction& transaction) {
    const std::lock_guard<std::mutex> latch(mutex_);
    if (transaction.state_ == State::kAborted) return false;
    if (transaction.state_ == State::kRunning) Abort(transaction.age_);
    return true;
  }

  // A write that a survivor has overwritten is not undone: the survivor inherits the old value.
  void Abort(Table::Owner owner) {
    const Table::Aborted aborted = table_.Abort(owner);
    for (auto undo = log_.end(); undo != log_.begin();) {
      if (aborted.victims.count((--undo)->owner) == 0) continue;
      const auto heir = std::find_if(std::next(undo), log_.end(), [&](const Undo& later) {
        return later.entity == undo->entity;
      });
      if (heir == log_.end()) {
        undo->run();
      } else {
        heir->run = std::move(undo->run);
      }
      undo = log_.erase(undo);
    }
    Settle(aborted.victims, State::kAborted);
    Settle(aborted.released, State::kCommitted);
  }

  void Settle(const Table::Owners& owners, State state) {
    log_.remove_if([&](const Undo& undo) { return owners.count(undo.owner) != 0; });
    for (const Table::Owner owner : owners) {
      if (const auto it = running_.find(owner); it != running_.end()) it->second->state_ = state;
    }
    changed_.notify_all();
  }

  Rules rules_;
  mutable std::mutex mutex_;  // over all that follows, and the values of the entities
  std::condition_variable changed_;
  Table table_;
  Cascade cascade_;
  std::map<Table::Owner, LongTransaction*> running_;
  std::set<Table::Owner> starving_;
  std::list<Undo> log_;  // of all who hold locks, oldest first
  std::uint64_t clock_ = 0;
  std::uint64_t restarts_ = 0;
};

inline std::unique_lock<std::mutex> LongTransaction::Access(const BreakpointManager* owner,
                                                            const void* entity, bool reads,
                                                            bool writes) {
  if (owner != &manager_) BreakpointManager::Refuse("this entity belongs to another manager");
  std::unique_lock<std::mutex> latch(manager_.mutex_);
  for (;;) {
    if (state_ == State::kAborted) throw Restart();
    const auto key = reinterpret_cast<std::uintptr_t>(entity);
    if (manager_.table_.Acquire(age_, key, reads, writes)) return latch;
    if (const auto victim = manager_.table_.Victim(age_)) {
      manager_.Abort(*victim);
    } else {
      manager_.SetBack(*this, 1);
      manager_.changed_.wait(latch);
    }
  }
}

inline void LongTransaction::Log(const void* entity, std::function<void()> undo) {
  manager_.log_.push_back({age_, entity, std::move(undo)});
}

inline void LongTransaction::Breakpoint(std::size_t index) {
  const auto& type = manager_.rules_.types[type_];
  if (index >= type.breakpoints.size()) {
    BreakpointManager::Refuse("'" + type.name + "' has no breakpoint " + std::to_string(index) +
                              "; declare it to the manager");
  }
  const std::lock_guard<std::mutex> latch(manager_.mutex_);
  if (state_ == State::kAborted) throw Restart();
  manager_.table_.Breakpoint(age_, type.breakpoints[index]);
  manager_.changed_.notify_all();
}

}  // namespace lockplace
