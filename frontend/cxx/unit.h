// The summary of a translation unit: its functions in a small language of loads, stores and calls.
//
// It has no Clang in it and no pointers between its parts, so it can be cached and joined with
// other units. Entities are named by Keys, which are equal in every unit that sees the entity.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ir/program.h"

namespace lp::cxx {

enum class Key : std::uint64_t { kNone = 0 };

Key KeyOf(std::string_view text);
Key Combine(Key first, Key second);
inline Key Combine(Key first, std::string_view second) { return Combine(first, KeyOf(second)); }
// The key of a function's parameter, among its locals.
inline Key ParameterKey(std::size_t index) { return static_cast<Key>(index + 1); }

struct Span {
  Key file = Key::kNone;
  std::uint32_t begin = 0;
  std::uint32_t end = 0;

  bool valid() const { return file != Key::kNone; }
  bool Contains(const Span& other) const {
    return file == other.file && begin <= other.begin && other.end <= end;
  }
  friend auto operator<=>(const Span&, const Span&) = default;
};

struct Stmt;

// An expression gives an object (as an lvalue does) or a scalar. A value of class type is always an
// object, and what creates one builds it in kTarget.
// So that conditions can be followed, `text` of a kCompute is its operator or its constant value,
// where it has one, and `text` of a kChoice is "&&" or "||" if it is one of those.
struct Expr {
  enum class Kind : std::uint8_t {
    kCompute,     // a scalar made of the operands, pointing wherever they do
    kConstant,    // the integer `text`
    kArithmetic,  // the integer operator `text` on two operands
    kConvert,     // to the integer type `text`
    kLocal,       // the local `key`, spelled `text`
    kGlobal,      // the variable `key`
    kThis,       // the object, not the pointer; with kBuilds, the aggregate that a kSequence builds
    kTarget,     // the object that the enclosing kBuild builds
    kResult,     // the object that the function returns
    kTemporary,  // a new object
    kField,      // the field `key` of an object
    kReference,  // what a reference refers to; `key` is the variable, if a lambda captured one
    kDereference,  // of a pointer
    kAddress,      // of an object
    kIndex,        // pointer, index
    kLoad,         // from an object
    kAssign,       // object, scalar
    kUpdate,       // object, scalar: reads the object too
    kCopy,         // object, object: a trivial copy of `type`
    kBuild,        // object, what builds it, what ends it after the full expression
    kSequence,     // gives the last operand
    kChoice,       // test, then one of the other operands
    kCall,         // the function `key`; its object first, if it has one
    kIndirect,     // a function of the signature `key`: the callee, then kArguments
    kLibrary,      // the library's `text`: kArguments, then kCallbacks
    kArgument,     // of `type`
    kCallback,     // the user's function `key`, which the library may call
    kNew,          // a new object on the heap
    kDelete,       // object of `type`, the call of its destructor on kTarget
    kThrow,
    kStatements,   // runs `statements`, and gives its operand
    kMutex,        // an object of `type`, as a lock; with no operand, the field `key` of any object
    kRequire,      // the kMutex must be held
    kLock,         // takes the kMutex operands by hand; other operands are guard objects
    kUnlock,       // releases the kMutex operands, or those of the guard objects
    kSite,         // its operand, which the user wrote as `text`
    kAfter,        // the function `key` runs after the last release; the operand builds its closure
    kUnknown,      // `text` does something that cannot be followed to its kArguments
    kWait,         // `text` waits for another thread
    kUnsupported,  // `text` cannot stand in a transaction
  };

  enum Flag : std::uint32_t {
    kInitial = 1U << 0U,           // kAssign, kCopy: the object's first value
    kVolatile = 1U << 1U,          // kLoad, kAssign, kUpdate
    kMayFault = 1U << 2U,          // kCompute, kArithmetic, kUpdate: divides
    kVirtual = 1U << 3U,           // kCall, kCallback
    kBySignature = 1U << 4U,       // kCallback: `key` is a signature
    kMember = 1U << 5U,            // kLibrary: the first argument is its object
    kConstructor = 1U << 6U,       // kLibrary: it builds kTarget
    kNoThrow = 1U << 7U,           // kLibrary
    kNoReturn = 1U << 8U,          // kLibrary
    kCFunction = 1U << 9U,         // kLibrary
    kPure = 1U << 10U,             // kLibrary: declared const or pure
    kGivesObject = 1U << 11U,      // calls: the result is a reference to `type`
    kBuilds = 1U << 12U,           // calls: the result is built in kTarget
    kObject = 1U << 13U,           // kArgument: an object, not a scalar
    kMutable = 1U << 14U,          // kArgument: passed by a reference that is not const
    kForwarded = 1U << 15U,        // kArgument: an lvalue, passed to a T&&
    kPointsToMutable = 1U << 16U,  // kArgument: a pointer, iterator or view to what is not const
    kShared = 1U << 17U,           // kRequire, kLock
    kTry = 1U << 18U,              // kLock: it does not wait
    kWrappable = 1U << 19U,        // kSite: `span` may be wrapped in a call
    kAlias = 1U << 20U,            // kSite: `text` is a name for the operand
    kPlacement = 1U << 21U,        // kDelete: an object is built or ended in place
    kAtOnce = 1U << 22U,           // kLock: takes its operands without deadlock among them
    kCertain = 1U << 23U,          // kCallback: with no known target, it calls something unknown
    kDeferred = 1U << 24U,         // kLock: the guard learns its mutex, but does not take it
    kAdopts = 1U << 25U,           // kLock: the guard takes over what is already held
    kOutside = 1U << 26U,          // kLibrary: from neither the C nor the C++ standard library
    kZeroIfTaken = 1U << 27U,      // kLock with kTry: it gives zero or false if it succeeds
    kAsserts = 1U << 28U,          // kRequire: the function checks this at run time
    kLazy = 1U << 29U,  // kGlobal: its first use initialises all the thread-locals of its file
  };

  Kind kind = Kind::kCompute;
  std::uint32_t flags = 0;
  Key key = Key::kNone;
  Key type = Key::kNone;
  Span span;
  std::string text;
  std::vector<Expr> operands;
  std::vector<Stmt> statements;

  bool Has(Flag flag) const { return (flags & flag) != 0; }
};

struct Local {
  Key key = Key::kNone;   // none for a name that is not a variable
  std::string name;       // empty if it cannot be spelled
  Key type = Key::kNone;  // without the reference
  bool reference = false;
  bool by_value = false;  // a parameter of class type: it refers to the caller's copy
  bool constant = false;  // what it refers to is const, or a copy
  bool points_to_constant = false;
  bool unshared = false;
};

struct Stmt {
  enum class Kind : std::uint8_t {
    kExpression,  // `value`; also a declaration
    kBlock,       // its `cleanup` ends a destructor
    kScope,       // a block that is a statement
    kGroup,       // statements that share their text, with no scope of their own
    kIf,          // `value` tests; one or two blocks
    kSwitch,      // `value`; one block
    kLoop,        // `setup`, `value` tests, one block, `increment`
    kDoLoop,
    kTry,  // the body, then the handlers
    kCase,
    kLabel,
    kReturn,
    kBreak,
    kContinue,
    kGoto,
    kTransaction,  // the marker
    kKeepOrder,
    kBreakpoint,  // `text` lists its types
    kType,        // `text` is its name
    kDuration,
    kRepeats,
  };

  Kind kind = Kind::kExpression;
  Span span;    // with its semicolon; for a block with braces, between them
  Span header;  // of an if, switch or loop: up to its closing parenthesis
  // Where it can be copied: a declaration, a loop's header, or the condition of an if that
  // declares nothing.
  std::string text;
  // At most one each.
  std::vector<Expr> setup;
  std::vector<Expr> value;
  std::vector<Expr> increment;
  std::vector<Expr> cleanup;  // the destructors of `declares`
  std::vector<Local> declares;
  std::vector<Stmt> children;
  std::string label;
  double number = 0;  // a hint's; a loop's trip count or an if's probability, where it shows
  bool braced = false;
  bool endless = false;     // a loop whose test is always true
  bool once = false;        // do { } while (false)
  bool opaque = false;      // no text can be inserted inside it
  bool optional = false;    // under a preprocessor conditional or an `if constexpr`
  bool uses_macro = false;  // so its text does not show every name that it uses
  bool pinned = false;      // it must not be moved
};

struct Function {
  Key key = Key::kNone;
  std::string name;
  Span span;
  Key record = Key::kNone;  // the type of its object, if it takes one
  Key signature = Key::kNone;
  std::vector<Key> overrides;  // at any distance
  std::vector<Local> parameters;
  std::vector<Expr> contract;   // kRequire, kLock and kUnlock, from its attributes
  std::vector<Stmt> body;       // at most one
  std::vector<Key> insider_of;  // the classes whose private members it may name
  std::uint32_t sees = 0;       // how many of Unit::declared it may name
  bool is_const = false;
  bool builds = false;  // a constructor or destructor
  bool is_abstract = false;
  bool unshared = false;
  bool no_throw = false;
  bool no_return = false;
  bool instantiated = false;
  bool is_lock_operation = false;  // `contract` says all that it does
  bool unchecked = false;          // no_thread_safety_analysis
};

// A field, or a variable of static or thread storage.
struct Variable {
  Key key = Key::kNone;
  // The same in every instantiation of a template. It names a mutex's lock class.
  Key home = Key::kNone;
  std::string name;
  std::string qualified;  // as reports show it
  std::string spelling;   // of a global, from anywhere; empty if it has none
  Span span;
  Key owner = Key::kNone;  // the class of a field or static member; the function of a static local
  Key type = Key::kNone;   // without the reference
  std::vector<Expr> guarded_by;  // kMutex, of kThis
  std::vector<Expr> pointee_guarded_by;
  std::vector<Key> acquired_before;  // homes
  std::vector<Key> acquired_after;
  std::vector<Expr> parent;  // of a mutex: a kMutex, from LP_WITHIN or LP_CHILD_OF
  Key parent_home = Key::kNone;
  Key word = Key::kNone;  // of a bit-field: the first of those that share its memory
  double weight = 0;
  bool is_field = false;
  bool is_public = true;
  bool is_protected = false;
  bool reference = false;
  bool constant = false;
  bool unshared = false;
  bool in_library = false;
  bool lies_within = false;  // its parent, rather than being its child
  bool is_edge = false;
  bool in_union = false;
};

struct MutexKind {
  bool has_shared = false;
  bool can_try = false;
  bool is_capability = false;
  MutexOperations operations;
};

struct Type {
  enum class Kind : std::uint8_t {
    kScalar,
    kBytes,  // char, std::byte or void: may alias anything
    kPointer,
    kMemberPointer,  // to data; `home` is its signature
    kArray,
    kRecord,     // the user's
    kContainer,  // the library's, with its elements inside it
    kView,       // an iterator, span or the like
    kUnique,     // owns what it points to
    kShared,     // shares what it points to
    kCallable,   // std::function or std::any
    kStream,
    kSynchronised,  // an atomic, a mutex or the like: safe without a lock
  };

  Key key = Key::kNone;
  Key home = Key::kNone;  // of a user's class: the same in every instantiation
  Kind kind = Kind::kScalar;
  std::string name;           // of a class, without scope or arguments
  std::vector<Key> elements;  // the pointee, the array element or the template arguments
  std::vector<Key> fields;    // of a user's class, without its bases'
  std::vector<Key> bases;     // at any distance
  std::vector<Key> public_bases;
  std::vector<std::string> member_names;
  std::optional<MutexKind> mutex;
  Span closing_brace;  // where a friend may be added
  bool complete = true;
  bool holds_pointers = false;
  bool holds_views = false;       // views or references, at any depth
  bool holds_references = false;  // so it may refer to a scalar too
};

// A function that pointers or std::functions of `signature` may reach.
struct Target {
  Key signature = Key::kNone;
  Key function = Key::kNone;  // or another signature
  bool is_virtual = false;

  friend auto operator<=>(const Target&, const Target&) = default;
};

struct File {
  Key key = Key::kNone;
  std::string path;
  std::string text;
};

struct Inclusion {
  Span name;
  Key includer = Key::kNone;
  Key included = Key::kNone;
  bool beside_includer = false;
};

struct Unit {
  Key main_file = Key::kNone;
  std::vector<File> files;  // the user's
  std::vector<Inclusion> inclusions;
  std::vector<Function> functions;
  std::vector<Variable> variables;
  std::vector<Type> types;
  std::vector<Target> targets;
  std::vector<Key> escaping;  // variables that some pointer or reference is bound to
  std::vector<Key> declared;  // the homes of the user's classes and globals, in source order
  std::vector<Span> markers;  // every LP_TRANSACTION
  std::vector<Span> misplaced_markers;  // those that cannot be rewritten where they stand
  std::vector<Span> skipped;            // by the preprocessor
  std::vector<Span> ignored_guards;     // guarded_by attributes on what cannot have one
};

}  // namespace lp::cxx
