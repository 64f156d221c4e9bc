#include "tools/lsp/worker.h"

#include <llvm/ADT/STLExtras.h>

#include <algorithm>

#include "emit/diagnostics.h"
#include "tools/lsp/actions.h"
#include "tools/lsp/project.h"
#include "tools/lsp/views.h"

namespace lp::lsp {
namespace {

// A file as it was analysed, and as the editor has it. They differ while it does not compile; then
// what stands before and after the difference keeps its place.
class FileView {
 public:
  FileView(std::string uri, std::string_view analysed, std::string_view current, Encoding encoding)
      : uri_(std::move(uri)), lines_(current, encoding) {
    const std::size_t tail =
        std::mismatch(analysed.rbegin(), analysed.rend(), current.rbegin(), current.rend()).first -
        analysed.rbegin();
    analysed.remove_suffix(tail);
    current.remove_suffix(tail);
    same_ = std::ranges::mismatch(analysed, current).in1 - analysed.begin();
    old_end_ = analysed.size();
    new_end_ = current.size();
  }

  const std::string& uri() const { return uri_; }
  bool Survives(std::size_t offset) const { return offset <= same_ || offset >= old_end_; }

  json::Value Position(std::size_t offset) const {
    return lines_.Position(Shift(offset, old_end_, new_end_));
  }
  json::Value Range(SourceRange range) const {
    return json::Object{{"start", Position(range.begin)}, {"end", Position(range.end)}};
  }
  // In the analysed text.
  std::optional<std::uint32_t> Offset(const json::Value& position) const {
    const std::optional<std::size_t> offset = lines_.Offset(position);
    if (!offset) return std::nullopt;
    return Shift(*offset, new_end_, old_end_);
  }

 private:
  std::size_t Shift(std::size_t offset, std::size_t from, std::size_t to) const {
    return offset >= from ? offset - from + to : std::min(offset, same_);
  }

  std::string uri_;
  Lines lines_;
  std::size_t same_ = 0;  // the difference starts here
  std::size_t old_end_ = 0;
  std::size_t new_end_ = 0;
};

struct OpenFile {
  std::string uri;
  Document document;
};

using OpenFiles = std::map<std::string, OpenFile>;  // by real path

// Turns one analysis's results into the protocol's.
class Translator {
 public:
  Translator(const Analysis& analysis, const OpenFiles& open, const Client& client)
      : sources_(analysis.workspace.sources), open_(open), client_(client) {}

  const FileView& View(FileId file) {
    if (const auto known = views_.find(file); known != views_.end()) return known->second;
    const SourceFile& source = sources_[file];
    std::string uri = UriOfPath(source.path());
    std::string_view current = source.text();
    if (const auto open = open_.find(source.path()); open != open_.end()) {
      uri = open->second.uri;
      current = *open->second.document.text;
    } else if (current.starts_with(kByteOrderMark)) {
      current.remove_prefix(kByteOrderMark.size());  // as an editor will
    }
    return views_.try_emplace(file, uri, source.text(), current, client_.encoding).first->second;
  }

  json::Value Translate(const Diagnostic& diagnostic) {
    json::Array related;
    for (const RelatedPlace& place : diagnostic.related) {
      if (!place.range.file.valid()) continue;
      const FileView& view = View(place.range.file);
      related.push_back(json::Object{
          {"location", json::Object{{"uri", view.uri()}, {"range", view.Range(place.range)}}},
          {"message", ValidUtf8(place.message)}});
    }
    return json::Object{{"range", View(diagnostic.range.file).Range(diagnostic.range)},
                        {"severity", 3 - static_cast<int>(diagnostic.severity)},
                        {"code", std::string(CodeName(diagnostic.code))},
                        {"source", "lockplace"},
                        {"message", ValidUtf8(diagnostic.message)},
                        {"relatedInformation", std::move(related)}};
  }

  json::Value Translate(const CodeAction& action) {
    std::map<FileId, json::Array> by_file;
    for (const Edit& edit : action.edits) {
      by_file[edit.range.file].push_back(
          json::Object{{"range", View(edit.range.file).Range(edit.range)}, {"newText", edit.text}});
    }
    json::Object changes;
    json::Array versioned;
    for (const auto& [file, edits] : by_file) {
      json::Object name{{"uri", View(file).uri()}, {"version", nullptr}};
      const auto open = open_.find(sources_[file].path());
      if (open != open_.end()) name["version"] = open->second.document.version;
      changes[View(file).uri()] = json::Array(edits);
      versioned.push_back(
          json::Object{{"textDocument", std::move(name)}, {"edits", json::Array(edits)}});
    }
    json::Object result{{"title", ValidUtf8(action.title)}, {"kind", KindOf(action)}};
    result["edit"] = client_.versioned_edits
                         ? json::Object{{"documentChanges", std::move(versioned)}}
                         : json::Object{{"changes", std::move(changes)}};
    if (action.fixes) result["diagnostics"] = json::Array{Translate(*action.fixes)};
    return result;
  }

  static llvm::StringRef KindOf(const CodeAction& action) {
    return action.fixes ? "quickfix" : "refactor.rewrite";
  }

 private:
  const Sources& sources_;
  const OpenFiles& open_;
  const Client& client_;
  std::map<FileId, FileView> views_;
};

json::Value InlayHints(const Analysis& analysis, SourceRange range, const FileView& view) {
  json::Array hints;
  for (const Hint& hint : Hints(analysis, range)) {
    if (!view.Survives(hint.offset)) continue;
    hints.push_back(json::Object{{"position", view.Position(hint.offset)},
                                 {"label", ValidUtf8(hint.label)},
                                 {"tooltip", ValidUtf8(hint.reason)},
                                 {hint.trails ? "paddingLeft" : "paddingRight", true}});
  }
  return hints;
}

json::Value CodeLenses(const Analysis& analysis, FileId file, const FileView& view) {
  json::Array lenses;
  for (const Note& lens : Lenses(analysis, file)) {
    if (!view.Survives(lens.range.begin)) continue;
    lenses.push_back(
        json::Object{{"range", view.Range(lens.range)},
                     {"command", json::Object{{"title", ValidUtf8(lens.text)}, {"command", ""}}}});
  }
  return lenses;
}

json::Value HoverAt(const Analysis& analysis, SourceRange at, const FileView& view) {
  const std::optional<Note> hover = Hover(analysis, at);
  if (!hover) return nullptr;
  return json::Object{
      {"range", view.Range(hover->range)},
      {"contents", json::Object{{"kind", "markdown"}, {"value", ValidUtf8(hover->text)}}}};
}

bool IsWanted(const CodeAction& action, const json::Array* kinds) {
  // JSON cannot carry text that is not UTF-8, and mending it would change the user's file.
  return llvm::all_of(action.edits, [](const Edit& edit) { return json::isUTF8(edit.text); }) &&
         (kinds == nullptr || llvm::any_of(*kinds, [&](const json::Value& kind) {
            return Translator::KindOf(action).starts_with(kind.getAsString().value_or("?"));
          }));
}

class Worker {
 public:
  Worker(const Client& client, const Options& options, const OptionParser& parse_options)
      : client_(client), project_(options, parse_options) {}

  json::Value Answer(const json::Value& job) {
    if (const json::Object* documents = Get(job, "documents").getAsObject()) Update(*documents);
    const llvm::StringRef method = Get(job, "method").getAsString().value_or("");
    std::optional<json::Value> result =
        method == kDiagnose ? DiagnoseAll() : Query(method, Get(job, "params"));
    if (!result) return json::Object{{"error", "the request lacks a document or a position"}};
    return json::Object{{"result", std::move(*result)}};
  }

 private:
  void Update(const json::Object& documents) {
    open_.clear();
    Buffers buffers;
    for (const auto& [uri, item] : documents) {
      const std::string given = PathOfUri(uri);
      if (given.empty()) continue;
      const std::string path = RealPath(given);
      buffers[path] = Get(item, "text").getAsString()->str();
      open_[path] = {
          uri.str(),
          {std::make_shared<std::string>(buffers[path]), *Get(item, "version").getAsInteger()}};
    }
    project_.Update(std::move(buffers));
  }

  std::optional<json::Value> DiagnoseAll() {
    json::Object lists;
    json::Array problems;
    std::set<const Analysis*> seen;
    for (const auto& [path, file] : open_) {
      lists.try_emplace(file.uri, json::Array());
      const std::shared_ptr<const Analysis> analysis = project_.Analyse(path);
      if (analysis == nullptr || !seen.insert(analysis.get()).second) continue;
      Translator translator(*analysis, open_, client_);
      if (!analysis->left_out.empty()) {
        problems.push_back("lockplace: '" + ValidUtf8(analysis->left_out) +
                           "' does not compile with Clang 19, so the editor shows the program "
                           "without it; the server's log has the errors");
      }
      const Workspace& workspace = analysis->workspace;
      for (const Diagnostic& each : SortDiagnostics(workspace.diagnostics, workspace.names)) {
        if (!each.range.file.valid()) {
          problems.push_back("lockplace: " + ValidUtf8(each.message));
          continue;
        }
        const FileView& view = translator.View(each.range.file);
        if (!view.Survives(each.range.begin)) continue;
        json::Array& list =
            *lists.try_emplace(view.uri(), json::Array()).first->second.getAsArray();
        json::Value entry = translator.Translate(each);
        // Two programs may share the file.
        if (seen.size() == 1 || !llvm::is_contained(list, entry)) list.push_back(std::move(entry));
      }
    }
    return json::Object{{"diagnostics", std::move(lists)}, {"problems", std::move(problems)}};
  }

  std::optional<json::Value> Query(llvm::StringRef method, const json::Value& params) {
    const std::optional<llvm::StringRef> uri = Get(params, "textDocument", "uri").getAsString();
    if (!uri) return std::nullopt;
    const std::string path = RealPath(PathOfUri(*uri));
    const auto analysis = open_.contains(path) ? project_.Analyse(path) : nullptr;
    const FileId file = analysis != nullptr ? analysis->workspace.sources.Find(path) : FileId();
    const bool hovers = method == "textDocument/hover";
    if (!file.valid()) return hovers ? json::Value(nullptr) : json::Value(json::Array());
    Translator translator(*analysis, open_, client_);
    const FileView& view = translator.View(file);
    if (method == "textDocument/codeLens") return CodeLenses(*analysis, file, view);

    const auto begin =
        view.Offset(hovers ? Get(params, "position") : Get(params, "range", "start"));
    const auto end = hovers ? begin : view.Offset(Get(params, "range", "end"));
    if (!begin || !end) return std::nullopt;
    const SourceRange range{file, *begin, *end};
    if (hovers) return HoverAt(*analysis, range, view);
    if (method == "textDocument/inlayHint") return InlayHints(*analysis, range, view);
    json::Array actions;
    for (const CodeAction& action : CodeActions(*analysis, range)) {
      if (IsWanted(action, Get(params, "context", "only").getAsArray())) {
        actions.push_back(translator.Translate(action));
      }
    }
    return actions;
  }

  const Client& client_;
  Project project_;
  OpenFiles open_;
};

}  // namespace

bool IsQuery(llvm::StringRef method) {
  return method.consume_front("textDocument/") &&
         llvm::is_contained({"hover", "inlayHint", "codeLens", "codeAction"}, method);
}

Answerer MakeWorker(const Client& client, const Options& options,
                    const OptionParser& parse_options) {
  return [worker = std::make_shared<Worker>(client, options, parse_options)](
             const json::Value& job) { return worker->Answer(job); };
}

void RunWorker(int descriptor, const Client& client, const Options& options,
               const OptionParser& parse_options) {
  const Answerer answer = MakeWorker(client, options, parse_options);
  FrameReader reader;
  while (reader.Fill(descriptor)) {
    while (const std::optional<std::string> job = reader.Next()) {
      WriteFrame(descriptor, answer(ParseJson(*job).value_or(nullptr)));
    }
  }
}

}  // namespace lp::lsp
