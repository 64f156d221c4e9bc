// The report for code scanners.
#include <fmt/core.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/JSON.h>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "emit/diagnostics.h"
#include "emit/report.h"
#include "emit/report_json.h"
#include "generated/version.h"

namespace lp {
namespace {

struct Result {
  std::string rule;
  Severity severity = Severity::kNote;
  std::string message;
  SourceRange range;
  std::vector<RelatedPlace> related;
  const TransactionReport* transaction = nullptr;
};

std::vector<Result> ResultsOf(const Report& report, const Diagnostics& diagnostics) {
  std::vector<Result> results;
  for (const Diagnostic& each : diagnostics) {
    results.push_back(
        {std::string(CodeName(each.code)), each.severity, each.message, each.range, each.related});
  }
  for (const ProgramReport& program : report) {
    for (const TransactionReport& each : program.transactions) {
      results.push_back(
          {.rule = "transaction-cost",
           .message = fmt::format("'{}' costs {}; strict 2PL costs {}, and every lock first {}",
                                  each.name, FormatCost(each.cost), FormatCost(each.strict_cost),
                                  FormatCost(each.lock_first_cost)),
           .range = each.place.range,
           .transaction = &each});
      for (const ReportFallback& fallback : each.fallbacks) {
        results.push_back(
            {.rule = "fallback/" + fallback.kind,
             .severity = fallback.cost > 0 ? Severity::kWarning : Severity::kNote,
             .message = fmt::format("'{}' falls back at a cost of {}: {}; {}", each.name,
                                    FormatCost(fallback.cost), fallback.cause, fallback.remedy),
             .range = fallback.place.file.empty() ? each.place.range : fallback.place.range,
             .transaction = &each});
      }
    }
  }
  return results;
}

std::string UriOf(const std::string& path) {
  std::string uri = path.starts_with('/') ? "file://" : "";
  for (const char byte : path) {
    const bool plain = llvm::isAlnum(byte) || llvm::StringRef("/-._~").contains(byte);
    uri += plain ? std::string{byte} : fmt::format("%{:02X}", static_cast<unsigned char>(byte));
  }
  return uri;
}

// The column counts code points.
LineColumn Position(const SourceFile& file, std::uint32_t offset) {
  const LineColumn at = file.Locate(offset);
  llvm::StringRef before = file.Line(at.line).substr(0, at.column - 1);
  if (at.line == 1) before.consume_front(kByteOrderMark);
  const std::string text = ValidUtf8(before);
  const auto count =
      std::count_if(text.begin(), text.end(), [](char c) { return (c & 0xC0) != 0x80; });
  return {at.line, static_cast<std::uint32_t>(count) + 1};
}

void WriteMessage(llvm::json::OStream& json, llvm::StringRef key, std::string_view message) {
  json.attributeObject(key, [&] { json.attribute("text", ValidUtf8(message)); });
}

void WritePhysicalLocation(llvm::json::OStream& json, SourceRange range, const Sources& sources,
                           const FileNames& names) {
  if (!range.file.valid()) return;
  json.attributeObject("physicalLocation", [&] {
    json.attributeObject("artifactLocation",
                         [&] { json.attribute("uri", UriOf(names[range.file])); });
    json.attributeObject("region", [&] {
      const LineColumn begin = Position(sources[range.file], range.begin);
      const LineColumn end = Position(sources[range.file], range.end);
      json.attribute("startLine", begin.line);
      json.attribute("startColumn", begin.column);
      json.attribute("endLine", end.line);
      json.attribute("endColumn", end.column);
    });
  });
}

void WriteResult(llvm::json::OStream& json, const Result& result, const Sources& sources,
                 const FileNames& names) {
  json.attribute("ruleId", result.rule);
  json.attribute("level", llvm::StringRef(SeverityName(result.severity)));
  WriteMessage(json, "message", result.message);
  json.attributeArray("locations", [&] {
    if (!result.range.file.valid()) return;
    json.object([&] { WritePhysicalLocation(json, result.range, sources, names); });
  });
  if (!result.related.empty()) {
    json.attributeArray("relatedLocations", [&] {
      for (std::size_t i = 0; i < result.related.size(); ++i) {
        json.object([&] {
          json.attribute("id", i);
          WritePhysicalLocation(json, result.related[i].range, sources, names);
          WriteMessage(json, "message", result.related[i].message);
        });
      }
    });
  }
  if (result.transaction != nullptr) {
    json.attributeObject("properties", [&] {
      json.attribute("transaction", result.transaction->name);
      WriteCost(json, "cost", result.transaction->cost);
    });
  }
}

void WriteDriver(llvm::json::OStream& json, const std::vector<Result>& results) {
  std::set<std::string> rules;
  for (const Result& result : results) rules.insert(result.rule);
  json.attribute("name", "lockplace");
  json.attribute("version", kVersion);
  json.attributeArray("rules", [&] {
    for (const std::string& rule : rules) {
      std::string title = rule;
      std::replace(title.begin(), title.end(), '-', ' ');
      title[0] = llvm::toUpper(title[0]);
      json.object([&] {
        json.attribute("id", rule);
        WriteMessage(json, "shortDescription", title);
      });
    }
  });
}

}  // namespace

void WriteSarif(const Report& report, const Diagnostics& diagnostics, const Sources& sources,
                const FileNames& names, llvm::raw_ostream& out) {
  const std::vector<Result> results = ResultsOf(report, diagnostics);
  llvm::json::OStream json(out, 2);
  const auto write_run = [&] {
    json.attributeObject(
        "tool", [&] { json.attributeObject("driver", [&] { WriteDriver(json, results); }); });
    json.attribute("columnKind", "unicodeCodePoints");
    json.attributeArray("results", [&] {
      for (const Result& result : results) {
        json.object([&] { WriteResult(json, result, sources, names); });
      }
    });
  };
  json.object([&] {
    json.attribute("$schema",
                   "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/"
                   "sarif-schema-2.1.0.json");
    json.attribute("version", "2.1.0");
    json.attributeArray("runs", [&] { json.object(write_run); });
  });
  out << "\n";
}

}  // namespace lp
