// Clients that run transactions back to back, in virtual time.
//
// Locks are granted by the runtime's GrantQueue, and the scheduler's decisions are its
// StrictnessCore's. A result depends only on the arguments.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp::sim {

// Times are in microseconds.
struct Workload {
  IdVector<TransactionId, double> mix;    // not all zero
  IdVector<ClassId, std::uint32_t> keys;  // how many objects the class stands for
  IdVector<ClassId, double> step_times;   // a step takes the longest of the classes that it uses
  double step_time = 100;                 // of a step that uses none
  double skew = 0;                        // Zipf's exponent
  double jitter = 0.1;                    // a step's time varies evenly by this part, up or down
  std::uint32_t cores = 0;                // steps that can run at once; 0 for any number
  std::uint32_t commits = 0;              // measured, but at least four for each client
  std::uint32_t seed = 1;
};

// One way to run a program: a plan for each transaction, or else the scheduler at a level.
struct Contender {
  std::string name;
  IdVector<TransactionId, Plan> plans;
  std::size_t level = 0;
};

struct Measurement {
  std::uint32_t clients = 0;
  std::uint64_t commits = 0;
  double throughput = 0;  // commits in a second
  // Latency, from the first start to the commit.
  double mean = 0;
  double p50 = 0;
  double p95 = 0;
  double p99 = 0;
  // For each commit.
  double waits = 0;
  double wait_time = 0;
  double aborts = 0;
};

// Empty if the clients come to a standstill.
std::optional<Measurement> Simulate(const Program& program, const Contender& contender,
                                    const Workload& workload, std::uint32_t clients);

}  // namespace lp::sim
