#include "tools/lsp/server.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include <array>
#include <csignal>

#include "tools/lsp/protocol.h"
#include "tools/lsp/session.h"
#include "tools/lsp/worker.h"

namespace lp::lsp {
namespace {

constexpr int kProgressDelayMs = 1000;

class Server {
 public:
  Server(const Options& options, const OptionParser& parse_options)
      : options_(options), parse_options_(parse_options) {}

  ExitStatus Run() {
    while (!session_.Over()) {
      while (const std::optional<json::Value> job = session_.NextJob()) {
        if (pipe_ < 0) StartWorker();
        if (pipe_ < 0 || !WriteFrame(pipe_, *job)) LoseWorker();
      }
      if (!session_.listening() && !session_.running()) break;
      std::array<pollfd, 2> ends = {
          {{session_.listening() ? STDIN_FILENO : -1, POLLIN, 0}, {pipe_, POLLIN, 0}}};
      if (poll(ends.data(), ends.size(), session_.running() ? kProgressDelayMs : -1) == 0) {
        session_.ShowProgress(true);
      }
      if (ends[1].revents != 0) HearWorker();
      if (ends[0].revents != 0) HearClient();
    }
    StopWorker();
    return session_.shutting_down() ? ExitStatus::kSuccess : ExitStatus::kErrors;
  }

 private:
  void StartWorker() {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) != 0) return;
    worker_ = fork();
    if (worker_ == 0) {
#ifdef __linux__
      prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
      close(ends[0]);
      dup2(STDERR_FILENO, STDOUT_FILENO);
      RunWorker(ends[1], session_.client(), options_, parse_options_);
      _exit(0);
    }
    close(ends[1]);
    pipe_ = ends[0];
  }

  void StopWorker() {
    if (worker_ > 0) {
      kill(worker_, SIGKILL);
      waitpid(worker_, nullptr, 0);
    }
    if (pipe_ >= 0) close(pipe_);
    worker_ = pipe_ = -1;
    from_worker_ = {};
  }

  void LoseWorker() {
    StopWorker();
    session_.LoseWorker();
  }

  void HearWorker() {
    if (!from_worker_.Fill(pipe_)) return LoseWorker();
    if (const auto body = from_worker_.Next()) session_.Answer(ParseJson(*body).value_or(nullptr));
  }

  void HearClient() {
    if (!from_client_.Fill(STDIN_FILENO)) session_.LoseClient();
    while (const auto body = session_.listening() ? from_client_.Next() : std::nullopt) {
      session_.Receive(*body);
    }
  }

  const Options& options_;
  const OptionParser& parse_options_;
  Session session_{[](const json::Value& message) { return WriteFrame(STDOUT_FILENO, message); }};
  FrameReader from_client_;
  FrameReader from_worker_;
  pid_t worker_ = -1;
  int pipe_ = -1;
};

}  // namespace

ExitStatus RunServer(const Options& options, const OptionParser& parse_options) {
  std::signal(SIGPIPE, SIG_IGN);
  return Server(options, parse_options).Run();
}

}  // namespace lp::lsp
