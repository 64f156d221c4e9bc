// The command line.
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/PrettyStackTrace.h>
#include <llvm/Support/Signals.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <csignal>
#include <cstdio>
#include <exception>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "generated/version.h"
#include "ir/lock_graph.h"
#include "tools/commands.h"
#include "tools/lsp/server.h"
#include "tools/simulate.h"
#include "verify/flow_runs.h"

namespace lp {
namespace {

constexpr const char* kExamples = R"(Examples:
  lockplace rewrite bank.cpp -o locked.cpp -- -Iinclude
  lockplace rewrite -p build --out-dir locked
  lockplace report orders.txn --protocol tree
  lockplace report -p build --format html -o report.html

'lockplace COMMAND --help' lists a command's options.
Exit status: 0 for success, 1 for errors or findings in the input, 2 for a wrong call.)";

constexpr const char* kRewriteExamples = R"(Compiler flags follow '--'.

Examples:
  lockplace rewrite orders.txn --reorder none --deadlock allow
  lockplace rewrite bank.cpp -o locked.cpp -- -std=c++17 -Iinclude
  lockplace rewrite src/*.cpp --out-dir locked --line-directives --depfile locked.d
  lockplace rewrite -p build --out-dir locked --profile lockplace.profile)";

constexpr const char* kReportExamples = R"(Compiler flags follow '--'.

Examples:
  lockplace report bank.cpp -- -Iinclude
  lockplace report -p build --format html -o report.html
  lockplace report -p build --format json -o costs.json
  lockplace report -p build --baseline costs.json --format sarif -o costs.sarif)";

// An option that takes one of a few words. The first is the default.
template <class Value>
void AddChoice(CLI::App& command, const std::string& name, Value& value,
               const std::vector<std::pair<std::string, Value>>& choices, const std::string& help) {
  std::string words;
  for (const auto& choice : choices) words += (words.empty() ? "" : ", ") + choice.first;
  const auto set = [&value, name, choices, words](const std::string& word) {
    for (const auto& choice : choices) {
      if (choice.first != word) continue;
      value = choice.second;
      return;
    }
    throw CLI::ValidationError(name, "'" + word + "' is not one of " + words);
  };
  const std::string listed =
      choices[0].first + " (default)" + words.substr(choices[0].first.size());
  command.add_option_function<std::string>(name, set, help + ": " + listed)->type_name("NAME");
}

template <class Value>
CLI::Option* AddPath(CLI::App& command, const std::string& name, Value& value,
                     const std::string& kind, const std::string& help) {
  return command.add_option(name, value, help)->type_name(kind)->check([](const std::string& path) {
    return path.empty() ? "the path is empty" : "";
  });
}

void AddOutput(CLI::App& command, std::string& output) {
  AddPath(command, "-o,--output", output, "OUT", "Write to OUT, not to standard output");
}

void AddInputOptions(CLI::App& command, InputOptions& input) {
  AddPath(command, "FILE", input.files, "",
          "Scripts (.txn), each a program, and C++ files, one program");
  AddPath(command, "-p", input.database, "BUILD",
          "Use BUILD/compile_commands.json; with no FILE, all of it");
  AddPath(command, "--profile", input.profiles, "FILE",
          "Take weights from a profile; may be repeated")
      ->allow_extra_args(false);
  AddPath(command, "--cache-dir", input.cache_directory, "DIR",
          "Keep summaries of C++ files in DIR");
  command
      .add_option("-j,--jobs", input.jobs, "Read N C++ files at once (default: one on each core)")
      ->type_name("N")
      ->check(CLI::Range(1, 1024).description(""));
  command.add_flag_callback(
      "--no-progress", [&input] { input.progress = false; },
      "Do not show the progress of a long run");
}

void AddPlanOptions(CLI::App& command, PlanOptions& plan) {
  std::vector<std::pair<std::string, Protocol>> protocols = {
      {"2pl", Protocol::kTwoPhase}, {"strict-2pl", Protocol::kStrictTwoPhase}};
  for (const GraphProtocol& each : kGraphProtocols)
    protocols.emplace_back(each.name, each.protocol);
  protocols.emplace_back("granular", Protocol::kGranular);
  AddChoice(command, "--protocol", plan.protocol, protocols, "The locking protocol");
  AddChoice(command, "--reorder", plan.reorder,
            {{"best", Reorder::kBest}, {"croker", Reorder::kCroker}, {"none", Reorder::kNone}},
            "How steps are moved");
  AddChoice(command, "--deadlock", plan.deadlock,
            {{"prevent", Deadlock::kPrevent}, {"allow", Deadlock::kAllow}},
            "Whether a lock order is imposed");
  AddChoice(command, "--drop-covered", plan.dropping,
            {{"local", Dropping::kLocal}, {"all", Dropping::kAll}, {"none", Dropping::kNone}},
            "Which mutexes may be left out where another covers them");
  command
      .add_option("--escalate", plan.escalate,
                  "Lock a granule in place of more than N within it (default: 1000)")
      ->type_name("N")
      ->check(CLI::Range(1, 1'000'000'000).description(""));
}

CLI::App* AddRewrite(CLI::App& app, InputOptions& input, PlanOptions& plan,
                     RewriteOptions& options) {
  CLI::App& command = *app.add_subcommand("rewrite", "Write the input with its locks placed");
  command.footer(kRewriteExamples);
  AddOutput(command, options.output);
  AddPath(command, "--out-dir", options.directory, "DIR",
          "Write each file, and each header that changes, under DIR");
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  command.add_flag("--instrument", options.emit.instrument, "Make the program record a profile");
  command.add_flag("--line-directives", options.emit.line_directives,
                   "Keep compilers and debuggers on the original lines");
  AddPath(command, "--depfile", options.depfile, "FILE", "List the files read, for Make or Ninja");
  return &command;
}

CLI::App* AddReport(CLI::App& app, InputOptions& input, PlanOptions& plan, ReportOptions& options) {
  CLI::App& command = *app.add_subcommand("report", "Show each transaction's locks and cost");
  command.footer(kReportExamples);
  AddChoice(command, "--format", options.format,
            {{"text", Format::kText},
             {"json", Format::kJson},
             {"html", Format::kHtml},
             {"sarif", Format::kSarif}},
            "The report's format");
  AddOutput(command, options.output);
  AddPath(command, "--baseline", options.baseline, "FILE",
          "Fail if a cost is higher than in this JSON report");
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  command.add_flag("--compare", options.compare, "Show the cost under every protocol that applies")
      ->excludes("--baseline", "--protocol");
  return &command;
}

CLI::App* AddCheck(CLI::App& app, InputOptions& input, PlanOptions& plan, std::string& dot) {
  CLI::App& command = *app.add_subcommand("check", "Find faults and waste in hand-placed locks");
  AddPath(command, "--dot", dot, "OUT", "Draw the graphs of the schedules, for Graphviz");
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  return &command;
}

CLI::App* AddVerify(CLI::App& app, InputOptions& input, PlanOptions& plan, VerifyOptions& options) {
  CLI::App& command = *app.add_subcommand("verify", "Try every interleaving of the transactions");
  command.footer("Exit status: 0 if proven, 1 for a counterexample, 3 if not proven.");
  const auto add_bound = [&](const char* name, unsigned& value, unsigned least, unsigned most,
                             const std::string& help) {
    command.add_option(name, value, help + " (default: " + std::to_string(value) + ")")
        ->type_name("N")
        ->check(CLI::Range(least, most).description(""));
  };
  const auto set_copies = [&options](const std::vector<std::string>& words) {
    for (const llvm::StringRef word : words) {
      const auto [name, number] = word.split('=');
      const bool named = word.contains('=');
      unsigned& copies = named ? options.copies_of[name.str()] : options.copies;
      if ((named ? number : word).getAsInteger(10, copies) || copies < 1 || copies > kMaxThreads) {
        throw CLI::ValidationError("--copies", "write N or NAME=N, with N from 1 to 32");
      }
    }
  };
  command
      .add_option_function<std::vector<std::string>>(
          "--copies", set_copies, "Scripts: run N copies of every transaction, or of one")
      ->type_name("[NAME=]N")
      ->allow_extra_args(false);
  add_bound("--threads", options.threads, 2, 8, "C++: transactions that run at once");
  add_bound("--objects", options.objects, 1, kMaxObjects, "C++: mutexes of each lock class");
  add_bound("--loop-bound", options.loop_bound, 1, 100, "C++: rounds of each loop");
  add_bound("--budget", options.budget, 1, 1'000'000'000, "Give up after N states");
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  return &command;
}

CLI::App* AddSimulate(CLI::App& app, InputOptions& input, PlanOptions& plan,
                      SimulateOptions& options) {
  CLI::App& command = *app.add_subcommand("simulate", "Compare the protocols on a workload");
  command.footer(
      "Example:\n  lockplace simulate shop.txn --keys item=10000 --skew 0.9 --clients 8,64,1024");
  AddChoice(command, "--format", options.format,
            {{"text", Format::kText}, {"json", Format::kJson}, {"html", Format::kHtml}},
            "The format");
  AddOutput(command, options.output);
  const auto add = [&](const char* name, auto& value, auto least, auto most, const char* help) {
    return command.add_option(name, value, help)
        ->type_name("N")
        ->check(CLI::Range(least, most).description(""));
  };
  const auto add_named = [&](const char* name, std::vector<std::string>& words, const char* help) {
    command.add_option(name, words, help)->type_name("[NAME=]N")->allow_extra_args(false);
  };
  add("--clients", options.clients, 1, 100'000, "Numbers of clients (default: 1,4,16,64)")
      ->delimiter(',')
      ->allow_extra_args(false);
  add_named("--mix", options.mix, "A transaction's share; those not named then have none");
  add_named("--keys", options.keys, "Objects that a name or a lock class stands for");
  add_named("--step-time", options.step_times, "Microseconds that a step takes (default: 100)");
  sim::Workload& workload = options.workload;
  add("--skew", workload.skew, 0.0, 10.0, "Zipf's exponent for keys (default: 0)");
  add("--jitter", workload.jitter, 0.0, 1.0, "The part by which a step varies (default: 0.1)");
  add("--cores", workload.cores, 1, 100'000, "Steps that can run at once (default: any number)");
  add("--commits", workload.commits, 1, 10'000'000, "Commits to measure (default: 5000)");
  add("--seed", workload.seed, 0, 2'000'000'000, "The seed of the random choices (default: 1)");
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  command.remove_option(command.get_option("--protocol"));
  command.remove_option(command.get_option("--deadlock"));
  return &command;
}

CLI::App* AddAdopt(CLI::App& app, InputOptions& input, PlanOptions& plan, AdoptOptions& options) {
  CLI::App& command = *app.add_subcommand("adopt", "Turn hand-placed locks into transactions");
  command.footer("It prints a diff, and says why it leaves each other critical section.");
  CLI::Option* fix = command.add_flag("--fix", options.fix, "Edit the files");
  AddPath(command, "--export-fixes", options.export_fixes, "FILE",
          "Write the edits as YAML for clang-apply-replacements")
      ->excludes(fix);
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  return &command;
}

// For lockplace_target() alone, so the help leaves it out.
CLI::App* AddBuildPlan(CLI::App& app, InputOptions& input, PlanOptions& plan,
                       RewriteOptions& options) {
  CLI::App& command = *app.add_subcommand("internal-plan")->group("");
  command.add_option("--directory", options.directory)->required();
  command.add_option("--target", input.cmake_targets)->required();
  command.add_option("--configuration", input.cmake_configuration);
  command.add_flag("--instrument", options.emit.instrument);
  AddInputOptions(command, input);
  AddPlanOptions(command, plan);
  return &command;
}

CLI::App* AddLsp(CLI::App& app, InputOptions& input, PlanOptions& plan) {
  CLI::App& command = *app.add_subcommand("lsp", "Serve an editor over standard input and output");
  command.footer(
      "Compiler flags follow '--'. With no -p, it looks for compile_commands.json in\n"
      "each folder above a file, and in that folder's build/.");
  AddInputOptions(command, input);
  command.remove_option(command.get_option("FILE"));
  command.remove_option(command.get_option("--no-progress"));
  AddPlanOptions(command, plan);
  command.add_flag("--stdio")->group("");  // some clients always pass it
  return &command;
}

void TakeCompilerFlags(std::vector<std::string>& words, InputOptions& input) {
  if (const auto dashes = std::find(words.begin(), words.end(), "--"); dashes != words.end()) {
    input.compiler_flags.assign(dashes + 1, words.end());
    words.erase(dashes, words.end());
  }
}

std::optional<lsp::Options> ParseBuildOptions(std::vector<std::string> words) try {
  lsp::Options options;
  RewriteOptions unused;
  CLI::App app;
  AddBuildPlan(app, options.input, options.plan, unused);
  TakeCompilerFlags(words, options.input);
  words.insert(words.begin(), {"internal-plan", "--directory=."});
  app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  return options;
} catch (const CLI::ParseError&) {
  return std::nullopt;
}

ExitStatus Main(std::vector<std::string> words) {
  InputOptions input;
  PlanOptions plan;
  RewriteOptions rewrite_options;
  ReportOptions report_options;
  std::string dot;
  AdoptOptions adopt_options;
  VerifyOptions verify_options;
  SimulateOptions simulate_options;
  CLI::App app(
      "Places the cheapest locks that keep transactions serializable and free of deadlock.",
      "lockplace");
  app.set_version_flag("--version", std::string("lockplace ") + kVersion);
  app.require_subcommand(0, 1);
  const CLI::App* rewrite = AddRewrite(app, input, plan, rewrite_options);
  const CLI::App* report = AddReport(app, input, plan, report_options);
  const CLI::App* check = AddCheck(app, input, plan, dot);
  const CLI::App* verify = AddVerify(app, input, plan, verify_options);
  const CLI::App* simulate = AddSimulate(app, input, plan, simulate_options);
  const CLI::App* adopt = AddAdopt(app, input, plan, adopt_options);
  const CLI::App* server = AddLsp(app, input, plan);
  AddBuildPlan(app, input, plan, rewrite_options);
  app.footer(kExamples);

  TakeCompilerFlags(words, input);
  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::Success& request) {
    app.exit(request);
    return ExitStatus::kSuccess;
  } catch (const CLI::ParseError& error) {
    if (app.get_subcommands().empty() && !words.empty()) {
      return WrongCall("'" + words[0] + "' is not a command; 'lockplace --help' lists them");
    }
    if (const std::vector<std::string> extras = app.remaining(/*recurse=*/true); !extras.empty()) {
      return WrongCall("unknown option '" + extras[0] + "'; flags for the compiler go after '--'");
    }
    return WrongCall(error.what());
  }
  if (app.get_subcommands().empty()) return WrongCall("name a command, such as rewrite or report");
  if (server->parsed()) return lsp::RunServer({input, plan}, ParseBuildOptions);
  if (input.files.empty() && input.database.empty())
    return WrongCall("name a FILE, or a build with -p");

  if (rewrite->parsed()) return RunRewrite(input, plan, rewrite_options);
  if (report_options.compare) return RunCompare(input, plan, report_options);
  if (verify->parsed()) return RunVerify(input, plan, verify_options);
  if (simulate->parsed()) return RunSimulate(input, plan, simulate_options);
  if (report->parsed()) return RunReport(input, plan, report_options);
  if (check->parsed()) return RunCheck(input, plan, dot);
  if (adopt->parsed()) return RunAdopt(input, plan, adopt_options);
  rewrite_options.emit.line_directives = true;
  return RunBuildPlan(input, plan, rewrite_options.emit, rewrite_options.directory);
}

}  // namespace
}  // namespace lp

int main(int argc, char** argv) try {
  llvm::setBugReportMsg("lockplace crashed. Please report this, with the input that caused it.\n");
  llvm::EnablePrettyStackTrace();
  llvm::sys::PrintStackTraceOnErrorSignal(argv[0]);
  std::signal(SIGXFSZ, SIG_IGN);  // the write fails, and says why
  if (argc > 3 && std::string_view(argv[1]) == "internal-compile") {
    return lp::RunBuildCompile(argv[2], {argv + 3, argv + argc});
  }
  return static_cast<int>(lp::Main({argv + 1, argv + argc}));
} catch (const std::exception& error) {
  std::fprintf(stderr, "lockplace: error: stopped by %s; please report this\n", error.what());
  return 1;
}
