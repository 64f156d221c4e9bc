// A C++ plan as edits to the user's text.
#pragma once

#include <string>
#include <vector>

#include "ir/edit.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp {

struct EmitOptions {
  bool line_directives = false;  // keep diagnostics and debuggers on the original lines
  bool instrument = false;       // record a profile
};

// The text that replaces a transaction's `range`.
std::string RewriteTransaction(const Program& program, const Transaction& transaction,
                               const Plan& plan, const Sources& sources,
                               const EmitOptions& options);

// The edits for every transaction, and the marks that keep two plans from linking together.
std::vector<Edit> EditsForProgram(const Program& program, const ProgramPlan& plan,
                                  const Sources& sources, const EmitOptions& options);

}  // namespace lp
