"""Runs the examples of one page of the manual, in order, in an empty folder, and checks its links.

The words after a block's language say what it is:

  file=NAME   it is written to NAME, which some command or other file must use
  from=NAME   its lines are in NAME, in this order, once the page has run
  syntax      a synopsis or a picture, not an example
  elsewhere   it builds or tests lockplace itself, or needs an editor

Each line of `sh` must succeed. In `console`, each `$ COMMAND` must print what follows it,
where `...` stands for any text. testdata/docs/PAGE.txt has what docs/PAGE.md leaves out: each
`-- NAME --` line starts a file, and `-- after --` commands that are run last.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def run(script, folder, build):
    environment = dict(os.environ, PATH=f"{build / 'bin'}:{os.environ['PATH']}", HOME=str(folder),
                       CPATH=str(SOURCE / "runtime"), CMAKE_PREFIX_PATH=str(build))
    done = subprocess.run(["bash", "-c", script], cwd=folder, env=environment, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT)
    # Progress shows only on a slow machine.
    output = re.sub(r"(?m)^lockplace: (\[\d+/|reading|linking|planning|simul).*\n", "", done.stdout)
    return done.returncode, output


def succeed(script, folder, build):
    for command in script.splitlines():
        status, output = run(command, folder, build)
        assert status == 0, f"{command}\ngave {status}:\n{output}"


def converse(block, folder, build):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
        _, output = run(command, folder, build)
        pattern = ".*".join(map(re.escape, re.split(r"(?m)^ *\.\.\.\n|\.\.\.", expected)))
        assert re.fullmatch(pattern, output, re.S), f"$ {command}\nprinted:\n{output}"


def check_excerpt(block, path):
    lines = iter(" ".join(line.split()) for line in path.read_text().splitlines())
    for wanted in block.splitlines():
        wanted = " ".join(wanted.split())
        assert any(wanted in line for line in lines), f"{wanted!r} is not in:\n{path.read_text()}"


def anchors(page):
    text = re.sub(r"(?ms)^```.*?^```$", "", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).strip().lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)$", text, re.M)}


def check_links(page):
    prose = re.sub(r"(?ms)^```.*?^```$|`[^`\n]*`", "", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), f"there is no {name}"
        assert not anchor or anchor in anchors(target), f"{target.name} has no #{anchor}"


def main(build, page):
    check_links(page)
    fixture = SOURCE / "testdata" / page.relative_to(SOURCE).with_suffix(".txt")
    given = fixture.read_text() if fixture.exists() else ""
    parts = re.split(r"^-- (.+) --\n", given, flags=re.M)
    files = dict(zip(parts[1::2], parts[2::2]))
    after = files.pop("after", "")
    blocks = re.findall(r"^```(\w*) ?(.*)\n((?:.*\n)*?)```$", page.read_text(), re.M)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        for name in ("examples", "runtime"):
            (folder / name).symlink_to(SOURCE / name)
        for name, text in files.items():
            write(folder / name, text)
        for language, role, block in blocks:
            if role.startswith("file="):
                name = Path(role[5:])
                others = given + "".join(each[2] for each in blocks if each[2] is not block)
                assert name.name in others or name.name == "CMakeLists.txt", f"nothing uses {name}"
                write(folder / name, block)
            elif (language, role) == ("sh", ""):
                succeed(block, folder, build)
            elif (language, role) == ("console", ""):
                converse(block, folder, build)
            else:
                assert re.fullmatch("from=.+|syntax|elsewhere", role), f"nothing runs:\n{block}"
        succeed(after, folder, build)
        for _, role, block in blocks:
            if role.startswith("from="):
                check_excerpt(block, folder / role[5:])


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
