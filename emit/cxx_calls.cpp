#include "emit/cxx_calls.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "emit/text.h"
#include "ir/fingerprint.h"

namespace lp {
namespace {

using Kind = Action::Kind;

constexpr std::size_t kNoSlot = SIZE_MAX;
constexpr std::size_t kLongestComment = 160;

std::string Joined(const std::vector<std::string>& items, std::string_view separator) {
  return JoinSome(items, items.size(), separator);
}

std::string Comment(const std::string& reason) {
  std::string comment = OneLine(reason, kLongestComment);
  std::ranges::replace(comment, '\\', '/');  // it would continue the line
  return "  // " + comment;
}

std::string OrNone(const std::string& name) { return name.empty() ? "LP_NONE" : name; }

std::string KeepCall(const WalkPoint& point) {
  std::vector<std::string> places;
  places.reserve(point.kept.size());
  for (const Cursor& cursor : point.kept) {
    places.push_back((cursor.type.valid() ? "lp_node" + std::to_string(cursor.type.index())
                                          : "::lockplace::EdgeAt") +
                     "(" + cursor.pointer + ")");
  }
  return fmt::format("lp_walk.Keep{}({})", point.payloads_only ? "Payloads" : "",
                     Joined(places, ", "));
}

}  // namespace

std::string Quoted(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += c;
  }
  return quoted + "\"";
}

LockCalls::LockCalls(const Program& program, const Transaction& transaction, const Plan& plan,
                     const Sources& sources)
    : program_(program),
      transaction_(transaction),
      plan_(plan),
      sources_(sources),
      slot_of_(plan.locks.size(), kNoSlot) {
  for (const Action& action : plan.actions) {
    if (action.kind == Kind::kTry) {
      restart_label_ = fmt::format(
          "lp_restart_{}", sources[transaction.marker.file].Locate(transaction.marker.begin).line);
    }
    if (slot_of_[action.lock] != kNoSlot) continue;
    slot_of_[action.lock] = slots_.size();
    slots_.push_back(action.lock);
  }
}

bool LockCalls::SilencesAnalysis() const {
  return transaction_.walk || std::ranges::any_of(plan_.locks, [&](const Lock& lock) {
           return program_.classes[lock.lock_class].analysed_by_clang;
         });
}

std::vector<std::string> LockCalls::Prologue(bool instrument) const {
  std::vector<std::string> lines;
  if (SilencesAnalysis()) lines.emplace_back("LP_TRUST_LOCKS_BEGIN");
  std::set<ClassId> described;
  std::vector<std::string> names;
  for (const LockId id : slots_) {
    const Lock& lock = plan_.locks[id];
    const LockClass& lock_class = program_.classes[lock.lock_class];
    const MutexOperations& each = lock_class.operations;
    names.push_back(Quoted(lock.naming == Naming::kGate ? lock.name : lock_class.name));
    if (lock.naming == Naming::kGate || each.lock.empty() ||
        !described.insert(lock.lock_class).second)
      continue;
    lines.push_back(fmt::format("LP_OPERATIONS(lp_ops{}, {}, {}, {}, {}, {}, {});",
                                lock.lock_class.index(), each.lock, each.unlock,
                                OrNone(each.try_lock), OrNone(each.lock_shared),
                                OrNone(each.unlock_shared), OrNone(each.try_lock_shared)));
  }
  const std::optional<Walk>& walk = transaction_.walk;
  if (walk && walk->continues_callers && slots_.empty()) {
    // With no guard of its own, it can release its caller's root.
  } else if (instrument) {
    lines.push_back(fmt::format("static ::lockplace::Site lp_site({}, {:#x}U, {{{}}});",
                                Quoted(transaction_.name), Fingerprint(transaction_, sources_),
                                Joined(names, ", ")));
    lines.push_back(
        fmt::format("::lockplace::ProfiledGuard<{}> lp_locks(lp_site);", slots_.size()));
  } else {
    lines.push_back(fmt::format("::lockplace::{}Guard<{}> lp_locks;",
                                transaction_.is_leaf ? "Leaf" : "", slots_.size()));
  }
  for (const Lock& lock : plan_.locks) {
    if (!lock.covered_by.valid()) continue;
    std::string name =
        OneLine(lock.name + " is not taken: " + CoverOf(plan_.locks, lock).name + " covers it",
                kLongestComment);
    std::erase(name, '*');
    lines.push_back("/* " + name + " */");
  }
  if (const std::optional<Admission>& admission = plan_.admission) {
    lines.push_back(fmt::format("::lockplace::Admission<{:#x}U> lp_admission({}, {:#x}U);",
                                admission->group, admission->type, admission->bars));
  }
  if (walk) lines.emplace_back("::lockplace::Walk lp_walk;");
  for (const NodeTypeId id : walk ? walk->types.ids() : IdRange<NodeTypeId>(0)) {
    const NodeType& type = walk->types[id];
    lines.push_back(
        fmt::format("[[maybe_unused]] const auto lp_node{} = [](auto* lp_it) {{ return lp_it ? "
                    "::lockplace::NodeOf(lp_it, lp_it->{}{}) : ::lockplace::EdgeAt(nullptr); }};",
                    id.index(), type.link, type.payload.empty() ? "" : ", lp_it->" + type.payload));
  }
  for (const RoundRelease& each : plan_.round_releases)
    lines.push_back(fmt::format("::lockplace::Rounds<{0}> lp_rounds{0};", slot_of_[each.lock]));
  if (!restart_label_.empty()) lines.push_back(restart_label_ + ":;");
  return lines;
}

std::string LockCalls::Request(LockId id, const std::string& spelling) const {
  const Lock& lock = plan_.locks[id];
  const LockClass& lock_class = program_.classes[lock.lock_class];
  std::string mutex = lock.collects ? "[&](auto lp_add) { " + spelling + " }" : spelling;
  const bool in_rounds = std::ranges::count(plan_.round_releases, id, &RoundRelease::lock) != 0;
  if (in_rounds) {
    mutex.insert(mutex.find(spelling) + lock.replay->round_begins,
                 fmt::format(" lp_rounds{}.Count();", slot_of_[id]));
  }
  if (lock.naming == Naming::kGate) {
    mutex = fmt::format("::lockplace::GateOf<{:#x}U>()", StableHash(lock_class.identity));
  } else if (!lock_class.operations.lock.empty()) {
    mutex += fmt::format(", lp_ops{}", lock.lock_class.index());
  }
  const auto in_mode = [&](Mode mode) {
    const char* each = lock.collects ? "Each" : "";
    if (mode == Mode::kShared || mode == Mode::kExclusive) {
      return fmt::format("::lockplace::{}{}<{}>({})", each,
                         mode == Mode::kShared ? "Shared" : "Exclusive", slot_of_[id], mutex);
    }
    const char* name = mode == Mode::kIntentionShared      ? "kIS"
                       : mode == Mode::kIntentionExclusive ? "kIX"
                                                           : "kSIX";
    return fmt::format("::lockplace::{}InMode<{}, ::lockplace::LockMode::{}>({})", each,
                       slot_of_[id], name, mutex);
  };
  if (in_rounds) return fmt::format("lp_rounds{}.Of({})", slot_of_[id], in_mode(lock.mode));
  if (lock.counts.empty() || lock.mode == Mode::kShared || lock.mode == Mode::kExclusive)
    return in_mode(lock.mode);
  return fmt::format(
      "::lockplace::Escalate([&] {{ ::std::size_t lp_rows = 0; {}return lp_rows; }}(), {}, {}, {})",
      lock.counts, lock.most_rows, in_mode(lock.mode),
      in_mode(lock.mode == Mode::kIntentionShared ? Mode::kShared : Mode::kExclusive));
}

std::string LockCalls::Call(const std::vector<const Action*>& group) const {
  const Kind kind = group.front()->kind;
  std::vector<std::string> arguments;
  bool found_under_lock = false;
  for (const Action* action : group) {
    arguments.push_back(kind == Kind::kRelease
                            ? std::to_string(slot_of_[action->lock])
                            : Request(action->lock, plan_.locks[action->lock].spelling));
    found_under_lock = found_under_lock || plan_.locks[action->lock].found_under_lock;
  }
  const std::string list = Joined(arguments, ", ");
  switch (kind) {
    case Kind::kAcquire:
      return "lp_locks.Acquire(" + list + ");";
    case Kind::kRelease:
      return "lp_locks.Release<" + list + ">();";
    case Kind::kTry:
      return fmt::format("if (!lp_locks.{}({})) {{ goto {}; }}",
                         found_under_lock ? "TryFound" : "Try", list, restart_label_);
    case Kind::kClaim:
      return "lp_locks.Claim(" + list + ");";
    case Kind::kRetire:
      return "lp_locks.Retire(" + list + ");";
  }
  return {};
}

std::vector<std::string> LockCalls::AtGap(const std::vector<const Action*>& actions) const {
  std::vector<std::string> lines;
  for (auto first = actions.begin(); first != actions.end();) {
    const Lock& lead = plan_.locks[(*first)->lock];
    // Locks of one class wait in one call, which orders them, unless one is needed to find another.
    const auto last = std::find_if_not(first + 1, actions.end(), [&](const Action* action) {
      const Lock& lock = plan_.locks[action->lock];
      const bool same_class = lock.lock_class == lead.lock_class &&
                              (lock.naming == Naming::kGate) == (lead.naming == Naming::kGate);
      const bool needs_another = std::ranges::any_of(lock.prerequisites, [&](LockId each) {
        return plan_.locks[each].lock_class == lock.lock_class;
      });
      return action->kind == (*first)->kind &&
             (action->kind == Kind::kRelease ||
              (action->kind == Kind::kAcquire && same_class && !needs_another));
    });
    const std::vector<const Action*> group(first, last);
    std::vector<std::string> reasons;
    for (const Action* action : group) {
      if (std::ranges::count(reasons, action->reason) == 0) reasons.push_back(action->reason);
    }
    const std::string call = Call(group);
    if (group.size() == 1 || group.front()->kind == Kind::kRelease) {
      lines.push_back(call + Comment(Joined(reasons, "; ")));
    } else {
      for (const Action* action : group) {
        const std::string_view opening = "lp_locks.Acquire(";
        const std::string start =
            action == group.front() ? std::string(opening) : std::string(opening.size(), ' ');
        lines.push_back(start + Request(action->lock, plan_.locks[action->lock].spelling) +
                        (action == group.back() ? ");" : ",") + Comment(action->reason));
      }
    }
    first = last;
  }
  return lines;
}

std::string LockCalls::Slots(const std::vector<LockId>& locks) const {
  std::vector<std::string> slots;
  slots.reserve(locks.size());
  for (const LockId lock : locks) slots.push_back(std::to_string(slot_of_[lock]));
  return Joined(slots, ", ");
}

std::vector<std::string> LockCalls::AtWalkPoint(const WalkPoint& point,
                                                const RootRelease& roots) const {
  std::vector<std::string> lines;
  if (!point.kept.empty()) {
    const std::string keep = KeepCall(point);
    lines.push_back(
        (roots.once_kept.empty()
             ? keep + ";"
             : "if (" + keep + ") { lp_locks.Release<" + Slots(roots.once_kept) + ">(); }") +
        (point.payloads_only ? "  // others may pass from here on" : "  // hand over hand"));
  }
  if (point.hands_over) {
    const std::string release =
        "lp_locks, [](auto& lp_it) { lp_it.template Release<" + Slots(roots.handed_over) + ">(); }";
    lines.push_back("lp_walk.HandOver(" + (roots.handed_over.empty() ? "" : release) +
                    ");  // the callee releases what it has passed");
  }
  return lines;
}

std::string LockCalls::NextRound(LockId id) const {
  return fmt::format("lp_locks.NextRound(lp_rounds{});", slot_of_[id]) +
         Comment("releases each " + plan_.locks[id].name + " that no round will use again");
}

Edit LockCalls::After(const WalkAdvance& advance) {
  return {advance.end, ", void(" + KeepCall(advance.point) + ")"};
}

std::vector<Edit> LockCalls::Around(const WalkSite& at) {
  const char* call = at.kind == WalkSite::Kind::kLink      ? "Link"
                     : at.kind == WalkSite::Kind::kPayload ? "Payload"
                                                           : "Retire";
  return {
      {{at.range.file, at.range.begin, at.range.begin}, fmt::format("lp_walk.{}(", call)},
      {{at.range.file, at.range.end, at.range.end}, fmt::format(", lp_node{})", at.type.index())}};
}

std::vector<Edit> LockCalls::Around(const Action& action, const InlineSite& at) const {
  const SourceRange& site = at.range;
  return {{{site.file, site.begin, site.begin},
           action.kind == Kind::kClaim ? "lp_locks.ClaimIn(" : "lp_locks.AcquireIn("},
          {{site.file, site.end, site.end},
           ", [&](auto& lp_it) { return " + Request(action.lock, at.spelling) + "; })"}};
}

}  // namespace lp
