// What a script's `dag`, guards and edges must satisfy once all of it has been read.
#pragma once

#include "frontend/script/reader.h"

namespace lp {

// Drops the arcs of the dag that repeat. Adds an error for a cycle, for a guard that the guard
// protocol does not allow, and for an edge that is in no graph.
void FinishGraphs(ScriptReader& in);

}  // namespace lp
