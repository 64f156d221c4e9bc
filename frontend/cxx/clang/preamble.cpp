#include "frontend/cxx/clang/preamble.h"

#include <clang/Frontend/CompilerInstance.h>
#include <clang/Frontend/PrecompiledPreamble.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Lex/PreprocessorOptions.h>
#include <clang/Sema/Sema.h>
#include <clang/Serialization/ASTReader.h>
#include <clang/Serialization/ASTWriter.h>
#include <llvm/Support/Path.h>

#include "frontend/cxx/clang/watcher.h"

namespace lp::cxx {

struct Preamble {
  std::optional<clang::PrecompiledPreamble> parsed;
  Unit seen;  // its first file is the main one, cut short
  std::set<Span> macro_uses;
  std::vector<Span> conditionals;
  std::vector<std::string> inputs;
  std::vector<clang::LocalDeclID> declarations;
  unsigned counter = 0;  // __COUNTER__, which Clang would start again
  bool broken = false;
};

namespace {

struct Directive {
  llvm::StringRef name;
  llvm::StringRef operand;  // its first token
  llvm::StringRef line;     // from the '#' to the end of the line end
};

// The directives that stand before any code.
std::vector<Directive> LeadingDirectives(llvm::StringRef text, const clang::LangOptions& language) {
  clang::Lexer lexer(clang::SourceLocation::getFromRawEncoding(1), language, text.begin(),
                     text.begin(), text.end());
  std::vector<Directive> directives;
  clang::Token token;
  const auto offset = [&] { return token.getLocation().getRawEncoding() - 1; };
  for (lexer.LexFromRawLexer(token); token.is(clang::tok::hash); lexer.LexFromRawLexer(token)) {
    const std::size_t begin = offset();
    llvm::SmallVector<llvm::StringRef> words;
    lexer.setParsingPreprocessorDirective(true);
    while (!token.isOneOf(clang::tok::eod, clang::tok::eof)) {
      lexer.LexFromRawLexer(token);
      words.push_back(text.substr(offset(), token.getLength()));
    }
    const std::size_t end = text.find('\n', offset());
    if (end == llvm::StringRef::npos) break;
    words.resize(2);
    directives.push_back({words[0], words[1], text.slice(begin, end + 1)});
  }
  return directives;
}

// The <includes> that a header starts with, inside its include guard.
std::string LeadingLibraries(llvm::StringRef text, const clang::LangOptions& language) {
  const std::vector<Directive> all = LeadingDirectives(text, language);
  llvm::ArrayRef rest(all);
  if (rest.size() > 1 && rest[0].name == "ifndef" && rest[1].name == "define" &&
      rest[0].operand == rest[1].operand) {
    rest = rest.drop_front(2);
  }
  std::string lines;
  for (const Directive& each : rest) {
    if (each.name == "pragma" && each.operand == "once") continue;
    if (each.name != "include" || each.operand != "<") break;
    lines += each.line;
  }
  return lines;
}

// The text of a preamble: the start of the file, which is not read again, and then the libraries
// that the next line is about to include through an edited header. That header is read again, and
// finds them included already.
struct Prefix {
  std::string text;
  std::size_t own = 0;
};

// No #if may span the end of the file's part, since a Watcher has to see both of its ends.
Prefix FindPrefix(llvm::StringRef text, const PreambleCache& cache,
                  const clang::LangOptions& language, llvm::vfs::FileSystem& files) {
  std::size_t size = 0;
  std::string libraries;
  int depth = 0;
  bool includes = false;
  for (const Directive& each : LeadingDirectives(text, language)) {
    const std::size_t begin = each.line.begin() - text.begin();
    if (begin + each.line.size() > cache.stop) {
      const auto header = files.getBufferForFile(cache.stop_header);
      if (header && depth == 0 && each.name == "include" &&
          each.operand.begin() == text.begin() + cache.stop &&
          each.line.contains(llvm::sys::path::filename(cache.stop_header))) {
        size = begin;
        libraries = LeadingLibraries((*header)->getBuffer(), language);
      }
      break;
    }
    if (each.name.starts_with("if")) ++depth;
    if (each.name == "endif") --depth;
    includes = includes || each.name == "include";
    if (depth == 0 && std::exchange(includes, false)) size = begin + each.line.size();
  }
  return {text.take_front(size).str() + libraries, size};
}

// A preamble that lacks a header must not be used, and Clang builds one without an error.
class MissingHeaders : public clang::PPCallbacks {
 public:
  explicit MissingHeaders(bool& found) : found_(found) {}

  bool FileNotFound(llvm::StringRef /*name*/) override {
    found_ = true;
    return false;
  }

 private:
  bool& found_;
};

class Recorder : public clang::PreambleCallbacks {
 public:
  Recorder(Preamble& preamble, const Printer& printer) : preamble_(preamble), printer_(printer) {}

  void BeforeExecute(clang::CompilerInstance& compiler) override {
    compiler_ = &compiler;
    const clang::SourceManager& sources = compiler.getSourceManager();
    positions_.emplace(sources, compiler.getLangOpts(), preamble_.seen);
    preamble_.seen.main_file = positions_->FileKey(sources.getMainFileID());
    clang::Preprocessor& preprocessor = compiler.getPreprocessor();
    preprocessor.addPPCallbacks(std::make_unique<Watcher>(sources, *positions_, preamble_.seen));
    preprocessor.addPPCallbacks(std::make_unique<MissingHeaders>(preamble_.broken));
    preprocessor.setTokenWatcher(
        [this](const clang::Token& token) { at_end_ = token.is(clang::tok::eof); });
  }

  // Clang instantiates functions at the end of the file, so it would do the library's own again
  // after each edit. Those are done here. What the user's code asks for may depend on the rest of
  // the file, and waits for it.
  void HandleTopLevelDecl(clang::DeclGroupRef group) override {
    clang::Sema& sema = compiler_->getSema();
    if (instantiating_ || group.isNull() || sema.inTemplateInstantiation()) return;
    const clang::Decl* decl = *group.begin();
    if (!decl->getLexicalDeclContext()->isTranslationUnit()) return;
    const auto* function = llvm::dyn_cast<clang::FunctionDecl>(decl);
    const auto* variable = llvm::dyn_cast<clang::VarDecl>(decl);
    if ((function != nullptr && function->isTemplateInstantiation()) ||
        (variable != nullptr && variable->getTemplateInstantiationPattern() != nullptr)) {
      return;
    }
    auto& pending = sema.PendingInstantiations;
    const bool library = sema.getSourceManager().isInSystemHeader(decl->getLocation());
    by_library_.resize(pending.size(), library);
    if (!at_end_) return;
    std::remove_reference_t<decltype(pending)> all;
    std::remove_reference_t<decltype(pending)> users;
    all.swap(pending);
    for (std::size_t i = 0; i < all.size(); ++i)
      (by_library_[i] ? pending : users).push_back(all[i]);
    instantiating_ = true;
    sema.PerformPendingInstantiations();
    // One with no definition yet is dropped there, and may get one later.
    for (std::size_t i = 0; i < all.size(); ++i) {
      const auto* each = llvm::dyn_cast<clang::FunctionDecl>(all[i].first);
      if (by_library_[i] && (each == nullptr || !each->isDefined())) pending.push_back(all[i]);
    }
    pending.insert(pending.end(), users.begin(), users.end());
  }

  void AfterPCHEmitted(clang::ASTWriter& writer) override {
    const clang::SourceManager& sources = compiler_->getSourceManager();
    for (const clang::Decl* decl : compiler_->getASTContext().getTranslationUnitDecl()->decls()) {
      if (!decl->isImplicit() && !sources.isInSystemHeader(decl->getLocation())) {
        preamble_.declarations.push_back(writer.getDeclID(decl));
      }
    }
    for (const clang::SourceLocation at : printer_.ignored_guards) {
      preamble_.seen.ignored_guards.push_back(positions_->Expanded(at));
    }
    preamble_.macro_uses = positions_->macro_uses;
    preamble_.conditionals = positions_->conditionals;
    preamble_.counter = compiler_->getPreprocessor().getCounterValue();
    preamble_.broken = preamble_.broken || compiler_->getDiagnostics().hasErrorOccurred();
    AddInputs(sources, preamble_.inputs);
  }

 private:
  Preamble& preamble_;
  const Printer& printer_;
  clang::CompilerInstance* compiler_ = nullptr;
  std::optional<Positions> positions_;
  std::vector<bool> by_library_;  // beside Sema's pending instantiations
  bool at_end_ = false;
  bool instantiating_ = false;
};

std::shared_ptr<const Preamble> Build(const clang::CompilerInvocation& invocation,
                                      const llvm::MemoryBuffer& text, clang::PreambleBounds bounds,
                                      llvm::IntrusiveRefCntPtr<llvm::vfs::FileSystem> files) {
  auto preamble = std::make_shared<Preamble>();
  Printer printer(llvm::nulls(), new clang::DiagnosticOptions());
  const auto engine = clang::CompilerInstance::createDiagnostics(
      new clang::DiagnosticOptions(invocation.getDiagnosticOpts()), &printer,
      /*ShouldOwnClient=*/false);
  Recorder recorder(*preamble, printer);
  auto parsed =
      clang::PrecompiledPreamble::Build(invocation, &text, bounds, *engine, std::move(files),
                                        std::make_shared<clang::PCHContainerOperations>(),
                                        /*StoreInMemory=*/true, "", recorder);
  if (!parsed || preamble->broken || printer.getNumErrors() > 0) return nullptr;
  preamble->parsed = std::move(*parsed);
  return preamble;
}

// Clang goes by sizes and by times in whole seconds, which a quick edit gets past.
bool HeadersAreUnchanged(const Preamble& preamble, llvm::vfs::FileSystem& files) {
  return llvm::all_of(llvm::drop_begin(preamble.seen.files), [&](const File& file) {
    const auto text = files.getBufferForFile(file.path);
    return text && (*text)->getBuffer() == file.text;
  });
}

}  // namespace

const Preamble* AttachPreamble(const CompileCommand& command, clang::CompilerInvocation& invocation,
                               llvm::IntrusiveRefCntPtr<llvm::vfs::FileSystem>& files) {
  auto text = files->getBufferForFile(command.file);
  if (!text) return nullptr;
  const Prefix prefix =
      FindPrefix((*text)->getBuffer(), *command.preamble, invocation.getLangOpts(), *files);
  if (prefix.text.empty()) return nullptr;
  const clang::PreambleBounds bounds(prefix.text.size(), /*PreambleEndsAtStartOfLine=*/true);
  const auto buffer = llvm::MemoryBuffer::getMemBuffer(prefix.text, command.file);
  std::shared_ptr<const Preamble>& preamble = command.preamble->preamble;
  if (preamble == nullptr || !preamble->parsed->CanReuse(invocation, *buffer, bounds, *files) ||
      !HeadersAreUnchanged(*preamble, *files)) {
    std::shared_ptr<const Preamble> fresh = Build(invocation, *buffer, bounds, files);
    if (fresh == nullptr) return nullptr;  // the old one may do again after the next edit
    preamble = std::move(fresh);
  }
  // One of the libraries may turn out to be the user's header, which would be seen out of place.
  const bool misplaced = llvm::any_of(preamble->seen.inclusions, [&](const Inclusion& each) {
    return each.name.file == preamble->seen.main_file && each.name.begin >= prefix.own;
  });
  if (misplaced) return nullptr;
  preamble->parsed->AddImplicitPreamble(invocation, files, text->release());
  invocation.getPreprocessorOpts().PrecompiledPreambleBytes.first = prefix.own;
  return preamble.get();
}

void Resume(const Preamble& preamble, clang::CompilerInstance& compiler, Positions& positions,
            Unit& unit, std::vector<std::string>& inputs) {
  File main_file = std::move(unit.files.front());
  unit = preamble.seen;
  unit.files.front() = std::move(main_file);
  positions.macro_uses = preamble.macro_uses;
  positions.conditionals = preamble.conditionals;
  inputs = preamble.inputs;
  compiler.getPreprocessor().setCounterValue(preamble.counter);
}

std::vector<clang::Decl*> TopLevel(const Preamble* preamble, clang::CompilerInstance& compiler) {
  std::vector<clang::Decl*> declarations;
  if (preamble != nullptr) {
    clang::ASTReader& reader = *compiler.getASTReader();
    for (const clang::LocalDeclID id : preamble->declarations) {
      declarations.push_back(reader.GetLocalDecl(reader.getModuleManager().getPrimaryModule(), id));
    }
  }
  const clang::TranslationUnitDecl* scope = compiler.getASTContext().getTranslationUnitDecl();
  for (clang::Decl* decl : preamble != nullptr ? scope->noload_decls() : scope->decls()) {
    if (preamble == nullptr || !decl->isFromASTFile()) declarations.push_back(decl);
  }
  return declarations;
}

}  // namespace lp::cxx
