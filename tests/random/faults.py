"""Plants faults in rewritten code, to show that the harness would catch a compiler that made them.

Each world gets one edit. An edit may be harmless, as when another lock happens to cover the same
data, so a kind of fault has to be caught in at least one of its worlds.
"""

from __future__ import annotations

import re
from collections import Counter
from typing import Callable, Optional

from .tools import Failure, Tools
from .worlds import World, program

FEATURES = {"globals", "objects", "two_types"}
WRITE = r"  (?:g\d|[abc]\.[xyz]) \+?= .*\n"
ACQUIRE = r"  lp_locks\.Acquire\((?:.*,  //.*\n)*.*\);.*\n"
RELEASE = r"  lp_locks\.Release<.*\n"


def replace_first(pattern: str, replacement: str) -> Callable[[str], Optional[str]]:
    def plant(text: str) -> str | None:
        changed, count = re.subn(f"^{pattern}", replacement, text, count=1, flags=re.MULTILINE)
        return changed if count else None
    return plant


# Each fault, and the findings that count as catching it.
FAULTS = {
    "a release moved up": (
        replace_first(f"({WRITE})({RELEASE})", r"\2\1"), {"data-race", "not-serializable"}),
    "a lock dropped": (
        replace_first(f"{ACQUIRE}({WRITE})", r"\1"), {"data-race", "not-serializable"}),
    # Every access still holds its lock, so only the serial orders can show this one.
    "a lock released and taken again": (
        replace_first(r"(  lp_locks\.Acquire\(::lockplace::\w+<(\d+)>\(\S*m(\d)\)\);.*\n)"
                      r"(  g\3 \+?= .*\n)(?=(?:(?!.*Release|}).*\n)*?.*\bg\3\b)",
                      r"\1\4  lp_locks.Release<\2>();\n\1"), {"not-serializable"}),
    "two locks taken out of order": (
        replace_first(r"  lp_locks\.Acquire\((\S+\([ab]\.mu\)),.*\n +(\S+\([ab]\.mu\))\);",
                      r"  lp_locks.Acquire(\1); lp_locks.Acquire(\2);"),
        {"lock-order-inversion", "hang"}),
    "two dependent statements swapped": (
        replace_first(r"(  (g\d|[abc]\.[xyz]) \+?= .*\n)"
                      r"(  (?!\2)(?:sum|g\d|[abc]\.[xyz]) \+?= .*\2.*\n)",
                      r"\3\1"), {"changed-meaning"}),
}


def check(tools: Tools, seeds: list[int]) -> bool:
    source = tools.folder / "original.cpp"
    source.write_text(program([World(seed, FEATURES) for seed in seeds]))
    head, *worlds = re.split(r"(?=namespace VERSION::)", tools.rewrite(source))
    planted: dict[str, list[int]] = {name: [] for name in FAULTS}
    for n, seed in enumerate(seeds):
        for name in sorted(FAULTS, key=lambda name: len(planted[name])):
            if changed := FAULTS[name][0](worlds[n]):
                worlds[n] = changed
                planted[name].append(seed)
                break
    executable = tools.build(source, head + "".join(worlds))

    passed = True
    for name, (_, expected) in FAULTS.items():
        findings: Counter[str] = Counter()
        for seed in planted[name]:
            try:
                tools.run(executable, seed, symbolize=False)
                findings["nothing"] += 1
            except Failure as failure:
                findings[failure.kind] += 1
        caught = sum(findings[kind] for kind in expected)
        enough = caught > 0
        print(f"{'' if enough else 'FAILED: '}{name}: caught in {caught} of {len(planted[name])} "
              f"worlds; found {dict(findings)}")
        passed &= enough
    return passed
