// The calls of the runtime that carry out a plan, as text.
#pragma once

#include <string>
#include <vector>

#include "ir/edit.h"
#include "ir/plan.h"
#include "ir/program.h"
#include "ir/source.h"

namespace lp {

class LockCalls {
 public:
  LockCalls(const Program& program, const Transaction& transaction, const Plan& plan,
            const Sources& sources);

  // The lines that stand in place of the marker.
  std::vector<std::string> Prologue(bool instrument) const;
  // The lines for actions that stand at one gap, each with its comment.
  std::vector<std::string> AtGap(const std::vector<const Action*>& actions) const;
  // The two insertions that take a lock inside an expression.
  std::vector<Edit> Around(const Action& action, const InlineSite& at) const;
  static std::vector<Edit> Around(const WalkSite& at);
  std::vector<std::string> AtWalkPoint(const WalkPoint& point, const RootRelease& roots) const;
  static Edit After(const WalkAdvance& advance);
  // The line at the top of the loop of a RoundRelease.
  std::string NextRound(LockId id) const;
  bool SilencesAnalysis() const;

 private:
  std::string Request(LockId id, const std::string& spelling) const;
  std::string Slots(const std::vector<LockId>& locks) const;
  std::string Call(const std::vector<const Action*>& group) const;

  const Program& program_;
  const Transaction& transaction_;
  const Plan& plan_;
  const Sources& sources_;
  std::vector<LockId> slots_;  // the locks that are taken, in the order of their slots
  IdVector<LockId, std::size_t> slot_of_;
  std::string restart_label_;
};

// A string literal.
std::string Quoted(std::string_view text);

}  // namespace lp
