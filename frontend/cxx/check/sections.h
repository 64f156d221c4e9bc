// The critical sections of a program, as statements that a transaction could replace.
#pragma once

#include <string>
#include <vector>

#include "frontend/cxx/check/trace.h"
#include "ir/edit.h"

namespace lp::cxx::check {

struct Section {
  Span start;                 // the statement that becomes the marker
  std::vector<Span> removed;  // the other statements that lock and unlock
  Span last;                  // the unlock that ends it before its block does, if one does
  Span extent;
  std::vector<HoldFacts::Mutex> mutexes;
  std::string obstacle;  // why a transaction would not be the same section; empty if none shows
  std::string caution;   // what else the lock may be there for
};

// In the order of their text.
std::vector<Section> FindSections(const Index& index, const Trace& trace);

// The units as they would be with the sections converted. Positions stay those of today's text.
std::vector<std::shared_ptr<const Unit>> WithMarkers(const Index& index,
                                                     const std::vector<const Section*>& sections);

// The same change to the text, with the #include that it needs.
std::vector<Edit> EditsOf(const Section& section, const Index& index, const Sources& sources);

}  // namespace lp::cxx::check
