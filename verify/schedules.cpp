#include "verify/schedules.h"

#include <algorithm>
#include <map>
#include <set>

namespace lp {
namespace {

using ConflictsInto = std::map<std::uint32_t, std::vector<ScheduleConflict>>;

std::map<ClassId, std::vector<std::size_t>> AccessesByObject(const Schedule& schedule) {
  const std::vector<std::uint32_t> survivors = Survivors(schedule);
  std::map<ClassId, std::vector<std::size_t>> accesses;
  for (std::size_t i = 0; i < schedule.operations.size(); ++i) {
    const Operation& each = schedule.operations[i];
    if (each.object.valid() && std::ranges::binary_search(survivors, each.transaction)) {
      accesses[each.object].push_back(i);
    }
  }
  return accesses;
}

void AddIfConflict(const Schedule& schedule, ScheduleConflict pair,
                   std::vector<ScheduleConflict>& conflicts) {
  const Operation& first = schedule.operations[pair.first];
  const Operation& second = schedule.operations[pair.second];
  if (first.transaction != second.transaction &&
      (first.kind == Operation::Kind::kWrite || second.kind == Operation::Kind::kWrite)) {
    conflicts.push_back(pair);
  }
}

// Each of the transactions that a topological sort leaves has an arc from another of them.
std::vector<ScheduleConflict> CycleAmong(const Schedule& schedule, const ConflictsInto& left) {
  const auto source = [&](ScheduleConflict arc) {
    return schedule.operations[arc.first].transaction;
  };
  std::vector<ScheduleConflict> path;
  std::map<std::uint32_t, std::ptrdiff_t> seen;
  std::uint32_t at = left.begin()->first;
  for (; seen.emplace(at, path.size()).second; at = source(path.back())) {
    path.push_back(*std::ranges::find_if(
        left.at(at), [&](ScheduleConflict arc) { return left.contains(source(arc)); }));
  }
  std::vector<ScheduleConflict> cycle(path.rbegin(), path.rend() - seen[at]);
  std::ranges::rotate(cycle, std::ranges::min_element(cycle, {}, source));
  return cycle;
}

}  // namespace

std::vector<std::uint32_t> Survivors(const Schedule& schedule) {
  std::set<std::uint32_t> numbers;
  for (const Operation& each : schedule.operations) numbers.insert(each.transaction);
  for (const Operation& each : schedule.operations) {
    if (each.kind == Operation::Kind::kAbort) numbers.erase(each.transaction);
  }
  return {numbers.begin(), numbers.end()};
}

std::vector<ScheduleConflict> DirectConflicts(const Schedule& schedule) {
  std::vector<ScheduleConflict> conflicts;
  for (const auto& [object, accesses] : AccessesByObject(schedule)) {
    std::size_t since = 0;  // the last write, or else the first read
    for (std::size_t i = 0; i < accesses.size(); ++i) {
      const bool writes = schedule.operations[accesses[i]].kind == Operation::Kind::kWrite;
      for (std::size_t j = since; j < (writes ? i : since + 1); ++j) {
        AddIfConflict(schedule, {accesses[j], accesses[i]}, conflicts);
      }
      if (writes) since = i;
    }
  }
  return conflicts;
}

std::vector<ScheduleConflict> AllConflicts(const Schedule& schedule) {
  std::vector<ScheduleConflict> conflicts;
  for (const auto& [object, accesses] : AccessesByObject(schedule)) {
    for (std::size_t i = 0; i < accesses.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        AddIfConflict(schedule, {accesses[j], accesses[i]}, conflicts);
      }
    }
  }
  return conflicts;
}

Serializability CheckSerializable(const Schedule& schedule) {
  ConflictsInto left;
  std::map<std::uint32_t, std::vector<std::uint32_t>> successors;
  std::map<std::uint32_t, std::size_t> waiting;
  for (const ScheduleConflict arc : DirectConflicts(schedule)) {
    const std::uint32_t to = schedule.operations[arc.second].transaction;
    left[to].push_back(arc);
    ++waiting[to];
    successors[schedule.operations[arc.first].transaction].push_back(to);
  }
  std::set<std::uint32_t> ready;
  for (const std::uint32_t number : Survivors(schedule)) {
    if (!left.contains(number)) ready.insert(number);
  }
  std::vector<std::uint32_t> order;
  while (!ready.empty()) {
    order.push_back(ready.extract(ready.begin()).value());
    left.erase(order.back());
    for (const std::uint32_t next : successors[order.back()]) {
      if (--waiting[next] == 0) ready.insert(next);
    }
  }
  if (left.empty()) return {.order = order};
  return {.cycle = CycleAmong(schedule, left)};
}

}  // namespace lp
