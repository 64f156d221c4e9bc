#include "tools/lsp/protocol.h"

#include <fmt/core.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/Errno.h>
#include <llvm/Support/raw_ostream.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>

#include "tools/read_json.h"

namespace lp::lsp {

bool FrameReader::Fill(int descriptor) {
  std::array<char, 65536> bytes;
  const ssize_t count =
      llvm::sys::RetryAfterSignal(-1, read, descriptor, bytes.data(), bytes.size());
  if (count > 0) Add({bytes.data(), static_cast<std::size_t>(count)});
  return count > 0;
}

std::optional<std::string> FrameReader::Next() {
  constexpr llvm::StringLiteral kField = "Content-Length:";
  constexpr std::size_t kMaxHeader = 4096;
  constexpr std::size_t kMaxBody = std::size_t{1} << 30;
  while (true) {
    const std::size_t at = llvm::StringRef(buffer_).find_insensitive(kField);
    if (at == std::string::npos) {
      buffer_.erase(0, buffer_.size() - std::min(buffer_.size(), kField.size()));
      return std::nullopt;
    }
    buffer_.erase(0, at);
    const llvm::StringRef start = llvm::StringRef(buffer_).take_front(kMaxHeader);
    const std::size_t end = std::min(start.find("\n\r\n"), start.find("\n\n"));
    if (end == std::string::npos && start.size() < kMaxHeader) return std::nullopt;
    const llvm::StringRef header = start.slice(kField.size(), end);
    std::size_t length = 0;
    if (end == std::string::npos || header.contains_insensitive(kField) ||
        header.split('\n').first.trim().getAsInteger(10, length) || length > kMaxBody) {
      buffer_.erase(0, kField.size());
      continue;
    }
    const std::size_t begin = buffer_.find('\n', end + 1) + 1;
    if (buffer_.size() - begin < length) return std::nullopt;
    std::string body = buffer_.substr(begin, length);
    buffer_.erase(0, begin + length);
    return body;
  }
}

bool WriteFrame(int descriptor, const json::Value& message) {
  std::string body;
  llvm::raw_string_ostream(body) << message;
  llvm::raw_fd_ostream out(descriptor, /*shouldClose=*/false);
  out << "Content-Length: " << body.size() << "\r\n\r\n" << body;
  out.flush();
  const bool failed = out.has_error();
  out.clear_error();
  return !failed;
}

std::optional<json::Value> ParseJson(std::string_view text) {
  return llvm::expectedToOptional(ParseCheckedJson(text));
}

const json::Value& Get(const json::Value& value, llvm::StringRef key) {
  static const json::Value kNull = nullptr;
  const json::Object* object = value.getAsObject();
  const json::Value* member = object != nullptr ? object->get(key) : nullptr;
  return member != nullptr ? *member : kNull;
}

std::string PathOfUri(llvm::StringRef uri) {
  if (!uri.consume_front_insensitive("file:")) return "";
  if (uri.consume_front("//")) uri.consume_front("localhost");
  if (!uri.starts_with("/")) return "";
  std::string path;
  for (std::size_t i = 0; i < uri.size(); ++i) {
    std::uint8_t byte = uri[i];
    if (byte == '%' && i + 2 < uri.size() &&
        llvm::tryGetHexFromNibbles(uri[i + 1], uri[i + 2], byte)) {
      i += 2;
    }
    if (byte == 0 || path.size() == PATH_MAX) return "";
    path += static_cast<char>(byte);
  }
  return path;
}

std::string UriOfPath(std::string_view path) {
  std::string uri = "file://";
  for (const char byte : path) {
    const bool plain = llvm::isAlnum(byte) || llvm::StringRef("/-._~").contains(byte);
    uri += plain ? std::string{byte} : fmt::format("%{:02X}", static_cast<unsigned char>(byte));
  }
  return uri;
}

Lines::Lines(std::string_view text, Encoding encoding)
    : text_(text), encoding_(encoding), starts_{0} {
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\n' || (text[i] == '\r' && text.substr(i + 1, 1) != "\n")) {
      starts_.push_back(i + 1);
    }
  }
}

int Lines::Units(char byte) const {
  const auto value = static_cast<unsigned char>(byte);
  if (encoding_ == Encoding::kUtf8) return 1;
  if ((value & 0xC0U) == 0x80U) return 0;
  return encoding_ == Encoding::kUtf16 && value >= 0xF0U ? 2 : 1;
}

json::Value Lines::Position(std::size_t offset) const {
  const auto line = std::ranges::upper_bound(starts_, offset) - 1;
  std::int64_t character = 0;
  for (const char byte : text_.substr(*line, offset - *line)) character += Units(byte);
  return json::Object{{"line", line - starts_.begin()}, {"character", character}};
}

std::optional<std::size_t> Lines::Offset(const json::Value& position) const {
  const std::int64_t line = Get(position, "line").getAsInteger().value_or(-1);
  std::int64_t left = Get(position, "character").getAsInteger().value_or(-1);
  if (line < 0 || left < 0) return std::nullopt;
  if (static_cast<std::size_t>(line) >= starts_.size()) return text_.size();
  std::size_t offset = starts_[line];
  for (; offset < text_.size() && text_[offset] != '\n' && text_[offset] != '\r'; ++offset) {
    const bool continues = (static_cast<unsigned char>(text_[offset]) & 0xC0U) == 0x80U;
    if (left <= 0 && !continues) break;  // never inside a character
    left -= Units(text_[offset]);
  }
  return offset;
}

}  // namespace lp::lsp
