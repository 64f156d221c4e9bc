#include "emit/script.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

namespace lp {
namespace {

// Spelling out inputs can take space quadratic in the steps. Past this many names in a
// transaction, a bare write stays bare, and so claims more inputs than it has.
constexpr std::size_t kMaxAddedInputs = 1'000'000;

constexpr std::string_view kLineEnds = "\r\n";

// Spells steps. It copies the names because a long script is slow to look them up among the locks.
class Speller {
 public:
  explicit Speller(const Plan& plan) {
    for (const Lock& lock : plan.locks) locks_.Add({lock.name, lock.mode});
  }

  std::string operator()(const Action& action) const {
    static constexpr std::array kVerbs = {"ls.", "l.", "lis.", "lix.", "lsix."};  // by Mode
    const auto& [name, mode] = locks_[action.lock];
    const bool release = action.kind == Action::Kind::kRelease;
    return (release ? "u." : kVerbs[static_cast<std::size_t>(mode)]) + name;
  }

  std::string operator()(const Step& step) const {
    return (step.uses[0].writes ? "w." : "r.") + locks_[step.uses[0].lock].first;
  }

 private:
  IdVector<LockId, std::pair<std::string, Mode>> locks_;
};

// The list of inputs that each step needs to keep its meaning in the new order, if it needs one. A
// write that other reads have overtaken gets one, which says how many reads of an object count if
// not all do.
IdVector<StepId, std::string> InputLists(const Transaction& transaction,
                                         const std::vector<StepId>& order) {
  if (std::ranges::is_sorted(order) &&
      std::ranges::none_of(transaction.steps, [](auto& step) { return step.inputs.has_value(); })) {
    return {};
  }
  const auto use_of = [&](StepId step) -> const Use& { return transaction.steps[step].uses[0]; };
  IdVector<StepId, std::uint32_t> position(order.size());
  IdVector<StepId, std::uint32_t> reads_before(order.size());
  IdVector<LockId, std::vector<std::uint32_t>> read_positions(transaction.locks.size());
  for (std::uint32_t i = 0, reads = 0; i < order.size(); ++i) {
    position[order[i]] = i;
    reads_before[order[i]] = reads;
    if (use_of(order[i]).writes) continue;
    read_positions[use_of(order[i]).lock].push_back(i);
    ++reads;
  }
  const auto count_before = [&](LockId lock, std::uint32_t end) {
    return std::ranges::lower_bound(read_positions[lock], end) - read_positions[lock].begin();
  };

  IdVector<StepId, std::string> texts(order.size());
  // For a read: the latest new position among it and the earlier reads of its object.
  IdVector<StepId, std::uint32_t> reach(order.size());
  IdVector<LockId, std::size_t> slot(transaction.locks.size(), SIZE_MAX);
  std::vector<StepId> latest_reads;  // one for each object read so far
  std::size_t reads = 0;
  std::size_t added = 0;
  for (const StepId id : transaction.steps.ids()) {
    const Step& step = transaction.steps[id];
    std::string& text = texts[id];
    const std::vector<StepId>* inputs = step.inputs ? &*step.inputs : nullptr;
    if (!use_of(id).writes) {
      std::size_t& index = slot[use_of(id).lock];
      if (index == SIZE_MAX) {
        index = latest_reads.size();
        latest_reads.push_back(id);
      }
      reach[id] = std::max(position[id], reach[std::exchange(latest_reads[index], id)]);
      ++reads;
    } else if (inputs == nullptr && reads_before[id] != reads && added <= kMaxAddedInputs) {
      inputs = &latest_reads;
      added += latest_reads.size();
    }
    if (inputs != nullptr) {
      text += '(';
      for (const StepId input : *inputs) {
        const LockId lock = use_of(input).lock;
        if (text.back() != '(') text += ", ";
        text += transaction.locks[lock].name;
        const auto count = count_before(lock, reach[input] + 1);
        if (count != count_before(lock, position[id])) text += fmt::format(":{}", count);
      }
      text += ')';
    }
  }
  return texts;
}

// What is kept of the text between two access steps.
struct Gap {
  std::string comment;  // at the end of the line of the step before
  std::string lines;    // from that line's end to the next step
};

struct Layout {
  SourceRange range;      // from the first step to the end of the last one's line
  std::vector<Gap> gaps;  // before each access step, and after the last
};

// `piece` lies between two steps of any kind.
void AddToGap(std::string_view piece, Gap& gap) {
  const std::size_t line_end = std::min(piece.find_first_of(kLineEnds), piece.size());
  std::string_view comment = piece.substr(0, line_end);
  const std::size_t mark = comment.find('#');
  if (mark == std::string_view::npos) {
    comment = {};
  } else if (const std::size_t comma = comment.find(','); comma < mark) {
    comment.remove_prefix(comma + 1);
  }
  const std::string_view lines = piece.substr(line_end);
  if (gap.lines.empty()) {
    gap = {std::string(comment), std::string(lines)};
  } else if (!comment.empty()) {
    gap.lines.append(comment.substr(comment.find('#'))).append(lines);
  } else if (const std::size_t own_line = lines.find('#'); own_line != std::string_view::npos) {
    gap.lines.append(lines.substr(own_line));
  }
}

Layout LayoutOf(const Transaction& transaction, std::string_view text) {
  Layout layout{.gaps = std::vector<Gap>(transaction.steps.size() + 1)};
  const auto reach = [&](SourceRange item, std::size_t gap) {
    if (!layout.range.file.valid()) layout.range = {item.file, item.begin, item.begin};
    AddToGap(text.substr(layout.range.end, item.begin - layout.range.end), layout.gaps[gap]);
    layout.range.end = item.end;
  };
  auto written = transaction.written_locks.begin();
  for (std::size_t i = 0; i < layout.gaps.size(); ++i) {
    for (; written != transaction.written_locks.end() && written->position == i; ++written) {
      reach(written->range, i);
    }
    if (i < transaction.steps.size()) reach(transaction.steps[StepId(i)].range, i);
  }
  const auto end = static_cast<std::uint32_t>(
      std::min(text.find_first_of(kLineEnds, layout.range.end), text.size()));
  reach({layout.range.file, end, end}, transaction.steps.size());

  Gap& first = layout.gaps.front();
  if (first.comment.empty() && first.lines.find('#') == std::string::npos) first = {};
  std::string& last = layout.gaps.back().lines;
  last.erase(last.find_last_not_of(" \t\r\n") + 1);
  return layout;
}

}  // namespace

// Line breaks stay where they are among the access steps. Where each step has its own line, the
// comment at its end moves with it.
Edit ScriptEdit(const Transaction& transaction, const Plan& plan, const Sources& sources) {
  const auto [range, gaps] = LayoutOf(transaction, sources[transaction.range.file].text());
  const IdVector<StepId, std::string> inputs = InputLists(transaction, plan.order);
  const bool step_per_line =
      std::none_of(gaps.begin() + 1, gaps.end() - 1, [](auto& gap) { return gap.lines.empty(); });

  std::string text = gaps[0].comment + gaps[0].lines;
  const Speller spell(plan);
  auto action = plan.actions.begin();
  for (std::size_t i = 0; i < plan.order.size(); ++i) {
    for (; action != plan.actions.end() && action->position == i; ++action) {
      text += spell(*action) + ", ";
    }
    const StepId step = plan.order[i];
    text += spell(transaction.steps[step]);
    if (!inputs.empty()) text += inputs[step];
    if (const Cost time = transaction.steps[step].duration; time != 1) {
      text += fmt::format("@{}", time);
    }
    const bool last = i + 1 == plan.order.size();
    for (; action != plan.actions.end() && action->position == i + 1 &&
           (last || action->kind == Action::Kind::kRelease);
         ++action) {
      text += ", " + spell(*action);
    }
    if (!last) text += gaps[i + 1].lines.empty() ? ", " : ",";
    text += gaps[(step_per_line ? step.index() : i) + 1].comment + gaps[i + 1].lines;
  }
  text.shrink_to_fit();
  return {range, std::move(text)};
}

std::vector<std::string> ScriptSteps(const Transaction& transaction, const Plan& plan) {
  std::vector<std::string> steps;
  steps.reserve(plan.order.size() + plan.actions.size());
  const Speller spell(plan);
  auto action = plan.actions.begin();
  for (std::size_t i = 0; i <= plan.order.size(); ++i) {
    for (; action != plan.actions.end() && action->position == i; ++action) {
      steps.push_back(spell(*action));
    }
    if (i < plan.order.size()) steps.push_back(spell(transaction.steps[plan.order[i]]));
  }
  return steps;
}

std::vector<Edit> ScriptEdits(const Program& program, const ProgramPlan& plan,
                              const Sources& sources) {
  std::vector<Edit> edits;
  if (HasBreakpoints(program)) return edits;  // lock steps cannot express them
  for (const TransactionId id : program.transactions.ids()) {
    const Transaction& transaction = program.transactions[id];
    edits.push_back(ScriptEdit(transaction, plan.transactions[id].plan, sources));
  }
  return edits;
}

}  // namespace lp
