// lockplace simulate
#include "tools/simulate.h"

#include <fmt/core.h>
#include <llvm/ADT/StringRef.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "emit/report.h"
#include "ir/lock_graph.h"
#include "tools/pipeline.h"
#include "tools/protocols.h"

namespace lp::sim {
namespace {

constexpr std::uint32_t kCxxKeys = 1000;
constexpr std::size_t kMiddleLevel = 4;

// An option's numbers by name. The empty name stands for all.
struct Numbers {
  const char* option;
  const char* usage;
  double least;
  double most;
  bool whole = false;
  std::map<std::string, double> values;
  std::set<std::string> unused;

  bool Parse(const std::vector<std::string>& words) {
    for (const llvm::StringRef word : words) {
      const bool named = word.contains('=');
      const auto [name, number] = word.rsplit('=');
      double& value = values[named ? name.str() : ""];
      if ((named ? number : word).getAsDouble(value) || !(value >= least && value <= most) ||
          (whole && value != std::floor(value))) {
        return false;
      }
      if (named) unused.insert(name.str());
    }
    return true;
  }

  double Of(const std::string& name, double otherwise) {
    unused.erase(name);
    auto found = values.find(name);
    if (found == values.end()) found = values.find("");
    return found == values.end() ? otherwise : found->second;
  }
};

struct Settings {
  Numbers mix{"--mix", "NAME=N, with N from 0 to 1000000000", 0, 1e9};
  Numbers keys{"--keys", "N or NAME=N, with a whole N from 1 to 10000000", 1, 1e7, true};
  Numbers times{"--step-time", "N or NAME=N, with N from 0.001 to 1000000000 microseconds", 1e-3,
                1e9};
};

Workload WorkloadOf(const Program& program, Workload workload, Settings& settings) {
  const bool cxx = program.language == Language::kCxx;
  for (const Transaction& each : program.transactions) {
    workload.mix.Add(settings.mix.Of(each.name, each.frequency));
  }
  workload.step_time = settings.times.Of("", workload.step_time);
  for (const LockClass& each : program.classes) {
    // A number for all leaves alone what there is only one of.
    const bool one =
        (cxx ? each.single : !each.contents.empty()) && !settings.keys.values.contains(each.name);
    workload.keys.Add(
        one ? 1 : static_cast<std::uint32_t>(settings.keys.Of(each.name, cxx ? kCxxKeys : 1)));
    workload.step_times.Add(settings.times.Of(each.name, workload.step_time));
  }
  return workload;
}

std::string DescribeWorkload(const Program& program, const Workload& workload) {
  std::vector<std::string> mix;
  for (const TransactionId id : program.transactions.ids()) {
    mix.push_back(OneLine(program.transactions[id].name, 40) + "=" + FormatCost(workload.mix[id]));
  }
  std::vector<std::string> keys;
  std::vector<std::string> times = {FormatTime(workload.step_time)};
  for (const ClassId id : workload.keys.ids()) {
    const std::string name = OneLine(program.classes[id].name, 40);
    if (workload.keys[id] > 1) keys.push_back(fmt::format("{}={}", name, workload.keys[id]));
    if (workload.step_times[id] == workload.step_time) continue;
    times.push_back(name + "=" + FormatTime(workload.step_times[id]));
  }
  return fmt::format("mix {}; keys {}; skew {}; steps {}; {}; seed {}", JoinSome(mix, 6),
                     keys.empty() ? "1" : JoinSome(keys, 6), workload.skew, JoinSome(times, 6),
                     workload.cores == 0 ? "any number of cores" : Count(workload.cores, "core"),
                     workload.seed);
}

// Many objects can stand in the place of a leaf, but not of a node with others below it.
std::string KeysObstacle(const Program& program, const Workload& workload, bool walks_graph) {
  std::set<ClassId> inner;
  for (const ClassId id : workload.keys.ids()) {
    const LockClass& each = program.classes[id];
    if (walks_graph && each.parent.valid()) inner.insert(each.parent);
    if (!each.contents.empty()) inner.insert(id);
  }
  for (const Arc& arc : program.dag) {
    if (walks_graph && arc.father.valid()) inner.insert(arc.father);
  }
  for (const ClassId id : inner) {
    if (workload.keys[id] == 1) continue;
    return fmt::format("'{}' has several keys, and other objects below it",
                       program.classes[id].name);
  }
  return "";
}

// Only `granular` knows that a step on a granule conflicts with steps within it.
std::string GranulesObstacle(const Program& program) {
  for (const Transaction& transaction : program.transactions) {
    for (const Lock& lock : transaction.locks) {
      const LockClass& each = program.classes[lock.lock_class];
      if (!each.contents.empty()) return "a step on '" + each.name + "' covers other granules";
    }
  }
  return "";
}

class Contest {
 public:
  Contest(LoadedProgram& loaded, const Workload& workload, std::vector<std::uint32_t> clients,
          Progress& progress)
      : loaded_(loaded), workload_(workload), clients_(std::move(clients)), progress_(progress) {
    std::sort(clients_.begin(), clients_.end());
    clients_.erase(std::unique(clients_.begin(), clients_.end()), clients_.end());
  }

  Study Run(PlanOptions options, Diagnostics& diagnostics) {
    Program& program = loaded_.program;
    study_ = {ValidUtf8(loaded_.name), DescribeWorkload(program, workload_)};
    const bool script = program.language == Language::kScript;
    if (const std::string tree = ValidUtf8(SupplyTree(program)); !tree.empty()) {
      study_.notes.push_back("The script has no tree, so it was given: " + tree);
    }
    if (HasWalksOrRows(program)) {
      study_.notes.emplace_back(
          "The nodes of walks and the rows that a table covers are left out.");
    }
    if (HasBreakpoints(program)) {
      study_.notes.emplace_back(
          "The breakpoints are not used: every protocol here is serializable.");
      for (Transaction& each : program.transactions) {
        if (each.body) each.breakpoints.clear();
      }
    }
    for (const Protocol protocol : ProtocolsFor(program)) {
      options.protocol = protocol;
      EnterPlanned(options, diagnostics);
      if (HasErrors(diagnostics)) return study_;
    }
    if (script) EnterSchedulers();
    return std::move(study_);
  }

 private:
  void Enter(const Contender& contender, const std::string& obstacle) {
    Series& series = study_.series.emplace_back(Series{contender.name, ValidUtf8(obstacle)});
    for (std::size_t i = 0; i < clients_.size() && series.obstacle.empty(); ++i) {
      progress_.Set(
          fmt::format("simulating {} with {}", contender.name, Count(clients_[i], "client")));
      if (const auto point = Simulate(loaded_.program, contender, workload_, clients_[i])) {
        series.points.push_back(*point);
      } else {
        series = {contender.name, fmt::format("nothing commits with {} clients", clients_[i])};
      }
    }
  }

  void EnterPlanned(const PlanOptions& options, Diagnostics& diagnostics) {
    const Diagnostics obstacles = Replan(loaded_, options, diagnostics);
    const Program& program = loaded_.program;
    const bool script = program.language == Language::kScript;
    if (options.protocol == Protocol::kTwoPhase && (!script || HasErrors(obstacles))) {
      diagnostics.insert(diagnostics.end(), obstacles.begin(), obstacles.end());
    }
    if (HasErrors(diagnostics)) return;
    std::string obstacle = HasErrors(obstacles) ? obstacles[0].message : "";
    if (script && obstacle.empty()) {
      obstacle = KeysObstacle(program, workload_, AsGraphProtocol(options.protocol) != nullptr);
    }
    if (script && obstacle.empty() && options.protocol != Protocol::kGranular) {
      obstacle = GranulesObstacle(program);
    }
    Contender placed{std::string(ProtocolName(options.protocol))};
    Contender guard{"lock-first"};
    for (const PlannedTransaction& each : loaded_.plan.transactions) {
      placed.plans.Add(each.plan);
      guard.plans.Add(each.lock_first);
    }
    Enter(placed, obstacle);
    // For C++, that plan has a cost but no lock calls.
    if (options.protocol == Protocol::kStrictTwoPhase && script) Enter(guard, obstacle);
  }

  void EnterSchedulers() {
    const std::string obstacle = GranulesObstacle(loaded_.program);
    Enter({.name = "scheduler-1", .level = 1}, obstacle);
    Enter({.name = fmt::format("scheduler-{}", kMiddleLevel), .level = kMiddleLevel}, obstacle);
    Enter({.name = "scheduler-max", .level = SIZE_MAX}, obstacle);
  }

  LoadedProgram& loaded_;
  const Workload& workload_;
  std::vector<std::uint32_t> clients_;
  Progress& progress_;
  Study study_;
};

// What is wrong with the call, if anything is.
std::string StudyAll(Workspace& workspace, const PlanOptions& plan, const SimulateOptions& options,
                     Settings& settings, Progress& progress, std::vector<Study>& studies) {
  std::vector<Workload> workloads;
  workloads.reserve(workspace.programs.size());
  for (const LoadedProgram& loaded : workspace.programs) {
    workloads.push_back(WorkloadOf(loaded.program, options.workload, settings));
  }
  for (const Numbers* each : {&settings.mix, &settings.keys, &settings.times}) {
    if (each->unused.empty()) continue;
    return fmt::format("{}: there is no {} '{}'; 'lockplace report' shows the names", each->option,
                       each == &settings.mix ? "transaction" : "object or lock class",
                       *each->unused.begin());
  }
  for (std::size_t i = 0; i < workloads.size() && workspace.ok(); ++i) {
    if (std::ranges::none_of(workloads[i].mix, [](double part) { return part > 0; })) {
      return "'" + workspace.programs[i].name + "' has no transaction to run";
    }
    studies.push_back(Contest(workspace.programs[i], workloads[i], options.clients, progress)
                          .Run(plan, workspace.diagnostics));
    if (workspace.ok() && Ranking(studies.back()).empty()) {
      return "no protocol applies: " + studies.back().series[0].obstacle;
    }
  }
  return "";
}

}  // namespace
}  // namespace lp::sim

namespace lp {

ExitStatus RunSimulate(const InputOptions& input, const PlanOptions& plan,
                       const SimulateOptions& options) {
  sim::Settings settings;
  for (const auto& [numbers, words] :
       {std::pair(&settings.mix, &options.mix), std::pair(&settings.keys, &options.keys),
        std::pair(&settings.times, &options.step_times)}) {
    if (numbers->Parse(*words)) continue;
    return WrongCall(fmt::format("{}: write {}", numbers->option, numbers->usage));
  }
  if (!options.mix.empty()) settings.mix.values.try_emplace("", 0);
  if (std::isnan(options.workload.skew + options.workload.jitter)) {
    return WrongCall("--skew and --jitter take numbers");
  }

  Workspace workspace;
  std::vector<sim::Study> studies;
  std::string wrong;
  {
    Progress progress(input.progress);
    workspace = Load(input, progress);
    if (workspace.ok()) wrong = StudyAll(workspace, plan, options, settings, progress, studies);
  }
  if (!wrong.empty()) return WrongCall(wrong);
  if (!workspace.ok()) return Finish(workspace, {});
  const std::string text = options.format == Format::kJson   ? StudiesAsJson(studies)
                           : options.format == Format::kHtml ? StudiesAsHtml(studies)
                                                             : StudiesAsText(studies);
  return Finish(workspace, {{options.output, text}});
}

}  // namespace lp
