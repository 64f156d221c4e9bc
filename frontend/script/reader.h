// What the parts of the script parser share: the cursor, the objects named so far, and the ways to
// report an error and go on.
#pragma once

#include <llvm/ADT/DenseMap.h>
#include <llvm/ADT/StringMap.h>
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/Allocator.h>

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string_view>

#include "frontend/script/scanner.h"
#include "ir/diagnostic.h"
#include "ir/program.h"

namespace lp {

// Where each name of one kind was first given.
using Names = llvm::DenseMap<llvm::StringRef, SourceRange>;

struct ScriptReader {
  Scanner scanner;
  Diagnostics& diagnostics;
  Program program;
  llvm::StringMap<ClassId, llvm::BumpPtrAllocator> classes;
  // Those of up to 8 bytes again, by their bytes. A look-up here misses the processor's cache once
  // instead of three times. No name has a NUL, or the byte 0xFF of the map's reserved keys.
  llvm::DenseMap<std::uint64_t, ClassId> short_names = llvm::DenseMap<std::uint64_t, ClassId>();
  std::size_t errors = 0;

  // Past kMaxScriptErrors, it says so once and keeps no more.
  void Report(Code code, SourceRange range, std::initializer_list<std::string_view> arguments = {},
              const RelatedPlace& related = {});
  // These two are always false, for a caller to return.
  bool Unexpected(const Token& found, std::string_view wanted);
  bool Expected(std::string_view wanted) { return Unexpected(scanner.Peek(), wanted); }

  Token ExpectName(std::string_view wanted);
  std::optional<Cost> ExpectNumber(std::string_view meaning);
  // Reports a name that is given twice.
  void Declare(Names& names, const Token& name, std::string_view kind);
  // "NAME:". What follows a faulty heading is still read, for its own errors.
  Token ParseHeading(Names& names, std::string_view kind);

  // Adds the class if it is new.
  ClassId ClassNamed(const Token& name);
  // "a>b" or ">b", after any first name. Invalid after an error.
  ClassId ParseEdge(const Token& tail);

  // At a line end, moves to the next line unless a declaration starts there. Says whether there
  // is more to read.
  bool Continue();
  // After an error, moves to the comma, `closer` or line end that ends a list's item, from within
  // `depth` parentheses.
  void SkipItem(int depth, char closer = ',');
};

}  // namespace lp
