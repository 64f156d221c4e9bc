// lockplace simulate: what it is asked, what it finds, and the formats that it writes.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/console.h"
#include "tools/options.h"
#include "verify/simulation.h"

namespace lp {

struct SimulateOptions {
  Format format = Format::kText;
  std::string output = "-";
  std::vector<std::uint32_t> clients = {1, 4, 16, 64};
  sim::Workload workload = {.commits = 5000};  // without what is set for each program

  // Words as the user wrote them: NAME=N, or N for every name.
  std::vector<std::string> mix;
  std::vector<std::string> keys;
  std::vector<std::string> step_times;
};

ExitStatus RunSimulate(const InputOptions& input, const PlanOptions& plan,
                       const SimulateOptions& options);

namespace sim {

// Every string is valid UTF-8.
struct Series {
  std::string protocol;
  std::string obstacle;             // why it does not apply, if it does not
  std::vector<Measurement> points;  // otherwise one for each number of clients, fewest first
};

struct Study {
  std::string program;
  std::string settings;  // the workload, in words
  std::vector<std::string> notes;
  std::vector<Series> series;  // at least one applies
};

// The series that apply, by their throughput with the most clients, best first.
std::vector<const Series*> Ranking(const Study& study);
// "Fastest with 64 clients, at ..."
std::string Conclusion(const Study& study);
// The heads, then a row for each protocol and number of clients.
std::vector<std::vector<std::string>> Rows(const Study& study);
// The obstacles, each once with the protocols that it stops, then the notes.
std::vector<std::string> Remarks(const Study& study);
// "250 us", "1.5 ms"
std::string FormatTime(double microseconds);

std::string StudiesAsText(const std::vector<Study>& studies);
std::string StudiesAsJson(const std::vector<Study>& studies);
// One page with charts, which loads nothing else.
std::string StudiesAsHtml(const std::vector<Study>& studies);

}  // namespace sim
}  // namespace lp
