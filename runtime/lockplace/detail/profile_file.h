// Writes the profile when the process exits. docs/reference/profiles.md gives the format.
#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <string>
#include <utility>

#include "hash.h"
#include "profile_counts.h"

namespace lockplace::detail {

inline std::string Hex(std::uint64_t value) {
  char digits[17];
  std::snprintf(digits, sizeof digits, "%016llx", static_cast<unsigned long long>(value));
  return digits;
}

// The last field of a line.
inline std::string NameField(std::string name) {
  for (char& c : name) c = c == '\n' || c == '\r' ? ' ' : c;
  return " name=" + name + "\n";
}

// Sorted by name. The instances of a template, and the slots of a class, are summed.
inline std::string ProfileText() {
  struct Sums {
    std::uint64_t runs = 0;
    std::uint64_t restarts = 0;
    std::map<std::string, std::array<std::uint64_t, kLockCounts>> classes;
  };
  std::map<std::pair<std::string, std::uint64_t>, Sums> transactions;
  for (const SiteCounts* site = profile_state_v1.sites; site != nullptr; site = site->next) {
    Sums& sums = transactions[{site->name, site->fingerprint}];
    sums.runs += site->counts.Sum(kRuns);
    sums.restarts += site->counts.Sum(kRestarts);
    for (const SlotCounts& slot : site->slots) {
      auto& counts = sums.classes[slot.lock_class->name];
      for (std::size_t i = 0; i < kLockCounts; ++i) counts[i] += slot.counts.Sum(i);
    }
  }

  constexpr const char* kFields[kLockCounts] = {
      " acquisitions=", " contended=", " wait_ns=", " hold_ns=", " compared=", " collided="};
  std::string text = "lockplace-profile 1\n";
  for (const auto& [key, sums] : transactions) {
    text += "transaction fingerprint=" + Hex(key.second) + " runs=" + std::to_string(sums.runs) +
            " restarts=" + std::to_string(sums.restarts) + NameField(key.first);
    for (const auto& [name, counts] : sums.classes) {
      text += "lock";
      for (std::size_t i = 0; i < kLockCounts; ++i) text += kFields[i] + std::to_string(counts[i]);
      text += NameField(name);
    }
  }
  return text + "end checksum=" + Hex(Hash(text.c_str())) + "\n";
}

// With links followed, or as it is if it does not exist.
inline std::string RealPath(const std::string& path) {
  char* const real = ::realpath(path.c_str(), nullptr);
  std::string result = real != nullptr ? real : path;
  std::free(real);
  return result;
}

inline std::string ProfilePath() {
  const char* pattern = std::getenv("LOCKPLACE_PROFILE");
  if (pattern == nullptr || *pattern == '\0') pattern = "lockplace.profile";
  std::string path = *pattern == '/' ? "" : *profile_state_v1.directory + "/";
  for (const char* c = pattern; *c != '\0'; ++c) {
    if (c[0] == '%' && (c[1] == 'p' || c[1] == '%')) {
      path += *++c == 'p' ? std::to_string(::getpid()) : "%";
    } else {
      path += *c;
    }
  }
  return RealPath(path);
}

// These two leave the reason for a failure in errno.
inline bool WriteInPlace(const std::string& path, const std::string& text) {
  std::FILE* const file = std::fopen(path.c_str(), "wb");
  if (file == nullptr) return false;
  const bool written = std::fwrite(text.data(), 1, text.size(), file) == text.size();
  return std::fclose(file) == 0 && written;
}

inline bool WriteAtomically(const std::string& path, const std::string& text) {
  struct stat status{};
  // A pipe or a device must not be replaced by a file.
  if (::stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    return WriteInPlace(path, text);
  }
  const std::string temporary = path + ".tmp" + std::to_string(::getpid());
  if (WriteInPlace(temporary, text) && std::rename(temporary.c_str(), path.c_str()) == 0) {
    return true;
  }
  const int reason = errno;
  std::remove(temporary.c_str());
  errno = reason;
  return false;
}

// The last of these to be destroyed writes the profile, so it includes the transactions that the
// destructors of static objects run.
class ProfileWriter {
 public:
  ProfileWriter() {
    if (profile_state_v1.writers++ != 0) return;
    if (profile_state_v1.directory == nullptr) {
      profile_state_v1.directory = new std::string(RealPath("."));
    }
    ::pthread_atfork(nullptr, nullptr, &ClearCounts);  // or a child would count them again
  }
  ProfileWriter(const ProfileWriter&) = delete;
  ProfileWriter& operator=(const ProfileWriter&) = delete;

  ~ProfileWriter() {
    if (--profile_state_v1.writers != 0) return;
    const std::string path = ProfilePath();
    if (WriteAtomically(path, ProfileText())) return;
    std::fprintf(stderr,
                 "lockplace: cannot write the profile '%s': %s; set LOCKPLACE_PROFILE to a file "
                 "that can be written\n",
                 path.c_str(), std::strerror(errno));
  }
};

}  // namespace lockplace::detail
