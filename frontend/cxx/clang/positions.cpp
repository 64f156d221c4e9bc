#include <clang/Lex/Lexer.h>
#include <llvm/Support/Path.h>

#include "frontend/cxx/clang/lowering.h"

namespace lp::cxx {
namespace {

std::string RealPath(clang::FileManager& files, clang::FileEntryRef file) {
  llvm::SmallString<256> path(file.getName());
  files.makeAbsolutePath(path);
  llvm::SmallString<256> real;
  if (!files.getVirtualFileSystem().getRealPath(path, real)) return std::string(real);
  llvm::sys::path::remove_dots(path, true);
  return std::string(path);
}

}  // namespace

Key Positions::FileKey(clang::FileEntryRef file) {
  return KeyOf(RealPath(sources_.getFileManager(), file));
}

Key Positions::FileKey(clang::FileID file) {
  const auto [entry, added] = keys_.try_emplace(file, Key::kNone);
  const auto on_disk = sources_.getFileEntryRefForID(file);
  if (!added || !on_disk) return entry->second;
  std::string path = RealPath(sources_.getFileManager(), *on_disk);
  const Key key = KeyOf(path);
  entry->second = key;
  if (files_.try_emplace(key, file).second) {
    unit_.files.push_back({key, std::move(path), sources_.getBufferData(file).str()});
  }
  return key;
}

Span Positions::Between(clang::CharSourceRange range) {
  if (range.isInvalid()) return {};
  const auto [file, begin] = sources_.getDecomposedLoc(range.getBegin());
  auto [end_file, end] = sources_.getDecomposedLoc(range.getEnd());
  if (end_file != file || end < begin) return {FileKey(file), begin, begin};
  if (range.isTokenRange()) {
    end += clang::Lexer::MeasureTokenLength(range.getEnd(), sources_, language_);
  }
  return {FileKey(file), begin, end};
}

Span Positions::Expanded(clang::SourceRange range) {
  return range.isValid() ? Between(sources_.getExpansionRange(range)) : Span();
}

Span Positions::Exact(clang::SourceRange range) {
  if (range.isInvalid()) return {};
  return Between(clang::Lexer::makeFileCharRange(clang::CharSourceRange::getTokenRange(range),
                                                 sources_, language_));
}

Span Positions::WithSemicolon(clang::SourceRange range, bool required) {
  Span span = Expanded(range);
  if (!span.valid()) return span;
  const clang::SourceLocation last = sources_.getExpansionRange(range).getEnd();
  const auto next = clang::Lexer::findNextToken(last, sources_, language_);
  if (!next) return span;
  if (next->is(clang::tok::semi)) span.end = sources_.getFileOffset(next->getEndLoc());
  const auto macro =
      macro_uses.lower_bound({span.file, sources_.getFileOffset(next->getLocation()), 0});
  if (required && range.getEnd().isFileID() && next->isNot(clang::tok::semi) &&
      macro != macro_uses.end() && macro->file == span.file &&
      macro->begin == sources_.getFileOffset(next->getLocation())) {
    span.end = macro->end;
  }
  return span;
}

std::string Positions::Tokens(const Span& span) const {
  if (!span.valid()) return {};
  const clang::FileID file = files_.at(span.file);
  const llvm::StringRef text = sources_.getBufferData(file);
  clang::Lexer lexer(sources_.getLocForStartOfFile(file), language_, text.begin(),
                     text.begin() + span.begin, text.end());
  std::string tokens;
  std::uint32_t previous_end = span.begin;
  while (previous_end < span.end) {
    clang::Token token;
    lexer.LexFromRawLexer(token);
    const std::uint32_t begin = sources_.getFileOffset(token.getLocation());
    if (token.is(clang::tok::eof) || begin >= span.end) break;
    const llvm::StringRef spelling = text.substr(begin, token.getLength());
    if (token.is(clang::tok::hash) || spelling.contains('\n') || spelling == "__LINE__" ||
        spelling == "__COUNTER__" || spelling == "__func__") {
      return {};
    }
    if (begin != previous_end) tokens += ' ';
    tokens += spelling;
    previous_end = begin + token.getLength();
  }
  return tokens;
}

Key Positions::Home(const clang::NamedDecl* decl) {
  const Span span = Expanded(decl->getLocation());
  const clang::SourceLocation spelled = sources_.getSpellingLoc(decl->getLocation());
  // Only a declaration inside a macro needs more than the offset, and a pasted name has no place.
  const bool has_place = spelled.isValid() && !sources_.isWrittenInScratchSpace(spelled);
  const std::uint32_t within = has_place ? sources_.getFileOffset(spelled) : 0;
  const std::string name = decl->getIdentifier() != nullptr ? decl->getName().str() : "";
  return Combine(span.file, std::to_string(span.begin) + " " + std::to_string(within) + " " + name);
}

bool Positions::UsesMacro(const Span& span) const {
  const auto next = macro_uses.lower_bound({span.file, span.begin, 0});
  return next != macro_uses.end() && next->file == span.file && next->begin < span.end;
}

}  // namespace lp::cxx
