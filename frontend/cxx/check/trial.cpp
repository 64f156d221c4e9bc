#include "frontend/cxx/check/trial.h"

#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx::check {
namespace {

using Sections = std::vector<const Section*>;

// Whether it says that the program would not be as safe as it is, or would not be rewritten.
bool Refuses(const Diagnostic& diagnostic) {
  return diagnostic.severity == Severity::kError ||
         llvm::is_contained({Code::kCalledUnderLock, Code::kNoCommonLock, Code::kAddedLock,
                             Code::kEscapingPointer, Code::kHandNesting, Code::kGateStandsIn},
                            diagnostic.code);
}

// What was seen, without the remedy, which is for one who wrote a transaction.
std::string Reason(const Diagnostic& diagnostic) {
  return "as a transaction it would get [" + std::string(CodeName(diagnostic.code)) +
         "]: " + diagnostic.message.substr(0, diagnostic.message.rfind("; "));
}

class Trial {
 public:
  Trial(const Index& index, Sources& sources, const Planner& planner, bool cautious)
      : index_(index), sources_(sources), planner_(planner), cautious_(cautious) {}

  // Notes what the program is told as it stands, which is no section's doing.
  void SetBaseline() {
    Diagnostics diagnostics;
    const Program program = Link(index_.units(), sources_, diagnostics).program;
    if (!HasErrors(diagnostics) && !program.transactions.empty()) planner_(program, diagnostics);
    for (const Diagnostic& each : diagnostics) baseline_.emplace(each.range, each.code);
    const auto error = std::ranges::find(diagnostics, Severity::kError, &Diagnostic::severity);
    if (error != diagnostics.end()) broken = error->message;
  }

  // Adds to `accepted` those of `candidates` that can join it.
  void Extend(Sections& accepted, Sections candidates) {
    while (!candidates.empty()) {
      Sections all = accepted;
      llvm::append_range(all, candidates);
      Verdicts found;
      std::string unexplained = Run(all, found);
      const auto refused = [&](const Section* each) { return !found[each].refusal.empty(); };
      const std::size_t before = candidates.size();
      for (const Section* each : candidates) verdicts[each] = found[each];
      std::erase_if(candidates, refused);
      if (candidates.size() != before) continue;
      if (const auto harmed = std::ranges::find_if(accepted, refused); harmed != accepted.end()) {
        unexplained =
            "it would change the locks of the section at " + Place(index_.Range((*harmed)->start));
      }
      if (unexplained.empty()) {
        for (const Section* each : all) verdicts[each] = found[each];
        accepted = std::move(all);
      } else if (candidates.size() == 1) {
        verdicts[candidates.front()].refusal = unexplained;
      } else {
        const auto middle = candidates.begin() + std::ssize(candidates) / 2;
        Extend(accepted, {candidates.begin(), middle});
        Extend(accepted, {middle, candidates.end()});
      }
      return;
    }
  }

  Verdicts verdicts;
  std::string broken;  // why the program cannot be planned as it stands

 private:
  std::string Place(SourceRange range) const {
    const std::string place = sources_.Describe(range);
    return place.substr(place.rfind('/') + 1);
  }

  // Gives each refusal to its sections. Returns one that belongs to none, if there is one.
  std::string Blame(const Diagnostics& diagnostics, const Sections& sections,
                    const Program& program, Verdicts& found) const {
    std::string unexplained;
    for (const Diagnostic& diagnostic : diagnostics) {
      if (!Refuses(diagnostic) || baseline_.contains({diagnostic.range, diagnostic.code})) continue;
      // The step of the transaction that the trouble was reached from, or else the trouble itself.
      const SourceRange at =
          diagnostic.related.empty() ? diagnostic.range : diagnostic.related.front().range;
      const Section* innermost = nullptr;
      for (const Section* section : sections) {
        const SourceRange extent = index_.Range(section->extent);
        const bool inside =
            extent.file == at.file && extent.begin <= at.begin && at.end <= extent.end;
        if (inside && (innermost == nullptr || innermost->extent.Contains(section->extent))) {
          innermost = section;
        }
      }
      for (const Transaction& transaction : program.transactions) {
        if (diagnostic.message.find("transaction '" + transaction.name + "'") == std::string::npos)
          continue;
        const auto named = std::ranges::find_if(sections, [&](const Section* each) {
          return index_.Range(each->start) == transaction.marker;
        });
        innermost = named == sections.end() ? nullptr : *named;
      }
      std::string& slot = innermost != nullptr ? found[innermost].refusal : unexplained;
      if (slot.empty()) slot = Reason(diagnostic);
    }
    return unexplained;
  }

  std::string Difference(const Section& section, const Program& program,
                         const IdVector<LockId, Lock>& locks) const {
    std::vector<HoldFacts::Mutex> left = section.mutexes;
    for (const Lock& lock : locks) {
      const LockClass& lock_class = program.classes[lock.lock_class];
      if (lock.naming == Naming::kHidden || lock.naming == Naming::kGate) {
        return "a transaction would take a gate over all of '" + lock_class.name + "'";
      }
      const auto same = std::ranges::find_if(left, [&](const HoldFacts::Mutex& mutex) {
        return std::ranges::any_of(index_.variables(), [&](const Variable* variable) {
          return variable->home == mutex.home &&
                 ("|" + lock_class.name + "|").find("|" + variable->qualified) != std::string::npos;
        });
      });
      if (same == left.end()) return "a transaction would also take '" + lock.name + "'";
      if (same->shared && lock.mode != Mode::kShared) {
        return "it holds '" + same->name + "' shared, and a transaction would take it exclusively";
      }
      left.erase(same);
    }
    return left.empty() ? "" : "a transaction would not take '" + left.front().name + "'";
  }

  std::string Run(const Sections& sections, Verdicts& found) {
    Diagnostics diagnostics;
    const Program program = Link(WithMarkers(index_, sections), sources_, diagnostics).program;
    std::string unexplained = Blame(diagnostics, sections, program, found);
    std::map<const Section*, TransactionId> ids;
    for (const TransactionId id : program.transactions.ids()) {
      const Transaction& transaction = program.transactions[id];
      for (const Section* section : sections) {
        if (index_.Range(section->start) != transaction.marker) continue;
        ids[section] = id;
        Verdict& verdict = found[section];
        for (const Step& step : transaction.steps) {
          if (step.slow_call.empty()) continue;
          verdict.caution =
              "it calls '" + step.slow_call + "', which the lock may be there to order";
        }
        if (verdict.refusal.empty())
          verdict.refusal = Difference(*section, program, transaction.locks);
        if (verdict.refusal.empty() && cautious_) verdict.refusal = verdict.caution;
      }
    }
    const auto refused = [&](const Section* each) { return !found[each].refusal.empty(); };
    if (!unexplained.empty() || std::ranges::any_of(sections, refused)) return unexplained;

    diagnostics.clear();
    const ProgramPlan plan = planner_(program, diagnostics);
    unexplained = Blame(diagnostics, sections, program, found);
    if (HasErrors(diagnostics)) return unexplained;
    for (const Section* section : sections) {
      Verdict& verdict = found[section];
      if (!ids.contains(section)) {
        verdict.refusal = "it would only join the transaction around it";
        continue;
      }
      const PlannedTransaction& planned = plan.transactions[ids[section]];
      if (verdict.refusal.empty())
        verdict.refusal = Difference(*section, program, planned.plan.locks);
      verdict.today = planned.lock_first.cost;
      verdict.optimum = planned.plan.cost;
    }
    return unexplained;
  }

  const Index& index_;
  Sources& sources_;
  const Planner& planner_;
  bool cautious_;
  std::set<std::pair<SourceRange, Code>> baseline_;
};

std::set<const Function*> Callees(const Index& index, const Function& function) {
  std::set<const Function*> callees;
  Any(function.body.front(), [&](const Stmt& statement) {
    ForEachExpr(statement, [&](const Expr& expr) {
      const bool by_signature = expr.kind == Expr::Kind::kIndirect || expr.Has(Expr::kBySignature);
      if (!by_signature && expr.kind != Expr::Kind::kCall && expr.kind != Expr::Kind::kCallback)
        return;
      for (const Function* callee : by_signature               ? index.Targets(expr.key)
                                    : expr.Has(Expr::kVirtual) ? index.Overriders(expr.key)
                                                               : index.Definitions(expr.key)) {
        if (!callee->body.empty()) callees.insert(callee);
      }
    });
    return false;
  });
  return callees;
}

}  // namespace

Units WithoutFarReaching(const Index& index, const Trace& trace) {
  constexpr std::size_t kMostReached = 64;
  std::map<const Function*, std::set<const Function*>> callees;
  std::set<Key> dropped;
  for (const Function* function : index.bodies()) {
    const bool locks = Any(function->body.front(), [&](const Stmt& statement) {
      bool found = trace.holds.contains(statement.span) || trace.wrapped.contains(statement.span);
      ForEachExpr(statement,
                  [&](const Expr& expr) { found = found || expr.kind == Expr::Kind::kLock; });
      return found;
    });
    std::vector<const Function*> reached = {function};
    for (std::size_t i = 0; locks && i < reached.size() && reached.size() <= kMostReached; ++i) {
      const auto [entry, added] = callees.try_emplace(reached[i]);
      if (added) entry->second = Callees(index, *reached[i]);
      for (const Function* callee : entry->second) {
        if (!llvm::is_contained(reached, callee)) reached.push_back(callee);
      }
    }
    if (reached.size() > kMostReached) dropped.insert(function->key);
  }
  Units units = index.units();
  const auto is_dropped = [&](const Function& function) { return dropped.contains(function.key); };
  for (auto& unit : units) {
    if (std::ranges::none_of(unit->functions, is_dropped)) continue;
    auto copy = std::make_shared<Unit>(*unit);
    for (Function& function : copy->functions) {
      if (is_dropped(function)) function.body.clear();
    }
    unit = std::move(copy);
  }
  return units;
}

Verdicts TrySections(const Index& index, Sources& sources, const Planner& planner,
                     const Sections& sections, bool cautious) {
  if (sections.empty()) return {};
  Trial trial(index, sources, planner, cautious);
  trial.SetBaseline();
  if (!trial.broken.empty()) {
    for (const Section* each : sections) {
      trial.verdicts[each].refusal = "the program's transactions have an error: " + trial.broken;
    }
    return trial.verdicts;
  }
  // The last round is what a second run would do, and it adds nothing. Advice needs only the first.
  Sections accepted;
  for (Sections rest = sections; !rest.empty();) {
    trial.Extend(accepted, rest);
    const auto is_accepted = [&](const Section* each) {
      return llvm::is_contained(accepted, each);
    };
    if (std::erase_if(rest, is_accepted) == 0 || !cautious) break;
  }
  return trial.verdicts;
}

}  // namespace lp::cxx::check
