// What the standard library does with its arguments.
#include <llvm/ADT/STLExtras.h>

#include "frontend/cxx/analysis/library_rules.h"
#include "frontend/cxx/check/tracer.h"

namespace lp::cxx::check {
namespace {

using Kind = Expr::Kind;
using Names = std::initializer_list<std::string_view>;

bool IsOneOf(std::string_view name, Names names) { return llvm::is_contained(names, name); }

// A change to a container that is right whatever an earlier look at it showed.
bool IsSelfChecking(std::string_view name) {
  return IsOneOf(name, {"insert", "emplace", "try_emplace", "emplace_hint", "erase", "clear",
                        "swap", "reserve", "remove", "remove_if", "shrink_to_fit"});
}

}  // namespace

// The library calls a function object among the arguments at once, unless it keeps it.
void Tracer::CallBack(const Expr& call, const std::vector<Value>& arguments) {
  const bool starts = library::StartsThread(call.text);
  const Type& owner = index_.TypeOf(call.Has(Expr::kMember) ? call.operands[0].type : Key::kNone);
  const bool at_once =
      call.Has(Expr::kMember)
          ? call.text.starts_with("wait") || call.text == "remove_if" || call.text == "sort"
          : library::OnlyReads(call.text) || library::Invokes(call.text) ||
                library::WritesLastOnly(call.text) || call.text.ends_with("sort") ||
                call.text.ends_with("_if");
  for (const Expr& callback : call.operands) {
    if (callback.kind != Expr::Kind::kCallback || callback.Has(Expr::kBySignature)) continue;
    for (const Function* function : index_.Definitions(callback.key)) {
      if (function->builds) continue;
      if (starts || (call.text.starts_with("emplace") && !owner.elements.empty() &&
                     library::StartsThread(index_.TypeOf(owner.elements.front()).name))) {
        context_.started.insert(function);
      }
      for (std::size_t i = 0; i < arguments.size() && at_once; ++i) {
        if (call.operands[i].type != function->record || function->record == Key::kNone) continue;
        const Value result =
            Apply(*function, {.self = arguments[i].term, .site = Site(&callback)}, At(call));
        Take(state_, {terms_.Any(), result.origins}, true);
      }
    }
  }
}

Value Tracer::CallMember(const Expr& expr, const std::vector<Value>& arguments, Value result) {
  const Expr& self = expr.operands[0];
  const Type& type = index_.TypeOf(self.type);
  const std::string& name = expr.text;
  const Value& object = arguments[0];
  const Key site = Site(&expr);
  if (type.kind == Type::Kind::kSynchronised) {
    if (!name.starts_with("~")) Signal(name);
    return result;
  }
  const bool writes = self.Has(Expr::kMutable) && !library::OnlyLooks(name, type.name);
  const Span& span = At(self.operands[0]);
  const Value content = Load(object.term);
  Add(result, Access(object.term, writes, span));
  Add(result, content.origins);
  if (writes && !IsSelfChecking(name) && !name.starts_with("~")) {
    ActOn(object.term,
          name == "operator=", name == "operator=" ? result.origins : std::set<Origin>(), At(expr));
  }
  const bool has_argument = arguments.size() > 1;
  TermId argument = has_argument ? arguments[1].term : TermId();
  if (has_argument && expr.operands[1].Has(Expr::kObject)) argument = Load(argument).term;

  if (IsHandle(type)) {
    if (IsOneOf(name, {"operator*", "operator->", "get", "operator T", "data", "release"})) {
      result.term = content.term;
    } else if (name == "operator[]") {
      result.term = terms_.Element(content.term, argument);
    } else if (writes && !name.starts_with("~")) {
      const bool copies = has_argument && (name == "operator=" || name == "reset");
      Store(object.term, {copies ? argument : Advance(content.term, site), result.origins});
      if (expr.Has(Expr::kGivesObject)) result.term = object.term;
    } else if (type.name.ends_with("view") && !library::IsShallow(name) && !writes) {
      Access(content.term, false, span);
    }
    return result;
  }
  if (writes && terms_.Is(object.term, Term::Kind::kLocal) && name != "operator[]") {
    state_.store[object.term] = {Opaque(site), result.origins};
  }
  const Type& given = index_.TypeOf(expr.type);
  if (expr.Has(Expr::kGivesObject) && expr.type == self.type) {
    result.term = object.term;
  } else if (expr.Has(Expr::kGivesObject) || given.kind == Type::Kind::kView ||
             given.kind == Type::Kind::kPointer) {
    TermId at = Opaque(site);
    if (has_argument && IsOneOf(name, {"operator[]", "at", "find"})) at = argument;
    if (IsOneOf(name, {"operator*", "operator->", "value"})) at = terms_.Constant("0");
    result.term = terms_.Element(object.term, at);
  } else if (!writes && !expr.Has(Expr::kBuilds)) {
    result.term = terms_.Make(Term::Kind::kOperation, KeyOf(name), object.term, argument);
  }
  return result;
}

Value Tracer::CallLibrary(const Expr& expr) {
  const std::string& name = expr.text;
  std::vector<Value> arguments;
  for (const Expr& operand : expr.operands) {
    if (operand.kind == Kind::kArgument) arguments.push_back(Evaluate(operand));
  }
  if (!arguments.empty() && (library::PassesThrough(name) ||
                             IsOneOf(name, {"addressof", "__addressof", "__builtin_expect"}))) {
    return arguments[0];
  }
  if (std::optional<Value> result = UseGuard(expr, arguments)) return *result;
  compares_ = compares_ || IsOneOf(name, {"min", "max", "minmax", "sort", "stable_sort", "swap",
                                          "owner_before", "operator<", "operator>", "operator<=>"});
  if (library::IsAtomic(name) || name.starts_with("pthread_") || name.starts_with("sem_")) {
    Signal(name);
  }

  const Key site = Site(&expr);
  const bool is_member = expr.Has(Expr::kMember) && !arguments.empty();
  const bool refers = library::Ties(name) || expr.kind == Kind::kUnknown;
  const Type& given = index_.TypeOf(expr.type);
  Value result{Opaque(site)};
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const Expr& argument = expr.operands[i];
    const Type& type = index_.TypeOf(argument.type);
    const TermId term = arguments[i].term;
    Add(result, arguments[i].origins);
    if (i == 0 && is_member) {
      compares_ = compares_ || IsOneOf(type.name, {"less", "greater", "owner_less"});
      continue;
    }
    const Span& span = At(argument.operands[0]);
    const bool changes = argument.Has(Expr::kMutable) && !argument.Has(Expr::kForwarded);
    if (!argument.Has(Expr::kObject)) {
      if (expr.Has(Expr::kCFunction) && type.kind == Type::Kind::kPointer &&
          index_.TypeOf(type.elements.front()).kind != Type::Kind::kSynchronised &&
          (name.starts_with("mem") || name.starts_with("str"))) {
        Access(term, argument.Has(Expr::kPointsToMutable), span);
      }
      if (argument.Has(Expr::kPointsToMutable)) Forget(term, site);
    } else if (type.kind != Type::Kind::kSynchronised) {
      Add(result, Load(term).origins);
      // Only these are sure to write through a reference that is not const.
      if (!refers) Add(result, Access(term, changes && IsOneOf(name, {"swap", "exchange"}), span));
      if (changes && !IsHandle(type)) Forget(term, site);
      if (name == "swap" || name == "advance") Forget(term, site);
    }
  }
  CallBack(expr, arguments);
  if (expr.Has(Expr::kNoReturn)) state_.dead = true;

  if (is_member && expr.kind == Kind::kLibrary) {
    result = CallMember(expr, arguments, std::move(result));
  } else if (library::Allocates(name)) {
    result.term = terms_.Make(Term::Kind::kFresh, site);
  } else if (!arguments.empty()) {
    const Expr& first = expr.operands[0];
    const Type& type = index_.TypeOf(first.type);
    const auto value = [&](std::size_t i) {
      return expr.operands[i].Has(Expr::kObject) ? Load(arguments[i].term).term : arguments[i].term;
    };
    if (IsHandle(given) && expr.Has(Expr::kConstructor)) {
      result.term = IsHandle(type) ? value(0) : arguments[0].term;
    } else if (given.kind == Type::Kind::kView && type.kind == Type::Kind::kView) {
      result.term = Advance(value(0), site);
    } else if (IsOneOf(name, {"ref", "cref"})) {
      result.term = arguments[0].term;
    } else if (IsOneOf(name, {"get", "begin", "end"}) && type.kind == Type::Kind::kContainer) {
      result.term = terms_.Element(arguments[0].term, Opaque(site));
    } else if (IsOneOf(name, {"operator==", "operator!="}) && arguments.size() == 2 &&
               type.kind != Type::Kind::kView) {
      result.term = terms_.Operation(name.substr(name.size() - 2), value(0), value(1));
    }
  }
  if (!expr.Has(Expr::kBuilds) || !target_.valid()) return result;
  Store(target_, result);
  return {target_};
}

}  // namespace lp::cxx::check
