// Symbolic names for objects and values within one function.
//
// A pointer is named by what it points to, so `&` and `*` change nothing, and a load that nothing
// is known about is the Content of its object. Equal ids are the same thing unless they are vague.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <tuple>

#include "frontend/cxx/analysis/index.h"
#include "ir/id.h"

namespace lp::cxx::check {

using TermId = Id<struct TermTag>;

struct Term {
  enum class Kind : std::uint8_t {
    kThis,
    kParameter,  // what was passed; `key` is its ParameterKey
    kGlobal,
    kResult,    // the object that the function returns
    kLocal,     // the variable's own storage
    kFresh,     // a temporary, or an object that the function made
    kOpaque,    // one unknown value
    kAny,       // an unknown value of a callee; two of them may differ
    kConstant,  // `text`
    kField,     // `key` of `base`
    kElement,   // of `base`, at `other`
    kContent,   // of `base`
    kOperation  // `text`, or the function `key`, on `base` and `other`
  };

  Kind kind = Kind::kAny;
  Key key = Key::kNone;
  TermId base;
  TermId other;
  std::string text;

  // These follow from the parts.
  std::uint8_t depth = 0;
  bool portable = true;   // it means something to a caller
  bool vague = false;     // it has a kAny
  bool plain = true;      // only fields of a root
  bool changing = false;  // other code may change its value
};

// Which mutexes a term may be.
struct MutexClass {
  Key home = Key::kNone;  // the variable that holds it or points to it, if there is one
  bool wild = true;       // it may also be a mutex of another class
};

class Terms {
 public:
  explicit Terms(const Index& index) : index_(index) {}

  const Term& operator[](TermId id) const { return terms_[id.index()]; }
  bool Is(TermId id, Term::Kind kind) const { return (*this)[id].kind == kind; }

  TermId Make(Term::Kind kind, Key key = Key::kNone, TermId base = {}, TermId other = {},
              const std::string& text = "");
  TermId Any() { return Make(Term::Kind::kAny); }
  TermId Constant(const std::string& text) {
    return Make(Term::Kind::kConstant, Key::kNone, {}, {}, text);
  }
  TermId Element(TermId base, TermId at) { return Make(Term::Kind::kElement, {}, base, at); }
  // `!=` becomes `!` of `==`, and a comparison with zero becomes a test of the other side.
  TermId Operation(const std::string& name, TermId left, TermId right = {});
  // With kAny for each part that a caller cannot know.
  TermId Export(TermId id);

  // The variable or value that the term starts from.
  TermId Root(TermId id) const;
  // The object that it is a part of, without following pointers.
  TermId Whole(TermId id) const;
  bool IsPart(TermId id) const {
    return Is(id, Term::Kind::kField) || Is(id, Term::Kind::kElement);
  }
  // The field or global that it names, or null.
  const Variable* VariableOf(TermId id) const;
  bool Mentions(TermId whole, TermId part) const;
  // Whether they differ only in which argument or which index they use.
  bool SameShape(TermId first, TermId second) const;

  MutexClass ClassOf(TermId mutex) const;
  // As a message shows it.
  std::string Spell(TermId id, const Function& function) const;

 private:
  const Index& index_;
  std::deque<Term> terms_;
  std::map<std::tuple<Term::Kind, Key, TermId, TermId, std::string>, TermId> ids_;
};

}  // namespace lp::cxx::check
