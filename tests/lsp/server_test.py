"""Drives `lockplace lsp` as an editor would: server_test.py LOCKPLACE [TEST...]"""

import json
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from client import Client, edited, offset_of, position  # type: ignore[import]

LOCKPLACE = Path(sys.argv.pop(1)).resolve()
SOURCE = Path(__file__).resolve().parents[2]
DATA = SOURCE / "testdata/lsp"

# With no standard header, so that a parse is quick.
PRELUDE = """#include <lockplace/lockplace.h>
struct Mutex { void lock(); void unlock(); };
"""
SCRIPT = "weight h = 10\ntransaction t: r.h, w.a(), w.b(), w.h(h)\ntransaction u: w.z\n"


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="lsp é ")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()

    def start(self, *options, capabilities=None):
        self.client = client = Client([str(LOCKPLACE), "lsp", *options], capabilities)
        self.addCleanup(client.process.kill)
        self.addCleanup(lambda: self.assertEqual(client.close(), 0))
        return client

    def open(self, name, text):
        path = self.folder / name
        self.findings = self.client.diagnostics(path, self.client.open(path, text))
        return path

    def hinted(self, path):
        """The text with each inlay hint in it."""
        return edited(self.client.texts[path],
                      [{"range": {"start": each["position"], "end": each["position"]},
                        "newText": f"<{each['label']}>"}
                       for each in self.client.query("inlayHint", path)])

    def lenses(self, path):
        return [each["command"]["title"] for each in self.client.query("codeLens", path)]

    def titles(self, path, needle):
        return [each["title"] for each in self.client.query("codeAction", path, needle)]

    def act(self, path, needle, title):
        """Applies the action to the buffer, and returns the new diagnostics' codes."""
        actions = self.client.query("codeAction", path, needle)
        chosen = [each for each in actions if each["title"].startswith(title)]
        self.assertTrue(chosen, [each["title"] for each in actions])
        text = self.client.texts[path]
        new = edited(text, chosen[0]["edit"]["changes"][path.as_uri()])
        return [each["code"]
                for each in self.client.diagnostics(path, self.client.replace(path, text, new))]

    def run_ok(self, *command):
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                              cwd=self.folder)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout


class Protocol(Case):
    def test_malformed_messages(self):
        client = self.start()
        for body, code in [(b"{", -32700), (b"", -32700), (b'"\xff"', -32700),
                           (b"[" * 100000, -32700), (b"[1]", -32600), (b'{"method": 3}', -32600),
                           (b'{"id": {}, "method": "x"}', -32600)]:
            client.frame(body)
            self.assertEqual(client.answer(None)["error"]["code"], code, body[:20])
        client.write(b"noise\r\n\r\nContent-Length: -4\r\n\r\n")
        client.write(b"Content-Length: " + b"9" * 30 + b"\n\n")
        path = self.open("a.txn", SCRIPT)
        name = {"uri": path.as_uri()}
        for params in [None, 3, {}, {"textDocument": name},
                       {"textDocument": name, "position": {"line": -1, "character": "x"},
                        "contentChanges": [{"range": {}, "text": "x"}]}]:
            client.tell("textDocument/didOpen", params)
            client.tell("textDocument/didChange", params)
            reply = client.answer(client.send("textDocument/hover", params))
            self.assertEqual(reply["error"]["code"], -32602)
        self.assertEqual(client.answer(client.send("no/such", {}))["error"]["code"], -32601)
        self.assertIsNone(client.ask("textDocument/hover", {
            "textDocument": name, "position": {"line": 10**9, "character": 10**9}}))
        self.assertEqual(client.ask("textDocument/codeLens", {"textDocument": {"uri": "x:y"}}), [])
        self.assertEqual(len(self.lenses(path)), 2)

    def test_exit_without_shutdown_fails(self):
        for data in [b"", b'Content-Length: 17\r\n\r\n{"method":"exit"}',
                     b"Content-Length: 99\n\n{"]:
            self.assertEqual(subprocess.run([LOCKPLACE, "lsp"], input=data).returncode, 1)

    def test_cancellation_and_a_crash_of_clang(self):
        client = self.start()
        path = self.folder / "a.cpp"
        client.open(path, PRELUDE + "Mutex m; int x LP_GUARDED_BY(m);\n"
                    "void f() { LP_TRANSACTION(); ++x; }\n")
        # In one write, so the answer cannot come between them.
        bodies = [json.dumps(each).encode() for each in [
            {"id": 900, "method": "textDocument/codeLens",
             "params": {"textDocument": {"uri": path.as_uri()}}},
            {"method": "$/cancelRequest", "params": {"id": 900}}]]
        client.write(b"".join(b"Content-Length: %d\r\n\r\n%s" % (len(b), b) for b in bodies))
        self.assertEqual(client.answer(900)["error"]["code"], -32800)
        crash = "#pragma clang __debug crash\nvoid"
        client.replace(path, "void f", crash + " f")
        client.wait(lambda message: "crashed" in str(message))
        client.replace(path, crash, "void")
        self.assertEqual(len(self.lenses(path)), 1)

    def test_encodings(self):
        text = PRELUDE + ("Mutex m; int x LP_GUARDED_BY(m);\r\n"
                          "void f() { LP_TRANSACTION(); /* é𝄞 */ x = 1; }\r\n")
        for offered, chosen in [(["utf-7"], "utf-16"), (["utf-8", "utf-16"], "utf-8"),
                                (["utf-32"], "utf-32")]:
            client = self.start(capabilities={"general": {"positionEncodings": offered}})
            self.assertEqual(client.encoding, chosen)
            path = self.open("a.cpp", text)
            client.replace(path, "x = 1", "/*𝄞*/ x = 2")
            now = client.texts[path]
            self.assertEqual(client.query("inlayHint", path)[0]["position"],
                             position(now, now.index("x = 2"), chosen))


class Scripts(Case):
    def test_views_and_actions(self):
        client = self.start()
        path = self.open("a.txn", SCRIPT)
        path.write_text(SCRIPT)
        report = json.loads(self.run_ok(LOCKPLACE, "report", "--format", "json", path))
        for lens, each in zip(self.lenses(path), report["transactions"], strict=True):
            self.assertRegex(lens, rf"^cost {each['cost']:g} ")
        self.assertIn("u: <l.z>w.z<u.z>", self.hinted(path))
        self.assertIn("(runs as step", self.hinted(path))
        self.assertIn("`h`, exclusive: this step reads",
                      client.query("hover", path, "r.h")["contents"]["value"])
        cost = self.lenses(path)[0].split(" (")[0]
        self.assertEqual(self.act(path, "r.h", "Apply the reordering"), [])
        self.assertRegex(self.lenses(path)[0], rf"^{cost} \(.*\)$")
        self.assertEqual(self.act(path, "r.h", "Write the locks out"), [])
        self.assertRegex(client.texts[path], r"l\.h, r\.h.*\ntransaction u: w\.z\n")

    def test_schedules_are_checked(self):
        self.start()
        self.open("a.txn", "schedule h: R1(x) W2(x) W1(x)\n")
        self.assertEqual([each["code"] for each in self.findings], ["not-serializable"])

    def test_errors_come_and_go(self):
        client = self.start()
        path = self.open("a.txn", "transaction t: r.a, q.b\n")
        self.assertEqual([each["range"]["start"] for each in self.findings],
                         [{"line": 0, "character": 20}])
        self.assertEqual(client.diagnostics(path, client.replace(path, "q.b", "w.b")), [])
        broken = client.replace(path, "r.a, w.b", "l.a, r.a, u.a, l.b, w.b, u.b")
        self.assertEqual([each["severity"] for each in client.diagnostics(path, broken)], [1])
        client.tell("textDocument/didClose", {"textDocument": {"uri": path.as_uri()}})
        self.assertEqual(client.diagnostics(path, None), [])


class Cxx(Case):
    def test_views_and_half_typed_code(self):
        client = self.start()
        path = self.open("bank.cpp", (DATA / "bank.cpp").read_text())
        self.assertEqual(self.findings, [])
        text = self.hinted(path)
        self.assertIn("<lock from.mu><lock to.mu>if (from.balance < amount) return false;"
                      "<unlock from.mu><unlock to.mu>\n", text)
        self.assertIn("<lock ledger.mu>", text)
        self.assertIn("(runs after line", text)
        hover = client.query("hover", path, "from.balance < amount")["contents"]["value"]
        self.assertIn("`from.mu`, exclusive: this step reads `from.balance`", hover)
        self.assertRegex(hover, r"`to.mu`, exclusive: line \d+ needs it later")
        self.assertIn("weight 10",
                      client.query("hover", path, "LP_TRANSACTION")["contents"]["value"])

        broken = client.replace(path, "Ledger ledger;", "Ledger ledger;\nint half(")
        self.assertEqual(client.diagnostics(path, broken), [])
        self.assertIn("<lock to.mu>if (from.balance < amount)", self.hinted(path))
        self.assertIn("as it last compiled", self.lenses(path)[0])
        self.assertEqual(self.titles(path, "ledger.fees +="), [])
        client.replace(path, "int half(", "")

        cost = self.lenses(path)[0].split(" (")[0]
        lines = client.texts[path].splitlines()
        self.assertEqual(self.act(path, "ledger.fees +=", "Apply the reordering"), [])
        self.assertNotEqual(client.texts[path].splitlines(), lines)
        self.assertCountEqual(client.texts[path].splitlines(), lines)
        self.assertRegex(self.lenses(path)[0], rf"^{cost} \(.*\)$")

    def test_written_locks_stay_beside_other_transactions(self):
        client = self.start()
        path = self.open("bank.cpp", (DATA / "bank.cpp").read_text())
        title = "Write the locks out in place: 'Pay' and 1"
        self.assertEqual(self.act(path, "ledger.fees +=", title), [])
        self.assertEqual(client.texts[path].count("LP_TRANSACTION"), 1)  # the one with its own lock
        path.write_text(client.texts[path])
        self.run_ok(LOCKPLACE, "rewrite", path, "-o", "out.cpp")
        self.run_ok("g++", "-Wall", "-Werror", "-fsanitize=thread", "-I", SOURCE / "runtime",
                    "out.cpp")
        self.run_ok("./a.out")

    def test_annotations(self):
        client = self.start()
        path = self.open("a.cpp", PRELUDE + "struct Other { int hits; };\n"
                         "struct S {\n  Mutex mu;\n  int hits[2] = {};\n};\nint total;\n"
                         "void f(S& s) {\n  LP_TRANSACTION();\n  ++s.hits[0];\n  ++total;\n}\n")
        self.assertIn("no-lock", [each["code"] for each in self.findings])
        self.assertEqual(self.act(path, "++s.hits", "Annotate 'S::hits' with LP_GUARDED_BY(mu)"),
                         ["added-lock", "unannotated"])
        self.assertEqual(self.act(path, "++total", "Annotate 'total' with LP_UNSHARED"), [])
        self.assertIn("  int hits[2] LP_GUARDED_BY(mu) = {};\n};\nLP_UNSHARED int total;",
                      client.texts[path])

    def test_an_annotation_brings_its_include(self):
        client = self.start()
        head = "#if 1\n#include <stddef.h>\n#endif\n"
        (self.folder / "prelude.h").write_text(PRELUDE)
        path = self.open("a.cpp", head + '#include "prelude.h"\nint total;\n'
                         "void f() {\n  LP_TRANSACTION();\n  ++total;\n}\n")
        self.assertEqual(self.act(path, "++total", "Annotate 'total' with LP_UNSHARED"), [])
        self.assertIn(head + '#include "prelude.h"\n#include <lockplace/lockplace.h>\n'
                      "LP_UNSHARED int total;", client.texts[path])

    def test_hand_locks(self):
        client = self.start()
        path = self.open("hand.cpp", (DATA / "hand.cpp").read_text() +
                         "long Peek(Counter& counter) { return counter.hits; }\n")
        text = client.texts[path]
        self.assertEqual([offset_of(text, each["range"]["start"]) > text.index("long Peek")
                          for each in self.findings if each["severity"] == 1], [True])
        self.act(path, "std::lock_guard", "Make this a transaction")
        self.assertEqual(len(self.lenses(path)), 1)

    def test_the_whole_program_with_unsaved_headers(self):
        header = self.folder / "real/shared.h"
        header.parent.mkdir()
        (self.folder / "link").symlink_to("real")
        header.write_text("#pragma once\n" + PRELUDE + "extern Mutex a, b;\n"
                          "extern int x LP_GUARDED_BY(a);\nvoid Bump();\n")
        other = self.folder / "other.cpp"
        other.write_text('#include "shared.h"\nvoid Bump() { ++x; }\n')
        main = '#include "shared.h"\nvoid f() {\n  LP_TRANSACTION();\n  Bump();\n}\n'
        (self.folder / "main.cpp").write_text("")
        (self.folder / "build").mkdir()
        database = self.folder / "build/compile_commands.json"

        def describe(*names):
            database.write_text(json.dumps([
                {"directory": str(self.folder), "file": name, "arguments": ["c++", "-Ilink", name]}
                for name in names]))

        describe("main.cpp", "other.cpp")
        client = self.start()
        path = self.open("main.cpp", main)
        self.assertIn("<lock a>Bump();", self.hinted(path).replace("::", ""))
        self.open("real/shared.h", header.read_text())
        client.replace(header, "BY(a)", "BY(b)")
        self.assertIn("<lock b>Bump();", self.hinted(path).replace("::", ""))
        other.write_text('#include "shared.h"\nvoid Bump() {}\n')
        client.tell("workspace/didChangeWatchedFiles", {"changes": []})
        self.assertNotIn("<lock ", self.hinted(path))

        (self.folder / "broken.cpp").write_text("int (")
        describe("main.cpp", "other.cpp", "broken.cpp")
        client.tell("workspace/didChangeWatchedFiles", {"changes": []})
        client.wait(lambda message: "shows the program without it" in str(message))
        self.assertEqual(self.titles(path, "Bump"), [])

    def test_it_plans_as_lockplace_target_does(self):
        (self.folder / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.25)\nproject(P CXX)\n"
            "find_package(Lockplace REQUIRED)\nadd_executable(app bank.cpp)\n"
            "lockplace_target(app OPTIONS --reorder none --protocol strict-2pl)\n")
        text = (DATA / "bank.cpp").read_text()
        (self.folder / "bank.cpp").write_text(text)
        self.run_ok("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={LOCKPLACE.parents[1]}")
        client = self.start()
        path = self.open("bank.cpp", text)
        hover = client.query("hover", path, "LP_TRANSACTION")["contents"]["value"]
        self.assertIn("strict-2pl", hover)
        self.assertNotIn("reordered", hover)


unittest.main()
