// Runs Clang on one file, and watches its preprocessor.
#include <clang/AST/ASTConsumer.h>
#include <clang/Basic/DiagnosticSema.h>
#include <clang/Frontend/CompilerInstance.h>
#include <clang/Frontend/FrontendAction.h>
#include <clang/Frontend/TextDiagnosticPrinter.h>
#include <clang/Lex/PPCallbacks.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Tooling/Tooling.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/VirtualFileSystem.h>
#include <llvm/Support/thread.h>

#include "frontend/cxx/clang/lowering.h"
#include "frontend/cxx/frontend.h"

namespace lp::cxx {
namespace {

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

class Action : public clang::ASTFrontendAction {
 public:
  Action(Summary& summary, Printer& printer) : summary_(summary), printer_(printer) {}

 private:
  class Consumer : public clang::ASTConsumer {
   public:
    explicit Consumer(Action& action) : action_(action) {}
    void HandleTranslationUnit(clang::ASTContext& context) override { action_.Finish(context); }

   private:
    Action& action_;
  };

  std::unique_ptr<clang::ASTConsumer> CreateASTConsumer(clang::CompilerInstance& compiler,
                                                        llvm::StringRef /*file*/) override {
    const clang::SourceManager& sources = compiler.getSourceManager();
    positions_.emplace(sources, compiler.getLangOpts(), *unit_);
    unit_->main_file = positions_->FileKey(sources.getMainFileID());
    compiler.getPreprocessor().addPPCallbacks(
        std::make_unique<Watcher>(sources, *positions_, *unit_));
    return std::make_unique<Consumer>(*this);
  }

  void Finish(clang::ASTContext& context) {
    const clang::SourceManager& sources = context.getSourceManager();
    for (auto file = sources.fileinfo_begin(); file != sources.fileinfo_end(); ++file) {
      llvm::SmallString<256> path(file->first.getName());
      sources.getFileManager().makeAbsolutePath(path);
      summary_.inputs.emplace_back(path);
    }
    std::ranges::sort(summary_.inputs);
    if (context.getDiagnostics().hasErrorOccurred()) return;
    context.getDiagnostics().setSuppressAllDiagnostics(true);
    for (const clang::SourceLocation at : printer_.ignored_guards) {
      unit_->ignored_guards.push_back(positions_->Expanded(at));
    }
    UnitLowering(context, *positions_, *unit_).Run();
    summary_.unit = unit_;
  }

  Summary& summary_;
  Printer& printer_;
  std::shared_ptr<Unit> unit_ = std::make_shared<Unit>();
  std::optional<Positions> positions_;
};

llvm::IntrusiveRefCntPtr<llvm::vfs::FileSystem> FileSystemFor(const CompileCommand& command) {
  auto overlay = llvm::makeIntrusiveRefCnt<llvm::vfs::OverlayFileSystem>(
      llvm::vfs::createPhysicalFileSystem());
  auto unsaved = llvm::makeIntrusiveRefCnt<llvm::vfs::InMemoryFileSystem>();
  overlay->pushOverlay(unsaved);
  overlay->setCurrentWorkingDirectory(command.directory);
  for (const auto& [path, text] : command.unsaved) {
    unsaved->addFile(path, 0, llvm::MemoryBuffer::getMemBufferCopy(text));
  }
  return overlay;
}

std::vector<std::string> CommandLine(const CompileCommand& command) {
  std::vector<std::string> line = {"clang++"};
  for (const std::string& flag : command.flags) {
    const bool about_warnings = flag == "-w" || flag.starts_with("-pedantic") ||
                                (flag.starts_with("-W") && !flag.starts_with("-Wno-") &&
                                 !flag.starts_with("-Wp,") && line.back() != "-Xclang");
    if (!about_warnings) line.push_back(flag);
  }
  line.insert(line.end(), {"-fsyntax-only", "-Wno-everything", "-Wignored-attributes",
                           "-fno-caret-diagnostics", "-D__LOCKPLACE__", command.file});
  return line;
}

Summary Run(const CompileCommand& command) {
  Summary summary;
  llvm::raw_string_ostream errors(summary.compiler_errors);
  Printer printer(errors, new clang::DiagnosticOptions());
  auto files = llvm::makeIntrusiveRefCnt<clang::FileManager>(clang::FileSystemOptions(),
                                                             FileSystemFor(command));
  clang::tooling::ToolInvocation invocation(
      CommandLine(command), std::make_unique<Action>(summary, printer), files.get());
  invocation.setDiagnosticConsumer(&printer);
  if (!invocation.run() || printer.getNumErrors() > 0) summary.unit = nullptr;
  return summary;
}

}  // namespace

Summary Summarize(const CompileCommand& command) {
  // Clang and the lowering both recurse as deep as the code nests.
  constexpr unsigned kStackBytes = 256U << 20U;
  Summary summary;
  llvm::thread(std::optional(kStackBytes), [&] { summary = Run(command); }).join();
  return summary;
}

}  // namespace lp::cxx
