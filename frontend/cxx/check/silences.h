// The `lockplace-ignore` comments of a program.
#pragma once

#include <cstdint>
#include <set>
#include <string_view>
#include <tuple>

#include "ir/diagnostic.h"
#include "ir/source.h"

namespace lp::cxx::check {

class Silences {
 public:
  // Reports each name in a comment that is no finding's. `sources` must outlive it.
  Silences(const Sources& sources, Diagnostics& diagnostics);

  bool Covers(SourceRange range, Code code) const;
  // A cycle may be silenced on any of its paths.
  bool Covers(const Diagnostic& finding) const;

 private:
  void Read(FileId id, std::uint32_t at, Diagnostics& diagnostics);

  const Sources& sources_;
  std::set<std::tuple<FileId, std::uint32_t, std::string_view>> lines_;
};

}  // namespace lp::cxx::check
