// Random runs of a workload's transactions, each as the list of what a client does.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <random>
#include <set>
#include <vector>

#include "ir/flow_graph.h"
#include "lockplace/lock_mode.h"
#include "verify/simulation.h"

namespace lp::sim {

// A class in the upper half, and a key in the lower.
using Object = std::uint64_t;

struct Op {
  enum class Kind : std::uint8_t { kLock, kTry, kUnlock, kRead, kWrite, kWork };

  Kind kind = Kind::kWork;
  Object object = 0;
  lockplace::LockMode mode = lockplace::LockMode::kNone;
  double time = 0;  // of work
};

// Under a plan, a run has no kRead or kWrite and unlocks all that it locks. Under the scheduler it
// has no locks. Every run has some work. The arguments must outlive the sampler.
class Sampler {
 public:
  Sampler(const Program& program, const Contender& contender, const Workload& workload);

  std::vector<Op> Next();

 private:
  // A C++ plan's paths. A branch is taken in proportion to the frequency of its first step.
  struct Paths {
    FlowGraph graph;
    IdVector<NodeId, std::vector<const Action*>> actions;
    IdVector<NodeId, std::vector<double>> odds;  // running sums: of `next`, then of the exit
  };

  // The locks of a C++ run so far.
  struct Holdings {
    IdVector<LockId, std::vector<Object>> by_lock;
    std::map<Object, std::size_t> names;  // an object stays locked while any lock names it
    std::set<LockId> renamed;  // since they were taken, so that they may mean other objects
  };

  static Paths PathsOf(const Transaction& transaction, const Plan& plan);

  double Uniform();
  std::size_t Pick(const std::vector<double>& sums);
  Object Draw(ClassId lock_class);
  Op Work(const Transaction& transaction, StepId id);
  void AddScript(TransactionId id, std::vector<Op>& ops);
  void AddPath(TransactionId id, std::vector<Op>& ops);
  void AddActions(const Plan& plan, const std::vector<const Action*>& actions, Holdings& holdings,
                  std::vector<Op>& ops);

  const Program& program_;
  const Contender& contender_;
  const Workload& workload_;
  std::mt19937_64 random_;
  std::vector<double> mix_;
  std::map<std::uint32_t, std::vector<double>> zipf_;  // by the number of keys
  IdVector<TransactionId, Paths> paths_;
};

}  // namespace lp::sim
