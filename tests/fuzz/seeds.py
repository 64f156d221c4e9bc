"""Writes seeds for the fuzz targets, made from the other tests' data, into FOLDER/TARGET/.

usage: python3 -m tests.fuzz.seeds FOLDER
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "testdata"


def files(suffix: str) -> Iterator[bytes]:
    """Those of testdata/, and those within its command-line tests."""
    yield from (path.read_bytes() for path in sorted(DATA.rglob("*" + suffix)))
    for test in sorted(DATA.glob("cli/*.test")):
        parts = re.split(rb"^-- (.+) --\n", test.read_bytes(), flags=re.MULTILINE)
        yield from (text for name, text in zip(parts[1::2], parts[2::2])
                    if name.endswith(suffix.encode()))


def main(folder: Path) -> None:
    # The first line of a script chooses its protocol.
    scripts = [b"#%ca\n%s" % (letter, text) for text in files(".txn") for letter in b"abcdefghijk"]
    seeds = {"script": scripts, "profile": list(files(".profile")),
             "baseline": list(files(".json"))}
    for target, texts in seeds.items():
        (folder / target).mkdir(parents=True, exist_ok=True)
        for number, text in enumerate(texts):
            (folder / target / f"seed{number}").write_bytes(text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
