// Prints the weights that the reader finds in a profile of profiled.cpp, from standard input.
#include <cstdio>
#include <string>

#include "frontend/profile/profile.h"

int main() {
  std::string text;
  for (int c = 0; (c = std::getchar()) != EOF;) text.push_back(static_cast<char>(c));
  lp::Sources sources;
  const lp::FileId profile = sources.Add("input", text);

  lp::Program program;
  for (const char* name : {"warehouse", "district", "Row::mu"}) program.classes.Add({.name = name});
  for (const char* name : {"pay", "audit"}) program.transactions.Add({.name = name});
  const lp::Diagnostics diagnostics = lp::ApplyProfiles({profile}, sources, program);
  for (const lp::Diagnostic& diagnostic : diagnostics) std::puts(diagnostic.message.c_str());
  for (const lp::LockClass& lock_class : program.classes) std::printf("%.0f ", lock_class.weight);
  std::puts("");
  return diagnostics.empty() ? 0 : 1;
}
