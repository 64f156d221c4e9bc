#include "passes/flow/reorder_flow.h"

#include <algorithm>
#include <numeric>

#include "cost/cost.h"
#include "ir/flow_graph.h"
#include "passes/flow/statement_effects.h"
#include "passes/moves.h"
#include "passes/reorder.h"

namespace lp {
namespace {

using Path = std::vector<std::size_t>;  // from the body to one of its blocks
using Permutation = std::vector<std::size_t>;

constexpr std::size_t kMostStatements = 2000;  // in a block that is reordered
constexpr std::size_t kMostBlocks = 64;
constexpr std::size_t kMostExplained = 200;

template <class Tree>
Tree& BlockAt(Tree& body, const Path& path) {
  Tree* block = &body;
  for (const std::size_t index : path) block = &block->children[index];
  return *block;
}

// Inner blocks first, so that the paths of the others stay valid while they are reordered.
void FindBlocks(const Statement& statement, Path& path, std::vector<Path>& blocks) {
  for (std::size_t i = 0; i < statement.children.size(); ++i) {
    path.push_back(i);
    FindBlocks(statement.children[i], path, blocks);
    path.pop_back();
  }
  const std::size_t size = statement.children.size();
  if (statement.kind == Statement::Kind::kBlock && size > 1 && size <= kMostStatements)
    blocks.push_back(path);
}

std::vector<Path> BlocksOf(const Statement& body) {
  Path path;
  std::vector<Path> blocks;
  FindBlocks(body, path, blocks);
  if (blocks.size() > kMostBlocks) blocks.erase(blocks.begin(), blocks.end() - kMostBlocks);
  return blocks;
}

// A block as straight-line code, between a step that stands for all that runs before it and one
// for all that runs after.
struct BlockSequence {
  Sequence sequence;
  std::vector<LockId> locks;  // the transaction's, for each of the sequence's
};

BlockSequence SequenceOf(const FlowRequest& request, const Statement& body, const Statement& block,
                         const std::vector<Movable>& movables) {
  const Transaction& transaction = request.transaction;
  BlockSequence result{
      .sequence = {.protocol = request.protocol, .ranked = !request.ranks.empty()}};
  Sequence& sequence = result.sequence;
  IdVector<LockId, LockId> renumbered(transaction.locks.size());
  const auto add_step = [&](const std::vector<LockId>& locks, Cost time, bool writes) {
    SequenceStep step{.duration = time, .writes = writes};
    for (const LockId lock : std::set<LockId>(locks.begin(), locks.end())) {
      const ClassId lock_class = transaction.locks[lock].lock_class;
      if (!renumbered[lock].valid()) {
        renumbered[lock] =
            sequence.locks.Add({.weight = request.program.classes[lock_class].weight,
                                .rank = sequence.ranked ? request.ranks[lock_class] : 0});
        result.locks.push_back(lock);
      }
      step.locks.push_back(renumbered[lock]);
    }
    sequence.steps.Add(std::move(step));
  };
  std::set<StepId> inside;
  for (const Statement& child : block.children) {
    for (const StepId step : StepsOf(child)) inside.insert(step);
  }
  std::vector<LockId> before;
  std::vector<LockId> after;
  bool passed = false;
  for (const StepId step : MakeFlowGraph(transaction, body).order) {
    passed = passed || inside.contains(step);
    if (inside.contains(step)) continue;
    for (const Use& use : transaction.steps[step].uses)
      (passed ? after : before).push_back(use.lock);
  }
  add_step(before, 0, false);
  for (const Movable& each : movables) add_step(each.locks, each.time, each.has_effect);
  add_step(after, 0, true);

  const auto last = static_cast<std::uint32_t>(movables.size() + 1);
  for (std::uint32_t j = 1; j < last; ++j) {
    sequence.precedences.push_back({0, j});
    sequence.precedences.push_back({j, last});
    for (std::uint32_t i = 1; i < j; ++i) {
      if (FindDependency(transaction, movables[i - 1], movables[j - 1]))
        sequence.precedences.push_back({i, j});
    }
  }
  return result;
}

Statement Permuted(Statement body, const Path& path, const std::vector<Movable>& movables,
                   const Permutation& order) {
  Statement& block = BlockAt(body, path);
  std::vector<Statement> children;
  for (const std::size_t index : order) {
    for (std::size_t i = movables[index].begin; i < movables[index].end; ++i)
      children.push_back(std::move(block.children[i]));
  }
  block.children = std::move(children);
  return body;
}

// The statements that have no effect, and none to wait for, come first. That takes work out of the
// locks, and lets a lock that is found late be tried.
Permutation EffectsLast(const Transaction& transaction, const std::vector<Movable>& movables,
                        bool lock_free_only, bool at_top) {
  Permutation first;
  Permutation rest;
  for (std::size_t j = 0; j < movables.size(); ++j) {
    const Movable& each = movables[j];
    const bool blocked = std::ranges::any_of(rest, [&](std::size_t i) {
      return FindDependency(transaction, movables[i], each, at_top).has_value();
    });
    (each.has_effect || blocked || (lock_free_only && !each.locks.empty()) ? rest : first)
        .push_back(j);
  }
  first.insert(first.end(), rest.begin(), rest.end());
  return first;
}

bool IsStraightLine(const Transaction& transaction) {
  const auto simple = [](const Statement& each) { return each.kind == Statement::Kind::kSimple; };
  return std::ranges::all_of(transaction.body->children, simple) &&
         transaction.breakpoints.empty() && transaction.body->children.size() <= kMostStatements;
}

// Every step holds at least the locks that it uses.
Cost Floor(const FlowRequest& request) {
  Cost floor = 0;
  for (const Step& step : request.transaction.steps) {
    for (const Use& use : step.uses) {
      const ClassId lock_class = request.transaction.locks[use.lock].lock_class;
      if (!use.carried) floor += request.program.classes[lock_class].weight * StepTime(step);
    }
  }
  return floor;
}

bool MayMove(const Transaction& transaction, Reorder strategy) {
  return strategy != Reorder::kNone && !transaction.keep_order && !transaction.locks.empty();
}

class Reorderer {
 public:
  Reorderer(const FlowRequest& request, Reorder strategy)
      : request_(request),
        transaction_(request.transaction),
        strategy_(strategy),
        best_(PlaceFlow(request, *transaction_.body)) {}

  Plan Run(const Statement* start) {
    Cost bound = Floor(request_);
    const bool moves = MayMove(transaction_, strategy_);
    if (moves && start != nullptr) Consider(*start);
    for (const Path& path : moves ? BlocksOf(*best_.body) : std::vector<Path>()) {
      const Cost block_bound = Improve(path);
      if (path.empty() && IsStraightLine(transaction_) && strategy_ == Reorder::kBest &&
          best_.rung <= Rung::kOrder) {
        bound = std::max(bound, block_bound);
      }
    }
    best_.lower_bound = std::min(bound, best_.cost);
    best_.proven_optimal =
        !Cheaper(bound, best_.cost) || (transaction_.keep_order && best_.rung <= Rung::kOrder);
    return std::move(best_);
  }

 private:
  void Consider(const Statement& body) {
    if (body == *best_.body) return;
    Plan plan = PlaceFlow(request_, body);
    if (Cheaper(Score(request_.program, plan), Score(request_.program, best_)))
      best_ = std::move(plan);
  }

  // Returns a lower bound on the block's cost.
  Cost Improve(const Path& path) {
    for (const bool lock_free_only : {true, false}) {
      if (strategy_ != Reorder::kBest || (!lock_free_only && best_.rung <= Rung::kOrder)) continue;
      const std::vector<Movable> movables = MovablesOf(transaction_, BlockAt(*best_.body, path));
      Consider(Permuted(*best_.body, path, movables,
                        EffectsLast(transaction_, movables, lock_free_only, path.empty())));
    }
    const Statement& block = BlockAt(*best_.body, path);
    const std::vector<Movable> movables = MovablesOf(transaction_, block);
    constexpr ReorderBudget kBudget = {.exact_states = (std::uint64_t{1} << 20U) + 2,
                                       .search_work = 10'000'000};
    const Reordering found = ReorderSteps(
        SequenceOf(request_, *best_.body, block, movables).sequence, strategy_, kBudget);
    Permutation order;
    for (const StepId step : found.order) {
      if (step.index() > 0 && step.index() <= movables.size()) order.push_back(step.index() - 1);
    }
    Consider(Permuted(*best_.body, path, movables, order));
    return found.lower_bound;
  }

  const FlowRequest& request_;
  const Transaction& transaction_;
  Reorder strategy_;
  Plan best_;
};

void ExplainBlocks(const FlowRequest& request, const Statement& source, const Statement& moved,
                   Plan& plan) {
  const Transaction& transaction = request.transaction;
  std::map<SourceRange, std::size_t> positions;
  for (std::size_t i = 0; i < moved.children.size(); ++i) positions[moved.children[i].range] = i;
  const bool is_block = source.kind == Statement::Kind::kBlock;
  for (std::size_t i = 0; i < source.children.size(); ++i) {
    ExplainBlocks(request, source.children[i],
                  moved.children[is_block ? positions.at(source.children[i].range) : i], plan);
  }
  if (!is_block || source.children.size() < 2 || source.children.size() > kMostExplained) return;

  const std::vector<Movable> movables = MovablesOf(transaction, source);
  BlockSequence block = SequenceOf(request, *transaction.body, source, movables);
  Order order;
  for (const StepId step : block.sequence.steps.ids()) order.push_back(step);
  const auto movable = [&](StepId step) {
    return step.index() > 0 && step.index() <= movables.size() ? &movables[step.index() - 1]
                                                               : nullptr;
  };
  const auto position = [&](StepId step) {
    return positions.at(source.children[movable(step)->begin].range);
  };
  std::ranges::sort(order.begin() + 1, order.end() - 1, {}, position);
  std::erase_if(block.sequence.precedences, [&](const Precedence& each) {
    return movable(StepId(each.before)) != nullptr && movable(StepId(each.after)) != nullptr &&
           position(StepId(each.before)) > position(StepId(each.after));
  });
  const auto named = [&](StepId step) {
    const StepId first = movable(step) != nullptr ? movable(step)->first_step : StepId();
    return first.valid() ? "step " + std::to_string(std::ranges::find(plan.order, first) -
                                                    plan.order.begin() + 1)
                         : "the end of its block";
  };
  for (const StepMove& move : FindMoves(block.sequence, order)) {
    if (movable(move.step) == nullptr || !movable(move.step)->first_step.valid()) continue;
    const std::string why = movable(move.step)->locks.empty() ? "it needs no lock"
                            : move.shortened.valid()
                                ? "that holds '" +
                                      transaction.locks[block.locks[move.shortened.index()]].name +
                                      "' for less time"
                                : "that makes room for a cheaper placement";
    plan.moves.push_back(
        {movable(move.step)->first_step,
         (move.earlier ? "moved before " : "moved after ") + named(move.other) + ": " + why,
         std::max(move.saving, 0.0)});
  }
  if (!transaction.breakpoints.empty()) return;  // the sequence knows nothing of them
  const std::optional<StepMove> blocked = FindBlockedMove(block.sequence, order);
  if (!blocked || movable(blocked->step) == nullptr || movable(blocked->other) == nullptr ||
      !movable(blocked->step)->first_step.valid() ||
      (plan.blocked_move && plan.blocked_move->saving >= blocked->saving)) {
    return;
  }
  const auto [first, second] = std::minmax(blocked->step, blocked->other);
  const std::optional<std::string> why =
      FindDependency(transaction, *movable(first), *movable(second));
  plan.blocked_move = {movable(blocked->step)->first_step,
                       (blocked->earlier ? "cannot move before " : "cannot move after ") +
                           named(blocked->other) + ": " + why.value_or("they depend on each other"),
                       blocked->saving};
}

}  // namespace

Plan ReorderFlow(const FlowRequest& request, Reorder strategy, const Statement* start) {
  return Reorderer(request, strategy).Run(start);
}

void ExplainMoves(const FlowRequest& request, Reorder strategy, Plan& plan) {
  if (MayMove(request.transaction, strategy))
    ExplainBlocks(request, *request.transaction.body, *plan.body, plan);
}

std::vector<Dependency> FlowDependencies(const Transaction& transaction, bool& cut) {
  std::vector<Dependency> dependencies;
  for (const Path& path : BlocksOf(*transaction.body)) {
    std::vector<Movable> movables = MovablesOf(transaction, BlockAt(*transaction.body, path));
    std::erase_if(movables, [](const Movable& each) { return !each.first_step.valid(); });
    cut = cut || movables.size() > kMostExplained;
    movables.resize(std::min(movables.size(), kMostExplained));
    std::vector<std::set<std::size_t>> implied(movables.size());
    for (std::size_t j = 0; j < movables.size(); ++j) {
      for (std::size_t i = j; i-- > 0;) {
        const std::optional<std::string> why =
            implied[j].contains(i) ? std::nullopt
                                   : FindDependency(transaction, movables[i], movables[j]);
        if (!why) continue;
        dependencies.push_back({movables[i].first_step, movables[j].first_step, *why});
        implied[j].insert(implied[i].begin(), implied[i].end());
        implied[j].insert(i);
      }
    }
  }
  std::ranges::sort(dependencies, {},
                    [](const Dependency& each) { return std::pair(each.after, each.before); });
  return dependencies;
}

}  // namespace lp
