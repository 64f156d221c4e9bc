#include "frontend/cxx/link/draft.h"

#include <cctype>

namespace lp::cxx {

void Draft::Hide(LockId lock, std::string because) {
  Lock& hidden = locks[lock].lock;
  if (hidden.naming == Naming::kHidden) return;
  hidden = {.lock_class = hidden.lock_class,
            .name = hidden.name,
            .naming = Naming::kHidden,
            .site = hidden.site,
            .hidden_because = std::move(because)};
}

LockId Draft::AddGateOnly(const Program& program, ClassId lock_class, SourceRange site,
                          std::string because) {
  for (const LockId id : locks.ids()) {
    const Lock& lock = locks[id].lock;
    if (lock.lock_class == lock_class && lock.naming == Naming::kHidden) return id;
  }
  return locks.Add({.lock = {.lock_class = lock_class,
                             .name = program.classes[lock_class].name,
                             .naming = Naming::kHidden,
                             .site = site,
                             .hidden_because = std::move(because)},
                    .writes = true});
}

bool IsContended(const Touch& touch, const std::set<Key>& written) {
  return touch.loose && (touch.writes || std::ranges::any_of(touch.probes, [&](Key probe) {
                           return written.contains(probe);
                         }));
}

bool Changes(const StepFacts& step, const SmallSet<Key>& places) {
  return places.Meets(step.writes) || places.Meets(step.marks);
}

std::set<std::string> FreeIdentifiers(std::string_view text) {
  const auto is_word = [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c < 0;
  };
  std::set<std::string> identifiers = {"*"};
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::size_t begin = at;
    while (at < text.size() && is_word(text[at])) ++at;
    const std::string_view before = text.substr(0, begin);
    const bool selected = before.ends_with('.') || before.ends_with("::") ||
                          (before.ends_with("->") && !before.ends_with("-->"));
    if (at > begin && !selected) identifiers.emplace(text.substr(begin, at - begin));
  }
  return identifiers;
}

}  // namespace lp::cxx
