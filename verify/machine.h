// The states of some threads that run locked steps, and the moves between them.
//
// A thread's position tells which locks it holds and which accesses it has made. So a state is the
// positions, and for each unfinished thread the set of those that must follow it in any equivalent
// serial order. A finished thread needs no such set: a cycle closes only at an unfinished one.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "verify/interleavings.h"

namespace lp {

using ThreadSet = std::uint32_t;
using MachineState = std::span<const std::uint32_t>;  // all zero at the start

class Machine {
 public:
  // Runs at most kMaxThreads of the workload's threads, and numbers them from 0.
  Machine(const Workload& workload, const std::vector<std::size_t>& threads);

  std::size_t StateSize() const { return 2 * count_; }
  ThreadSet Enabled(MachineState state) const;
  void Advance(std::span<std::uint32_t> state, std::size_t thread) const;

  // A persistent set: enabled threads whose next steps commute with all that the others can do
  // before one of them moves. Trying these alone still reaches every final state, and every race.
  // A cycle or a deadlock lasts once it is there, so none is missed.
  ThreadSet Persistent(MachineState state) const;

  std::optional<Counterexample::Kind> Fault(MachineState state) const;
  // For a schedule, given as its threads, that ends at its first fault. Numbers the threads as the
  // workload does.
  Counterexample Explain(const std::vector<std::uint8_t>& schedule) const;

 private:
  static constexpr std::uint32_t kNever = UINT32_MAX;

  // A lock in a mode; or data, read in kShared or written in kExclusive. Either way two claims
  // conflict as lock modes do.
  struct Claim {
    std::uint32_t key = 0;
    Mode mode = Mode::kShared;
  };
  struct Event {
    std::uint32_t step = 0;
    std::optional<Mode> mode;  // none for an unlock
  };
  // What one thread does to one key.
  struct Track {
    std::vector<Event> events;
    std::array<std::uint32_t, 5> first = {kNever, kNever, kNever, kNever, kNever};  // by Mode
  };
  struct Thread {
    const LockedSteps* steps = nullptr;
    std::vector<Claim> claims;
    std::vector<std::size_t> claims_before;  // each step, and the end
    std::vector<Track> tracks;               // by key
  };

  bool Finished(MachineState state, std::size_t thread) const;
  bool At(MachineState state, std::size_t thread, LockedStep::Kind kind) const;
  bool Locks(std::size_t thread, std::size_t step) const;
  std::span<const Claim> Claims(std::size_t thread, std::size_t step) const;
  std::span<const Event> EventsFrom(std::size_t thread, Claim claim, std::uint32_t step) const;
  // The step at which `holder` took what keeps `claim` out, or kNever.
  std::uint32_t Blocks(MachineState state, std::size_t holder, Claim claim) const;
  ThreadSet Blockers(MachineState state, std::size_t thread) const;
  // The first access of `other` that conflicts with this one, or kNever.
  std::uint32_t FirstConflict(ThreadStep access, std::size_t other) const;
  bool MayInterfere(MachineState state, std::size_t thread, std::size_t other) const;
  ThreadSet Stuck(MachineState state) const;
  std::optional<Counterexample::Link> Race(MachineState state) const;
  std::vector<Counterexample::Link> Cycle(const std::vector<ThreadStep>& schedule) const;

  std::size_t count_;
  std::vector<std::size_t> numbers_;
  bool atomic_accesses_;
  std::vector<Thread> threads_;
};

}  // namespace lp
