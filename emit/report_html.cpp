// The report as a page: the files of emit/page/, with the report's JSON inside.
#include <llvm/Support/raw_ostream.h>

#include <string>

#include "emit/report.h"
#include "emit/report_json.h"
#include "generated/page.h"

namespace lp {

void WriteHtml(const Report& report, llvm::raw_ostream& out) {
  std::string data;
  llvm::raw_string_ostream stream(data);
  llvm::json::OStream json(stream);
  WriteReportObject(report, /*for_page=*/true, json);

  const auto [head, tail] = llvm::StringRef(kPage).split("REPORT_DATA");
  out << head;
  // With no '<', nothing in the data can end its script element.
  for (const char byte : data) {
    if (byte == '<') {
      out << "\\u003c";
    } else {
      out << byte;
    }
  }
  out << tail;
}

}  // namespace lp
