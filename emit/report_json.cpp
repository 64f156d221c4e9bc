#include "emit/report_json.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstddef>

namespace lp {
namespace {

constexpr std::size_t kMaxPageItems = 1000;

class JsonWriter {
 public:
  JsonWriter(llvm::json::OStream& json, bool for_page) : json_(json), for_page_(for_page) {}

  void Write(const Report& report) {
    json_.object([&] {
      json_.attribute("version", kReportVersion);
      json_.attributeArray("transactions", [&] {
        for (std::size_t i = 0; i < report.size(); ++i) {
          for (const TransactionReport& each : report[i].transactions) {
            json_.object([&] { WriteTransaction(each, i); });
          }
        }
      });
      json_.attributeArray("programs", [&] {
        std::size_t first = 0;
        for (const ProgramReport& program : report) {
          json_.object([&] { WriteProgram(program, first); });
          first += program.transactions.size();
        }
      });
    });
  }

 private:
  void Text(llvm::StringRef key, llvm::StringRef text) { json_.attribute(key, text); }

  template <class Items, class WriteItem>
  void Array(llvm::StringRef key, const Items& items, WriteItem write) {
    const std::size_t count = for_page_ ? std::min(items.size(), kMaxPageItems) : items.size();
    json_.attributeArray(key, [&] {
      for (std::size_t i = 0; i < count; ++i) write(items[i]);
    });
  }

  template <class Items, class WriteFields>
  void Objects(llvm::StringRef key, const Items& items, WriteFields write) {
    Array(key, items, [&](const auto& item) { json_.object([&] { write(item); }); });
  }

  void Strings(llvm::StringRef key, const std::vector<std::string>& items) {
    Array(key, items, [&](llvm::StringRef item) { json_.value(item); });
  }

  void Spans(llvm::StringRef key, const std::vector<Span>& spans) {
    Array(key, spans,
          [&](Span span) { json_.rawValue(fmt::format("[{}, {}]", span.begin, span.end)); });
  }

  void WritePlace(const ReportPlace& place) {
    if (place.file.empty()) return;
    Text("file", place.file);
    json_.attribute("line", place.at.line);
    json_.attribute("column", place.at.column);
  }

  void WriteLock(const ReportLock& lock) {
    Text("name", lock.name);
    Text("class", lock.lock_class);
    Text("mode", ModeName(lock.mode));
    WriteCost(json_, "weight", lock.weight);
    WriteCost(json_, "cost", lock.cost);
    json_.attribute("reads", lock.reads);
    json_.attribute("writes", lock.writes);
    Strings("data", lock.data);
    Spans("held", lock.held);
    if (!lock.reason.empty()) Text("reason", lock.reason);
    if (!lock.covered_by.empty()) Text("covered_by", lock.covered_by);
    if (!for_page_) return;
    Spans("held_lock_first", lock.held_lock_first);
    Array("uses", lock.uses, [&](std::uint32_t step) { json_.value(step); });
  }

  void WriteMove(const ReportMove& move) {
    json_.attribute("step", move.step);
    Text("explanation", move.explanation);
    WriteCost(json_, "saving", move.saving);
  }

  void WriteTransaction(const TransactionReport& transaction, std::size_t program) {
    Text("name", transaction.name);
    json_.attribute("program", program);
    WritePlace(transaction.place);
    Text("protocol", ProtocolName(transaction.protocol));
    WriteCost(json_, "cost", transaction.cost);
    WriteCost(json_, "strict_cost", transaction.strict_cost);
    WriteCost(json_, "lock_first_cost", transaction.lock_first_cost);
    WriteCost(json_, "source_order_cost", transaction.unmoved_cost);
    WriteCost(json_, "deadlock_allowed_cost", transaction.unordered_cost);
    WriteCost(json_, "lower_bound", transaction.lower_bound);
    json_.attribute("proven_optimal", transaction.proven_optimal);
    WriteCost(json_, "frequency", transaction.frequency);
    if (!transaction.source.empty()) {
      WriteCost(json_, "work", transaction.work);
      WriteCost(json_, "lock_operations", transaction.lock_operations);
    }
    Text("rung", RungName(transaction.rung));
    Strings("steps", transaction.locked_steps);
    Objects("order", transaction.steps, [&](const ReportStep& step) {
      Text("text", step.text);
      json_.attribute("line", step.line);
      json_.attribute("source_index", step.source_index);
    });
    Objects("locks", transaction.locks, [&](const ReportLock& lock) { WriteLock(lock); });
    Objects("dependencies", transaction.dependencies, [&](const ReportDependency& each) {
      json_.attribute("before", each.before);
      json_.attribute("after", each.after);
      Text("reason", each.reason);
    });
    json_.attribute("dependencies_cut",
                    transaction.dependencies_cut ||
                        (for_page_ && transaction.dependencies.size() > kMaxPageItems));
    Objects("moves", transaction.moves, [&](const ReportMove& move) { WriteMove(move); });
    if (transaction.blocked_move) {
      json_.attributeObject("blocked_move", [&] { WriteMove(*transaction.blocked_move); });
    } else {
      json_.attribute("blocked_move", nullptr);
    }
    Objects("fallbacks", transaction.fallbacks, [&](const ReportFallback& each) {
      Text("kind", each.kind);
      WritePlace(each.place);
      Text("cause", each.cause);
      WriteCost(json_, "cost", each.cost);
      Text("remedy", each.remedy);
    });
    if (!transaction.interleavings.empty()) {
      Objects("interleavings", transaction.interleavings, [&](const Interleaving& each) {
        Text("type", each.type);
        WriteCost(json_, "cost", each.cost);
        WriteCost(json_, "unbroken_cost", each.unbroken_cost);
      });
    }
    if (!for_page_) return;
    json_.attribute("step_count", transaction.steps.size());
    json_.attribute("lock_count", transaction.locks.size());
    json_.attribute("move_count", transaction.moves.size());
    json_.attribute("first_line", transaction.first_line);
    Text("source", transaction.source);
    Text("rewritten", transaction.rewritten);
  }

  // `first` is the index of its first transaction in the whole report.
  void WriteProgram(const ProgramReport& program, std::size_t first) {
    const auto indices = [&](llvm::StringRef key, const std::vector<std::size_t>& items) {
      json_.attributeArray(key, [&] {
        for (const std::size_t index : items) json_.value(first + index);
      });
    };
    Text("name", program.name);
    Text("language", program.language == Language::kCxx ? "c++" : "script");
    Text("deadlock", program.deadlock == Deadlock::kAllow ? "allow" : "prevent");
    WriteCost(json_, "cost", program.cost);
    WriteCost(json_, "strict_cost", program.strict_cost);
    WriteCost(json_, "lock_first_cost", program.lock_first_cost);
    WriteCost(json_, "deadlock_allowed_cost", program.unordered_cost);
    if (program.language == Language::kCxx)
      WriteCost(json_, "one_mutex_speedup", program.one_mutex_speedup);
    if (!program.advice.empty()) Text("advice", program.advice);
    Strings("lock_order", program.lock_order);
    json_.attribute("lock_order_optimal", program.lock_order_optimal);
    if (for_page_) json_.attribute("lock_order_count", program.lock_order.size());
    json_.attributeArray("classes", [&] {
      for (const ReportClass& each : program.classes) {
        const std::size_t intentions =
            each.intention_exclusive.size() + each.intention_shared.size();
        if (for_page_ && each.exclusive.size() + each.shared.size() + intentions < 2) continue;
        json_.object([&] {
          Text("name", each.name);
          WriteCost(json_, "weight", each.weight);
          indices("exclusive", each.exclusive);
          indices("shared", each.shared);
          if (intentions == 0) return;
          indices("intention_exclusive", each.intention_exclusive);
          indices("intention_shared", each.intention_shared);
        });
      }
    });
  }

  llvm::json::OStream& json_;
  bool for_page_;
};

}  // namespace

void WriteCost(llvm::json::OStream& json, llvm::StringRef key, Cost cost) {
  json.attributeBegin(key);
  json.rawValue(fmt::format("{}", cost));
  json.attributeEnd();
}

void WriteReportObject(const Report& report, bool for_page, llvm::json::OStream& json) {
  JsonWriter(json, for_page).Write(report);
}

void WriteJson(const Report& report, llvm::raw_ostream& out) {
  llvm::json::OStream json(out, 2);
  WriteReportObject(report, /*for_page=*/false, json);
  out << "\n";
}

}  // namespace lp
