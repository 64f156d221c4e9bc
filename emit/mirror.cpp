#include "emit/mirror.h"

#include <llvm/ADT/SmallVector.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/ADT/StringRef.h>
#include <llvm/Support/Path.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "emit/apply_edits.h"

namespace lp {
namespace {

std::string FolderOf(const std::string& path) { return llvm::sys::path::parent_path(path).str(); }

llvm::SmallVector<llvm::StringRef> Components(llvm::StringRef path) {
  llvm::SmallVector<llvm::StringRef> components;
  path.split(components, '/', -1, /*KeepEmpty=*/false);
  return components;
}

std::string Relative(const std::string& folder, const std::string& path, std::string_view up) {
  const auto from = Components(folder);
  const auto to = Components(path);
  const auto [from_rest, to_rest] = std::mismatch(from.begin(), from.end(), to.begin(), to.end());
  std::string result;
  for (const auto* each = from_rest; each != from.end(); ++each) result.append(up).append("/");
  return result + llvm::join(to_rest, to.end(), "/");
}

// The operand of something that looks like an #include or a __has_include. It may be in a comment.
struct Operand {
  SourceRange range;
  bool computed = false;  // a macro's name; otherwise a name in quotes
};

std::vector<Operand> ScanOperands(FileId file, const SourceFile& source) {
  std::vector<Operand> operands;
  const auto add = [&](llvm::StringRef text, bool computed) {
    const auto begin = static_cast<std::uint32_t>(text.data() - source.text().data());
    operands.push_back({{file, begin, begin + static_cast<std::uint32_t>(text.size())}, computed});
  };
  const auto add_quoted = [&](llvm::StringRef text) {
    const std::size_t close = text.find('"', 1);
    if (text.starts_with("\"") && close != llvm::StringRef::npos) {
      add(text.take_front(close + 1), false);
    }
  };
  for (std::uint32_t number = 1; number <= source.LineCount(); ++number) {
    llvm::StringRef line = source.Line(number);
    line.consume_front(kByteOrderMark);
    line = line.ltrim();
    if (!line.consume_front("#")) continue;
    line = line.ltrim();
    if (line.consume_front("include")) {
      const llvm::StringRef rest = line.ltrim();
      add_quoted(rest);
      if (rest.size() < line.size() && !rest.empty() &&
          (llvm::isAlpha(rest[0]) || rest[0] == '_')) {
        add(rest.split("//").first.split("/*").first.rtrim(), true);
      }
      continue;
    }
    while (!(line = line.split("__has_include").second.ltrim()).empty()) {
      if (line.consume_front("(")) add_quoted(line.ltrim());
    }
  }
  return operands;
}

class Mirror {
 public:
  Mirror(const MirrorRequest& request, const Sources& sources, const FileNames& names,
         Diagnostics& diagnostics)
      : request_(request), sources_(sources), names_(names), diagnostics_(diagnostics) {}

  std::map<FileId, MirroredFile> Build() {
    ChooseFiles();
    std::map<FileId, std::vector<Include>> by_includer;
    for (const Include& include : request_.includes) {
      by_includer[include.includer].push_back(include);
    }
    edits_ = request_.edits;
    for (const auto& [file, path] : copies_) RedirectIncludes(file, by_includer[file]);

    std::map<FileId, std::string> texts = ApplyEdits(std::move(edits_), sources_, diagnostics_);
    std::map<FileId, MirroredFile> files;
    for (const auto& [file, path] : copies_) {
      std::string text = std::move(texts.try_emplace(file, sources_[file].text()).first->second);
      if (request_.line_directives)
        text = WithLineDirective(std::move(text), sources_[file].path());
      files[file] = {path, std::move(text)};
    }
    return files;
  }

 private:
  void ChooseFiles() {
    std::multimap<FileId, FileId> includers;
    for (const Include& include : request_.includes) {
      if (include.name.file.valid() || !request_.forced.contains(include.included)) {
        includers.emplace(include.included, include.includer);
      }
    }
    std::vector<FileId> work = request_.wanted;
    for (const Edit& edit : request_.edits) work.push_back(edit.range.file);
    while (!work.empty()) {
      const FileId file = work.back();
      work.pop_back();
      if (copies_.contains(file)) continue;
      copies_[file] = request_.directory + "/" + MirrorPath(request_.root, sources_[file].path());
      for (auto [each, end] = includers.equal_range(file); each != end; ++each) {
        if (each->second.valid()) {
          work.push_back(each->second);
        } else {
          Refuse({}, file, "a system header includes it");
        }
      }
    }
  }

  void RedirectIncludes(FileId file, const std::vector<Include>& includes) {
    std::map<SourceRange, std::set<FileId>> targets;  // of each name; the empty range for macros
    std::set<SourceRange> to_redirect;
    for (const Include& include : includes) {
      if (!include.name.file.valid() && request_.forced.contains(include.included)) continue;
      targets[include.name].insert(include.included);
      if (include.beside_includer || copies_.contains(include.included)) {
        to_redirect.insert(include.name);
      }
    }
    std::vector<SourceRange> computed;
    for (const Operand& operand : ScanOperands(file, sources_[file])) {
      if (operand.computed) {
        computed.push_back(operand.range);
      } else if (!targets.contains(operand.range)) {
        RedirectUnseen(operand.range);
      }
    }
    for (const SourceRange name : to_redirect) {
      const FileId target = *targets[name].begin();
      if (!name.file.valid() && (computed.size() != 1 || targets[name].size() > 1)) {
        Refuse(computed.empty() ? SourceRange() : computed[0], target,
               "macros name several of the files that are included here");
      } else if (targets[name].size() > 1) {
        Refuse(name, target, "its name means different files under different flags");
      } else {
        Redirect(name.file.valid() ? name : computed[0], sources_[target].path());
      }
    }
  }

  void RedirectUnseen(SourceRange name) {
    const std::string_view quoted = sources_.Text(name);
    const std::string path = request_.find_file(FolderOf(sources_[name.file].path()) + "/" +
                                                std::string(quoted.substr(1, quoted.size() - 2)));
    const bool edited = std::any_of(request_.edits.begin(), request_.edits.end(), [&](auto& edit) {
      return edit.range.file == name.file && edit.range.begin < name.end &&
             name.begin < edit.range.end;
    });
    if (!path.empty() && !edited) Redirect(name, path);
  }

  void Redirect(SourceRange name, const std::string& original) {
    const auto copy = copies_.find(sources_.Find(original));
    const std::string& target = copy == copies_.end() ? original : copy->second;
    // A relative path keeps the tree movable, but an original's would show in __FILE__, and
    // #include_next does not look beside the includer.
    const llvm::StringRef before = sources_.Text({name.file, 0, name.begin});
    const bool absolute = (request_.line_directives && copy == copies_.end()) ||
                          before.rtrim().ends_with("include_next");
    const std::string path =
        absolute ? target : Relative(FolderOf(copies_[name.file]), target, "..");
    if (path.find_first_of("\"\n\r") != std::string::npos) {
      diagnostics_.push_back(Diagnose(Code::kCannotRedirect, name,
                                      {original, "its path holds a quote or a line end"}));
      return;
    }
    edits_.push_back({name, '"' + path + '"'});
  }

  void Refuse(SourceRange place, FileId target, std::string_view reason) {
    diagnostics_.push_back(Diagnose(Code::kCannotRedirect, place, {names_[target], reason}));
  }

  const MirrorRequest& request_;
  const Sources& sources_;
  const FileNames& names_;
  Diagnostics& diagnostics_;
  std::map<FileId, std::string> copies_;
  std::vector<Edit> edits_;
};

}  // namespace

std::map<FileId, MirroredFile> MirrorTree(const MirrorRequest& request, const Sources& sources,
                                          const FileNames& names, Diagnostics& diagnostics) {
  return Mirror(request, sources, names, diagnostics).Build();
}

std::string MirrorPath(const std::string& root, const std::string& path) {
  return Relative(root, path, "__");
}

std::string CommonFolder(const std::vector<std::string>& paths) {
  std::string folder = paths.empty() ? "/" : FolderOf(paths[0]);
  for (const std::string& path : paths) {
    while (folder.size() > 1 && !path.starts_with(folder + "/")) folder = FolderOf(folder);
  }
  return folder;
}

}  // namespace lp
