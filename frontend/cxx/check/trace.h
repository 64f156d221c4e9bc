// Follows hand-placed locks through the whole program.
//
// It reports only what it is sure of along some path. Where it loses track of a lock, it says no
// more about that lock's class in that function.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "frontend/cxx/analysis/index.h"
#include "ir/diagnostic.h"

namespace lp::cxx::check {

// `second` was waited for while `first` was held.
struct OrderEdge {
  struct End {
    Key node = Key::kNone;  // a lock class, or one mutex of it that has a name of its own
    std::string name;
    bool shared = false;
    Span span;
  };

  End first;
  End second;
  std::vector<RelatedPlace> calls;  // from the function that holds `first`, inwards
  std::vector<RelatedPlace> entry;  // the calls that pass the two mutexes to that function
  std::set<Key> gates;              // the other classes that were held exclusively
  bool declared = false;            // by acquired_before or acquired_after
};

// Where a finding about `span` stands: at the outermost of the calls that lead there, if any do.
inline SourceRange Outermost(const Index& index, const std::vector<RelatedPlace>& calls,
                             const Span& span) {
  return calls.empty() ? index.Range(span) : calls.front().range;
}

// What happens while the locks that one statement takes are held.
struct HoldFacts {
  struct Mutex {
    std::string name;
    Key home = Key::kNone;
    bool shared = false;
    bool used = false;  // data that is annotated with this very mutex
  };

  std::map<std::string, Mutex> mutexes;  // by name
  std::map<Span, std::string> nested;    // the statements that take another lock, and which
  std::set<Span> unlocks;                // the statements that release one of them
  std::string signal;                    // an atomic or a condition variable that is used
  bool doubtful = false;                 // data is used whose mutex may be another of the class
  bool escapes = false;                  // the function may return with it
};

struct Trace {
  Diagnostics faults;
  std::vector<OrderEdge> edges;
  std::map<Span, HoldFacts> holds;      // by statement
  std::map<Span, std::string> wrapped;  // statements that lock through a function of this name
};

// It recurses as deep as the program's calls go.
Trace TraceLocks(const Index& index, const Sources& sources);

// One finding for each cycle that no common lock or shared mode makes harmless.
Diagnostics FindCycles(const Index& index, std::vector<OrderEdge> edges);

}  // namespace lp::cxx::check
