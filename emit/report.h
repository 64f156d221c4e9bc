// What a report says, as plain values, and the formats that it is written in.
//
// Every string here is valid UTF-8. Steps are numbered from 0 in their planned order.
#pragma once

#include <llvm/Support/raw_ostream.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "emit/text.h"
#include "ir/diagnostic.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp {

struct ReportPlace {
  SourceRange range;
  std::string file;  // empty if there is no position
  LineColumn at;
};

struct ReportStep {
  std::string text;
  std::uint32_t line = 0;
  std::uint32_t source_index = 0;  // its number in source order
};

// The steps [begin, end).
struct Span {
  std::uint32_t begin = 0;
  std::uint32_t end = 0;
};

struct ReportLock {
  std::string name;
  std::string lock_class;
  Mode mode = Mode::kExclusive;
  Cost weight = 1;
  Cost cost = 0;
  bool reads = false;
  bool writes = false;
  std::vector<std::string> data;      // C++: what is used under it
  std::vector<std::uint32_t> uses;    // the steps that need it
  std::vector<Span> held;             // as planned
  std::vector<Span> held_lock_first;  // in source order
  std::string reason;                 // of a granule: why it has its mode
  std::string covered_by;             // the lock that is taken in its place
};

struct ReportDependency {
  std::uint32_t before = 0;
  std::uint32_t after = 0;
  std::string reason;
};

struct ReportMove {
  std::uint32_t step = 0;
  std::string explanation;
  Cost saving = 0;
};

struct ReportFallback {
  std::string kind;
  ReportPlace place;
  std::string cause;
  std::string remedy;
  Cost cost = 0;
};

struct TransactionReport {
  std::string name;
  ReportPlace place;
  Protocol protocol = Protocol::kTwoPhase;
  Rung rung = Rung::kNone;
  Cost frequency = 1;
  Cost cost = 0;
  Cost lock_first_cost = 0;
  Cost strict_cost = 0;
  Cost unmoved_cost = 0;
  Cost unordered_cost = 0;
  Cost lower_bound = 0;
  Cost work = 0;             // C++: the time of one run, with no locking
  Cost lock_operations = 0;  // C++: the mutexes that it takes
  bool proven_optimal = false;
  std::vector<ReportStep> steps;
  std::vector<std::string> locked_steps;
  std::vector<ReportLock> locks;
  std::vector<ReportDependency> dependencies;
  bool dependencies_cut = false;
  std::vector<ReportMove> moves;
  std::optional<ReportMove> blocked_move;
  std::vector<ReportFallback> fallbacks;
  std::vector<Interleaving> interleavings;
  // C++: the code before and after, from `first_line` on.
  std::uint32_t first_line = 0;
  std::string source;
  std::string rewritten;
};

// A lock class, and the transactions of its program that take it. One in `exclusive` conflicts
// with all, and one in `shared` with those in `intention_exclusive`. SIX is in both of those.
struct ReportClass {
  std::string name;
  Cost weight = 1;
  std::vector<std::size_t> exclusive;
  std::vector<std::size_t> shared;
  std::vector<std::size_t> intention_exclusive;
  std::vector<std::size_t> intention_shared;
};

struct ProgramReport {
  std::string name;
  Language language = Language::kScript;
  Deadlock deadlock = Deadlock::kPrevent;
  std::vector<TransactionReport> transactions;
  std::vector<ReportClass> classes;  // those that some transaction takes
  std::vector<std::string> lock_order;
  bool lock_order_optimal = false;
  // Sums over the transactions, each times its frequency.
  Cost cost = 0;
  Cost lock_first_cost = 0;
  Cost strict_cost = 0;
  Cost unordered_cost = 0;
  // C++: how many times as fast one thread would be with one mutex in place of all these locks.
  Cost one_mutex_speedup = 1;
  std::string advice;  // if that is worth saying
};

using Report = std::vector<ProgramReport>;

ProgramReport BuildReport(std::string_view name, const Program& program, const ProgramPlan& plan,
                          const Sources& sources, const FileNames& names);

// The names that flags and reports use.
std::string_view ProtocolName(Protocol protocol);
std::string_view RungName(Rung rung);
std::string_view ModeName(Mode mode);

// Long lists are cut, so the size for one transaction is bounded.
void WriteText(const Report& report, llvm::raw_ostream& out);

// Version 1 of the stored format, with nothing cut.
void WriteJson(const Report& report, llvm::raw_ostream& out);

// One page that loads nothing else.
void WriteHtml(const Report& report, llvm::raw_ostream& out);

// SARIF 2.1.0: the diagnostics, the fallbacks and each transaction's cost.
void WriteSarif(const Report& report, const Diagnostics& diagnostics, const Sources& sources,
                const FileNames& names, llvm::raw_ostream& out);

}  // namespace lp
