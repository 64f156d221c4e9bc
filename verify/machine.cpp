#include "verify/machine.h"

#include <algorithm>
#include <bit>
#include <unordered_map>

namespace lp {
namespace {

using Kind = LockedStep::Kind;
using Link = Counterexample::Link;

// Steps ahead that are searched for a reason why two threads cannot interfere.
constexpr std::size_t kLookAhead = 256;

ThreadSet Only(std::size_t thread) { return ThreadSet{1} << thread; }
bool Has(ThreadSet set, std::size_t thread) { return (set & Only(thread)) != 0; }

}  // namespace

Machine::Machine(const Workload& workload, const std::vector<std::size_t>& threads)
    : count_(threads.size()), numbers_(threads), atomic_accesses_(workload.atomic_accesses) {
  std::unordered_map<std::size_t, std::uint32_t> keys;
  for (const std::size_t number : threads) {
    Thread& thread = threads_.emplace_back(Thread{workload.threads[number]});
    std::uint32_t index = 0;
    const auto add = [&](ClassId object, const LockedStep& step) {
      Mode mode = step.mode;
      const bool data = step.kind == Kind::kAccess;
      const std::uint32_t key =
          keys.try_emplace(2 * object.index() + (data ? 1 : 0), keys.size()).first->second;
      thread.tracks.resize(keys.size());
      Track& track = thread.tracks[key];
      if (step.kind == Kind::kUnlock) return track.events.push_back({index});
      if (!data && !track.events.empty() && track.events.back().mode) {
        mode = Converted(*track.events.back().mode, mode);
      }
      track.events.push_back({index, mode});
      std::uint32_t& first = track.first[static_cast<std::size_t>(mode)];
      first = std::min(first, index);
      thread.claims.push_back({key, mode});
    };
    for (const LockedStep& step : *thread.steps) {
      thread.claims_before.push_back(thread.claims.size());
      for (const ClassId object : ObjectsOf(workload, step)) add(object, step);
      ++index;
    }
    thread.claims_before.push_back(thread.claims.size());
  }
  for (Thread& thread : threads_) thread.tracks.resize(keys.size());
}

bool Machine::Finished(MachineState state, std::size_t thread) const {
  return state[thread] == threads_[thread].steps->size();
}

bool Machine::At(MachineState state, std::size_t thread, Kind kind) const {
  return !Finished(state, thread) && (*threads_[thread].steps)[state[thread]].kind == kind;
}

bool Machine::Locks(std::size_t thread, std::size_t step) const {
  const LockedSteps& steps = *threads_[thread].steps;
  return step < steps.size() && (steps[step].kind == Kind::kLock || steps[step].kind == Kind::kTry);
}

std::span<const Machine::Claim> Machine::Claims(std::size_t thread, std::size_t step) const {
  const Thread& each = threads_[thread];
  return {each.claims.data() + each.claims_before[step],
          each.claims.data() + each.claims_before[step + 1]};
}

std::span<const Machine::Event> Machine::EventsFrom(std::size_t thread, Claim claim,
                                                    std::uint32_t step) const {
  const std::vector<Event>& events = threads_[thread].tracks[claim.key].events;
  const Event* end = events.data() + events.size();
  return {std::partition_point(events.data(), end,
                               [step](const Event& event) { return event.step < step; }),
          end};
}

std::uint32_t Machine::Blocks(MachineState state, std::size_t holder, Claim claim) const {
  const std::vector<Event>& events = threads_[holder].tracks[claim.key].events;
  if (events.empty() || events.front().step >= state[holder]) return kNever;
  const Event& last = events[events.size() - EventsFrom(holder, claim, state[holder]).size() - 1];
  return last.mode && !MayOverlap(*last.mode, claim.mode) ? last.step : kNever;
}

ThreadSet Machine::Blockers(MachineState state, std::size_t thread) const {
  if (!Locks(thread, state[thread])) return 0;
  const Claim claim = Claims(thread, state[thread])[0];
  ThreadSet blockers = 0;
  for (std::size_t other = 0; other < count_; ++other) {
    if (other != thread && Blocks(state, other, claim) != kNever) blockers |= Only(other);
  }
  return blockers;
}

ThreadSet Machine::Enabled(MachineState state) const {
  ThreadSet enabled = 0;
  for (std::size_t thread = 0; thread < count_; ++thread) {
    if (!Finished(state, thread) && Blockers(state, thread) == 0) enabled |= Only(thread);
  }
  return enabled;
}

std::uint32_t Machine::FirstConflict(ThreadStep access, std::size_t other) const {
  std::uint32_t first = kNever;
  for (const Claim claim : Claims(access.thread, access.step)) {
    const Track& track = threads_[other].tracks[claim.key];
    for (std::size_t mode = 0; mode < track.first.size(); ++mode) {
      if (track.first[mode] < first && !MayOverlap(static_cast<Mode>(mode), claim.mode)) {
        first = track.first[mode];
      }
    }
  }
  return first;
}

void Machine::Advance(std::span<std::uint32_t> state, std::size_t thread) const {
  const std::span<ThreadSet> followers = state.subspan(count_);
  if (At(state, thread, Kind::kAccess)) {
    ThreadSet earlier = 0;
    for (std::size_t other = 0; other < count_; ++other) {
      if (other != thread && FirstConflict({thread, state[thread]}, other) < state[other]) {
        earlier |= Only(other);
      }
    }
    const ThreadSet later = followers[thread] | Only(thread);
    for (std::size_t other = 0; other < count_; ++other) {
      if (!Finished(state, other) && ((followers[other] | Only(other)) & earlier) != 0) {
        followers[other] |= later;
      }
    }
  }
  ++state[thread];
  if (Finished(state, thread)) followers[thread] &= Only(thread);
}

// Whether `other` can get to a step that conflicts with the next of `thread`, while that stands
// still and keeps its locks.
bool Machine::MayInterfere(MachineState state, std::size_t thread, std::size_t other) const {
  std::uint32_t conflict = kNever;
  for (const Claim claim : Claims(thread, state[thread])) {
    for (const Event& event : EventsFrom(other, claim, state[other])) {
      if (event.step > state[other] + kLookAhead ||
          (event.mode && !MayOverlap(*event.mode, claim.mode))) {
        conflict = std::min(conflict, event.step);
        break;
      }
    }
  }
  if (conflict == kNever) return false;
  const std::size_t last = std::min<std::size_t>(conflict, state[other] + kLookAhead);
  for (std::size_t step = state[other]; step <= last; ++step) {
    if (Locks(other, step) && Blocks(state, thread, Claims(other, step)[0]) != kNever) return false;
  }
  return true;
}

ThreadSet Machine::Persistent(MachineState state) const {
  std::array<ThreadSet, kMaxThreads> needs{};
  ThreadSet enabled = 0;
  for (std::size_t thread = 0; thread < count_; ++thread) {
    if (Finished(state, thread)) continue;
    if (const ThreadSet blockers = Blockers(state, thread); blockers != 0) {
      needs[thread] = Only(std::countr_zero(blockers));
      continue;
    }
    enabled |= Only(thread);
    for (std::size_t other = 0; other < count_; ++other) {
      if (other != thread && MayInterfere(state, thread, other)) needs[thread] |= Only(other);
    }
    if (needs[thread] == 0) return Only(thread);
  }
  ThreadSet best = enabled;
  for (std::size_t seed = 0; seed < count_; ++seed) {
    if (!Has(enabled, seed)) continue;
    ThreadSet set = Only(seed);
    for (ThreadSet done = 0; done != set;) {
      const int next = std::countr_zero(set & ~done);
      done |= Only(next);
      set |= needs[next];
    }
    if (std::popcount(set & enabled) < std::popcount(best)) best = set & enabled;
  }
  return best;
}

// The unfinished threads that wait for ever. One at a failed try does not: it releases everything
// and restarts, which leaves a state in which it has not begun.
ThreadSet Machine::Stuck(MachineState state) const {
  std::array<ThreadSet, kMaxThreads> blockers{};
  ThreadSet finished = 0;
  ThreadSet stuck = 0;
  for (std::size_t thread = 0; thread < count_; ++thread) {
    if (Finished(state, thread)) finished |= Only(thread);
    if (At(state, thread, Kind::kLock)) blockers[thread] = Blockers(state, thread);
    if (blockers[thread] != 0) stuck |= Only(thread);
  }
  for (ThreadSet before = 0; before != stuck;) {
    before = stuck;
    for (std::size_t thread = 0; thread < count_; ++thread) {
      if ((blockers[thread] & (stuck | finished)) == 0) stuck &= ~Only(thread);
    }
  }
  return stuck;
}

std::optional<Link> Machine::Race(MachineState state) const {
  for (std::size_t one = 0; one < count_ && !atomic_accesses_; ++one) {
    for (std::size_t other = 0; other < one && At(state, one, Kind::kAccess); ++other) {
      if (!At(state, other, Kind::kAccess)) continue;
      for (const Claim mine : Claims(one, state[one])) {
        for (const Claim theirs : Claims(other, state[other])) {
          if (mine.key != theirs.key || MayOverlap(mine.mode, theirs.mode)) continue;
          return Link{{other, state[other]}, {one, state[one]}};
        }
      }
    }
  }
  return std::nullopt;
}

std::optional<Counterexample::Kind> Machine::Fault(MachineState state) const {
  for (std::size_t thread = 0; thread < count_; ++thread) {
    if (Has(state[count_ + thread], thread)) return Counterexample::Kind::kCycle;
  }
  if (Race(state)) return Counterexample::Kind::kRace;
  if (Stuck(state) != 0) return Counterexample::Kind::kDeadlock;
  return std::nullopt;
}

// The fewest conflicts that lead from the thread of the last step back to it.
std::vector<Link> Machine::Cycle(const std::vector<ThreadStep>& schedule) const {
  std::vector<std::optional<Link>> conflicts(count_ * count_);
  std::vector<std::size_t> done(count_);
  for (const ThreadStep step : schedule) {
    const bool accesses = (*threads_[step.thread].steps)[step.step].kind == Kind::kAccess;
    for (std::size_t other = 0; other < count_ && accesses; ++other) {
      std::optional<Link>& conflict = conflicts[other * count_ + step.thread];
      const std::uint32_t first = FirstConflict(step, other);
      if (other != step.thread && !conflict && first < done[other]) {
        conflict = {{other, first}, step};
      }
    }
    ++done[step.thread];
  }
  const std::size_t start = schedule.back().thread;
  std::vector<std::optional<Link>> reached_by(count_);
  std::vector<std::size_t> queue = {start};
  for (std::size_t i = 0; !reached_by[start]; ++i) {
    for (std::size_t next = 0; next < count_; ++next) {
      if (reached_by[next]) continue;
      reached_by[next] = conflicts[queue[i] * count_ + next];
      if (reached_by[next]) queue.push_back(next);
    }
  }
  std::vector<Link> links = {*reached_by[start]};
  while (links.back().from.thread != start) links.push_back(*reached_by[links.back().from.thread]);
  std::ranges::reverse(links);
  return links;
}

Counterexample Machine::Explain(const std::vector<std::uint8_t>& schedule) const {
  Counterexample example;
  std::vector<std::uint32_t> state(StateSize());
  for (const std::size_t thread : schedule) {
    example.schedule.push_back({thread, state[thread]});
    Advance(state, thread);
  }
  example.kind = *Fault(state);
  if (example.kind == Counterexample::Kind::kCycle) example.links = Cycle(example.schedule);
  if (example.kind == Counterexample::Kind::kRace) example.links = {*Race(state)};
  const ThreadSet stuck = example.kind == Counterexample::Kind::kDeadlock ? Stuck(state) : 0;
  for (std::size_t thread = 0; thread < count_; ++thread) {
    for (std::size_t holder = 0; holder < count_ && Has(stuck, thread); ++holder) {
      if (holder == thread || !(Has(stuck, holder) || Finished(state, holder))) continue;
      const std::uint32_t since = Blocks(state, holder, Claims(thread, state[thread])[0]);
      if (since != kNever) example.links.push_back({{thread, state[thread]}, {holder, since}});
    }
  }
  for (ThreadStep& step : example.schedule) step.thread = numbers_[step.thread];
  for (Link& link : example.links) {
    link.from.thread = numbers_[link.from.thread];
    link.to.thread = numbers_[link.to.thread];
  }
  return example;
}

}  // namespace lp
