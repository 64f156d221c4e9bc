// Runs Clang on one file.
#include <clang/AST/ASTConsumer.h>
#include <clang/Frontend/CompilerInstance.h>
#include <clang/Frontend/FrontendAction.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Tooling/Tooling.h>
#include <llvm/Support/Path.h>
#include <llvm/Support/VirtualFileSystem.h>
#include <llvm/Support/thread.h>

#include <tuple>

#include "frontend/cxx/clang/preamble.h"
#include "frontend/cxx/clang/watcher.h"
#include "frontend/cxx/frontend.h"

namespace lp::cxx {
namespace {

class Action : public clang::ASTFrontendAction {
 public:
  // `preamble` may be null.
  Action(Summary& summary, Printer& printer, const Preamble* preamble)
      : summary_(summary), printer_(printer), preamble_(preamble) {}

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
    if (preamble_ != nullptr) Resume(*preamble_, compiler, *positions_, *unit_, summary_.inputs);
    compiler.getPreprocessor().addPPCallbacks(
        std::make_unique<Watcher>(sources, *positions_, *unit_));
    return std::make_unique<Consumer>(*this);
  }

  void Finish(clang::ASTContext& context) {
    AddInputs(context.getSourceManager(), summary_.inputs);
    if (context.getDiagnostics().hasErrorOccurred()) return;
    context.getDiagnostics().setSuppressAllDiagnostics(true);
    for (const clang::SourceLocation at : printer_.ignored_guards) {
      unit_->ignored_guards.push_back(positions_->Expanded(at));
    }
    context.setTraversalScope(TopLevel(preamble_, getCompilerInstance()));
    UnitLowering(context, *positions_, *unit_).Run();
    // A header of the preamble is added again when the lowering first meets it.
    std::set<Key> seen;
    std::erase_if(unit_->files, [&](const File& file) { return !seen.insert(file.key).second; });
    // Clang reads a class's fields from a preamble ahead of its other members.
    for (Type& type : unit_->types) std::ranges::sort(type.member_names);
    summary_.unit = unit_;
  }

  Summary& summary_;
  Printer& printer_;
  const Preamble* preamble_;
  std::shared_ptr<Unit> unit_ = std::make_shared<Unit>();
  std::optional<Positions> positions_;
};

// Runs an Action, after a preamble if one is asked for.
class Runner : public clang::tooling::FrontendActionFactory {
 public:
  Runner(const CompileCommand& command, Summary& summary, Printer& printer)
      : command_(command), summary_(summary), printer_(printer) {}

  bool runInvocation(std::shared_ptr<clang::CompilerInvocation> invocation,
                     clang::FileManager* files,
                     std::shared_ptr<clang::PCHContainerOperations> containers,
                     clang::DiagnosticConsumer* consumer) override {
    llvm::IntrusiveRefCntPtr<llvm::vfs::FileSystem> system = files->getVirtualFileSystemPtr();
    if (command_.preamble != nullptr) preamble_ = AttachPreamble(command_, *invocation, system);
    const auto own =
        llvm::makeIntrusiveRefCnt<clang::FileManager>(files->getFileSystemOpts(), system);
    return FrontendActionFactory::runInvocation(invocation, own.get(), containers, consumer);
  }

  std::unique_ptr<clang::FrontendAction> create() override {
    return std::make_unique<Action>(summary_, printer_, preamble_);
  }

 private:
  const CompileCommand& command_;
  Summary& summary_;
  Printer& printer_;
  const Preamble* preamble_ = nullptr;
};

// The disk, with the unsaved texts in place of their files, by whatever path those are reached.
class UnsavedFiles : public llvm::vfs::ProxyFileSystem {
 public:
  explicit UnsavedFiles(const CompileCommand& command)
      : ProxyFileSystem(llvm::vfs::createPhysicalFileSystem()) {
    std::ignore = getUnderlyingFS().setCurrentWorkingDirectory(command.directory);
    for (const auto& [path, text] : command.unsaved) {
      // A preamble knows that a file has changed by its time.
      const auto time = static_cast<std::time_t>(static_cast<std::uint64_t>(KeyOf(text)) >> 34U);
      unsaved_.addFile(Resolve(path), time + 1, llvm::MemoryBuffer::getMemBufferCopy(text));
      paths_.insert(Resolve(path));
    }
  }

  llvm::ErrorOr<llvm::vfs::Status> status(const llvm::Twine& path) override {
    const std::string real = Find(path);
    if (real.empty()) return ProxyFileSystem::status(path);
    const llvm::ErrorOr<llvm::vfs::Status> found = unsaved_.status(real);
    return found ? llvm::vfs::Status::copyWithNewName(*found, path) : found;
  }

  bool exists(const llvm::Twine& path) override { return static_cast<bool>(status(path)); }

  llvm::ErrorOr<std::unique_ptr<llvm::vfs::File>> openFileForRead(
      const llvm::Twine& path) override {
    const std::string real = Find(path);
    if (real.empty()) return ProxyFileSystem::openFileForRead(path);
    return llvm::vfs::File::getWithPath(unsaved_.openFileForRead(real), path);
  }

 private:
  std::string Resolve(const llvm::Twine& path) {
    llvm::SmallString<256> real;
    if (!getRealPath(path, real)) return std::string(real);
    real = path.str();
    std::ignore = makeAbsolute(real);
    llvm::sys::path::remove_dots(real, /*remove_dot_dot=*/true);
    return std::string(real);
  }

  std::string Find(const llvm::Twine& path) {
    std::string real = paths_.empty() ? "" : Resolve(path);
    return paths_.contains(real) ? real : "";
  }

  llvm::vfs::InMemoryFileSystem unsaved_;
  std::set<std::string> paths_;
};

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
  auto files = llvm::makeIntrusiveRefCnt<clang::FileManager>(
      clang::FileSystemOptions(), llvm::makeIntrusiveRefCnt<UnsavedFiles>(command));
  Runner runner(command, summary, printer);
  clang::tooling::ToolInvocation invocation(CommandLine(command), &runner, files.get(),
                                            std::make_shared<clang::PCHContainerOperations>());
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
