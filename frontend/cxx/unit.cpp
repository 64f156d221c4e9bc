// Keys, and a Unit as bytes.
#include "frontend/cxx/unit.h"

#include <llvm/Support/xxhash.h>

#include <array>
#include <cstring>
#include <type_traits>

#include "frontend/cxx/frontend.h"

namespace lp::cxx {
namespace {

template <class T>
constexpr bool kIsVector = false;
template <class T>
constexpr bool kIsVector<std::vector<T>> = true;

// Passes each field of a struct to `archive`. The binding stops compiling when a field is added.
#define LP_FIELDS(Struct, ...)                  \
  template <class Archive>                      \
  void Fields(Archive& archive, Struct& self) { \
    auto& [__VA_ARGS__] = self;                 \
    archive.All(__VA_ARGS__);                   \
  }
// NOLINTBEGIN(bugprone-macro-parentheses)
LP_FIELDS(Span, a, b, c)
LP_FIELDS(Expr, a, b, c, d, e, f, g, h)
LP_FIELDS(Local, a, b, c, d, e, f, g, h)
LP_FIELDS(Stmt, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s)
LP_FIELDS(Function, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t)
LP_FIELDS(Variable, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u1, u2, u3, u4, u5,
          u6)
LP_FIELDS(MutexOperations, a, b, c, d, e, f)
LP_FIELDS(MutexKind, a, b, c, d)
LP_FIELDS(Type, a, b, c, d, e, f, g, h, i, j, k, l, m, n, v1)
LP_FIELDS(Target, a, b, c)
LP_FIELDS(File, a, b, c)
LP_FIELDS(Inclusion, a, b, c, d)
LP_FIELDS(Unit, a, b, c, d, e, f, g, h, i, j, k, l, m)
// NOLINTEND(bugprone-macro-parentheses)
#undef LP_FIELDS

// Writes or reads, so that the two cannot disagree.
template <bool kReading>
class Archive {
 public:
  explicit Archive(std::string_view input = {}) : input_(input) {}

  template <class... Ts>
  void All(Ts&... values) {
    (One(values), ...);
  }

  std::string& output() { return output_; }
  bool ok() const { return ok_ && input_.empty(); }

 private:
  void Bytes(void* data, std::size_t size) {
    if constexpr (kReading) {
      ok_ = ok_ && size <= input_.size();
      if (!ok_) return;
      std::memcpy(data, input_.data(), size);
      input_.remove_prefix(size);
    } else {
      output_.append(static_cast<const char*>(data), size);
    }
  }

  template <class T>
  void Size(T& sequence) {
    auto size = static_cast<std::uint32_t>(sequence.size());
    One(size);
    if constexpr (kReading) {
      ok_ = ok_ && size <= input_.size();
      if (ok_) sequence.resize(size);
    }
  }

  template <class T>
  void One(T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
      Bytes(&value, sizeof value);
    } else if constexpr (std::is_same_v<T, std::string>) {
      Size(value);
      Bytes(value.data(), value.size());
    } else if constexpr (kIsVector<T>) {
      Size(value);
      for (auto& element : value) One(element);
    } else if constexpr (std::is_same_v<T, std::optional<MutexKind>>) {
      bool present = value.has_value();
      One(present);
      if (kReading && present) value.emplace();
      if (present) One(*value);
    } else {
      Fields(*this, value);
    }
  }

  std::string_view input_;
  std::string output_;
  bool ok_ = true;
};

// Raise it when a Unit's layout or meaning changes.
constexpr std::string_view kFormat = "lockplace unit 2";

Key Checksum(std::string_view body) { return Combine(KeyOf(kFormat), body); }

}  // namespace

Key KeyOf(std::string_view text) { return static_cast<Key>(llvm::xxh3_64bits(text)); }

Key Combine(Key first, Key second) {
  const std::array<Key, 2> pair = {first, second};
  return KeyOf({reinterpret_cast<const char*>(pair.data()), sizeof pair});
}

std::string SaveUnit(const Unit& unit) {
  Archive<false> archive;
  archive.All(const_cast<Unit&>(unit));  // a writing archive changes nothing
  Key checksum = Checksum(archive.output());
  archive.All(checksum);
  return std::move(archive.output());
}

std::shared_ptr<const Unit> LoadUnit(std::string_view bytes) {
  if (bytes.size() < sizeof(Key)) return nullptr;
  const std::string_view body = bytes.substr(0, bytes.size() - sizeof(Key));
  Key checksum{};
  std::memcpy(&checksum, bytes.data() + body.size(), sizeof checksum);
  if (checksum != Checksum(body)) return nullptr;
  auto unit = std::make_shared<Unit>();
  Archive<true> archive(body);
  archive.All(*unit);
  return archive.ok() ? unit : nullptr;
}

}  // namespace lp::cxx
