// The parser's part for a transaction and its steps.
#pragma once

#include <cstddef>
#include <map>
#include <vector>

#include "frontend/script/breakpoints.h"
#include "frontend/script/granules.h"
#include "frontend/script/parser.h"
#include "frontend/script/reader.h"

namespace lp {

class TransactionReader {
 public:
  TransactionReader(ScriptReader& in, GranuleReader& granules, BreakpointReader& breakpoints)
      : in_(in), scanner_(in.scanner), granules_(granules), breakpoints_(breakpoints) {}

  // "t: r.a, w.b", after the keyword.
  void ParseTransaction(const Token& keyword);
  // If so, that has been reported, and the rest of the file must not be read.
  bool TooManySteps() const { return steps_ > kMaxScriptSteps; }

 private:
  struct Object {
    TransactionId user;    // the last transaction to name it
    LockId lock;           // there
    TransactionId writer;  // the last transaction to write it
  };

  bool CountSteps(std::size_t count);
  LockId LockOf(Transaction& transaction, ClassId lock_class, bool writes);
  bool ParseStep(Transaction& transaction);
  void Repeat(Transaction& transaction, Step step, const std::vector<ClassId>& intervals);
  const std::vector<StepId>& ReadsOf(const Token& name);
  bool ParseInputs(std::vector<StepId>& inputs);

  ScriptReader& in_;
  Scanner& scanner_;
  GranuleReader& granules_;
  BreakpointReader& breakpoints_;
  IdVector<ClassId, Object> objects_;
  Names transaction_names_;
  std::size_t steps_ = 0;
  TransactionId current_;
  std::map<ClassId, std::vector<StepId>> reads_;
  std::size_t indexed_ = 0;  // steps in `reads_`
};

}  // namespace lp
