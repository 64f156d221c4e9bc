"""Checks lockplace on random C++ transactions. See docs/testing.md."""

from __future__ import annotations

import argparse
import re
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from . import faults
from .tools import Failure, Tools
from .worlds import TRANSACTIONS, World, program


@dataclass
class Tally:
    counts_rungs: bool
    passed: int = 0  # worlds
    failed: int = 0
    rungs: Counter[str] = field(default_factory=Counter)


def blame(failure: Failure, folder: Path) -> dict[int, str]:
    """A compiler's errors, by the world in which they lie."""
    found: dict[int, str] = {}
    pattern = r".*/(original|rewritten)\.cpp:(\d+):\d+: error.*\n(?: .*\n)*"
    for match in re.finditer(pattern, failure.details):
        before = (folder / f"{match[1]}.cpp").read_text().splitlines()[:int(match[2])]
        for seed in map(int, re.findall(r"namespace VERSION::world(\d+)", "\n".join(before))[-1:]):
            found[seed] = found.get(seed, "") + match[0]
    return found


def check(tools: Tools, seeds: list[int], tally: Tally) -> None:
    """Checks these worlds as one program. If it does not build, checks those not to blame."""
    if not seeds:
        return
    folder = Path(tempfile.mkdtemp(prefix=f"{seeds[0]}-", dir=tools.folder))
    source = folder / "original.cpp"
    source.write_text(program([World(seed) for seed in seeds]))
    failed_before = tally.failed

    def report(seed: int, failure: Failure) -> None:
        tally.failed += 1
        (folder / f"{seed}.log").write_text(failure.details)
        shown = "\n".join(failure.details.splitlines()[:12])
        print(f"FAILED: seed {seed}: {failure.kind}; see {folder}\n{shown}\n", flush=True)

    try:
        executable = tools.build(source, tools.rewrite(source))
        rungs = tools.rungs(source) if tally.counts_rungs else []
    except Failure as failure:
        culprits = blame(failure, folder)
        for seed, details in culprits.items():
            report(seed, Failure(failure.kind, details))
        if culprits:
            check(tools, [seed for seed in seeds if seed not in culprits], tally)
        elif len(seeds) > 1:
            check(tools, seeds[:len(seeds) // 2], tally)
            check(tools, seeds[len(seeds) // 2:], tally)
        if tally.failed == failed_before:
            report(seeds[0], failure)
        return
    tally.rungs.update(rung for name, rung in rungs if re.search(r"\bT\d+\b", name))
    for seed in seeds:
        try:
            tools.run(executable, seed)
            tally.passed += 1
        except Failure as failure:
            report(seed, failure)
    if tally.failed == failed_before:
        shutil.rmtree(folder)


def check_all(tools: Tools, seeds: list[int], batch_size: int, jobs: int, counts: bool) -> bool:
    batches = [seeds[n:n + batch_size] for n in range(0, len(seeds), batch_size)]
    tallies = [Tally(counts) for _ in batches]
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(lambda batch, tally: check(tools, batch, tally), batches, tallies))
    passed = sum(tally.passed for tally in tallies)
    print(f"{passed} of {len(seeds)} worlds passed, with {passed * TRANSACTIONS} transactions")
    if any(tally.failed for tally in tallies):
        print("There were failures; a world that failed in its batch may have passed alone.")
    rungs: Counter[str] = sum((tally.rungs for tally in tallies), Counter())
    for rung, count in rungs.most_common():
        print(f"  {rung:8}{count:6}{count / sum(rungs.values()):7.1%}")
    return not any(tally.failed for tally in tallies)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python3 -m tests.random.run", allow_abbrev=False, description=__doc__,
        epilog="Other options, such as --reorder=none, go to lockplace.")
    parser.add_argument("--lockplace", type=Path, default=Path("build/bin/lockplace"))
    parser.add_argument("--compiler", default="g++")
    parser.add_argument("--seed", type=int, default=1, help="of the first world")
    parser.add_argument("--worlds", type=int, default=10,
                        help=f"each has {TRANSACTIONS} transactions")
    parser.add_argument("--rounds", type=int, default=300,
                        help="of concurrent calls in each world, after as many single calls")
    parser.add_argument("--batch", type=int, default=50, help="worlds in one program")
    parser.add_argument("--jobs", type=int, default=1, help="programs checked at once")
    parser.add_argument("--rungs", action="store_true",
                        help="count the transactions on each rung, which plans them again")
    parser.add_argument("--plant", action="store_true",
                        help="plant faults in the rewritten code, and expect them to be caught")
    parser.add_argument("--print", action="store_true", help="only print the program")
    arguments, options = parser.parse_known_args()
    if min(arguments.worlds, arguments.rounds, arguments.batch, arguments.jobs) < 1:
        parser.error("--worlds, --rounds, --batch and --jobs are at least 1")
    if not 0 <= arguments.seed <= 2**32 - arguments.worlds:
        parser.error("seeds are from 0 to 4294967295")
    seeds = list(range(arguments.seed, arguments.seed + arguments.worlds))
    if arguments.print:
        print(program([World(seed) for seed in seeds]))
        return 0
    for tool in (arguments.lockplace, arguments.compiler):
        if not shutil.which(tool):
            parser.error(f"cannot run '{tool}'")

    tools = Tools(arguments.lockplace.absolute(), options, arguments.compiler,
                  Path(tempfile.mkdtemp(prefix="lockplace-random-")), arguments.rounds)
    try:
        tools.build_harness()
        passed = faults.check(tools, seeds) if arguments.plant else \
            check_all(tools, seeds, arguments.batch, arguments.jobs, arguments.rungs)
    except Failure as failure:
        print(f"FAILED: {failure.kind}; see {tools.folder}\n{failure.details}")
        return 1
    if passed:
        shutil.rmtree(tools.folder)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
