#include "frontend/cxx/check/terms.h"

#include <llvm/ADT/StringRef.h>

#include <algorithm>

namespace lp::cxx::check {

using TermKind = Term::Kind;

TermId Terms::Make(TermKind kind, Key key, TermId base, TermId other, const std::string& text) {
  constexpr int kDeepest = 12;
  Term term{kind, key, base, other, text};
  term.portable = kind != TermKind::kLocal && kind != TermKind::kFresh && kind != TermKind::kOpaque;
  term.vague = kind == TermKind::kAny;
  term.plain = kind == TermKind::kThis || kind == TermKind::kParameter ||
               kind == TermKind::kGlobal || kind == TermKind::kLocal || kind == TermKind::kField;
  term.changing = kind == TermKind::kContent || (kind == TermKind::kOperation && key != Key::kNone);
  for (const TermId id : {base, other}) {
    if (!id.valid()) continue;
    const Term& part = (*this)[id];
    if (part.depth >= kDeepest) return Make(kind, key, Any(), other.valid() ? Any() : other, text);
    term.depth = std::max<int>(term.depth, part.depth + 1);
    term.portable = term.portable && part.portable;
    term.vague = term.vague || part.vague;
    term.plain = term.plain && part.plain;
    term.changing = term.changing || part.changing;
  }
  const auto [entry, added] = ids_.try_emplace({kind, key, base, other, text}, terms_.size());
  if (added) terms_.push_back(std::move(term));
  return entry->second;
}

TermId Terms::Operation(const std::string& name, TermId left, TermId right) {
  const TermId zero = Constant("0");
  if (name == "!=") return Operation("!", Operation("==", left, right));
  if (name == "!" && Is(left, TermKind::kConstant)) return left == zero ? Constant("1") : zero;
  if (name == "==") {
    if (left == zero || right == zero) return Operation("!", left == zero ? right : left);
    if (Is(left, TermKind::kConstant) && Is(right, TermKind::kConstant)) {
      return left == right ? Constant("1") : zero;
    }
    if (right < left) std::swap(left, right);
  }
  return Make(TermKind::kOperation, Key::kNone, left, right, name);
}

TermId Terms::Export(TermId id) {
  if (!id.valid() || (*this)[id].portable) return id;
  const Term& term = (*this)[id];
  if (!term.base.valid()) return Any();
  return Make(term.kind, term.key, Export(term.base), Export(term.other), term.text);
}

TermId Terms::Root(TermId id) const {
  while ((*this)[id].base.valid()) id = (*this)[id].base;
  return id;
}

TermId Terms::Whole(TermId id) const {
  while (IsPart(id)) id = (*this)[id].base;
  return id;
}

const Variable* Terms::VariableOf(TermId id) const {
  const bool named = Is(id, TermKind::kField) || Is(id, TermKind::kGlobal);
  return named ? index_.FindVariable((*this)[id].key) : nullptr;
}

bool Terms::Mentions(TermId whole, TermId part) const {
  return whole.valid() && (whole == part || Mentions((*this)[whole].base, part) ||
                           Mentions((*this)[whole].other, part));
}

bool Terms::SameShape(TermId first, TermId second) const {
  if (!first.valid() || !second.valid()) return first == second;
  const auto is_given = [&](TermId id) {
    return Is(id, TermKind::kThis) || Is(id, TermKind::kParameter) || Is(id, TermKind::kOpaque) ||
           Is(id, TermKind::kAny);
  };
  if (is_given(first) && is_given(second)) return true;
  const Term& a = (*this)[first];
  const Term& b = (*this)[second];
  return a.kind == b.kind && a.key == b.key && a.text == b.text && SameShape(a.base, b.base) &&
         SameShape(a.other, b.other);
}

MutexClass Terms::ClassOf(TermId mutex) const {
  bool pointed_to = false;
  for (; Is(mutex, TermKind::kElement) || Is(mutex, TermKind::kContent);
       mutex = (*this)[mutex].base) {
    pointed_to = pointed_to || Is(mutex, TermKind::kContent);
  }
  const Variable* variable = VariableOf(mutex);
  if (variable == nullptr) return {};
  // Every pair<K, mutex> has the one `second`, so its container names it better.
  if (variable->in_library && variable->is_field) return ClassOf((*this)[mutex].base);
  // So does the variable that holds a wrapper, of which a program has many.
  const llvm::StringRef owner = index_.TypeOf(variable->owner).name;
  if (variable->is_field && (owner.ends_with_insensitive("mutex") || owner.ends_with("Lock") ||
                             owner.ends_with("_lock"))) {
    return ClassOf((*this)[mutex].base);
  }
  if (variable->name.empty()) return {};  // a lambda's capture
  const bool owned = !variable->reference && index_.MutexIn(index_.TypeOf(variable->type));
  return {variable->home, pointed_to && !owned};
}

std::string Terms::Spell(TermId id, const Function& function) const {
  const Term& term = (*this)[id];
  switch (term.kind) {
    case TermKind::kThis:
      return "this";
    case TermKind::kParameter: {
      const std::size_t index = static_cast<std::size_t>(term.key) - 1;
      return index < function.parameters.size() ? function.parameters[index].name : "";
    }
    case TermKind::kLocal:
    case TermKind::kConstant:
      return term.text;
    case TermKind::kGlobal:
    case TermKind::kField: {
      const Variable* variable = index_.FindVariable(term.key);
      if (variable == nullptr) return "";
      if (!term.base.valid() || Is(term.base, TermKind::kThis)) return variable->name;
      const std::string object = Spell(term.base, function);
      if (object.empty()) return variable->qualified;
      bool arrow = Is(term.base, TermKind::kContent);
      if (Is(term.base, TermKind::kParameter)) {
        const std::size_t index = static_cast<std::size_t>((*this)[term.base].key) - 1;
        arrow = !function.parameters[index].reference;
      }
      return object + (arrow ? "->" : ".") + variable->name;
    }
    case TermKind::kElement: {
      const std::string object = Spell(term.base, function);
      const std::string at = Spell(term.other, function);
      return object.empty() ? "" : object + "[" + (at.empty() ? "..." : at) + "]";
    }
    case TermKind::kContent:
      return Spell(term.base, function);
    default:
      return "";
  }
}

}  // namespace lp::cxx::check
