#include "frontend/profile/profile.h"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "ir/fingerprint.h"

namespace lp {
namespace {

constexpr ClassId kWarehouse(0), kDistrict(1), kRow(2), kUnmeasured(3);
constexpr TransactionId kPay(0), kAudit(1), kIdle(2);

std::string Version1() {
  std::ifstream file(LOCKPLACE_SOURCE_DIR "/testdata/profiles/version1.profile");
  return {std::istreambuf_iterator<char>(file), {}};
}

std::string Sealed(const std::string& records) {
  const std::string text = "lockplace-profile 1\n" + records;
  return fmt::format("{}end checksum={:016x}\n", text, StableHash(text));
}

std::string Replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

struct Profiled {
  explicit Profiled(const std::string& pay = "LP_TRANSACTION(); ytd += amount;") {
    program.language = Language::kCxx;
    for (const char* name : {"warehouse", "district", "Row::mu", "unmeasured"}) {
      program.classes.Add({.name = name, .weight = 7});
    }
    AddTransaction("pay", pay);
    AddTransaction("audit", "LP_TRANSACTION(); return ytd;");
    AddTransaction("idle", "LP_TRANSACTION();");
  }

  void AddTransaction(const std::string& name, const std::string& text) {
    const SourceRange range{sources.Add(name, text), 0, static_cast<std::uint32_t>(text.size())};
    program.transactions.Add({.name = name, .marker = range, .range = range});
  }

  // The names of the diagnostics.
  std::string Apply(const std::vector<std::string>& texts) {
    std::vector<FileId> files;
    files.reserve(texts.size());
    for (const std::string& text : texts) {
      files.push_back(sources.Add(fmt::format("profile{}", files.size()), text));
    }
    diagnostics = ApplyProfiles(files, sources, program);
    std::string names;
    for (const Diagnostic& each : diagnostics) {
      names += fmt::format("{}{}", names.empty() ? "" : " ", CodeName(each.code));
    }
    return names;
  }

  Cost Weight(ClassId id) const { return program.classes[id].weight; }
  Cost Frequency(TransactionId id) const { return program.transactions[id].frequency; }

  Sources sources;
  Program program;
  Diagnostics diagnostics;
};

TEST_CASE("profile: version 1 gives weights and frequencies") {
  const std::string plain = Version1();
  for (const std::string& text : {plain, "\xEF\xBB\xBF" + Replaced(plain, "\n", "\r\n") + "\r\n"}) {
    Profiled profiled("LP_TRANSACTION();\r\n\tytd+=amount;");
    CHECK(profiled.Apply({text}).empty());
    CHECK(profiled.Weight(kWarehouse) == 899);
    CHECK(profiled.Weight(kDistrict) == 226);  // never waited for, but one of four
    CHECK(profiled.Weight(kRow) == 1);         // though held the longest
    CHECK(profiled.Weight(kUnmeasured) == 7);
    CHECK(profiled.Frequency(kPay) == doctest::Approx(1.8));
    CHECK(profiled.Frequency(kAudit) == doctest::Approx(0.2));
    CHECK(profiled.Frequency(kIdle) == doctest::Approx(0.0001));
  }
}

TEST_CASE("profile: the user's weight wins") {
  Profiled profiled;
  profiled.program.classes[kWarehouse].weight_given = true;
  CHECK(profiled.Apply({Version1()}).empty());
  CHECK(profiled.Weight(kWarehouse) == 7);
}

TEST_CASE("profile: several are summed, and a script matches by name") {
  Profiled profiled;
  profiled.program.language = Language::kScript;
  const std::string more = Sealed("transaction fingerprint=0 runs=8000 restarts=0 name=audit\n");
  CHECK(profiled.Apply({Version1(), more}).empty());
  CHECK(profiled.Frequency(kPay) == 1);
  CHECK(profiled.Frequency(kAudit) == 1);
}

TEST_CASE("profile: neither one long wait nor a few runs make a lock hot") {
  Profiled profiled;
  profiled.program.language = Language::kScript;
  profiled.Apply(
      {Sealed("transaction fingerprint=0 runs=100000 restarts=0 name=pay\n"
              "lock acquisitions=100000 contended=1 wait_ns=900 hold_ns=1 compared=0 collided=0 "
              "name=Row::mu\n"
              "lock acquisitions=1 contended=1 wait_ns=900 hold_ns=1 compared=1 collided=1 "
              "name=district\n")});
  CHECK(profiled.Weight(kRow) == 1);
  CHECK(profiled.Weight(kDistrict) < 100);
}

TEST_CASE("profile: a changed transaction is left out, with one warning") {
  Profiled profiled("LP_TRANSACTION(); ytd -= amount;");
  REQUIRE(profiled.Apply({Version1(), Version1()}) == "profile-transaction-changed");
  CHECK(profiled.sources.Describe(profiled.diagnostics[0].range) == "pay:1:1");
  CHECK(profiled.Weight(kWarehouse) == 7);
  CHECK(profiled.Frequency(kPay) == 1);
}

TEST_CASE("profile: a renamed transaction is found by its text; a vanished one is reported") {
  Profiled renamed;
  renamed.program.transactions[kPay].name = "settle";
  CHECK(renamed.Apply({Version1()}).empty());
  CHECK(renamed.Frequency(kPay) == doctest::Approx(1.8));

  Profiled gone("other();");
  gone.program.transactions[kPay].name = "settle";
  REQUIRE(gone.Apply({Version1()}) == "profile-transaction-vanished");
  CHECK(gone.sources.Text(gone.diagnostics[0].range) == "pay");
}

TEST_CASE("profile: one with no runs changes nothing") {
  Profiled profiled;
  CHECK(profiled.Apply({Sealed("")}) == "profile-unused");
  CHECK(profiled.Frequency(kPay) == 1);
}

TEST_CASE("profile: a bad file is named for what it is, and spoils the good ones") {
  const std::string good = Version1();
  const std::pair<std::string, std::string> cases[] = {
      {"{\"version\": 1}", "not-a-profile"},
      {"lockplace-profile 2\nanything", "profile-too-new"},
      {good + good, "profile-damaged"},
      {Replaced(good, "runs=9000", "runs=9001"), "profile-damaged"},
      {Sealed("lock acquisitions=1\n"), "profile-damaged"},
      {Sealed("transaction fingerprint=0 runs=-1 restarts=0 name=pay\n"), "profile-damaged"},
      {Sealed("transaction fingerprint=0 runs=18446744073709551616 restarts=0 name=pay\n"),
       "profile-damaged"},
  };
  for (const auto& bad : cases) {
    CAPTURE(bad.first);
    Profiled profiled;
    CHECK(profiled.Apply({good, bad.first}) == bad.second);
    CHECK(profiled.Weight(kWarehouse) == 7);
  }
}

TEST_CASE("profile: every cut and every flipped byte is an error") {
  const std::string good = Version1();
  for (std::size_t i = 0; i + 1 < good.size(); ++i) {
    CAPTURE(i);
    CHECK(Profiled().Apply({good.substr(0, i)}) == "profile-truncated");
    std::string flipped = good;
    flipped[i] = static_cast<char>(flipped[i] ^ 1);
    Profiled profiled;
    profiled.Apply({flipped});
    CHECK(HasErrors(profiled.diagnostics));
  }
}

}  // namespace
}  // namespace lp
