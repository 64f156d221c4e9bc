#include "frontend/cxx/link/hierarchy.h"

namespace lp::cxx {
namespace {

// Whether the lock is a new row each time round a loop over its table's own data.
bool IsScan(const Draft& draft, const DraftLock& row, LockId table) {
  return std::ranges::any_of(row.lock.renamed_by, [&](StepId renaming) {
    for (ShapeId node = draft.shape.steps[renaming].node; node.valid();
         node = draft.shape.nodes[node].parent) {
      const Statement& loop = draft.shape.nodes[node].statement;
      if (loop.kind == Statement::Kind::kLoop && draft.steps[loop.step].Uses(table)) return true;
    }
    return false;
  });
}

// Takes the row out of the steps that `drop` picks, which its table now covers.
template <class Test>
void Cover(Draft& draft, LockId row, Test drop) {
  for (DraftStep& step : draft.steps) {
    std::erase_if(step.uses, [&](const Use& use) { return use.lock == row && drop(use); });
  }
}

// Returns whether the row needs no lock of its own.
bool TryCovering(Draft& draft, LockId id) {
  DraftLock& row = draft.locks[id];
  const bool hidden = row.lock.naming == Naming::kHidden;
  if (row.parents.size() != 1 || !(hidden || IsScan(draft, row, row.parents.front()))) return false;
  DraftLock& table = draft.locks[row.parents.front()];
  bool only_reads_somewhere = false;
  bool writes_later = false;
  for (const DraftStep& step : draft.steps) {
    for (const Use& use : step.uses) {
      only_reads_somewhere = only_reads_somewhere || (use.lock == id && !use.writes);
      writes_later = writes_later || (use.lock == id && use.writes && use.carried);
    }
  }
  table.scans = true;
  row.narrows = row.writes && !hidden && only_reads_somewhere && !writes_later &&
                row.lock.inline_sites.empty() && !row.scans && !row.holds_writers;
  const bool writes = row.writes || row.holds_writers;
  table.writes = table.writes || (writes && !row.narrows);
  Cover(draft, id, [&](const Use& use) { return !row.narrows || !use.writes; });
  return !row.narrows;
}

void Remove(Draft& draft, const std::set<LockId>& removed) {
  IdVector<LockId, LockId> renumbered;
  IdVector<LockId, DraftLock> kept;
  for (const LockId id : draft.locks.ids())
    renumbered.Add(removed.contains(id) ? LockId() : kept.Add(draft.locks[id]));
  // What needed a row that is gone needs the table that covers it.
  const auto renumber = [&](LockId& id) {
    while (removed.contains(id)) id = draft.locks[id].parents.front();
    id = renumbered[id];
  };
  for (DraftLock& each : kept) {
    std::ranges::for_each(each.parents, renumber);
    each.within = each.within.valid() ? renumbered[each.within] : LockId();
    std::ranges::for_each(each.lock.prerequisites, renumber);
  }
  for (DraftStep& step : draft.steps) {
    for (Use& use : step.uses) renumber(use.lock);
  }
  draft.locks = std::move(kept);
}

std::size_t Depth(const Program& program, ClassId lock_class) {
  std::size_t depth = 0;
  for (; !program.classes[lock_class].containers.empty() && depth <= program.classes.size();
       ++depth) {
    lock_class = program.classes[lock_class].containers.front();
  }
  return depth;
}

}  // namespace

void DescribeHierarchy(const Index& index, const LockClasses& classes, Program& program) {
  for (const Variable* mutex : index.variables()) {
    const ClassId own = classes.OfHome(mutex->home);
    const ClassId parent = mutex->parent.empty() ? ClassId() : classes.OfHome(mutex->parent_home);
    if (!own.valid() || !parent.valid() || own == parent) continue;
    if (!mutex->lies_within) {
      program.classes[own].in_tree = program.classes[parent].in_tree = true;
      program.classes[own].parent = parent;
    } else if (program.classes[own].containers.empty()) {
      program.classes[own].containers = {parent};
      program.classes[parent].contents.push_back(own);
    }
  }
}

void ChooseGranules(const Program& program, Draft& draft) {
  std::multimap<std::size_t, LockId, std::greater<>> deepest_first;
  for (const LockId id : draft.locks.ids())
    deepest_first.emplace(Depth(program, draft.locks[id].lock.lock_class), id);
  std::set<LockId> removed;
  for (const auto& [depth, id] : deepest_first) {
    if (depth == 0) break;
    const LockClass& rows = program.classes[draft.locks[id].lock.lock_class];
    std::vector<LockId> tables = draft.locks[id].parents;
    if (tables.empty() || draft.locks[id].mutex.wild) {
      tables.push_back(draft.AddGateOnly(program, rows.containers.front(),
                                         draft.locks[id].lock.site,
                                         "the table that a row lies within has no name here"));
      if (depth > 1) deepest_first.emplace(depth - 1, tables.back());
      draft.locks[id].parents = tables;
    }
    for (const LockId table : tables) {
      for (const StepId step : draft.steps.ids()) {
        const auto use = std::ranges::find(draft.steps[step].uses, id, &Use::lock);
        const bool nameless = draft.locks[table].lock.naming == Naming::kHidden;
        if (use != draft.steps[step].uses.end())
          draft.AddUse(step, {.lock = table, .carried = !nameless, .data = use->data});
      }
    }
    // Hand-locked code takes no intention locks.
    if (!rows.hand_locked && TryCovering(draft, id)) {
      removed.insert(id);
      continue;
    }
    DraftLock& row = draft.locks[id];
    for (const LockId table : tables) {
      draft.locks[table].holds_writers =
          draft.locks[table].holds_writers || row.writes || row.holds_writers;
      row.lock.prerequisites.push_back(table);
    }
  }
  if (!removed.empty()) Remove(draft, removed);
}

void AllowEscalation(const Program& program, Draft& draft) {
  for (DraftLock& row : draft.locks) {
    const LockClass& rows = program.classes[row.lock.lock_class];
    if (rows.containers.empty() || rows.hand_locked || row.parents.size() != 1 ||
        !row.lock.replay || !row.lock.replay->due.valid())
      continue;
    Lock& table = draft.locks[row.parents.front()].lock;
    const ShapeId node = draft.shape.steps[row.lock.replay->due].node;
    const Stmt& loop = *draft.shape.nodes[node].source;
    // The rows are counted before the table is taken, wherever that is, so the loop's header must
    // be safe to run anywhere.
    const auto is_free = [&](StepId id) {
      const DraftStep& step = draft.steps[id];
      const auto changes = [&](const DraftStep& other) {
        return (other.facts.has_effect || other.facts.assigns) &&
               Changes(other.facts, step.facts.reads);
      };
      const auto declared_inside = [&](const Declaration& each) {
        return each.node != node && FreeIdentifiers(loop.text).contains(each.local.name);
      };
      return step.uses.empty() && std::ranges::none_of(draft.steps, changes) &&
             std::ranges::none_of(draft.shape.declarations, declared_inside);
    };
    const bool follows_pointer = loop.text.find_first_of("*[") != std::string::npos ||
                                 loop.text.find("->") != std::string::npos;
    if (table.naming != Naming::kFixed || !table.renamed_by.empty() || table.collects ||
        follows_pointer || !std::ranges::all_of(draft.shape.OwnSteps(node), is_free)) {
      continue;
    }
    if (!table.due.valid()) table.due = row.lock.replay->due;
    table.counts += loop.text + " { ";
    for (const Local& local : loop.declares) {
      if (!local.name.empty()) table.counts += "(void)" + local.name + "; ";
    }
    table.counts += "++lp_rows; } ";
    std::string& text = row.lock.replay->spelling;
    const std::string call = "lp_add(" + row.lock.spelling;
    text.insert(text.find(call) + call.size(), ", " + table.spelling);
  }
}

}  // namespace lp::cxx
