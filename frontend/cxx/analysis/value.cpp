#include "frontend/cxx/analysis/value.h"

namespace lp::cxx {

void Basis::Add(const Basis& other) {
  reads.Add(other.reads);
  needs.Add(other.needs);
  variables.Add(other.variables);
  accessors.Add(other.accessors);
  checked = checked || other.checked;
  conditional = conditional || other.conditional;
  stale = stale || other.stale;
}

std::string Shown(std::string text) {
  for (const std::string_view prefix : {"this->", "::"}) {
    if (text.starts_with(prefix)) text.erase(0, prefix.size());
  }
  return text;
}

std::string Name::Spelling() const {
  if (form == Form::kPlain) return text;
  return (form == Form::kPointee ? "(*" : "(&") + text + ")";
}

std::string Name::MemberPrefix() const {
  return form == Form::kPointee ? text + "->" : Spelling() + ".";
}

NamePtr JoinNames(const NamePtr& first, const NamePtr& second) {
  if (first == nullptr || second == nullptr || first->text != second->text ||
      first->form != second->form || first->site != second->site ||
      first->null_tests != second->null_tests ||
      first->basis.variables != second->basis.variables) {
    return nullptr;
  }
  Name joined = *first;
  joined.basis.Add(second->basis);
  joined.tests_at_site = std::min(first->tests_at_site, second->tests_at_site);
  joined.repeated = first->repeated || second->repeated;
  return joined == *first ? first : std::make_shared<Name>(std::move(joined));
}

Value Value::Nameless() const {
  Value copy = *this;
  copy.name = copy.inline_name = nullptr;
  return copy;
}

Value Value::Part() const {
  Value part = Nameless();
  part.slots = {};
  for (const Slot& slot : slots) part.slots.Add({slot.cell, Key::kNone});
  return part;
}

bool Value::Join(const Value& other) {
  if (!other.Has(kReached)) return false;
  if (!Has(kReached)) {
    *this = other;
    return true;
  }
  const bool is_private = (Has(kPrivate) || IsEmpty()) && (other.Has(kPrivate) || other.IsEmpty());
  Holder new_holder = holder.record != Key::kNone ? holder : other.holder;
  const auto differs = [&](const Value& each) {
    return each.holder != new_holder && (each.IsShared() || each.holder.record != Key::kNone);
  };
  if (differs(*this) || differs(other)) new_holder = new_holder.Nameless();
  std::uint16_t joined = flags | other.flags;
  if (!is_private) joined &= ~kPrivate;
  NamePtr new_name = JoinNames(name, other.name);
  NamePtr new_inline_name = JoinNames(inline_name, other.inline_name);
  bool changed =
      joined != flags || new_name != name || new_inline_name != inline_name || new_holder != holder;
  holder = std::move(new_holder);
  flags = joined;
  name = std::move(new_name);
  inline_name = std::move(new_inline_name);
  changed |= slots.Add(other.slots);
  changed |= owners.Add(other.owners);
  changed |= carriers.Add(other.carriers);
  changed |= parents.Add(other.parents);
  changed |= origins.Add(other.origins);
  changed |= pointee_owners.Add(other.pointee_owners);
  return changed;
}

}  // namespace lp::cxx
