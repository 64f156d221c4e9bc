// Whether C++ plans keep each type out of the places where no breakpoint names it.
//
// Steps are serializable in the order of their lock points, so it is enough to search the orders of
// those that the runtime's own table allows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "ir/plan.h"
#include "ir/program.h"

namespace lp {

struct AdmissionVerdict {
  TransactionId faulty;  // invalid if there is no fault
  std::string fault;
  std::uint64_t states = 0;
  bool complete = true;
};

// Explores every choice of up to `threads` transactions at once, the same one several times too.
AdmissionVerdict ExploreAdmissions(const Program& program, const ProgramPlan& plan,
                                   std::size_t threads, std::uint64_t budget);

}  // namespace lp
