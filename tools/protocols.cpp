#include "tools/protocols.h"

#include <algorithm>

#include "ir/lock_graph.h"
#include "passes/plan_program.h"
#include "passes/suggest_tree.h"

namespace lp {

std::string SupplyTree(Program& program) {
  const bool lacks_tree = program.language == Language::kScript &&
                          std::ranges::none_of(program.classes, &LockClass::in_tree);
  return lacks_tree ? SuggestTree(program) : "";
}

std::vector<Protocol> ProtocolsFor(const Program& program) {
  std::vector<Protocol> protocols = {Protocol::kTwoPhase, Protocol::kStrictTwoPhase};
  if (program.language != Language::kScript) return protocols;
  for (const GraphProtocol& each : kGraphProtocols) protocols.push_back(each.protocol);
  if (std::ranges::any_of(program.classes, &LockClass::is_granule)) {
    protocols.push_back(Protocol::kGranular);
  }
  return protocols;
}

Diagnostics Replan(LoadedProgram& loaded, const PlanOptions& options, Diagnostics& diagnostics) {
  Diagnostics obstacles;
  PrepareProgram(loaded.program, options);
  loaded.plan = PlanProgram(loaded.program, options, obstacles);
  CheckPlans(loaded, diagnostics);
  return obstacles;
}

}  // namespace lp
