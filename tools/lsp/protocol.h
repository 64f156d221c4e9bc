// The Language Server Protocol's frames, URIs and positions.
#pragma once

#include <llvm/Support/JSON.h>

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace lp::lsp {

namespace json = llvm::json;

// Cuts a stream into messages. After a damaged header it goes on from the next Content-Length.
class FrameReader {
 public:
  // Reads once. False at the end of the stream.
  bool Fill(int descriptor);
  void Add(std::string_view bytes) { buffer_.append(bytes); }
  // The body of the next message, if all of it has arrived.
  std::optional<std::string> Next();

 private:
  std::string buffer_;
};

// False if the other end is gone.
bool WriteFrame(int descriptor, const json::Value& message);

std::optional<json::Value> ParseJson(std::string_view text);

// The member, or null if `value` is not an object that has it.
const json::Value& Get(const json::Value& value, llvm::StringRef key);
template <class... Keys>
const json::Value& Get(const json::Value& value, llvm::StringRef key, Keys... rest) {
  return Get(Get(value, key), rest...);
}

// Empty unless it is a file: URI, of a path that a file could have.
std::string PathOfUri(llvm::StringRef uri);
std::string UriOfPath(std::string_view path);

// What a position's `character` counts.
enum class Encoding : std::uint8_t { kUtf16, kUtf8, kUtf32 };

// Between offsets and positions. It refers to `text`.
class Lines {
 public:
  Lines(std::string_view text, Encoding encoding);

  json::Value Position(std::size_t offset) const;
  // Nothing if it is no position. One past the end of its line or of the text stands for that end.
  std::optional<std::size_t> Offset(const json::Value& position) const;

 private:
  int Units(char byte) const;

  std::string_view text_;
  Encoding encoding_;
  std::vector<std::size_t> starts_;
};

struct Document {
  std::shared_ptr<const std::string> text;
  std::int64_t version = 0;
};

// The open documents, by URI.
using Documents = std::map<std::string, Document>;

// What the client said that it understands.
struct Client {
  Encoding encoding = Encoding::kUtf16;
  bool versioned_edits = false;
  bool refreshes_hints = false;
  bool refreshes_lenses = false;
  bool shows_progress = false;
};

}  // namespace lp::lsp
