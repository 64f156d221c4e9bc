// Farrag's scheduler with a strictness level. It knows nothing of threads or time and never blocks:
// a call that is delayed is repeated once TakeWoken has named its transaction.
//
// Running transactions fall into numbered classes of at most `level`. Between classes the rule is
// timestamp ordering; within one it is strict two-phase locking, by a GrantQueue for each key and
// class. So every conflict leads to a later class, or to a later commit in the same class, and no
// cycle can form, whatever the level is at any time.
//
// The thesis leaves three things open:
// - Aborts. A write is a version above the committed value until its writer ends. Whoever reads
//   another's version commits after that writer, or aborts with it. Such a wait is always for an
//   earlier class, so it is in no deadlock.
// - Deadlock. The youngest on the cycle aborts. Age is kept over restarts.
// - Starvation. All queues are in order of arrival, and after `patience` aborts a transaction runs
//   alone, where nothing can abort it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <unordered_map>
#include <utility>
#include <vector>

#include "grant_queue.h"

namespace lockplace {

struct SchedulerOptions {
  std::size_t level = SIZE_MAX;         // L: the most transactions in one class
  std::size_t most_running = SIZE_MAX;  // M: others wait to start
  std::size_t patience = 8;             // aborts, after which a transaction runs alone
};

struct SchedulerCounts {
  std::uint64_t commits = 0;
  std::uint64_t delays = 0;  // of a start, a read, a write or a commit
  // Aborts, by their cause.
  std::uint64_t rejections = 0;
  std::uint64_t deadlocks = 0;
  std::uint64_t cascades = 0;
};

namespace detail {

enum class Decision : std::uint8_t { kAccepted, kDelayed, kAborted };

template <class Key, class Value, class Hash = std::hash<Key>>
class StrictnessCore {
  struct Entity;
  struct Claim;

 public:
  // The caller owns it, and keeps it in place from Begin to its commit or abort.
  class Ticket {
   public:
    bool running() const { return running_; }
    bool delayed() const { return delayed_; }
    std::uint64_t strict_class() const { return class_; }

   private:
    friend StrictnessCore;

    bool running_ = false;
    bool delayed_ = false;
    std::uint64_t birth_ = 0;  // 0 between transactions
    std::uint64_t class_ = 0;
    std::uint64_t search_ = 0;  // the last that reached it
    std::size_t aborts_ = 0;
    std::map<const Entity*, std::size_t> claim_of_;
    std::deque<Claim> claims_;
    Claim* awaited_ = nullptr;
    std::vector<Ticket*> sources_;  // whose versions it has read
    std::vector<Ticket*> readers_;  // of its versions
  };

  explicit StrictnessCore(SchedulerOptions options) : options_(options) {
    options_.most_running = std::max<std::size_t>(options.most_running, 1);
  }

  // It bears on the transactions that start from here on.
  void SetLevel(std::size_t level) { options_.level = level; }
  const SchedulerCounts& counts() const { return counts_; }

  // Those whose delay has ended since the last call, by a grant or by an abort.
  std::vector<Ticket*> TakeWoken() { return std::exchange(woken_, {}); }

  // Starts a transaction, or restarts one that the scheduler aborted. If it is delayed, it is
  // running when it is woken.
  Decision Begin(Ticket& ticket) {
    if (ticket.birth_ == 0) ticket.birth_ = ++births_;
    arrivals_.push_back(&ticket);
    Admit();
    return ticket.running_ ? Decision::kAccepted : Delay(ticket);
  }

  Decision Read(Ticket& ticket, const Key& key, Value& value) {
    if (!ticket.running_) return Decision::kAborted;
    Entity& entity = entities_[key];
    const Decision decision = Decide(ticket, entity, LockMode::kS, entity.written_by);
    if (decision != Decision::kAccepted) return decision;
    entity.read_by = std::max(entity.read_by, ticket.class_);
    Ticket* writer = entity.versions.empty() ? &ticket : entity.versions.back().writer;
    if (writer != &ticket &&
        std::count(ticket.sources_.begin(), ticket.sources_.end(), writer) == 0) {
      ticket.sources_.reserve(ticket.sources_.size() + 1);
      writer->readers_.push_back(&ticket);
      ticket.sources_.push_back(writer);
    }
    value = entity.versions.empty() ? entity.value : entity.versions.back().value;
    return decision;
  }

  // Moves from `value` if the write is accepted.
  Decision Write(Ticket& ticket, const Key& key, Value& value) {
    if (!ticket.running_) return Decision::kAborted;
    Entity& entity = entities_[key];
    const Decision decision =
        Decide(ticket, entity, LockMode::kX, std::max(entity.written_by, entity.read_by));
    if (decision != Decision::kAccepted) return decision;
    entity.written_by = ticket.class_;
    if (!entity.versions.empty() && entity.versions.back().writer == &ticket) {
      entity.versions.back().value = std::move(value);
    } else {
      entity.versions.push_back({&ticket, std::move(value)});
    }
    return decision;
  }

  // Accepted once all that the transaction has read is committed.
  Decision Settle(Ticket& ticket) {
    if (!ticket.running_) return Decision::kAborted;
    return ticket.sources_.empty() ? Decision::kAccepted : Delay(ticket);
  }

  Decision Commit(Ticket& ticket) {
    const Decision decision = Settle(ticket);
    if (decision != Decision::kAccepted) return decision;
    for (Ticket* reader : std::exchange(ticket.readers_, {})) {
      Erase(reader->sources_, &ticket);
      if (reader->sources_.empty() && reader->awaited_ == nullptr) Wake(*reader);
    }
    ++counts_.commits;
    End(ticket, /*commits=*/true);
    ticket.birth_ = ticket.aborts_ = 0;
    Admit();
    return decision;
  }

  // Gives up for good a transaction that has started.
  void Abandon(Ticket& ticket) {
    if (ticket.running_) Abort(ticket);
    ticket.birth_ = ticket.aborts_ = 0;
  }

 private:
  struct Version {
    Ticket* writer;
    Value value;
  };

  struct Entity {
    Value value{};
    std::vector<Version> versions;  // oldest first
    std::uint64_t written_by = 0;   // the latest class that has: GTSW
    std::uint64_t read_by = 0;      // GTSR
    std::map<std::uint64_t, GrantQueue> queues;
  };

  struct Claim : QueueEntry {
    Ticket* owner = nullptr;
    Entity* entity = nullptr;
    GrantQueue* queue = nullptr;  // null until it is in one
  };

  static void Erase(std::vector<Ticket*>& list, Ticket* ticket) {
    list.erase(std::remove(list.begin(), list.end(), ticket), list.end());
  }

  Decision Delay(Ticket& ticket) {
    ticket.delayed_ = true;
    ++counts_.delays;
    return Decision::kDelayed;
  }

  void Wake(Ticket& ticket) {
    ticket.awaited_ = nullptr;
    if (std::exchange(ticket.delayed_, false)) woken_.push_back(&ticket);
  }

  void Admit() {
    while (!arrivals_.empty() && running_ < options_.most_running) {
      Ticket& ticket = *arrivals_.front();
      const bool alone = ticket.aborts_ >= options_.patience;
      if (running_ != 0 && (alone || one_is_alone_)) return;
      arrivals_.pop_front();
      one_is_alone_ = alone;
      if (members_ >= options_.level) {
        ++class_;
        members_ = 0;
      }
      ++members_;
      ++running_;
      ticket.class_ = class_;
      ticket.running_ = true;
      Wake(ticket);
    }
  }

  // `latest` is the latest class with an operation that conflicts.
  Decision Decide(Ticket& ticket, Entity& entity, LockMode mode, std::uint64_t latest) {
    if (ticket.class_ < latest) {
      ++counts_.rejections;
      Abort(ticket);
      return Decision::kAborted;
    }
    auto known = ticket.claim_of_.find(&entity);
    if (known == ticket.claim_of_.end()) {
      ticket.claims_.push_back({{}, &ticket, &entity, nullptr});
      known = ticket.claim_of_.emplace(&entity, ticket.claims_.size() - 1).first;
    }
    Claim& claim = ticket.claims_[known->second];
    claim.queue = &entity.queues[ticket.class_];
    if (claim.queue->Request(claim, mode)) return Decision::kAccepted;
    ticket.awaited_ = &claim;
    while (Ticket* victim = FindVictim(ticket)) {
      ++counts_.deadlocks;
      Abort(*victim);
    }
    if (!ticket.running_) return Decision::kAborted;
    return ticket.awaited_ == nullptr ? Decision::kAccepted : Delay(ticket);
  }

  // The youngest on a shortest cycle through `start`, if there is one. With only S and X, a waiter
  // waits for every other holder, directly or through those ahead of it.
  Ticket* FindVictim(Ticket& start) {
    ++searches_;
    std::vector<std::pair<Ticket*, Ticket*>> reached = {{&start, &start}};  // the youngest so far
    for (std::size_t i = 0; i < reached.size(); ++i) {
      const auto [waiter, youngest] = reached[i];
      if (waiter->awaited_ == nullptr) continue;
      for (const QueueEntry* entry = waiter->awaited_->queue->first();
           entry != nullptr && entry->granted != LockMode::kNone; entry = entry->next) {
        Ticket* holder = static_cast<const Claim*>(entry)->owner;
        if (holder == waiter) continue;
        if (holder == &start) return youngest;
        if (std::exchange(holder->search_, searches_) == searches_) continue;
        reached.emplace_back(holder, holder->birth_ > youngest->birth_ ? holder : youngest);
      }
    }
    return nullptr;
  }

  void Abort(Ticket& first) {
    std::vector<Ticket*> doomed = {&first};
    first.running_ = false;
    for (std::size_t i = 0; i < doomed.size(); ++i) {
      for (Ticket* reader : std::exchange(doomed[i]->readers_, {})) {
        if (std::exchange(reader->running_, false)) doomed.push_back(reader);
      }
    }
    counts_.cascades += doomed.size() - 1;
    for (Ticket* ticket : doomed) {
      for (Ticket* source : std::exchange(ticket->sources_, {})) Erase(source->readers_, ticket);
      ++ticket->aborts_;
      End(*ticket, /*commits=*/false);
      Wake(*ticket);
    }
    Admit();
  }

  void End(Ticket& ticket, bool commits) {
    const auto granted = [this](QueueEntry& entry) { Wake(*static_cast<Claim&>(entry).owner); };
    for (Claim& claim : ticket.claims_) {
      if (claim.queue == nullptr) continue;
      Entity& entity = *claim.entity;
      const auto own = std::find_if(entity.versions.begin(), entity.versions.end(),
                                    [&](const Version& each) { return each.writer == &ticket; });
      if (own != entity.versions.end()) {
        // A commit also ends the versions below, which nobody can read any more.
        if (commits) entity.value = std::move(own->value);
        entity.versions.erase(commits ? entity.versions.begin() : own, own + 1);
      }
      if (claim.waits()) claim.queue->Cancel(claim, granted);
      if (claim.granted != LockMode::kNone) claim.queue->Release(claim, granted);
      if (claim.queue->empty()) entity.queues.erase(ticket.class_);
    }
    ticket.claims_.clear();
    ticket.claim_of_.clear();
    ticket.running_ = false;
    if (ticket.class_ == class_) --members_;
    --running_;
  }

  SchedulerOptions options_;
  SchedulerCounts counts_;
  std::unordered_map<Key, Entity, Hash> entities_;
  std::deque<Ticket*> arrivals_;
  std::vector<Ticket*> woken_;
  std::uint64_t class_ = 0;  // C1
  std::size_t members_ = 0;  // C3
  std::size_t running_ = 0;  // C4
  std::uint64_t births_ = 0;
  std::uint64_t searches_ = 0;
  bool one_is_alone_ = false;
};

}  // namespace detail
}  // namespace lockplace
