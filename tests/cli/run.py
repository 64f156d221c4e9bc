#!/usr/bin/env python3
"""Runs the command-line tests of testdata/cli/, or updates what they expect.

A test is one file. Each `-- NAME --` line starts a file, which is put in an empty folder. Under the
last, `-- session --`, each `$ COMMAND` is run there by bash, and is followed by all that it prints,
and by `[exit N]` unless it succeeds. `> ` continues a command, and `## ` starts a comment. In a
command, $SOURCE is the project's root, and $WORK the folder.
"""

import argparse
import difflib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
SESSION = "-- session --\n"


def unpack(text: str, folder: Path) -> None:
    parts = re.split(r"^-- (.+) --\n", text, flags=re.MULTILINE)
    for name, content in zip(parts[1::2], parts[2::2]):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")


def run_command(command: str, folder: Path, build: Path) -> str:
    environment = dict(os.environ, SOURCE=str(SOURCE), WORK=str(folder), LC_ALL="C",
                       PATH=f"{build / 'bin'}:{os.environ['PATH']}")
    result = subprocess.run(["bash", "-o", "pipefail", "-c", command], cwd=folder, env=environment,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, timeout=300)
    text = result.stdout.decode("utf-8", "backslashreplace")
    text = text.replace(str(folder), "$WORK").replace(str(SOURCE), "$SOURCE")
    # Progress shows only on a slow machine.
    text = re.sub(r"(?m)^lockplace: (\[\d+/|reading|linking|planning).*\n", "", text)
    if text and not text.endswith("\n"):
        text += "[no line end]\n"
    return text + (f"[exit {result.returncode}]\n" if result.returncode else "")


def replay(text: str, build: Path) -> str:
    """The test as it reads with today's output."""
    files, session = text.split(SESSION)
    result = files + SESSION
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        unpack(files, folder)
        for item in re.findall(r"^## .*\n|^\$ .*\n(?:> .*\n)*", session, flags=re.MULTILINE):
            result += item
            if item.startswith("$"):
                result += run_command(item[2:].replace("\n> ", "\n"), folder, build)
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tests", nargs="*", type=Path, help="default: all")
    parser.add_argument("--build", type=Path, default=SOURCE / "build")
    parser.add_argument("--update", action="store_true", help="accept today's output")
    arguments = parser.parse_args()
    failed = False
    for test in arguments.tests or sorted((SOURCE / "testdata/cli").glob("*.test")):
        expected = test.read_text(encoding="utf-8")
        actual = replay(expected, arguments.build.resolve())
        if actual == expected:
            continue
        if arguments.update:
            test.write_text(actual, encoding="utf-8")
            print(f"updated {test}")
        else:
            failed = True
            sys.stdout.writelines(difflib.unified_diff(
                expected.splitlines(True), actual.splitlines(True), str(test), "actual"))
    if failed:
        print("If the new output is right, run tests/cli/run.py --update")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
