// Reading and rewriting scripts.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "frontend/script/parser.h"
#include "tests/unit/script_support.h"

namespace lp::test {
namespace {

constexpr PlanOptions kInPlace = {.reorder = Reorder::kNone, .deadlock = Deadlock::kAllow};

std::string Utf16(const std::string& ascii, bool big_endian) {
  std::string bytes;
  for (const char each : ascii) {
    bytes += big_endian ? std::string{'\0', each} : std::string{each, '\0'};
  }
  return bytes;
}

// The value that each write stores, as a term over the first values of the objects.
std::vector<std::string> Meaning(const Transaction& transaction) {
  IdVector<LockId, std::string> values;
  for (const Lock& lock : transaction.locks) values.Add(lock.name);
  IdVector<StepId, std::string> seen(transaction.steps.size());
  std::vector<std::string> written;
  for (const StepId id : transaction.steps.ids()) {
    const Use& use = transaction.steps[id].uses[0];
    seen[id] = values[use.lock];
    if (!use.writes) continue;
    const auto& inputs = transaction.steps[id].inputs;
    std::vector<std::string> arguments;
    for (std::size_t i = 0; i < id.index(); ++i) {
      const Use& read = transaction.steps[StepId(i)].uses[0];
      const auto covers = [&](StepId input) {
        return i <= input.index() && transaction.steps[input].uses[0].lock == read.lock;
      };
      if (!read.writes && (!inputs || std::ranges::any_of(*inputs, covers))) {
        arguments.push_back(seen[StepId(i)]);
      }
    }
    std::ranges::sort(arguments);
    arguments.erase(std::unique(arguments.begin(), arguments.end()), arguments.end());
    values[use.lock] += "'";
    written.push_back(values[use.lock] + fmt::format("@{}", transaction.steps[id].duration));
    for (const std::string& argument : arguments) written.back() += " " + argument;
  }
  std::ranges::sort(written);
  return written;
}

TEST_CASE("script: every declaration reaches the ir") {
  const Script script = Parsed(
      "tree e(a, b, d(h(c)))  # a comment\n"
      "granules db(area(file(r1, r2)))\n"
      "weight a = 10, b = 0.5\n"
      "frequency u = 3\n"
      "transaction u: r.a, r.b@2.5, w.c(a)\n"
      "transaction v: l.a, ls.b, lis.db, lix.area, lsix.file, w.a, u.a\n"
      "schedule h: R1(x) W2(x), w1(x) C1 A2\n");
  REQUIRE(script.Faults().empty());
  const auto& classes = script.program.classes;
  const auto named = [&](const char* name) {
    return *std::ranges::find(classes, name, &LockClass::name);
  };
  CHECK(classes[named("c").parent].name == "h");
  CHECK(classes[named("r2").containers.at(0)].name == "file");
  CHECK(!named("r2").in_tree);
  CHECK(named("a").weight == 10);
  CHECK(named("b").weight == 0.5);
  CHECK(script.transaction().frequency == 3);
  CHECK(script.transaction().steps[StepId(1)].duration == 2.5);
  CHECK((script.transaction().steps[StepId(2)].inputs == std::vector{StepId(0)}));
  const auto& written = script.program.transactions[TransactionId(1)].written_locks;
  REQUIRE(written.size() == 6);
  CHECK((written[4].mode == Mode::kSharedIntentionExclusive));
  CHECK(!written[5].mode);
  CHECK(written[5].position == 1);
  const auto& operations = script.program.schedules.at(0).operations;
  REQUIRE(operations.size() == 5);
  CHECK(operations[1].kind == Operation::Kind::kWrite);
  CHECK(operations[1].transaction == 2);
  CHECK(classes[operations[1].object].name == "x");
}

TEST_CASE("script: untidy files give the result of a clean one") {
  const std::string clean = "transaction t: r.a, w.b\n";
  for (const std::string& text : std::vector<std::string>{
           "\xEF\xBB\xBF" + clean, "\xFF\xFE" + Utf16(clean, false),
           "\xFE\xFF" + Utf16(clean, true), Utf16(clean, false), Utf16(clean, true),
           "# caf\xE9\r\n\r\ntransaction t: r.a, w.b\r\n", "\ttransaction\tt :\tR.a ,W.b,",
           "transaction t:\n  r.a, # x\n\n  w.b,\nweight a = 1", "transaction t: r.a,\rw.b\r",
           "tree r(\n a,\n b,\n)\n" + clean}) {
    CHECK(Planned(text, kInPlace).Steps() == "ls.a, r.a, l.b, u.a, w.b, u.b");
  }
  CHECK(Planned("transaction t: w.größe").Steps() == "l.größe, w.größe, u.größe");
  CHECK(Parsed("").Faults().empty());
}

TEST_CASE("script: every error is reported at its place") {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {std::string("ab\0c", 4), "1:1 script-encoding"},
      {"\xFF\xFEt", "1:1 script-encoding"},
      {"transaction t: x.a, r., w.b w.c, r.d(a)",
       "1:16 script-syntax, 1:23 script-syntax, 1:29 script-syntax, 1:37 script-syntax"},
      {"transction t: r.a\ntransaction u r.a, q.b",
       "1:1 script-syntax, 2:15 script-syntax, 2:20 script-syntax"},
      {"transaction t: r.a\n w.b", "2:2 script-syntax"},
      {"transaction t: r.a\xC2\xA0, w.caf\xE9", "1:19 script-syntax, 1:28 script-syntax"},
      {"transaction t:\ntransaction t: r.a", "1:13 empty-transaction, 2:13 script-duplicate"},
      {"transaction t: w.a(b), r.b, w.c(b:2, b:1)", "1:20 unread-input, 1:33 unread-input"},
      {"transaction t: r.a@-1, r.a@nan, r.a@1e10, r.a@",
       "1:20 script-number, 1:28 script-number, 1:37 script-number, 1:47 script-number"},
      {"tree a(b(a), b)", "1:10 cyclic-tree, 1:14 repeated-node"},
      {"tree a(b, c\ntransaction t: r.a", "1:12 script-syntax"},
      {"tree a(b c, , d) e", "1:10 script-syntax, 1:13 script-syntax, 1:18 script-syntax"},
      {"tree a\nweight a = 1\nweight a = 2\nweight z = 2\nfrequency t = 2",
       "3:8 script-duplicate, 4:8 unused-weight, 5:11 unknown-transaction"},
      {"schedule h: R1(x) X2(y) W(x) W2 x",
       "1:19 script-syntax, 1:25 script-syntax, 1:33 script-syntax"},
      {"transaction t: r." + std::string(kMaxNameLength + 1, 'a'), "1:18 script-limit"},
  };
  for (const auto& [text, faults] : cases) CHECK(Parsed(text).Faults() == faults);

  CHECK(Planned("transaction t: lis.z, u.z").Faults() == "1:13 no-accesses");
  const PlanOptions tree = {.protocol = Protocol::kTree};
  CHECK(Planned("transaction t: r.a", tree).Faults() == "1:13 no-tree");
  CHECK(Planned("tree a\ntree b\ntransaction t: r.a, r.x, w.x, r.b", tree).Faults() ==
        "3:21 outside-tree, 3:31 separate-trees");
}

TEST_CASE("script: a damaged file is refused or planned, and then rewrites to a valid script") {
  static constexpr std::string_view kBytes = "(),.:@#=\n\r \tlurw1\xFF";
  Random random(1);
  int valid = 0;
  for (int round = 0; round < 3000; ++round) {
    std::string text =
        "tree e(a, b)\ngranules g(a)\nweight a = 2\nschedule h: R1(a) C1\n"
        "transaction t: l.a, # one\n r.a, # two\n # three\n w.b(a)@2,\n u.a # four\n";
    for (int i = 0; i < 2; ++i) {
      text.replace(random.Below(text.size()), random.Below(3), random.Below(2),
                   kBytes[random.Below(kBytes.size())]);
    }
    if (HasErrors(Parsed(text).diagnostics)) continue;
    const Script script = Planned(text);
    if (HasErrors(script.diagnostics)) continue;
    ++valid;
    const std::string rewritten = script.Rewritten();
    CHECK(std::ranges::count(rewritten, '#') == std::ranges::count(text, '#'));
    CHECK(Planned(rewritten).Rewritten() == rewritten);
  }
  CHECK(valid > 100);
}

TEST_CASE("script: a deep tree needs no deep stack") {
  constexpr int kDepth = 100'000;
  std::string text = "tree ";
  for (int i = 0; i < kDepth; ++i) text += fmt::format("n{}(", i);
  text += "leaf" + std::string(kDepth, ')') + "\ntransaction t: r.leaf, r.n0";
  const Script script = Planned(text, {.protocol = Protocol::kTree});
  CHECK(script.cost() == 2);
  CHECK(script.planned().plan.holds.size() == kDepth + 1);
}

TEST_CASE("script: rewriting keeps comments, lines and inputs") {
  CHECK(Planned("# top\r\ntransaction t: R.a,\tw.b(a)@2,  # why\r\nschedule h: C1\r\n", kInPlace)
            .Rewritten() ==
        "# top\r\ntransaction t: ls.a, r.a, l.b, u.a, w.b(a)@2, u.b  # why\r\nschedule h: C1\r\n");
  CHECK(Planned("transaction t:\n  w.b,  # hot\n  r.a  # cold\n", {.reorder = Reorder::kCroker})
            .Rewritten() ==
        "transaction t:\n  ls.a, r.a,  # cold\n  l.b, u.a, w.b(), u.b  # hot\n");
  CHECK(Planned("transaction t: l.z, # one\n l.a,\n w.a,\n # two\n u.a\n").Rewritten() ==
        "transaction t:  # one\n l.a, w.a, u.a\n # two\n");
}

TEST_CASE("script: each file in testdata/scripts rewrites to its locked twin") {
  const auto read = [](const std::string& name) {
    std::ostringstream text;
    text << std::ifstream(LOCKPLACE_SOURCE_DIR "/testdata/scripts/" + name).rdbuf();
    REQUIRE(!text.str().empty());
    return text.str();
  };
  for (const std::string name : {"croker", "opposite", "payment"}) {
    CHECK(Planned(read(name + ".txn")).Rewritten() == read(name + ".locked.txn"));
  }
}

TEST_CASE("script: a rewritten script means the same, and rewrites to itself") {
  Random random(2);
  int counted_inputs = 0;
  for (int round = 0; round < 1500; ++round) {
    const Shape shape = {.transactions = 1 + random.Below(3),
                         .steps = 2 + random.Below(8),
                         .objects = 2 + random.Below(4),
                         .weighted = round % 2 == 0,
                         .inputs = round % 4 < 2};
    const PlanOptions options = {static_cast<Protocol>(round % 3),
                                 round % 5 == 0 ? Reorder::kCroker : Reorder::kBest,
                                 round % 7 == 0 ? Deadlock::kAllow : Deadlock::kPrevent};
    const Script script = Planned(RandomScript(random, shape), options);
    const std::string rewritten = script.Rewritten();
    const Script again = Planned(rewritten, options);
    INFO(script.sources[FileId(0)].text());
    CHECK(again.Rewritten() == rewritten);
    for (const TransactionId id : script.program.transactions.ids()) {
      CHECK((Meaning(again.program.transactions[id]) == Meaning(script.program.transactions[id])));
    }
    counted_inputs += rewritten.find(":1") != std::string::npos;
  }
  CHECK(counted_inputs > 0);
}

}  // namespace
}  // namespace lp::test
