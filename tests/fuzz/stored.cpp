// Any bytes as a profile or as a baseline, for a script with the names that the seeds have.
#include <fmt/core.h>

#include <cmath>

#include "frontend/profile/profile.h"
#include "ir/fingerprint.h"
#include "tests/fuzz/targets.h"
#include "tools/baseline.h"

namespace lp::fuzz {
namespace {

constexpr const char* kBank = R"(weight ledger = 10
transaction pay: r.from, w.from, w.ledger, w.warehouse
transaction audit: r.warehouse, w.district, r.ledger
)";

// The fuzzer cannot guess a checksum, and without one it would never get past the reader.
std::string WithChecksum(std::string_view bytes) {
  std::string text(bytes.substr(0, bytes.find("end checksum=")));
  return text + fmt::format("end checksum={:016x}\n", StableHash(text));
}

void ApplyProfile(const std::string& bytes, Language language) {
  static const Workspace kParsed = ParsedScript(kBank);
  Workspace workspace = kParsed;
  Program& program = workspace.programs[0].program;
  program.language = language;  // C++ is matched by fingerprints too
  workspace.names.Add("a.profile");
  workspace.diagnostics =
      ApplyProfiles({workspace.sources.Add("a.profile", bytes)}, workspace.sources, program);
  RequirePrintable(workspace.diagnostics, workspace);
  for (const LockClass& each : program.classes) {
    Require(each.weight >= 1 && each.weight <= 1000, "a weight is from 1 to 1,000");
    Require(workspace.ok() || each.weight_given || each.weight == 1, "a bad profile is not used");
  }
  for (const Transaction& each : program.transactions) {
    Require(std::isfinite(each.frequency) && each.frequency > 0, "a frequency is above 0");
  }
  if (language == Language::kScript) Plan(workspace, {.reorder = Reorder::kNone}, Keep::kEdits);
}

}  // namespace

void Profile(const std::string& bytes) {
  ApplyProfile(bytes, Language::kCxx);
  const std::string mended = WithChecksum(bytes);
  for (const Language language : {Language::kScript, Language::kCxx})
    ApplyProfile(mended, language);
}

void Baseline(const std::string& bytes) {
  static const Workspace kPlanned = [] {
    Workspace workspace = ParsedScript(kBank);
    Plan(workspace, {});
    return workspace;
  }();
  static const Report kReport = {BuildReport("a.txn", kPlanned.programs[0].program,
                                             kPlanned.programs[0].plan, kPlanned.sources,
                                             kPlanned.names)};
  Diagnostics diagnostics;
  const std::optional<lp::Baseline> baseline = ParseBaseline("a.json", bytes, diagnostics);
  Require(baseline.has_value() != HasErrors(diagnostics), "a baseline is read, or has an error");
  RequirePrintable(diagnostics, kPlanned);
  if (!baseline) return;
  const auto is_cost = [](Cost cost) { return std::isfinite(cost) && cost >= 0; };
  for (const StoredTransaction& each : baseline->transactions) {
    Require(is_cost(each.cost) && is_cost(each.deadlock_allowed_cost.value_or(0)),
            "a stored cost is finite and not negative");
  }
  RequirePrintable(CompareWithBaseline(kReport, *baseline), kPlanned);
}

}  // namespace lp::fuzz
