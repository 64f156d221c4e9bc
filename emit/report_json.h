// The JSON of a report, for the formats that are built on it.
#pragma once

#include <llvm/Support/JSON.h>

#include <cstdint>

#include "emit/report.h"

namespace lp {

inline constexpr std::int64_t kReportVersion = 1;

// A whole number as an integer, and any other in the fewest digits that give it back.
void WriteCost(llvm::json::OStream& json, llvm::StringRef key, Cost cost);

// `for_page` adds the code before and after, and cuts each list to what a page can show.
void WriteReportObject(const Report& report, bool for_page, llvm::json::OStream& json);

}  // namespace lp
