// What the standard libraries' functions do, by name. A name that is on no list is taken to read
// and write all that its signature lets it.
#pragma once

#include <string_view>

namespace lp::cxx::library {

inline bool Contains(std::string_view name, std::string_view part) {
  return name.find(part) != std::string_view::npos;
}

// Gives back its argument.
bool PassesThrough(std::string_view name);
// A member that does not change its object, though it is not const.
bool OnlyLooks(std::string_view name, std::string_view owner);
// Touches the object itself, but none of its elements.
bool IsShallow(std::string_view name);
// Reads a container's keys, and no more of its elements than the comparator does.
bool Searches(std::string_view name);
// A member that changes its object and destroys no element.
bool OnlyAdds(std::string_view name, std::string_view owner);
// Stores, compares or hands on its arguments, and follows no pointer among them.
bool Forwards(std::string_view name);
// Makes references to all its arguments.
bool Ties(std::string_view name);
// An algorithm that writes through none of its iterators, or through the last alone.
bool OnlyReads(std::string_view name);
bool WritesLastOnly(std::string_view name);
// A member that writes through none of its pointers and iterators.
bool ReadsArguments(std::string_view name);
// Returns what a callable argument returns.
bool Invokes(std::string_view name);
bool Allocates(std::string_view name);
// Throws on a bad argument, so it may be what makes a later access safe.
bool Checks(std::string_view name, std::string_view owner);
bool Waits(std::string_view name, std::string_view owner);
bool StartsThread(std::string_view name);
bool IsSlow(std::string_view name);  // I/O or sleeping
bool IsAtomic(std::string_view name);
// An atomic operation whose result tells nothing of what other threads have done.
bool OnlySignals(std::string_view name);
// A C function with no effect beyond its arguments.
bool IsQuietC(std::string_view name);
// Takes no argument, and has no effect.
bool IsConstant(std::string_view name);
bool JumpsAnywhere(std::string_view name);

}  // namespace lp::cxx::library
