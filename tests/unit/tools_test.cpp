// What the command-line tests cannot reach: faults of lockplace's own, and random trees.
#include <doctest/doctest.h>

#include <random>
#include <set>
#include <string>
#include <vector>

#include "emit/apply_edits.h"
#include "emit/diagnostics.h"
#include "emit/mirror.h"
#include "frontend/script/parser.h"
#include "passes/plan_program.h"
#include "tools/files.h"
#include "tools/pipeline.h"

namespace lp {
namespace {

TEST_CASE("equal edits count once, and insertions keep their order") {
  Sources sources;
  const FileId file = sources.Add("f", "abcd");
  Diagnostics diagnostics;
  const std::vector<Edit> edits = {{{file, 1, 3}, "X"},
                                   {{file, 1, 1}, "2"},
                                   {{file, 1, 1}, "1"},
                                   {{file, 1, 3}, "X"},
                                   {{file, 1, 1}, "2"}};
  CHECK(ApplyEdits(edits, sources, diagnostics).at(file) == "a21Xd");
  CHECK(diagnostics.empty());

  ApplyEdits({{{file, 0, 2}, ""}, {{file, 1, 3}, ""}}, sources, diagnostics);
  REQUIRE(diagnostics.size() == 1);
  CHECK(diagnostics[0].code == Code::kEditsOverlap);
}

TEST_CASE("a faulty plan is rejected") {
  Sources sources;
  Diagnostics diagnostics;
  LoadedProgram loaded{"t", ParseScript("t", "transaction t: w.a, w.b", sources, diagnostics)};
  loaded.plan = PlanProgram(loaded.program, {}, diagnostics);
  CheckPlans(loaded, diagnostics);
  REQUIRE(diagnostics.empty());

  loaded.plan.transactions[TransactionId(0)].plan.actions.front().position = 1;
  CheckPlans(loaded, diagnostics);
  REQUIRE(diagnostics.size() == 1);
  CHECK(diagnostics[0].code == Code::kPlanRejected);
}

TEST_CASE("a caret counts terminal columns") {
  Sources sources;
  const FileId file = sources.Add("f", "\xEF\xBB\xBF\xE6\x97\xA5\xC3\xA9\tx = 1;\n");
  FileNames names;
  names.Add("f");
  const Diagnostic diagnostic = Diagnose(Code::kEditsOverlap, {file, 9, 12});
  CHECK(FormatDiagnostic(diagnostic, sources, names, false)
            .ends_with("    1 | \xE6\x97\xA5\xC3\xA9    x = 1;\n      |        ^~~\n"));
  CHECK(SortDiagnostics({diagnostic, diagnostic}, names).size() == 1);
}

TEST_CASE("a line directive escapes its path") {
  CHECK(WithLineDirective("x\r\n", "a\"b\\c\nd") == "#line 1 \"a\\\"b\\\\c\\012d\"\r\nx\r\n");
}

// Files in random folders, each of which includes some later ones by a relative name.
struct RandomTree {
  explicit RandomTree(unsigned seed) {
    std::minstd_rand random(seed);
    const std::vector<std::string> folders = {"/lp/src", "/lp/src/a", "/lp/src/a/b", "/lp/x",
                                              "/lq"};
    constexpr std::size_t kFiles = 8;
    for (std::size_t i = 0; i < kFiles; ++i) {
      std::string text;
      for (std::size_t j = i + 1; j < kFiles; ++j) {
        if (random() % 4 != 0) continue;
        const auto begin = static_cast<std::uint32_t>(text.size() + 9);
        request.includes.push_back({{FileId(i), begin, begin + 3}, FileId(i), FileId(j), true});
        text += "#include \"?\"\n";
      }
      const std::string path = folders[random() % folders.size()] + "/" + std::to_string(i);
      sources.Add(path, text);
      names.Add(path);
      if (random() % 5 == 0) request.edits.push_back({{FileId(i), 0, 0}, "// changed\n"});
    }
  }

  Sources sources;
  FileNames names;
  MirrorRequest request{.root = "/lp/src", .directory = "/lp/out", .wanted = {FileId(0)}};
};

TEST_CASE("in a mirrored tree, every include reaches the one version of its file") {
  for (unsigned seed = 1; seed <= 100; ++seed) {
    const RandomTree tree(seed);
    Diagnostics diagnostics;
    const auto copies = MirrorTree(tree.request, tree.sources, tree.names, diagnostics);
    REQUIRE(diagnostics.empty());
    for (const Edit& edit : tree.request.edits) {
      CHECK(copies.at(edit.range.file).text.starts_with("// changed"));
    }
    std::set<std::pair<FileId, std::string>> reached;
    for (const auto& [file, copy] : copies) {
      CHECK(RealPath(copy.path).starts_with("/lp/out/"));
      for (std::size_t at = 0; (at = copy.text.find(" \"", at)) != std::string::npos;) {
        at += 2;
        const std::string name = copy.text.substr(at, copy.text.find('"', at) - at);
        reached.emplace(file, RealPath(name, CommonFolder({copy.path})));
      }
    }
    for (const Include& include : tree.request.includes) {
      const bool copied = copies.contains(include.included);
      if (!copied && !copies.contains(include.includer)) continue;
      CHECK(reached.contains({include.includer, copied ? copies.at(include.included).path
                                                       : tree.names[include.included]}));
    }
  }
}

}  // namespace
}  // namespace lp
