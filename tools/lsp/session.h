// One client's conversation with the server: its documents, and the jobs that its messages lead to.
// It reads nothing and starts no process.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tools/lsp/protocol.h"

namespace lp::lsp {

class Session {
 public:
  // `send` passes a message to the client, and is false if that is gone.
  explicit Session(std::function<bool(const json::Value&)> send) : send_(std::move(send)) {}

  // The body of a message from the client.
  void Receive(const std::string& body);
  void LoseClient() { listening_ = false; }

  // The message for the worker that starts the next job, unless one is running or none waits.
  std::optional<json::Value> NextJob();
  // These two end the running job.
  void Answer(const json::Value& answer);
  void LoseWorker();
  void ShowProgress(bool show);

  // Known once there has been a job.
  const Client& client() const { return *client_; }
  bool listening() const { return listening_; }
  bool running() const { return running_.has_value(); }
  bool shutting_down() const { return shutting_down_; }
  // An exit waits for the answers that a shutdown stands behind.
  bool Over() const { return !listening_ && (!shutting_down_ || queue_.empty()); }

 private:
  enum class Failure : int {
    kParse = -32700,
    kInvalidRequest = -32600,
    kNoSuchMethod = -32601,
    kInvalidParams = -32602,
    kInternal = -32603,
    kNotInitialized = -32002,
    kCancelled = -32800,
    kContentModified = -32801,
  };

  struct Job {
    std::optional<json::Value> id;  // while the client waits for an answer
    std::string method;
    json::Value params = nullptr;
    std::shared_ptr<const Documents> documents;  // as they were when it was asked
  };

  void Send(json::Object message);
  void Fail(const json::Value& id, Failure code, const std::string& message);
  void Notify(llvm::StringRef method, json::Object params);
  void Warn(const json::Value& message);
  void Request(const json::Value& id, const std::string& method, const json::Value& params);
  void Notification(llvm::StringRef method, const json::Value& params);
  void Publish(const json::Value& result);

  std::function<bool(const json::Value&)> send_;
  std::optional<Client> client_;  // once it has introduced itself
  bool listening_ = true;
  bool shutting_down_ = false;
  bool in_progress_ = false;
  std::int64_t asked_ = 0;
  std::shared_ptr<const Documents> documents_ = std::make_shared<Documents>();
  std::vector<std::string> published_;
  std::set<std::string> warned_;

  std::deque<Job> queue_;
  std::optional<Job> running_;
  std::shared_ptr<const Documents> sent_;  // what the worker has
};

}  // namespace lp::lsp
