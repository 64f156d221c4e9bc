// A file's leading #includes, parsed once for many edits of the rest.
//
// A Unit is the same with and without one. Clang calls no Watcher for text inside a preamble, so a
// preamble keeps what its own Watcher saw, and the parse of the rest goes on from there.
#pragma once

#include <llvm/Support/VirtualFileSystem.h>

#include <string>
#include <vector>

#include "frontend/cxx/clang/lowering.h"
#include "frontend/cxx/frontend.h"

namespace clang {
class CompilerInstance;
class CompilerInvocation;
}  // namespace clang

namespace lp::cxx {

// Brings `command.preamble` up to date, and changes `invocation` and `files` to use it. If the
// file has no includes or they have an error, it returns null and changes neither.
const Preamble* AttachPreamble(const CompileCommand& command, clang::CompilerInvocation& invocation,
                               llvm::IntrusiveRefCntPtr<llvm::vfs::FileSystem>& files);

// Adds what was seen in the preamble. `unit` has only its main file so far.
void Resume(const Preamble& preamble, clang::CompilerInstance& compiler, Positions& positions,
            Unit& unit, std::vector<std::string>& inputs);

// The declarations of the global scope, in order, less those of the preamble's system headers,
// which stay unread. `preamble` may be null.
std::vector<clang::Decl*> TopLevel(const Preamble* preamble, clang::CompilerInstance& compiler);

}  // namespace lp::cxx
