#include "frontend/profile/profile.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <variant>

#include "frontend/profile/records.h"
#include "ir/fingerprint.h"

namespace lp {
namespace {

constexpr Cost kHottestWeight = 1000;
// Added to the denominator of a rate, so that a handful of events cannot make a lock hot.
constexpr double kDoubt = 10;

struct LockTotals {
  double acquisitions = 0;
  double contended = 0;
  double wait_ns = 0;
  double hold_ns = 0;
  double compared = 0;
  double collided = 0;

  void Add(const LockRecord& record) {
    acquisitions += static_cast<double>(record.acquisitions);
    contended += static_cast<double>(record.contended);
    wait_ns += static_cast<double>(record.wait_ns);
    hold_ns += static_cast<double>(record.hold_ns);
    compared += static_cast<double>(record.compared);
    collided += static_cast<double>(record.collided);
  }
};

struct Totals {
  std::unordered_map<std::string_view, LockTotals> locks;
  IdVector<TransactionId, double> runs;
  IdVector<TransactionId, bool> changed;
  double all_runs = 0;
};

// Hold time alone says nothing: a build that holds every lock to the end holds the cold ones long
// too. A lock is hot if threads often and long wait for it, or would if no other lock held them up.
Cost WeightOf(const LockTotals& lock, double all_runs) {
  const double waiting = std::min(lock.contended / (lock.acquisitions + kDoubt),
                                  lock.wait_ns / (lock.wait_ns + lock.hold_ns + 1));
  const double demand = lock.collided / (lock.compared + kDoubt) * lock.acquisitions / all_runs;
  return std::round(1 + (kHottestWeight - 1) * std::min(1.0, std::max(waiting, demand)));
}

// Finds the transaction that a record was made from.
class Matcher {
 public:
  Matcher(const Program& program, const Sources& sources)
      : by_name_alone_(program.language == Language::kScript) {
    for (const TransactionId id : program.transactions.ids()) {
      by_name_.emplace(program.transactions[id].name, id);
      if (by_name_alone_) continue;
      fingerprints_.Add(Fingerprint(program.transactions[id], sources));
      const auto [entry, fresh] = by_fingerprint_.emplace(fingerprints_[id], id);
      if (!fresh) entry->second = TransactionId();
    }
  }

  TransactionId Namesake(const TransactionRecord& record) const {
    const auto found = by_name_.find(record.name);
    return found == by_name_.end() ? TransactionId() : found->second;
  }

  // One that was only renamed or moved is known by its text, unless another has the same.
  TransactionId Unchanged(const TransactionRecord& record) const {
    const TransactionId namesake = Namesake(record);
    if (by_name_alone_) return namesake;
    if (namesake.valid()) {
      return fingerprints_[namesake] == record.fingerprint ? namesake : TransactionId();
    }
    const auto found = by_fingerprint_.find(record.fingerprint);
    return found == by_fingerprint_.end() ? TransactionId() : found->second;
  }

 private:
  bool by_name_alone_;
  std::unordered_map<std::string_view, TransactionId> by_name_;
  std::unordered_map<std::uint64_t, TransactionId> by_fingerprint_;
  IdVector<TransactionId, std::uint64_t> fingerprints_;
};

using Profiles = std::vector<std::pair<FileId, ProfileRecords>>;

Totals Sum(const Profiles& profiles, const Program& program, const Sources& sources,
           Diagnostics& diagnostics) {
  const Matcher matcher(program, sources);
  Totals totals{.runs = IdVector<TransactionId, double>(program.transactions.size()),
                .changed = IdVector<TransactionId, bool>(program.transactions.size())};
  std::unordered_set<std::string_view> reported;
  for (const auto& [file, records] : profiles) {
    bool used = false;
    for (const TransactionRecord& record : records) {
      if (record.runs == 0) continue;
      if (const TransactionId id = matcher.Unchanged(record); id.valid()) {
        used = true;
        totals.runs[id] += static_cast<double>(record.runs);
        totals.all_runs += static_cast<double>(record.runs);
        for (const LockRecord& lock : record.locks) totals.locks[lock.name].Add(lock);
      } else if (!reported.insert(record.name).second) {
        continue;
      } else if (const TransactionId namesake = matcher.Namesake(record); namesake.valid()) {
        totals.changed[namesake] = true;
        diagnostics.push_back(
            Diagnose(Code::kProfileChanged, program.transactions[namesake].marker, {record.name}));
        diagnostics.back().related.push_back({record.range, "it was profiled here"});
      } else {
        diagnostics.push_back(Diagnose(Code::kProfileVanished, record.range, {record.name}));
      }
    }
    if (!used) diagnostics.push_back(Diagnose(Code::kProfileUnused, {.file = file}));
  }
  return totals;
}

void SetWeights(const Totals& totals, Program& program) {
  for (LockClass& lock_class : program.classes) {
    const auto found = totals.locks.find(lock_class.name);
    if (lock_class.weight_given || found == totals.locks.end()) continue;
    if (found->second.acquisitions > 0)
      lock_class.weight = WeightOf(found->second, totals.all_runs);
  }
}

// The average measured transaction has frequency 1, which a changed one thus keeps. One that never
// ran counts as half a run, so that its locks are still placed with care.
void SetFrequencies(const Totals& totals, Program& program) {
  const auto measured = std::ranges::count_if(totals.runs, [](double runs) { return runs > 0; });
  const double average = totals.all_runs / static_cast<double>(measured);
  for (const TransactionId id : program.transactions.ids()) {
    if (totals.changed[id] && totals.runs[id] == 0) continue;
    program.transactions[id].frequency = std::max(totals.runs[id], 0.5) / average;
  }
}

}  // namespace

Diagnostics ApplyProfiles(const std::vector<FileId>& profiles, const Sources& sources,
                          Program& program) {
  Diagnostics diagnostics;
  Profiles parsed;
  for (const FileId file : profiles) {
    auto result = ParseProfile(file, sources);
    if (auto* records = std::get_if<ProfileRecords>(&result)) {
      parsed.emplace_back(file, std::move(*records));
    } else {
      diagnostics.push_back(std::get<Diagnostic>(std::move(result)));
    }
  }
  if (!diagnostics.empty()) return diagnostics;

  const Totals totals = Sum(parsed, program, sources, diagnostics);
  if (totals.all_runs == 0) return diagnostics;
  SetWeights(totals, program);
  SetFrequencies(totals, program);
  return diagnostics;
}

}  // namespace lp
