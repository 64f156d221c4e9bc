#include "frontend/script/transactions.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>
#include <utility>

namespace lp {
namespace {

// Room to spare in a longer one's lists lies in pages that are never touched, so it costs nothing.
constexpr std::size_t kShortTransaction = 4096;

constexpr std::array<std::pair<std::string_view, std::optional<Mode>>, 6> kLockSteps = {{
    {"l", Mode::kExclusive},
    {"ls", Mode::kShared},
    {"lis", Mode::kIntentionShared},
    {"lix", Mode::kIntentionExclusive},
    {"lsix", Mode::kSharedIntentionExclusive},
    {"u", std::nullopt},
}};

}  // namespace

// False, with one error, once there are too many.
bool TransactionReader::CountSteps(std::size_t count) {
  if (TooManySteps()) return false;
  steps_ += count;
  if (!TooManySteps()) return true;
  in_.Report(Code::kScriptLimit, scanner_.Peek().range,
             {"this script", fmt::format("{} steps", kMaxScriptSteps), "split it"});
  return false;
}

void TransactionReader::ParseTransaction(const Token& keyword) {
  const std::size_t faults = in_.errors;
  const Token name = in_.ParseHeading(transaction_names_, "transaction");
  current_ = in_.program.transactions.Add({.name = std::string(name.text), .marker = name.range});
  Transaction& transaction = in_.program.transactions[current_];
  reads_.clear();
  indexed_ = 0;
  while (in_.Continue()) {
    if (!CountSteps(1)) return;
    if (ParseStep(transaction) && !scanner_.AtLineEnd() && !scanner_.At(',')) {
      in_.Expected("',' between steps");
      Scanner probe = scanner_;
      if (probe.TakeName() && probe.At('.')) continue;
    }
    in_.SkipItem(0);
    if (!scanner_.Take(',')) break;
  }
  transaction.range = scanner_.Since(keyword);
  if (transaction.steps.size() <= kShortTransaction) {
    transaction.steps.ShrinkToFit();
    transaction.locks.ShrinkToFit();
  }
  for (Lock& lock : transaction.locks) {
    if (objects_[lock.lock_class].writer == current_) lock.mode = Mode::kExclusive;
  }
  if (transaction.locks.empty() && in_.errors == faults) {
    in_.Report(Code::kEmptyTransaction, name.range, {name.text});
  }
}

LockId TransactionReader::LockOf(Transaction& transaction, ClassId lock_class, bool writes) {
  while (objects_.size() <= lock_class.index()) objects_.Add({});
  Object& object = objects_[lock_class];
  if (writes) object.writer = current_;
  if (object.user != current_) {
    object.user = current_;
    object.lock = transaction.locks.Add({.lock_class = lock_class,
                                         .name = in_.program.classes[lock_class].name,
                                         .mode = Mode::kShared});
  }
  return object.lock;
}

bool TransactionReader::ParseStep(Transaction& transaction) {
  const Token verb = scanner_.TakeName();
  if (verb.Is("b") && scanner_.At('(')) return breakpoints_.ParseStep(verb, transaction);
  const bool writes = verb.Is("w");
  const bool accesses = writes || verb.Is("r");
  const auto* lock_step =
      accesses ? kLockSteps.end()
               : std::ranges::find_if(kLockSteps, [&](auto each) { return verb.Is(each.first); });
  if (!accesses && lock_step == kLockSteps.end()) {
    return in_.Unexpected(verb ? verb : scanner_.Peek(),
                          "a step: r.x, w.x, l.x, ls.x, lis.x, lix.x, lsix.x or u.x");
  }
  if (!scanner_.Take('.')) return in_.Expected("'.' and an object, as in 'r.x'");
  const auto at_edge = [&] { return !accesses && scanner_.At('>'); };
  const Token name = at_edge() ? Token() : in_.ExpectName("the name of an object");
  std::vector<ClassId> range;
  if (accesses && name && scanner_.At('[')) {
    range = granules_.ParseRange(name);
    if (range.empty()) return false;
  }
  const ClassId object = !range.empty() ? range[0]
                         : at_edge()    ? in_.ParseEdge(name)
                         : name         ? in_.ClassNamed(name)
                                        : ClassId();
  if (!object.valid()) return false;
  const LockId lock = LockOf(transaction, object, writes);
  if (!accesses) {
    transaction.written_locks.push_back({static_cast<std::uint32_t>(transaction.steps.size()), lock,
                                         lock_step->second, scanner_.Since(verb)});
    return true;
  }

  Step& step = transaction.steps[transaction.steps.Add({.uses = {{lock, writes}}})];
  if (scanner_.At('(') && !writes) return in_.Expected("a list of inputs only after a write");
  if (scanner_.Take('(') && !ParseInputs(step.inputs.emplace())) {
    in_.SkipItem(1);
    return false;
  }
  if (scanner_.Take('@')) {
    const std::optional<Cost> duration = in_.ExpectNumber("duration");
    if (!duration) return false;
    step.duration = *duration;
  }
  step.range = scanner_.Since(verb);
  if (range.size() > 1) Repeat(transaction, step, range);
  return true;
}

// A range of keys is one step for each of its intervals. The first has all of the text.
void TransactionReader::Repeat(Transaction& transaction, Step step,
                               const std::vector<ClassId>& intervals) {
  // Each has a copy of the inputs, so those count as well.
  if (!CountSteps((intervals.size() - 1) * (1 + (step.inputs ? step.inputs->size() : 0)))) return;
  step.range.begin = step.range.end;
  for (std::size_t i = 1; i < intervals.size(); ++i) {
    step.uses[0].lock = LockOf(transaction, intervals[i], step.uses[0].writes);
    transaction.steps.Add(step);
  }
}

// The reads of an object so far in the current transaction. Indexed only when inputs ask.
const std::vector<StepId>& TransactionReader::ReadsOf(const Token& name) {
  const Transaction& transaction = in_.program.transactions[current_];
  for (; indexed_ < transaction.steps.size(); ++indexed_) {
    const Use& use = transaction.steps[StepId(indexed_)].uses[0];
    if (!use.writes) reads_[transaction.locks[use.lock].lock_class].emplace_back(indexed_);
  }
  return reads_[in_.classes.lookup(name.text)];
}

// "a, b:2)"
bool TransactionReader::ParseInputs(std::vector<StepId>& inputs) {
  while (!scanner_.Take(')')) {
    const Token name = in_.ExpectName("the name of an object that was read, or ')'");
    if (!name) return false;
    const std::vector<StepId>& reads = ReadsOf(name);
    std::size_t count = reads.size();
    if (scanner_.Take(':')) {
      count = ParseCount(scanner_.Peek().text).value_or(0);
      if (count == 0) return in_.Expected("how many of the object's reads count, from 1");
      scanner_.TakeAny();
    }
    if (count == 0 || count > reads.size()) {
      in_.Report(Code::kUnreadInput, scanner_.Since(name),
                 {count == 0 ? std::string(name.text) : fmt::format("{}:{}", name.text, count)});
    } else {
      inputs.push_back(reads[count - 1]);
    }
    if (!scanner_.Take(',') && !scanner_.At(')')) return in_.Expected("',' or ')'");
  }
  return true;
}

}  // namespace lp
