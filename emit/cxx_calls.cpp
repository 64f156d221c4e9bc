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

std::string OrNone(const std::string& name) { return name.empty() ? "LP_NONE" : name; }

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
  return std::ranges::any_of(plan_.locks, [&](const Lock& lock) {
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
  if (instrument) {
    lines.push_back(fmt::format(
        "static ::lockplace::Site lp_site({}, {:#x}U, {{{}}});", Quoted(transaction_.name),
        Fingerprint(program_, transaction_, sources_), Joined(names, ", ")));
    lines.push_back(
        fmt::format("::lockplace::ProfiledGuard<{}> lp_locks(lp_site);", slots_.size()));
  } else {
    lines.push_back(fmt::format("::lockplace::Guard<{}> lp_locks;", slots_.size()));
  }
  if (!restart_label_.empty()) lines.push_back(restart_label_ + ":;");
  return lines;
}

std::string LockCalls::Request(LockId id, const std::string& spelling) const {
  const Lock& lock = plan_.locks[id];
  const LockClass& lock_class = program_.classes[lock.lock_class];
  std::string mutex = lock.collects ? "[&](auto lp_add) { " + spelling + " }" : spelling;
  if (lock.naming == Naming::kGate) {
    mutex = fmt::format("::lockplace::GateOf<{:#x}U>()", StableHash(lock_class.identity));
  } else if (!lock_class.operations.lock.empty()) {
    mutex += fmt::format(", lp_ops{}", lock.lock_class.index());
  }
  return fmt::format("::lockplace::{}{}<{}>({})", lock.collects ? "Each" : "",
                     lock.mode == Mode::kShared ? "Shared" : "Exclusive", slot_of_[id], mutex);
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
    std::string comment = OneLine(Joined(reasons, "; "), kLongestComment);
    std::ranges::replace(comment, '\\', '/');
    lines.push_back(Call(group) + "  // " + comment);
    first = last;
  }
  return lines;
}

std::vector<Edit> LockCalls::Around(const Action& action, const InlineSite& at) const {
  const SourceRange& site = at.range;
  return {{{site.file, site.begin, site.begin},
           action.kind == Kind::kClaim ? "lp_locks.ClaimIn(" : "lp_locks.AcquireIn("},
          {{site.file, site.end, site.end},
           ", [&](auto& lp_it) { return " + Request(action.lock, at.spelling) + "; })"}};
}

}  // namespace lp
