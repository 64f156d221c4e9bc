// What is learned while Clang parses, and cannot be read from the AST afterwards.
#pragma once

#include <clang/Basic/DiagnosticSema.h>
#include <clang/Frontend/TextDiagnosticPrinter.h>
#include <clang/Lex/PPCallbacks.h>
#include <clang/Lex/Token.h>

#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {

class Watcher : public clang::PPCallbacks {
 public:
  Watcher(const clang::SourceManager& sources, Positions& positions, Unit& unit)
      : sources_(sources), positions_(positions), unit_(unit) {}

  void MacroExpands(const clang::Token& name, const clang::MacroDefinition& /*definition*/,
                    clang::SourceRange range, const clang::MacroArgs* /*arguments*/) override {
    const bool marker = name.getIdentifierInfo()->getName() == "LP_TRANSACTION";
    if (sources_.isInSystemHeader(sources_.getExpansionLoc(range.getBegin()))) {
      if (marker) unit_.misplaced_markers.push_back(positions_.Expanded(range));
      return;
    }
    const Span span = positions_.Expanded(range);
    positions_.macro_uses.insert(span);
    if (marker) unit_.markers.push_back(span);
  }

  void InclusionDirective(clang::SourceLocation hash, const clang::Token& /*keyword*/,
                          llvm::StringRef /*name*/, bool angled, clang::CharSourceRange name_range,
                          clang::OptionalFileEntryRef file, llvm::StringRef search_path,
                          llvm::StringRef /*relative_path*/, const clang::Module* /*module*/,
                          bool /*imported*/, clang::SrcMgr::CharacteristicKind kind) override {
    if (!file || kind != clang::SrcMgr::C_User) return;
    Inclusion inclusion{.includer = unit_.main_file, .included = positions_.FileKey(*file)};
    const clang::FileID includer = sources_.getFileID(hash);
    if (const auto entry = sources_.getFileEntryRefForID(includer)) {
      inclusion.includer = positions_.FileKey(includer);
      inclusion.beside_includer = !angled && search_path == entry->getDir().getName();
      if (name_range.getBegin().isFileID()) {
        inclusion.name = {inclusion.includer, sources_.getFileOffset(name_range.getBegin()),
                          sources_.getFileOffset(name_range.getEnd())};
      }
    }
    unit_.inclusions.push_back(inclusion);
  }

  void FileChanged(clang::SourceLocation at, FileChangeReason reason,
                   clang::SrcMgr::CharacteristicKind kind, clang::FileID /*previous*/) override {
    if (reason == EnterFile && kind == clang::SrcMgr::C_User) {
      positions_.FileKey(sources_.getFileID(at));
    }
  }

  void SourceRangeSkipped(clang::SourceRange range, clang::SourceLocation end) override {
    if (sources_.isInSystemHeader(end)) return;
    unit_.skipped.push_back(positions_.Expanded({range.getBegin(), end}));
  }

  void Endif(clang::SourceLocation end, clang::SourceLocation begin) override {
    if (sources_.isInSystemHeader(end)) return;
    Span span = positions_.Expanded({begin, end});
    if (!span.valid()) return;
    const llvm::StringRef text = sources_.getBufferData(sources_.getFileID(begin));
    span.begin = text.rfind('#', span.begin);
    positions_.conditionals.push_back(span);
  }

 private:
  const clang::SourceManager& sources_;
  Positions& positions_;
  Unit& unit_;
};

// Prints errors, and keeps the one warning that matters here: a guard that Clang drops.
class Printer : public clang::TextDiagnosticPrinter {
 public:
  using TextDiagnosticPrinter::TextDiagnosticPrinter;

  void HandleDiagnostic(clang::DiagnosticsEngine::Level level,
                        const clang::Diagnostic& diagnostic) override {
    if (level != clang::DiagnosticsEngine::Note)
      in_error_ = level >= clang::DiagnosticsEngine::Error;
    if (in_error_) TextDiagnosticPrinter::HandleDiagnostic(level, diagnostic);
    if (in_error_ || diagnostic.getID() != clang::diag::warn_attribute_wrong_decl_type_str) return;
    llvm::SmallString<128> message;
    diagnostic.FormatDiagnostic(message);
    if (message.str().contains("guarded_by")) ignored_guards.push_back(diagnostic.getLocation());
  }

  std::vector<clang::SourceLocation> ignored_guards;

 private:
  bool in_error_ = false;
};

inline void AddInputs(const clang::SourceManager& sources, std::vector<std::string>& inputs) {
  for (auto file = sources.fileinfo_begin(); file != sources.fileinfo_end(); ++file) {
    llvm::SmallString<256> path(file->first.getName());
    sources.getFileManager().makeAbsolutePath(path);
    inputs.emplace_back(path);
  }
  std::ranges::sort(inputs);
  inputs.erase(std::unique(inputs.begin(), inputs.end()), inputs.end());
}

}  // namespace lp::cxx
