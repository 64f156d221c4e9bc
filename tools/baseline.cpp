#include "tools/baseline.h"

#include <fmt/core.h>
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/Path.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "emit/report_json.h"
#include "tools/files.h"
#include "tools/read_json.h"

namespace lp {
namespace {

namespace json = llvm::json;

constexpr std::size_t kMaxLocksExplained = 5;

// Beyond what another compiler's rounding could explain.
bool Grew(Cost before, Cost now) { return now > before * (1 + 1e-9); }

std::string TextOf(const json::Object& object, llvm::StringRef key) {
  return object.getString(key).value_or("").str();
}

// Nothing if it is absent or negative.
std::optional<Cost> StoredCost(const json::Object& object, llvm::StringRef key) {
  const std::optional<Cost> cost = object.getNumber(key);
  return cost >= 0 ? cost : std::nullopt;
}

std::vector<const json::Object*> ObjectsOf(const json::Object& object, llvm::StringRef key) {
  std::vector<const json::Object*> objects;
  if (const json::Array* array = object.getArray(key)) {
    for (const json::Value& value : *array) {
      if (value.getAsObject() != nullptr) objects.push_back(value.getAsObject());
    }
  }
  return objects;
}

std::optional<StoredTransaction> ParseTransaction(const json::Value& value) {
  const json::Object* object = value.getAsObject();
  if (object == nullptr || !object->getString("name") || !StoredCost(*object, "cost")) {
    return std::nullopt;
  }
  StoredTransaction stored{.name = TextOf(*object, "name"),
                           .file = TextOf(*object, "file"),
                           .protocol = TextOf(*object, "protocol"),
                           .cost = *StoredCost(*object, "cost"),
                           .deadlock_allowed_cost = StoredCost(*object, "deadlock_allowed_cost")};
  if (const json::Array* order = object->getArray("order")) stored.step_count = order->size();
  if (object->getArray("locks") != nullptr) stored.locks.emplace();
  for (const json::Object* lock : ObjectsOf(*object, "locks")) {
    StoredLock& entry = (*stored.locks)[TextOf(*lock, "name")];
    entry.weight = StoredCost(*lock, "weight").value_or(1);
    entry.cost += StoredCost(*lock, "cost").value_or(0);
  }
  for (const json::Object* fallback : ObjectsOf(*object, "fallbacks")) {
    stored.fallbacks.insert(TextOf(*fallback, "kind"));
  }
  return stored;
}

// The locks whose cost grew, the most first.
std::vector<std::string> LockReasons(const std::map<std::string, StoredLock>& before,
                                     const TransactionReport& now) {
  std::map<std::string, StoredLock> locks;
  for (const ReportLock& lock : now.locks) {
    locks[lock.name] = {lock.weight, locks[lock.name].cost + lock.cost};
  }
  std::multimap<Cost, std::string, std::greater<>> by_growth;
  for (const auto& [name, lock] : locks) {
    const auto found = before.find(name);
    const StoredLock old = found == before.end() ? StoredLock() : found->second;
    if (!Grew(old.cost, lock.cost)) continue;
    std::string why = "it is held longer";
    if (found == before.end()) {
      why = "it is new";
    } else if (Grew(old.weight, lock.weight)) {
      why = fmt::format("its weight rose from {} to {}", FormatCost(old.weight),
                        FormatCost(lock.weight));
    }
    by_growth.emplace(lock.cost - old.cost,
                      fmt::format("the lock '{}' costs {}, up from {}: {}", name,
                                  FormatCost(lock.cost), FormatCost(old.cost), why));
  }
  std::vector<std::string> reasons;
  for (const auto& [growth, reason] : by_growth) {
    if (reasons.size() < kMaxLocksExplained) reasons.push_back(reason);
  }
  return reasons;
}

Diagnostic Explain(const StoredTransaction& before, const TransactionReport& now) {
  Diagnostic diagnostic = Diagnose(Code::kCostGrew, now.place.range,
                                   {now.name, FormatCost(before.cost), FormatCost(now.cost)});
  const auto note = [&](std::string text, SourceRange range = {}) {
    diagnostic.related.push_back({range, std::move(text)});
  };
  if (!before.protocol.empty() && before.protocol != ProtocolName(now.protocol)) {
    note(fmt::format("the protocol changed from {} to {}", before.protocol,
                     ProtocolName(now.protocol)));
  }
  if (before.step_count && now.steps.size() > *before.step_count) {
    note(fmt::format("it has {}, up from {}", Count(now.steps.size(), "step"), *before.step_count));
  }
  if (before.deadlock_allowed_cost &&
      Grew(before.cost - *before.deadlock_allowed_cost + now.unordered_cost, now.cost)) {
    note(fmt::format("the program's lock order costs it {}, up from {}",
                     FormatCost(now.cost - now.unordered_cost),
                     FormatCost(before.cost - *before.deadlock_allowed_cost)));
  }
  std::multiset<std::string> known = before.fallbacks;
  for (const ReportFallback& fallback : now.fallbacks) {
    if (!known.extract(fallback.kind).empty()) continue;
    note(fmt::format("a new fallback ({}): {}; {}", fallback.kind, fallback.cause, fallback.remedy),
         fallback.place.range);
  }
  if (before.locks) {
    for (std::string& reason : LockReasons(*before.locks, now)) note(std::move(reason));
  }
  return diagnostic;
}

}  // namespace

std::optional<Baseline> ReadBaseline(const std::string& path, Diagnostics& diagnostics) {
  const std::optional<std::string> bytes = ReadFile(path, kMaxDataBytes, diagnostics);
  return bytes ? ParseBaseline(path, *bytes, diagnostics) : std::nullopt;
}

std::optional<Baseline> ParseBaseline(const std::string& path, const std::string& bytes,
                                      Diagnostics& diagnostics) {
  const std::optional<json::Value> value = DecodeJson(path, bytes, Code::kBadBaseline, diagnostics);
  if (!value) return std::nullopt;
  const auto fail = [&](const std::string& reason) {
    diagnostics.push_back(Diagnose(Code::kBadBaseline, {}, {path, reason}));
    return std::nullopt;
  };
  const json::Object* object = value->getAsObject();
  if (object == nullptr || !object->getInteger("version")) return fail("it has no version");
  if (*object->getInteger("version") != kReportVersion) {
    return fail(fmt::format("it has version {}, and this lockplace reads version {}",
                            *object->getInteger("version"), kReportVersion));
  }
  const json::Array* transactions = object->getArray("transactions");
  if (transactions == nullptr) return fail("it has no list of transactions");
  Baseline baseline{path};
  for (const json::Value& each : *transactions) {
    std::optional<StoredTransaction> stored = ParseTransaction(each);
    if (!stored) {
      return fail(
          fmt::format("transaction {} lacks a name or a cost", baseline.transactions.size() + 1));
    }
    baseline.transactions.push_back(std::move(*stored));
  }
  return baseline;
}

Diagnostics CompareWithBaseline(const Report& report, const Baseline& baseline) {
  // Transactions of one name: those of the baseline, and those of the report.
  std::map<std::string,
           std::pair<std::vector<const StoredTransaction*>, std::vector<const TransactionReport*>>>
      by_name;
  for (const StoredTransaction& each : baseline.transactions)
    by_name[each.name].first.push_back(&each);
  for (const ProgramReport& program : report) {
    for (const TransactionReport& each : program.transactions)
      by_name[each.name].second.push_back(&each);
  }

  Diagnostics diagnostics;
  bool any = false;
  for (auto& [name, group] : by_name) {
    auto& [stored, current] = group;
    // Pairs off those whose files agree under `key`, which gets coarser each time.
    const auto match = [&, &stored = stored, &current = current](auto key) {
      std::erase_if(current, [&](const TransactionReport* now) {
        const auto before = llvm::find_if(
            stored, [&](const auto* each) { return key(each->file) == key(now->place.file); });
        if (before == stored.end()) return false;
        if (Grew((*before)->cost, now->cost)) diagnostics.push_back(Explain(**before, *now));
        stored.erase(before);
        any = true;
        return true;
      });
    };
    match([](llvm::StringRef file) { return file; });
    match([](llvm::StringRef file) { return llvm::sys::path::filename(file); });
    if (stored.size() == 1 && current.size() == 1) match([](llvm::StringRef) { return 0; });
  }
  if (!any && !baseline.transactions.empty()) {
    diagnostics.push_back(Diagnose(Code::kBaselineUnrelated, {}, {baseline.path}));
  }
  return diagnostics;
}

}  // namespace lp
