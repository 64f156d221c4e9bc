#include "tools/lsp/session.h"

#include <llvm/ADT/STLExtras.h>

#include <array>

#include "generated/version.h"
#include "tools/lsp/worker.h"

namespace lp::lsp {
namespace {

constexpr llvm::StringLiteral kProgressToken = "lockplace";

Client ReadClient(const json::Value& capabilities) {
  const auto has = [&](auto... keys) { return Get(capabilities, keys...) == json::Value(true); };
  Client client{.versioned_edits = has("workspace", "workspaceEdit", "documentChanges"),
                .refreshes_hints = has("workspace", "inlayHint", "refreshSupport"),
                .refreshes_lenses = has("workspace", "codeLens", "refreshSupport"),
                .shows_progress = has("window", "workDoneProgress")};
  if (const json::Array* offered = Get(capabilities, "general", "positionEncodings").getAsArray()) {
    for (const json::Value& name : llvm::reverse(*offered)) {  // the first that we know wins
      if (name == "utf-8") client.encoding = Encoding::kUtf8;
      if (name == "utf-16") client.encoding = Encoding::kUtf16;
      if (name == "utf-32") client.encoding = Encoding::kUtf32;
    }
  }
  return client;
}

json::Value Introduction(Encoding encoding) {
  constexpr std::array kNames = {"utf-16", "utf-8", "utf-32"};
  json::Object capabilities{
      {"positionEncoding", kNames[static_cast<std::size_t>(encoding)]},
      {"textDocumentSync", json::Object{{"openClose", true}, {"change", 2}, {"save", true}}},
      {"hoverProvider", true},
      {"inlayHintProvider", true},
      {"codeLensProvider", json::Object{{"resolveProvider", false}}},
      {"codeActionProvider",
       json::Object{{"codeActionKinds", json::Array{"quickfix", "refactor.rewrite"}}}}};
  return json::Object{{"capabilities", std::move(capabilities)},
                      {"serverInfo", json::Object{{"name", "lockplace"}, {"version", kVersion}}}};
}

// Nothing if a change is malformed.
std::optional<std::string> ApplyChanges(std::string text, const json::Value& changes,
                                        Encoding encoding) {
  if (changes.getAsArray() == nullptr) return std::nullopt;
  for (const json::Value& change : *changes.getAsArray()) {
    std::optional<std::size_t> begin = 0;
    std::optional<std::size_t> end = text.size();
    if (!Get(change, "range").getAsNull()) {
      const Lines lines(text, encoding);
      begin = lines.Offset(Get(change, "range", "start"));
      end = lines.Offset(Get(change, "range", "end"));
    }
    const std::optional<llvm::StringRef> inserted = Get(change, "text").getAsString();
    if (!inserted || !begin || !end || *end < *begin) return std::nullopt;
    text.replace(*begin, *end - *begin, *inserted);
  }
  return text;
}

}  // namespace

void Session::Send(json::Object message) {
  message["jsonrpc"] = "2.0";
  if (!send_(std::move(message))) listening_ = false;
}

void Session::Fail(const json::Value& id, Failure code, const std::string& message) {
  Send(json::Object{
      {"id", id}, {"error", json::Object{{"code", static_cast<int>(code)}, {"message", message}}}});
}

void Session::Notify(llvm::StringRef method, json::Object params) {
  Send(json::Object{{"method", method}, {"params", std::move(params)}});
}

void Session::Warn(const json::Value& message) {
  Notify("window/showMessage", json::Object{{"type", 2}, {"message", message}});
}

void Session::Receive(const std::string& body) {
  const std::optional<json::Value> message = ParseJson(body);
  if (!message) return Fail(nullptr, Failure::kParse, "the message is not JSON");
  const json::Value& id = Get(*message, "id");
  const bool has_id = id.getAsString() || id.getAsNumber();
  const std::optional<llvm::StringRef> method = Get(*message, "method").getAsString();
  const json::Object* object = message->getAsObject();
  if (!method && object != nullptr &&
      (object->get("result") != nullptr || object->get("error") != nullptr)) {
    return;  // the answer to one of ours
  }
  if (!method || (!has_id && !id.getAsNull())) {
    return Fail(has_id ? id : nullptr, Failure::kInvalidRequest, "the message is no request");
  }
  if (has_id) return Request(id, method->str(), Get(*message, "params"));
  if (*method == "exit") listening_ = false;
  if (client_) Notification(*method, Get(*message, "params"));
}

void Session::Request(const json::Value& id, const std::string& method, const json::Value& params) {
  if (shutting_down_ || (client_ && method == "initialize")) {
    Fail(id, Failure::kInvalidRequest, "it is too late for " + method);
  } else if (method == "initialize") {
    client_ = ReadClient(Get(params, "capabilities"));
    Send(json::Object{{"id", id}, {"result", Introduction(client_->encoding)}});
  } else if (!client_) {
    Fail(id, Failure::kNotInitialized, "send initialize first");
  } else if (method == "shutdown" || IsQuery(method)) {
    shutting_down_ = method == "shutdown";
    // While the user types, only the last request for a whole file's hints is worth a parse.
    for (Job& job : queue_) {
      if (job.id && job.method == method && job.documents != documents_ &&
          llvm::is_contained({"textDocument/inlayHint", "textDocument/codeLens"}, method) &&
          Get(job.params, "textDocument") == Get(params, "textDocument")) {
        Fail(*std::exchange(job.id, std::nullopt), Failure::kContentModified, "the text changed");
      }
    }
    queue_.push_back({id, method, params, documents_});
  } else {
    Fail(id, Failure::kNoSuchMethod, "lockplace does not answer " + method);
  }
}

void Session::Notification(llvm::StringRef method, const json::Value& params) {
  if (method == "$/cancelRequest") {
    const auto cancel = [&](Job& job) {
      if (job.id != Get(params, "id") || job.method == "shutdown") return;
      Fail(*std::exchange(job.id, std::nullopt), Failure::kCancelled, "cancelled");
    };
    if (running_) cancel(*running_);
    llvm::for_each(queue_, cancel);
    return;
  }
  const json::Value& item = Get(params, "textDocument");
  const std::string uri = Get(item, "uri").getAsString().value_or("").str();
  auto next = std::make_shared<Documents>(*documents_);
  std::optional<std::string> text;
  if (method == "textDocument/didOpen" && Get(item, "text").getAsString()) {
    text = Get(item, "text").getAsString()->str();
  } else if (method == "textDocument/didChange" && next->contains(uri)) {
    text = ApplyChanges(*next->at(uri).text, Get(params, "contentChanges"), client_->encoding);
    if (!text) return Warn("lockplace ignored a malformed change; open the file again");
  } else if (method == "textDocument/didClose") {
    next->erase(uri);
  } else if (method != "textDocument/didSave" && method != "workspace/didChangeWatchedFiles") {
    return;
  }
  if (text) {
    (*next)[uri] = {std::make_shared<std::string>(std::move(*text)),
                    Get(item, "version").getAsInteger().value_or(0)};
  }
  documents_ = std::move(next);
  std::erase_if(queue_, [](const Job& job) { return job.method == kDiagnose; });
  queue_.push_back({.method = kDiagnose.str(), .documents = documents_});
}

std::optional<json::Value> Session::NextJob() {
  while (!running_ && !queue_.empty()) {
    Job job = std::move(queue_.front());
    queue_.pop_front();
    if (job.method == "shutdown") {
      Send(json::Object{{"id", *job.id}, {"result", nullptr}});
      continue;
    }
    if (!job.id && job.method != kDiagnose) continue;
    json::Object message{{"method", job.method}, {"params", job.params}};
    if (std::exchange(sent_, job.documents) != job.documents) {
      json::Object all;
      for (const auto& [uri, document] : *job.documents) {
        all[uri] = json::Object{{"text", *document.text}, {"version", document.version}};
      }
      message["documents"] = std::move(all);
    }
    running_ = std::move(job);
    return message;
  }
  return std::nullopt;
}

void Session::LoseWorker() {
  const std::string message =
      "lockplace's analysis crashed, and starts again at the next edit; please report the text";
  sent_ = nullptr;
  ShowProgress(false);
  if (running_ && running_->id) Fail(*running_->id, Failure::kInternal, message);
  if (warned_.insert(message).second) Warn(message);
  running_.reset();
}

void Session::Answer(const json::Value& answer) {
  if (!running_) return;
  const Job job = *std::exchange(running_, std::nullopt);
  ShowProgress(false);
  if (job.method == kDiagnose) {
    if (job.documents == documents_) Publish(Get(answer, "result"));
  } else if (const auto error = Get(answer, "error").getAsString(); job.id && error) {
    Fail(*job.id, Failure::kInvalidParams, error->str());
  } else if (job.id) {
    Send(json::Object{{"id", *job.id}, {"result", Get(answer, "result")}});
  }
}

void Session::Publish(const json::Value& result) {
  const json::Object* files = Get(result, "diagnostics").getAsObject();
  const json::Array* problems = Get(result, "problems").getAsArray();
  if (files == nullptr || problems == nullptr) return;
  for (const json::Value& problem : *problems) {
    if (warned_.insert(problem.getAsString().value_or("").str()).second) Warn(problem);
  }
  std::map<std::string, json::Value> lists;
  for (const std::string& uri : std::exchange(published_, {})) lists.emplace(uri, json::Array());
  for (const auto& [uri, list] : *files) {
    published_.push_back(uri.str());
    lists.insert_or_assign(uri.str(), list);
  }
  for (auto& [uri, list] : lists) {
    json::Object params{{"uri", uri}, {"diagnostics", std::move(list)}};
    if (documents_->contains(uri)) params["version"] = documents_->at(uri).version;
    Notify("textDocument/publishDiagnostics", std::move(params));
  }
  // An edit in one file can move the locks of another.
  if (client_->refreshes_hints)
    Send(json::Object{{"id", ++asked_}, {"method", "workspace/inlayHint/refresh"}});
  if (client_->refreshes_lenses)
    Send(json::Object{{"id", ++asked_}, {"method", "workspace/codeLens/refresh"}});
}

void Session::ShowProgress(bool show) {
  if (!client_->shows_progress || std::exchange(in_progress_, show) == show) return;
  json::Object value{{"kind", show ? "begin" : "end"}};
  if (show) {
    value["title"] = "lockplace: reading the program";
    Send(json::Object{{"id", ++asked_},
                      {"method", "window/workDoneProgress/create"},
                      {"params", json::Object{{"token", kProgressToken}}}});
  }
  Notify("$/progress", json::Object{{"token", kProgressToken}, {"value", std::move(value)}});
}

}  // namespace lp::lsp
