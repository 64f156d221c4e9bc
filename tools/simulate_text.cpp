// What `simulate` finds, as text and as JSON.
#include <fmt/core.h>
#include <llvm/Support/JSON.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <map>

#include "emit/table.h"
#include "tools/simulate.h"

namespace lp::sim {
namespace {

// A shortfall within this part of the best throughput is chance.
constexpr double kTie = 0.02;

std::string FormatRate(double value) { return fmt::format("{:.{}f}", value, value < 100 ? 2 : 0); }

void WritePoint(const Measurement& point, llvm::json::OStream& json) {
  const auto put = [&](const char* name, double value) {
    json.attributeBegin(name);
    json.rawValue(fmt::format("{:.6g}", value));
    json.attributeEnd();
  };
  json.attribute("clients", point.clients);
  json.attribute("commits", point.commits);
  put("throughput", point.throughput);
  json.attributeObject("latency_us", [&] {
    put("mean", point.mean);
    put("p50", point.p50);
    put("p95", point.p95);
    put("p99", point.p99);
  });
  put("waits_per_commit", point.waits);
  put("wait_us_per_commit", point.wait_time);
  put("aborts_per_commit", point.aborts);
}

void WriteSeries(const Series& series, llvm::json::OStream& json) {
  json.attribute("protocol", series.protocol);
  if (!series.obstacle.empty()) return json.attribute("obstacle", series.obstacle);
  json.attributeArray("results", [&] {
    for (const Measurement& point : series.points) json.object([&] { WritePoint(point, json); });
  });
}

}  // namespace

std::string FormatTime(double microseconds) {
  if (microseconds < 999.5) return fmt::format("{:.3g} us", microseconds);
  if (microseconds < 999'500) return fmt::format("{:.3g} ms", microseconds / 1e3);
  return fmt::format("{:.2f} s", microseconds / 1e6);
}

std::vector<const Series*> Ranking(const Study& study) {
  std::vector<const Series*> ranking;
  for (const Series& series : study.series) {
    if (!series.points.empty()) ranking.push_back(&series);
  }
  std::sort(ranking.begin(), ranking.end(), [](const Series* a, const Series* b) {
    return std::pair(b->points.back().throughput, a) < std::pair(a->points.back().throughput, b);
  });
  return ranking;
}

std::string Conclusion(const Study& study) {
  const Measurement& best = Ranking(study)[0]->points.back();
  std::vector<std::string> names;
  for (const Series& series : study.series) {
    if (!series.points.empty() && series.points.back().throughput >= (1 - kTie) * best.throughput) {
      names.push_back(series.protocol);
    }
  }
  return fmt::format("Fastest with {}, at {} commits a second: {}{}.",
                     Count(best.clients, "client"), FormatRate(best.throughput), JoinSome(names, 5),
                     names.size() > 1 ? fmt::format(" (within {:g}%)", 100 * kTie) : "");
}

std::vector<std::string> Remarks(const Study& study) {
  std::map<std::string, std::vector<std::string>> stopped;
  for (const Series& series : study.series) {
    if (!series.obstacle.empty()) stopped[series.obstacle].push_back(series.protocol);
  }
  std::vector<std::string> remarks;
  remarks.reserve(stopped.size() + study.notes.size());
  for (const auto& [obstacle, names] : stopped) {
    remarks.push_back(fmt::format("{} {} not apply: {}", JoinSome(names, names.size()),
                                  names.size() == 1 ? "does" : "do", obstacle));
  }
  remarks.insert(remarks.end(), study.notes.begin(), study.notes.end());
  return remarks;
}

Table Rows(const Study& study) {
  Table table = {
      {"clients", "protocol", "commits/s", "p50", "p95", "p99", "waits", "waiting", "aborts"}};
  const std::vector<const Series*> ranking = Ranking(study);
  for (std::size_t i = 0; i < ranking[0]->points.size(); ++i) {
    for (const Series* series : ranking) {
      const Measurement& point = series->points[i];
      table.push_back({series == ranking[0] ? std::to_string(point.clients) : "", series->protocol,
                       FormatRate(point.throughput), FormatTime(point.p50), FormatTime(point.p95),
                       FormatTime(point.p99), FormatRate(point.waits), FormatTime(point.wait_time),
                       FormatRate(point.aborts)});
    }
  }
  return table;
}

std::string StudiesAsText(const std::vector<Study>& studies) {
  std::string text;
  for (const Study& study : studies) {
    text += fmt::format("{}program {}: {}\n{}", text.empty() ? "" : "\n", Printable(study.program),
                        study.settings, FormatTable(Rows(study)));
    for (const std::string& note : Remarks(study)) text += "  " + Printable(note) + "\n";
    text += Conclusion(study) + "\n";
  }
  return text;
}

std::string StudiesAsJson(const std::vector<Study>& studies) {
  std::string text;
  llvm::raw_string_ostream out(text);
  llvm::json::OStream json(out, 2);
  const auto write = [&](const Study& study) {
    json.attribute("program", study.program);
    json.attribute("notes", llvm::json::Array(study.notes));
    json.attributeArray("protocols", [&] {
      for (const Series& series : study.series) json.object([&] { WriteSeries(series, json); });
    });
  };
  json.object([&] {
    json.attribute("version", 1);
    json.attributeArray("simulations", [&] {
      for (const Study& study : studies) json.object([&] { write(study); });
    });
  });
  return text + "\n";
}

}  // namespace lp::sim
