// The subcommands, each in a file of its own. They print what they have to say.
#pragma once

#include <string>
#include <vector>

#include "ir/plan.h"
#include "tools/console.h"
#include "tools/options.h"

namespace lp {

ExitStatus RunRewrite(const InputOptions& input, const PlanOptions& plan,
                      const RewriteOptions& options);

ExitStatus RunReport(const InputOptions& input, const PlanOptions& plan,
                     const ReportOptions& options);

ExitStatus RunCheck(const InputOptions& input, const PlanOptions& plan, const std::string& dot);

ExitStatus RunCompare(const InputOptions& input, const PlanOptions& plan,
                      const ReportOptions& options);

ExitStatus RunVerify(const InputOptions& input, const PlanOptions& plan,
                     const VerifyOptions& options);

ExitStatus RunAdopt(const InputOptions& input, const PlanOptions& plan,
                    const AdoptOptions& options);

// The two halves of lockplace_target(), which talk through `directory`: rewrite the program, and
// run one compiler command on the result. RunBuildCompile returns the compiler's status.
ExitStatus RunBuildPlan(const InputOptions& input, const PlanOptions& plan, const EmitOptions& emit,
                        const std::string& directory);
int RunBuildCompile(const std::string& directory, std::vector<std::string> command);

}  // namespace lp
