// threads CLIENTS SECONDS STEP_US SKEW LEVEL: runs transactions on real threads whose steps sleep,
// and prints their throughput, mean latency and mean step time in microseconds. LEVEL 0 takes the
// locks that the steps name from a LockManager; any other runs the accesses under a Scheduler.
//
// Each line of standard input is a transaction: its share, then for each step a verb, an object's
// number and how many keys that has. It shares no code with the simulator but the runtime.
#include <lockplace/lock_manager.h>
#include <lockplace/scheduler.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <map>
#include <random>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

namespace {

using Clock = std::chrono::steady_clock;
using Micros = std::chrono::duration<double, std::micro>;

struct Step {
  std::string verb;
  long object = 0;
  std::size_t keys = 1;
};

struct Workload {
  std::vector<double> shares;
  std::vector<std::vector<Step>> transactions;
  std::map<long, std::discrete_distribution<long>> keys;
};

Workload ReadWorkload(double skew) {
  Workload workload;
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream words(line);
    words >> workload.shares.emplace_back();
    std::vector<Step>& steps = workload.transactions.emplace_back();
    for (Step step; words >> step.verb >> step.object >> step.keys; steps.push_back(step)) {
      std::vector<double> odds(step.keys);
      for (std::size_t i = 0; i < odds.size(); ++i) odds[i] = std::pow(i + 1, -skew);
      workload.keys[step.object] = {odds.begin(), odds.end()};
    }
  }
  return workload;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 6) throw std::invalid_argument("usage: threads CLIENTS SECONDS STEP_US SKEW LEVEL");
  const double seconds = std::stod(argv[2]);
  const double step_time = std::stod(argv[3]);
  const Workload shared = ReadWorkload(std::stod(argv[4]));
  const std::size_t level = std::stoul(argv[5]);
  lockplace::LockManager<long> manager;
  lockplace::Scheduler<long, int> scheduler({level});
  const auto from = Clock::now() + std::chrono::duration<double>(seconds / 5);
  const auto until = from + std::chrono::duration<double>(seconds);
  std::atomic<long> commits{0};
  std::atomic<long> latency{0};
  std::atomic<long> sleeps{0};
  std::atomic<long> slept{0};

  const auto client = [&](std::size_t seed) {
    Workload workload = shared;
    std::mt19937_64 random(seed);
    std::discrete_distribution<std::size_t> mix(workload.shares.begin(), workload.shares.end());
    std::uniform_real_distribution<double> time(0.9 * step_time, 1.1 * step_time);
    const auto sleep = [&] {
      const auto start = Clock::now();
      std::this_thread::sleep_for(Micros(time(random)));
      ++sleeps;
      slept += std::lround(Micros(Clock::now() - start).count());
    };
    lockplace::Locker<long> locker(manager);
    for (auto start = Clock::now(); start < until; start = Clock::now()) {
      const std::vector<Step>& steps = workload.transactions[mix(random)];
      std::map<long, long> keys;
      for (auto& [object, draw] : workload.keys) keys[object] = object << 32 | draw(random);
      if (level != 0) {
        scheduler.Run([&](auto& transaction) {
          for (const Step& step : steps) {
            if (step.verb == "r") transaction.Read(keys[step.object]);
            if (step.verb == "w") transaction.Write(keys[step.object], 1);
            sleep();
          }
        });
      } else {
        for (const Step& step : steps) {
          if (step.verb == "r" || step.verb == "w") {
            sleep();
            continue;
          }
          const auto mode = step.verb == "ls" ? lockplace::LockMode::kS : lockplace::LockMode::kX;
          const long key = keys[step.object];
          const auto result = step.verb == "u" ? locker.Unlock(key) : locker.Lock(key, mode);
          if (result != lockplace::LockResult::kOk) std::abort();
        }
      }
      const auto end = Clock::now();
      if (end < from || end > until) continue;
      ++commits;
      latency += std::lround(Micros(end - start).count());
    }
  };
  std::vector<std::thread> threads(std::stoul(argv[1]));
  for (std::size_t i = 0; i < threads.size(); ++i) threads[i] = std::thread(client, i);
  for (std::thread& thread : threads) thread.join();
  const auto count = static_cast<double>(commits);
  std::printf("%f %f %f\n", count / seconds, static_cast<double>(latency) / count,
              static_cast<double>(slept) / static_cast<double>(sleeps));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
} catch (...) {
  return 1;
}
