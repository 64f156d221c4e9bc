// What `simulate` finds, as a page in the report's style. The charts are SVG.
#include <fmt/core.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/raw_ostream.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "generated/page.h"
#include "tools/simulate.h"

namespace lp::sim {
namespace {

constexpr const char* kChartStyle = R"(
body { display: block; height: auto; }
header { padding: 12px 20px; }
main { max-width: 1200px; margin: auto; }
svg text { fill: var(--soft); font-size: 12px; }
svg line { stroke: var(--rule); }
.series { fill: none; stroke: currentColor; stroke-width: 2; }
.series circle { fill: currentColor; stroke: none; }
.legend { gap: 4px 18px; margin-bottom: 14px; }
.legend label { cursor: pointer; white-space: nowrap; }
)";

// The legend's boxes hide and show lines.
constexpr const char* kChartScript = R"js(
const dark = matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.classList.toggle("dark", dark);
for (const box of document.querySelectorAll("input")) {
  box.onchange = () => box.closest("section").querySelectorAll(`g[data-series="${box.value}"]`)
      .forEach((line) => { line.style.display = box.checked ? "" : "none"; });
}
)js";

struct Chart {
  const char* title;
  double Measurement::* value;
  bool is_time;
};

constexpr std::array<Chart, 6> kCharts = {{
    {"Commits a second", &Measurement::throughput, false},
    {"Aborts for each commit", &Measurement::aborts, false},
    {"Median latency", &Measurement::p50, true},
    {"99th percentile of latency", &Measurement::p99, true},
    {"Waits for each commit", &Measurement::waits, false},
    {"Time waited for each commit", &Measurement::wait_time, true},
}};

// The plot, within a picture of 520 by 260.
constexpr double kPlotLeft = 66;
constexpr double kPlotWidth = 430;
constexpr double kPlotBottom = 218;
constexpr double kPlotHeight = 206;

std::string Html(llvm::StringRef text) {
  std::string escaped;
  llvm::raw_string_ostream out(escaped);
  llvm::printHTMLEscaped(text, out);
  return escaped;
}

std::string Stroke(std::size_t rank) {
  constexpr std::array kDashes = {"none", "7 4", "2 3"};
  return fmt::format(R"css(class="series" style="color: var(--c{})" stroke-dasharray="{}")css",
                     rank % 6, kDashes[rank / 6 % kDashes.size()]);
}

// A round number, of which five at most reach `most`.
double TickFor(double most) {
  if (most <= 0) return 1;
  const double power = std::pow(10, std::floor(std::log10(most / 5)));
  for (const double factor : {1, 2, 5}) {
    if (5 * factor * power >= most) return factor * power;
  }
  return 10 * power;
}

std::string DrawChart(const Chart& chart, const std::vector<const Series*>& ranking) {
  double most = 0;
  for (const Series* series : ranking) {
    for (const Measurement& point : series->points) most = std::max(most, point.*chart.value);
  }
  const double tick = TickFor(most);
  const int ticks = std::max(1, static_cast<int>(std::ceil(most / tick)));
  const std::vector<Measurement>& axis = ranking[0]->points;
  const double span = std::log(static_cast<double>(axis.back().clients) / axis[0].clients);
  const auto x = [&](double clients) {
    return kPlotLeft + kPlotWidth * (span > 0 ? std::log(clients / axis[0].clients) / span : 0.5);
  };
  const auto y = [&](double value) { return kPlotBottom - kPlotHeight * value / (ticks * tick); };
  const auto label = [&](double value) {
    return chart.is_time ? FormatTime(value) : fmt::format("{:.{}g}", value, value < 100 ? 3 : 6);
  };

  std::string svg = fmt::format(
      R"(<div><h3>{0}</h3><svg viewBox="0 0 520 260" role="img" aria-label="{0}">)", chart.title);
  for (int i = 0; i <= ticks; ++i) {
    svg += fmt::format(R"(<line x1="{0}" x2="{1}" y1="{2:.1f}" y2="{2:.1f}"/>)"
                       R"(<text x="{0}" y="{2:.1f}" dx="-8" dy="4" text-anchor="end">{3}</text>)",
                       kPlotLeft, kPlotLeft + kPlotWidth, y(i * tick), label(i * tick));
  }
  double free_from = 0;
  for (const Measurement& point : axis) {
    if (x(point.clients) < free_from) continue;
    free_from = x(point.clients) + 36;
    svg += fmt::format(R"(<text x="{:.1f}" y="236" text-anchor="middle">{}</text>)",
                       x(point.clients), point.clients);
  }
  svg += R"(<text x="281" y="254" text-anchor="middle">clients</text>)";
  for (std::size_t rank = ranking.size(); rank-- > 0;) {
    std::string line;
    std::string dots;
    for (const Measurement& point : ranking[rank]->points) {
      const double value = point.*chart.value;
      line += fmt::format("{:.1f},{:.1f} ", x(point.clients), y(value));
      dots +=
          fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.5"><title>{}: {}</title></circle>)",
                      x(point.clients), y(value), ranking[rank]->protocol, label(value));
    }
    svg += fmt::format(R"(<g data-series="{}" {}><polyline points="{}"/>{}</g>)", rank,
                       Stroke(rank), line, dots);
  }
  return svg + "</svg></div>\n";
}

std::string DrawStudy(const Study& study) {
  std::string html = fmt::format(
      R"(<h2>{}</h2><p class="soft">{}</p><p><b>{}</b></p><section><div class="chips legend">)",
      Html(study.program), Html(study.settings), Conclusion(study));
  const std::vector<const Series*> ranking = Ranking(study);
  for (std::size_t rank = 0; rank < ranking.size(); ++rank) {
    html += fmt::format(R"(<label><input type="checkbox" value="{}" checked autocomplete="off">)"
                        R"(<svg width="28" height="8"><path d="M2 4H28" {}/></svg> {}</label>)",
                        rank, Stroke(rank), ranking[rank]->protocol);
  }
  html += R"(</div><div class="pair">)";
  for (const Chart& chart : kCharts) html += DrawChart(chart, ranking);
  html += R"(</div></section><section class="scroll"><table class="list">)";
  const char* tag = "th";
  for (const auto& row : Rows(study)) {
    html += "<tr>";
    for (const std::string& cell : row) html += fmt::format("<{0}>{1}</{0}>", tag, cell);
    html += "</tr>\n";
    tag = "td";
  }
  html += "</table></section>\n";
  for (const std::string& note : Remarks(study)) html += fmt::format("<p>{}</p>\n", Html(note));
  return html;
}

}  // namespace

std::string StudiesAsHtml(const std::vector<Study>& studies) {
  std::string html =
      llvm::StringRef(kPage).split("</style>").first.str() + kChartStyle +
      "</style>\n</head>\n<body>\n<header><h1>lockplace simulate</h1></header>\n<main>\n";
  for (const Study& study : studies) html += DrawStudy(study);
  return html + "</main>\n<script>" + kChartScript + "</script>\n</body>\n</html>\n";
}

}  // namespace lp::sim
