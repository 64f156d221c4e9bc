#include "frontend/cxx/link/breakpoints.h"

#include <llvm/ADT/StringExtras.h>

#include "frontend/cxx/analysis/walk.h"

namespace lp::cxx {
namespace {

// The type of that name, or else those of the functions that it could mean.
std::set<std::string> TypesNamed(const std::string& name, const std::vector<Draft>& drafts) {
  std::set<std::string> types;
  for (const Draft& draft : drafts) {
    const std::string& function = draft.functions.front()->name;
    if (draft.shape.type == name) return {name};
    if (draft.shape.type.empty() && ("::" + function).ends_with("::" + name))
      types.insert(draft.name);
  }
  return types;
}

}  // namespace

void FindStrayBreakpoints(const Index& index, const std::vector<std::vector<Version>>& transactions,
                          Diagnostics& diagnostics) {
  std::multimap<const Function*, Span> scopes;
  for (const std::vector<Version>& versions : transactions) {
    for (const Version& each : versions) {
      const Span& marker = each.marker->span;
      scopes.emplace(each.function, Span{marker.file, marker.begin, each.block->span.end});
    }
  }
  std::set<Span> strays;
  for (const Function* function : index.bodies()) {
    const auto own = scopes.equal_range(function);
    Any(function->body.front(), [&](const Stmt& each) {
      const auto holds = [&](const auto& scope) { return scope.second.Contains(each.span); };
      if (NamesTypes(each) && std::none_of(own.first, own.second, holds)) strays.insert(each.span);
      return false;
    });
  }
  for (const Span& span : strays)
    diagnostics.push_back(Diagnose(Code::kMisplacedBreakpoint, index.Range(span),
                                   {"outside a transaction's own text"}));
}

void ResolveTypes(std::vector<Draft>& drafts, Diagnostics& diagnostics) {
  constexpr std::size_t kMostTypes = 63;  // the runtime has one more, for all the rest
  std::set<std::string> all;
  for (Draft& draft : drafts) {
    for (Breakpoint& point : draft.shape.breakpoints) {
      std::set<std::string> resolved;
      for (const std::string& name : point.types) {
        std::set<std::string> types = TypesNamed(name, drafts);
        if (types.empty()) diagnostics.push_back(Diagnose(Code::kUnknownType, point.range, {name}));
        if (types.size() > 1) {
          diagnostics.push_back(
              Diagnose(Code::kAmbiguousType, point.range, {name, llvm::join(types, "', '")}));
        }
        resolved.merge(types);
      }
      point.types = {resolved.begin(), resolved.end()};
      const bool fitted = all.size() <= kMostTypes;
      all.merge(resolved);
      all.insert(draft.shape.type.empty() ? draft.name : draft.shape.type);
      if (fitted && all.size() > kMostTypes)
        diagnostics.push_back(Diagnose(Code::kTooManyTypes, point.range));
    }
  }
  for (Draft& draft : drafts) {
    if (draft.shape.type.empty()) draft.shape.type = draft.name;
  }
}

bool SpansBreakpoint(const Shape& shape, StepId first_replayed, StepId last_use) {
  return std::ranges::any_of(shape.breakpoints, [&](const Breakpoint& point) {
    // One in a loop comes, the next time round, before all the loop's steps.
    for (ShapeId node = shape.steps[StepId(point.position)].node; node.valid();
         node = shape.nodes[node].parent) {
      const Statement::Kind kind = shape.nodes[node].statement.kind;
      if (kind != Statement::Kind::kSimple && kind != Statement::Kind::kLoop &&
          kind != Statement::Kind::kDoLoop)
        continue;
      const StepId first = std::ranges::min(shape.AllSteps(node));
      if (first_replayed <= first && first <= last_use) return true;
    }
    return false;
  });
}

void WarnOfUncheckedPointers(const Index& index, const std::set<Key>& written, const Draft& draft,
                             Diagnostics& diagnostics) {
  if (draft.shape.breakpoints.empty()) return;
  std::set<std::string> seen;
  for (const DraftStep& step : draft.steps) {
    for (const auto& [key, touch] : step.facts.touches) {
      const bool is_container =
          touch.named && index.TypeOf(index.FindVariable(key)->type).kind == Type::Kind::kContainer;
      if (IsContended(touch, written) && (touch.points || is_container) &&
          seen.insert(touch.label).second)
        diagnostics.push_back(
            Diagnose(Code::kUnannotatedAtBreakpoint, index.Range(touch.span), {touch.label}));
    }
  }
}

}  // namespace lp::cxx
