#include "frontend/cxx/check/check.h"

#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/thread.h>

#include "frontend/cxx/check/silences.h"
#include "frontend/cxx/check/trial.h"

namespace lp::cxx {
namespace {

using check::Section;
using check::Silences;

// Advice is given where it saves at least this much, and this share of today's cost.
constexpr Cost kLeastSaving = 4;
constexpr Cost kLeastShare = 0.5;

// Tracing recurses as deep as the program's calls go.
check::Trace TraceOnLargeStack(const Index& index, const Sources& sources) {
  constexpr unsigned kStackBytes = 1U << 30U;
  check::Trace trace;
  llvm::thread(std::optional(kStackBytes), [&] {
    trace = check::TraceLocks(index, sources);
  }).join();
  return trace;
}

Diagnostics Advise(const Index& whole, Sources& sources, const check::Trace& trace,
                   const Planner& planner) {
  const auto is_useful = [](const auto& hold) {
    return std::ranges::any_of(hold.second.mutexes,
                               [](const auto& each) { return each.second.used; });
  };
  if (std::ranges::none_of(trace.holds, is_useful)) return {};
  const Index index(check::WithoutFarReaching(whole, trace), sources);
  const std::vector<Section> sections = check::FindSections(index, trace);
  std::vector<const Section*> candidates;
  for (const Section& section : sections) {
    if (section.obstacle.empty() && section.caution.empty()) candidates.push_back(&section);
  }
  Diagnostics advice;
  for (const auto& [section, verdict] :
       check::TrySections(index, sources, planner, candidates, false)) {
    const Cost saving = verdict.today - verdict.optimum;
    if (!verdict.refusal.empty() || saving < std::max(kLeastSaving, kLeastShare * verdict.today)) {
      continue;
    }
    std::string names;
    for (const auto& mutex : section->mutexes) {
      names += (names.empty() ? "'" : " and '") + mutex.name + "'";
    }
    names += section->mutexes.size() == 1 ? " is" : " are";
    advice.push_back(Diagnose(
        Code::kHeldTooLong, index.Range(section->start),
        {names, fmt::format("{:.6g}", verdict.today), fmt::format("{:.6g}", verdict.optimum)}));
  }
  return advice;
}

}  // namespace

Diagnostics CheckHandLocks(const Units& units, Sources& sources, const Planner& planner) {
  const Index index(units, sources);
  check::Trace trace = TraceOnLargeStack(index, sources);
  Diagnostics found = std::move(trace.faults);
  llvm::append_range(found, check::FindCycles(index, std::move(trace.edges)));
  if (planner) llvm::append_range(found, Advise(index, sources, trace, planner));

  // One finding of a kind for each line, with the shortest explanation.
  const auto place = [&](const Diagnostic& each) {
    const FileId file = each.range.file;
    return std::tuple(file, file.valid() ? sources[file].Locate(each.range.begin).line : 0,
                      each.code, each.code == Code::kLockCycle ? each.message : "");
  };
  std::ranges::sort(found, [&](const Diagnostic& a, const Diagnostic& b) {
    return std::forward_as_tuple(place(a), a.related.size(), a) <
           std::forward_as_tuple(place(b), b.related.size(), b);
  });
  Diagnostics findings;
  const Silences silences(sources, findings);
  for (std::size_t i = 0; i < found.size(); ++i) {
    const bool repeats = i > 0 && place(found[i]) == place(found[i - 1]);
    if (!repeats && !silences.Covers(found[i])) findings.push_back(found[i]);
  }
  return findings;
}

Adoption Adopt(const Units& units, Sources& sources, const Planner& planner) {
  const Index index(units, sources);
  const std::vector<Section> sections =
      check::FindSections(index, TraceOnLargeStack(index, sources));
  Adoption adoption;
  const Silences silences(sources, adoption.left);
  const auto leave = [&](const Section& section, const std::string& reason) {
    adoption.left.push_back(Diagnose(Code::kNotAdopted, index.Range(section.start), {reason}));
  };
  std::vector<const Section*> candidates;
  for (const Section& section : sections) {
    if (silences.Covers(index.Range(section.start), Code::kNotAdopted)) continue;
    if (section.obstacle.empty() && section.caution.empty()) {
      candidates.push_back(&section);
    } else {
      leave(section, section.obstacle.empty() ? section.caution : section.obstacle);
    }
  }
  const check::Verdicts verdicts = check::TrySections(index, sources, planner, candidates, true);
  for (const Section* section : candidates) {
    if (const std::string& refusal = verdicts.at(section).refusal; !refusal.empty()) {
      leave(*section, refusal);
    } else {
      adoption.conversions.push_back(
          {index.Range(section->start), EditsOf(*section, index, sources)});
    }
  }
  return adoption;
}

}  // namespace lp::cxx
