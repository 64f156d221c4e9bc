"""Fails if no test or test data names a diagnostic, by its stable name or its code."""

import re
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]

words = set()
for folder in ("tests", "testdata"):
    for path in (SOURCE / folder).rglob("*"):
        if path.is_file():
            words.update(re.findall(r"[\w-]+", path.read_text("utf-8", "replace")))

listed = "".join(path.read_text("utf-8") for path in (SOURCE / "ir/diagnostics").glob("*.def"))
entries = re.findall(r'^LP_DIAGNOSTIC\(\s*(\w+),\s*\w+,\s*"([^"]+)"', listed, re.MULTILINE)
assert entries and len(entries) == len(re.findall(r"^LP_DIAGNOSTIC", listed, re.MULTILINE))
assert len({name for _, name in entries}) == len(entries), "two diagnostics have one name"

untested = [name for code, name in entries if code not in words and name not in words]
for name in untested:
    print(f"no test names the diagnostic '{name}'")
print(f"{len(entries) - len(untested)} of {len(entries)} diagnostics have a test")
sys.exit(bool(untested))
