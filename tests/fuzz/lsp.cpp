// Any bytes as what an editor sends. The session and the worker run in this process.
#include <llvm/ADT/STLExtras.h>
#include <llvm/Support/raw_ostream.h>

#include "tests/fuzz/targets.h"
#include "tools/lsp/session.h"
#include "tools/lsp/worker.h"

namespace lp::fuzz {
namespace {

namespace json = llvm::json;
using lsp::Get;

std::vector<std::string> Bodies(std::string_view bytes, std::size_t piece) {
  lsp::FrameReader reader;
  std::vector<std::string> bodies;
  for (std::size_t at = 0; at < bytes.size(); at += piece) {
    reader.Add(bytes.substr(at, piece));
    while (std::optional<std::string> body = reader.Next()) bodies.push_back(std::move(*body));
  }
  return bodies;
}

// As it arrives at the other end of a pipe.
json::Value Sent(const json::Value& message) {
  std::string text;
  llvm::raw_string_ostream(text) << message;
  std::optional<json::Value> read = lsp::ParseJson(text);
  Require(read.has_value(), "what the server sends is JSON: " + text);
  return std::move(*read);
}

bool HasOnlyScripts(const json::Value& job) {
  const json::Object* documents = Get(job, "documents").getAsObject();
  return documents == nullptr || llvm::all_of(*documents, [](const auto& each) {
           const std::string path = lsp::PathOfUri(each.first);
           return path.empty() || LanguageOf(RealPath(path)) == Language::kScript;
         });
}

class Conversation {
 public:
  void Run(const std::vector<std::string>& bodies) {
    for (const std::string& body : bodies) {
      if (!session_.listening()) break;
      const json::Value message = lsp::ParseJson(body).value_or(nullptr);
      const json::Value& id = Get(message, "id");
      const json::Object* object = message.getAsObject();
      if ((id.getAsString() || id.getAsNumber()) &&
          (Get(message, "method").getAsString() ||
           (object->get("result") == nullptr && object->get("error") == nullptr))) {
        unanswered_.push_back(Sent(id));
      }
      session_.Receive(body);
      // The worker keeps up at some times and not at others, so that jobs wait and get cancelled.
      if (body.size() % 2 == 0) Work();
    }
    while (Work()) continue;
    Require(unanswered_.empty(), "every request is answered");
  }

 private:
  bool Hear(const json::Value& message) {
    const json::Value& id = Get(message, "id");
    Sent(message);
    if (Get(message, "method").getAsString() || id.getAsNull()) return true;
    const auto asked = llvm::find(unanswered_, Sent(id));
    Require(asked != unanswered_.end(), "an answer is to a request, and is the only one");
    unanswered_.erase(asked);
    return true;
  }

  // Ends the running job, and says whether it has started another.
  bool Work() {
    if (job_ && HasOnlyScripts(*job_)) {
      if (!worker_) worker_ = lsp::MakeWorker(session_.client(), options_, parse_options_);
      session_.Answer(Sent(worker_(Sent(*job_))));
    } else if (job_) {
      worker_ = nullptr;
      session_.LoseWorker();
    }
    job_ = session_.NextJob();
    if (job_) session_.ShowProgress(true);
    return job_.has_value();
  }

  const lsp::Options options_ = {
      .plan = {.reorder = Reorder::kCroker, .deadlock = Deadlock::kAllow}};  // no searches
  const lsp::OptionParser parse_options_;
  lsp::Session session_{[this](const json::Value& message) { return Hear(message); }};
  lsp::Answerer worker_;
  std::optional<json::Value> job_;
  std::vector<json::Value> unanswered_;
};

}  // namespace

void Lsp(const std::string& bytes) {
  const std::vector<std::string> bodies = Bodies(bytes, bytes.size());
  Require(bodies == Bodies(bytes, 1 + bytes.size() % 61), "messages do not depend on the pieces");
  Conversation().Run(bodies);
}

}  // namespace lp::fuzz
