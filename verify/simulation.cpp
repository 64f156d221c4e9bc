#include "verify/simulation.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <map>
#include <numeric>
#include <queue>
#include <tuple>
#include <unordered_map>

#include "lockplace/detail/grant_queue.h"
#include "lockplace/detail/strictness.h"
#include "verify/sampled_runs.h"

namespace lp::sim {
namespace {

using lockplace::detail::Decision;
using lockplace::detail::GrantQueue;
using lockplace::detail::QueueEntry;
using Core = lockplace::detail::StrictnessCore<Object, char>;

// Without a commit, for each client and in all, before a run counts as a livelock.
constexpr std::uint64_t kIdleEventsPerClient = 10'000;
constexpr std::uint64_t kIdleEvents = 1'000'000;

struct Client;

struct Request : QueueEntry {
  Client* owner = nullptr;
};

struct Client : Core::Ticket {
  std::vector<Op> ops;
  std::size_t next = 0;
  std::map<Object, Request> requests;
  bool begun = false;     // with the scheduler
  bool restarts = false;  // once it gets the lock that it failed to try
  bool has_core = false;
  double start = 0;
  double waiting_since = 0;
};

class Engine {
 public:
  Engine(const Program& program, const Contender& contender, const Workload& workload,
         std::uint32_t clients)
      : sampler_(program, contender, workload),
        scheduled_(contender.plans.empty()),
        core_({.level = contender.level}),
        clients_(clients),
        free_cores_(workload.cores == 0 ? clients : workload.cores),
        wanted_(std::max<std::uint64_t>(workload.commits, 4ULL * clients)),
        warm_up_(std::max<std::uint64_t>(wanted_ / 10, 2ULL * clients)) {}

  std::optional<Measurement> Run() {
    for (Client& client : clients_) Start(client);
    const std::uint64_t limit = kIdleEvents + kIdleEventsPerClient * clients_.size();
    while (latencies_.size() < wanted_ || now_ == measured_from_) {
      if (events_.empty() || ++idle_events_ > limit) return std::nullopt;
      Client& client = *std::get<Client*>(events_.top());
      now_ = std::get<double>(events_.top());
      events_.pop();
      if (client.has_core) EndWork(client);
      Advance(client);
    }
    return Summary();
  }

 private:
  using Event = std::tuple<double, std::uint64_t, Client*>;

  void Resume(Client& client, double delay = 0) {
    events_.emplace(now_ + delay, ++sequence_, &client);
  }

  void Start(Client& client) {
    client.ops = sampler_.Next();
    client.next = 0;
    client.begun = false;
    client.start = now_;
    Resume(client);
  }

  void Wait(Client& client) {
    client.waiting_since = now_;
    ++waits_;
  }

  void Wake(Client& client) {
    wait_time_ += now_ - client.waiting_since;
    Resume(client);
  }

  void BeginWork(Client& client) {
    --free_cores_;
    client.has_core = true;
    Resume(client, client.ops[client.next++].time);
  }

  // The core goes to the client that has waited longest for one.
  void EndWork(Client& client) {
    client.has_core = false;
    ++free_cores_;
    if (runnable_.empty()) return;
    BeginWork(*runnable_.front());
    runnable_.pop_front();
  }

  void Unlock(Client& client, Object object) {
    const auto request = client.requests.find(object);
    if (request == client.requests.end()) return;
    const auto queue = queues_.find(object);
    queue->second.Release(request->second,
                          [this](QueueEntry& entry) { Wake(*static_cast<Request&>(entry).owner); });
    if (queue->second.empty()) queues_.erase(queue);
    client.requests.erase(request);
  }

  void UnlockAll(Client& client) {
    while (!client.requests.empty()) Unlock(client, client.requests.begin()->first);
  }

  // False if the client must wait.
  bool Acquire(Client& client, const Op& op) {
    if (op.kind == Op::Kind::kTry &&
        !queues_[op.object].Admits(client.requests[op.object], op.mode) &&
        !lockplace::Covers(client.requests[op.object].granted, op.mode)) {
      if (client.requests[op.object].granted == lockplace::LockMode::kNone) {
        client.requests.erase(op.object);
      }
      UnlockAll(client);
      client.restarts = true;
      ++aborts_;
    }
    Request& request = client.requests[op.object];
    request.owner = &client;
    if (queues_[op.object].Request(request, op.mode)) return true;
    Wait(client);
    return false;
  }

  // Acts on the scheduler's decision. False if the client does not go on at once.
  bool Obey(Client& client, Decision decision) {
    for (Core::Ticket* woken : core_.TakeWoken()) Wake(static_cast<Client&>(*woken));
    if (decision == Decision::kDelayed) Wait(client);
    if (decision == Decision::kAborted) {
      ++aborts_;
      client.next = 0;
      client.begun = false;
      Resume(client);
    }
    return decision == Decision::kAccepted;
  }

  // A client that is woken repeats the operation that it waited at.
  void Advance(Client& client) {
    if (scheduled_ && !std::exchange(client.begun, true) && !Obey(client, core_.Begin(client))) {
      return;
    }
    while (client.next < client.ops.size()) {
      if (std::exchange(client.restarts, false)) {
        UnlockAll(client);
        client.next = 0;
      }
      const Op& op = client.ops[client.next];
      char value = 0;
      switch (op.kind) {
        case Op::Kind::kWork:
          return free_cores_ > 0 ? BeginWork(client) : runnable_.push_back(&client);
        case Op::Kind::kLock:
        case Op::Kind::kTry:
          if (!Acquire(client, op)) return;
          break;
        case Op::Kind::kUnlock:
          Unlock(client, op.object);
          break;
        case Op::Kind::kRead:
          if (!Obey(client, core_.Read(client, op.object, value))) return;
          break;
        case Op::Kind::kWrite:
          if (!Obey(client, core_.Write(client, op.object, value))) return;
          break;
      }
      if (!client.restarts) ++client.next;
    }
    if (!scheduled_ || Obey(client, core_.Commit(client))) Complete(client);
  }

  void Complete(Client& client) {
    idle_events_ = 0;
    if (++commits_ > warm_up_) {
      latencies_.push_back(now_ - client.start);
    } else {
      measured_from_ = now_;
      wait_time_ = waits_ = aborts_ = 0;
    }
    UnlockAll(client);
    Start(client);
  }

  Measurement Summary() {
    std::sort(latencies_.begin(), latencies_.end());
    const auto count = static_cast<double>(latencies_.size());
    const auto percentile = [&](double part) {
      return latencies_[static_cast<std::size_t>(std::ceil(part * count)) - 1];
    };
    return {.clients = static_cast<std::uint32_t>(clients_.size()),
            .commits = latencies_.size(),
            .throughput = count / (now_ - measured_from_) * 1e6,
            .mean = std::accumulate(latencies_.begin(), latencies_.end(), 0.0) / count,
            .p50 = percentile(0.5),
            .p95 = percentile(0.95),
            .p99 = percentile(0.99),
            .waits = waits_ / count,
            .wait_time = wait_time_ / count,
            .aborts = aborts_ / count};
  }

  Sampler sampler_;
  bool scheduled_;
  Core core_;
  std::unordered_map<Object, GrantQueue> queues_;
  std::vector<Client> clients_;
  std::deque<Client*> runnable_;
  std::uint32_t free_cores_;

  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  std::uint64_t sequence_ = 0;
  std::uint64_t idle_events_ = 0;
  double now_ = 0;

  std::uint64_t wanted_;
  std::uint64_t warm_up_;
  std::uint64_t commits_ = 0;
  double measured_from_ = 0;
  std::vector<double> latencies_;
  double waits_ = 0;
  double wait_time_ = 0;
  double aborts_ = 0;
};

}  // namespace

std::optional<Measurement> Simulate(const Program& program, const Contender& contender,
                                    const Workload& workload, std::uint32_t clients) {
  return Engine(program, contender, workload, clients).Run();
}

}  // namespace lp::sim
