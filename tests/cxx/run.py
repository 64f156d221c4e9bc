"""Runs one C++ case from testdata/cxx. The case holds its expectations, as comments:

  // plan NAME [RUNG]: A; B; ...   the transaction's locked steps start with these, in this order
                                  (other steps may stand between), and it stands on that rung
  // output: TEXT                 the rewritten files contain it
  // no output: TEXT              they do not
  // with: FILE...                further inputs, beside this one
  // flags: FLAG...               for lockplace
  // link: FLAG...                for the linker
  // expect: NAME...              at the end of a line: the diagnostics that it gets

No other diagnostic may appear. Unless one is an error, the output must compile with no warning,
and a case with a main must pass under ThreadSanitizer with GCC and AddressSanitizer with Clang.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

RUNTIME = Path(__file__).resolve().parents[2] / "runtime"
BUILDS = [("g++", "-fsanitize=thread"), ("clang++-19", "-fsanitize=address")]
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


def run(command, **options):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="replace", **options)


def succeed(command):
    done = run(command)
    assert done.returncode == 0, f"{command} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout


def directives(text, name):
    return re.findall(rf"^\s*// {name}: (.*)$", text, re.M)


def check_diagnostics(inputs, stderr):
    expected = {(path.name, number, name)
                for path in inputs
                for number, line in enumerate(path.read_text().splitlines(), 1)
                for names in re.findall(r"// expect: (.*)", line)
                for name in names.split()}
    seen = {(Path(file).name, int(line), name)
            for file, line, name in re.findall(r"^(.*):(\d+):\d+: .* \[([a-z-]+)\]$", stderr, re.M)}
    assert seen == expected, (f"missing {sorted(expected - seen)}, "
                              f"unexpected {sorted(seen - expected)}\n{stderr}")


def check_plans(text, report):
    plans = {each["name"]: each for each in report["transactions"]}
    faults = []
    for name, rung, wanted in re.findall(r"^\s*// plan (\S+)(?: \[(\w+)\])?: (.*)$", text, re.M):
        plan = plans[name]
        steps = iter(plan["steps"])
        in_order = all(any(step.startswith(start.strip()) for step in steps)
                       for start in wanted.split(";"))
        if not in_order or plan["rung"] != (rung or "order"):
            faults.append(f"{name} [{plan['rung']}]: {' | '.join(plan['steps'])}")
    assert not faults, "\n".join(["these plans differ:", *faults])


def main(lockplace, case):
    text = case.read_text()
    inputs = [case] + [case.parent / name for line in directives(text, "with")
                       for name in line.split()]
    sources = [path for path in inputs if path.suffix != ".h"]
    flags = [flag for line in directives(text, "flags") for flag in line.split()]
    standard = "-std=c++20" if "C++20" in text else "-std=c++17"
    compiling = [standard, "-I", RUNTIME, "-I", case.parent.parent / "cases"]
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        arguments = [*sources, *flags, "--no-progress", "--cache-dir", Path(scratch) / "cache",
                     "--", *compiling]
        done = run([lockplace, "rewrite", "--out-dir", out, *arguments])
        check_diagnostics(inputs, done.stderr)
        if ": error: " in done.stderr:
            assert done.returncode == 1 and not out.exists()
            return
        assert done.returncode == 0, done.stderr
        check_plans(text, json.loads(succeed([lockplace, "report", "--format=json", *arguments])))
        written = [path for path in out.rglob("*") if path.is_file()]
        code = re.sub(r"^\s*// (no )?output: .*", "",
                      "".join(path.read_text() for path in written), flags=re.M)
        for wanted in directives(text, "output"):
            assert wanted in code, f"the output lacks {wanted!r}:\n{code}"
        for unwanted in directives(text, "no output"):
            assert unwanted not in code, f"the output has {unwanted!r}:\n{code}"
        rewritten = [path for path in written if path.suffix != ".h"]
        for compiler, sanitizer in BUILDS:
            if "int main(" not in text:
                succeed([compiler, *compiling, *WARNINGS, "-fsyntax-only", *rewritten])
                continue
            program = Path(scratch) / "program"
            libraries = [flag for line in directives(text, "link") for flag in line.split()]
            succeed([compiler, *compiling, *WARNINGS, sanitizer, "-pthread", *rewritten,
                     *libraries, "-o", program])
            succeed([program])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).resolve())
