#include "frontend/profile/records.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <string_view>

#include "ir/fingerprint.h"

namespace lp {
namespace {

constexpr std::uint64_t kVersion = 1;
constexpr std::string_view kMagic = "lockplace-profile ";

bool Consume(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

bool ConsumeNumber(std::string_view& text, std::uint64_t& value, int base) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, base);
  if (error != std::errc()) return false;
  text.remove_prefix(end - text.data());
  return true;
}

// The lines that are not empty, as views of `text` without their ends.
std::vector<std::string_view> Lines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    if (end != 0) lines.push_back(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return lines;
}

// Reads the fields of one line, and stops at the first that is wrong.
class Fields {
 public:
  explicit Fields(std::string_view text) : rest_(text) {}

  std::uint64_t Number(std::string_view key, int base = 10) {
    std::uint64_t value = 0;
    if (Key(key) && !ConsumeNumber(rest_, value, base)) {
      fault_ = fmt::format("'{}' is not a number of 64 bits", key);
    }
    return value;
  }

  std::string_view Name() { return Key("name") ? rest_ : rest_.substr(0, 0); }

  std::string_view rest() const { return rest_; }
  const std::string& fault() const { return fault_; }

 private:
  bool Key(std::string_view key) {
    if (fault_.empty() && !Consume(rest_, fmt::format(" {}=", key))) {
      fault_ = fmt::format("expected '{}='", key);
    }
    return fault_.empty();
  }

  std::string_view rest_;
  std::string fault_;
};

class Parser {
 public:
  Parser(FileId file, std::string_view text) : file_(file), text_(text) {}

  std::variant<ProfileRecords, Diagnostic> Parse() {
    std::string_view body = text_;
    Consume(body, kByteOrderMark);
    const std::vector<std::string_view> lines = Lines(body);
    if (lines.empty() || kMagic.starts_with(body)) return Truncated();
    if (auto error = ReadHeader(lines.front())) return *error;

    const auto end =
        std::ranges::find_if(lines, [](std::string_view line) { return line.starts_with(kEnd); });
    if (end == lines.end() || end->size() < kEnd.size() + kChecksumDigits) return Truncated();
    if (end + 1 != lines.end()) return Damaged(end[1], "text follows its 'end' line");

    std::string summed = fmt::format("{}\n", lines.front());
    for (auto line = lines.begin() + 1; line != end; ++line) {
      if (auto error = ReadRecord(*line)) return *error;
      summed.append(*line).push_back('\n');
    }
    if (*end != fmt::format("{}{:016x}", kEnd, StableHash(summed))) {
      return Damaged(*end, "its checksum does not match its contents");
    }
    return std::move(records_);
  }

 private:
  static constexpr std::string_view kEnd = "end checksum=";
  static constexpr std::size_t kChecksumDigits = 16;

  SourceRange RangeOf(std::string_view part) const {
    const auto begin = static_cast<std::uint32_t>(part.data() - text_.data());
    return {file_, begin, begin + static_cast<std::uint32_t>(part.size())};
  }

  Diagnostic Truncated() const {
    const std::size_t end = text_.find_last_not_of("\r\n") + 1;
    return Diagnose(Code::kProfileTruncated, RangeOf(text_.substr(end, 0)));
  }

  Diagnostic Damaged(std::string_view part, std::string_view how) const {
    return Diagnose(Code::kProfileDamaged, RangeOf(part), {how});
  }

  std::optional<Diagnostic> ReadHeader(std::string_view line) const {
    std::string_view rest = line;
    std::uint64_t version = 0;
    if (!Consume(rest, kMagic) || !ConsumeNumber(rest, version, 10) || version == 0) {
      return Diagnose(Code::kNotAProfile, RangeOf(line.substr(0, 0)));
    }
    if (version > kVersion) {
      return Diagnose(Code::kProfileTooNew, RangeOf(line),
                      {std::to_string(version), std::to_string(kVersion)});
    }
    if (!rest.empty()) return Damaged(rest, "text follows its version");
    return std::nullopt;
  }

  std::optional<Diagnostic> ReadRecord(std::string_view line) {
    const bool is_transaction = Consume(line, "transaction");
    if (!is_transaction && (records_.empty() || !Consume(line, "lock"))) {
      return Damaged(
          line, records_.empty() ? "expected 'transaction'" : "expected 'transaction' or 'lock'");
    }
    Fields fields(line);
    if (is_transaction) {
      TransactionRecord& record = records_.emplace_back();
      record.fingerprint = fields.Number("fingerprint", 16);
      record.runs = fields.Number("runs");
      fields.Number("restarts");  // no weight depends on it
      const std::string_view name = fields.Name();
      record.name = name;
      record.range = RangeOf(name);
    } else {
      LockRecord& record = records_.back().locks.emplace_back();
      record.acquisitions = fields.Number("acquisitions");
      record.contended = fields.Number("contended");
      record.wait_ns = fields.Number("wait_ns");
      record.hold_ns = fields.Number("hold_ns");
      record.compared = fields.Number("compared");
      record.collided = fields.Number("collided");
      record.name = fields.Name();
    }
    if (!fields.fault().empty()) return Damaged(fields.rest().substr(0, 1), fields.fault());
    return std::nullopt;
  }

  FileId file_;
  std::string_view text_;
  ProfileRecords records_;
};

}  // namespace

std::variant<ProfileRecords, Diagnostic> ParseProfile(FileId file, const Sources& sources) {
  return Parser(file, sources[file].text()).Parse();
}

}  // namespace lp
