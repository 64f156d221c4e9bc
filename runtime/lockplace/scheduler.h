// A table of values whose transactions are scheduled at a strictness level: timestamp ordering at
// level 1, and strict two-phase locking at the top. See docs/reference/scheduler.md.
//
// A Scheduler is thread-safe. One mutex covers its decisions and its copies of values; a
// transaction's own code runs outside it. Moving a Value must not throw.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <type_traits>
#include <utility>

#include "detail/strictness.h"

namespace lockplace {

template <class Key, class Value, class Hash = std::hash<Key>>
class Scheduler {
  using Core = detail::StrictnessCore<Key, Value, Hash>;
  using Decision = detail::Decision;

  struct Restart {};

 public:
  // For the thread that Run gave it to. Either call throws if the transaction has been aborted.
  class Transaction : private Core::Ticket {
   public:
    Transaction(const Transaction&) = delete;
    Transaction& operator=(const Transaction&) = delete;

    // Value() for a key that was never written.
    Value Read(const Key& key) {
      Value value{};
      if (!Ask([&](Core& core) { return core.Read(*this, key, value); })) throw Restart();
      return value;
    }

    void Write(const Key& key, Value value) {
      if (!Ask([&](Core& core) { return core.Write(*this, key, value); })) throw Restart();
    }

   private:
    friend Scheduler;

    explicit Transaction(Scheduler& scheduler) : scheduler_(scheduler) {}

    // Repeats the call until it is decided. False if the transaction is aborted.
    template <class Call>
    bool Ask(Call call) {
      std::unique_lock<std::mutex> lock(scheduler_.mutex_);
      for (;;) {
        const Decision decision = call(scheduler_.core_);
        for (auto* woken : scheduler_.core_.TakeWoken()) {
          static_cast<Transaction*>(woken)->wake_.notify_one();
        }
        if (decision != Decision::kDelayed) return decision == Decision::kAccepted;
        wake_.wait(lock, [this] { return !this->delayed(); });
      }
    }

    void Begin() {
      bool asked = false;
      Ask([&](Core& core) {
        return std::exchange(asked, true) ? Decision::kAccepted : core.Begin(*this);
      });
    }

    bool Commit() {
      return Ask([this](Core& core) { return core.Commit(*this); });
    }

    // False if what it has read proves not to stand, so that it should run again instead.
    bool Abandon() {
      return Ask([this](Core& core) {
        const Decision decision = core.Settle(*this);
        if (decision == Decision::kAccepted) core.Abandon(*this);
        return decision;
      });
    }

    Scheduler& scheduler_;
    std::condition_variable wake_;
  };

  explicit Scheduler(SchedulerOptions options = {}) : core_(options) {}

  // Calls `body(transaction)` until a run of it commits, and returns what that run returned. An
  // exception undoes the writes and is passed on. `body` must not call Run.
  template <class Body>
  auto Run(Body&& body) {
    for (Transaction transaction(*this);;) {
      transaction.Begin();
      bool committed = false;
      try {
        if constexpr (std::is_void_v<std::invoke_result_t<Body&, Transaction&>>) {
          body(transaction);
          committed = transaction.Commit();
          if (committed) return;
        } else {
          auto result = body(transaction);
          committed = transaction.Commit();
          if (committed) return result;
        }
      } catch (...) {
        if (committed || transaction.Abandon()) throw;
      }
    }
  }

  // It bears on the transactions that start or restart from here on.
  void SetLevel(std::size_t level) {
    const std::lock_guard<std::mutex> lock(mutex_);
    core_.SetLevel(level);
  }

  SchedulerCounts Counts() const {
    const std::lock_guard<std::mutex> lock(mutex_);
    return core_.counts();
  }

 private:
  mutable std::mutex mutex_;
  Core core_;
};

}  // namespace lockplace
