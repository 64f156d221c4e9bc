"""Results as text: for the terminal, and for the marked parts of docs/performance.md."""

import os
import platform
import re
import statistics
import subprocess
from pathlib import Path

from bench.throughput import chart
from bench.throughput.results import (COMMON, HOT, MOST_OVERHEAD, PEERS, PLACED, SAME_MUTEXES,
                                      STEPS, Case, spread)

TIE = 1.02  # closer than this, neither side is called faster
LEGEND = ("Median transactions a second, ± half the interquartile range. In brackets, lockplace's\n"
          "throughput over the peer's: above 1, lockplace is faster.")


def rate(values: list[float]) -> str:
    value = statistics.median(values)
    scale, unit = (1e6, "M") if value >= 999500 else (1e3, "k") if value >= 999.5 else (1, "")
    return f"{value / scale:.3g}{unit} ±{spread(values):.0%}"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}"


def heading() -> str:
    return f"{'':26}{PLACED:>12}" + "".join(f"{name:>20}" for name in PEERS.values())


def line(case: Case) -> str:
    cells = [f"{rate(case.rates[peer])} ({times(case.ratio(peer))})" if peer in case.rates else "-"
             for peer in PEERS]
    return (f"{case.workload:13}{case.steps:10}{case.threads:3}{rate(case.rates[PLACED]):>12}" +
            "".join(f"{cell:>20}" for cell in cells))


def table(rows: list[list[str]]) -> str:
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def overhead(case: Case) -> float:
    return 1 / max(case.over_best(SAME_MUTEXES), 1e-9)


def targets(cases: list[Case]) -> str:
    rows = [["what", "target", "measured", "result"]]

    def add(what: str, target: str, measured: str, met: bool) -> None:
        rows.append([what, target, measured, "met" if met else "**missed**"])

    for case in sorted(cases, key=lambda case: case.threads):
        if (target := case.hot_target()) is not None:
            add(f"`{case.workload}`: a hot lock among {HOT[case.workload]} {case.steps} steps, "
                f"{case.threads} threads", f"{target:.1f} times the best common peer",
                f"{times(case.over_best(COMMON))} times {PEERS[case.best(COMMON)]}",
                case.over_best(COMMON) >= target)
    for steps in STEPS:
        if overheads := [overhead(case) for case in cases if case.steps == steps]:
            within = sum(each <= MOST_OVERHEAD for each in overheads)
            add(f"{steps} steps, beside the best hand placement",
                f"at most {MOST_OVERHEAD} times its time",
                f"within it in {within} of {len(overheads)} cases; median "
                f"{statistics.median(overheads):.2f}, worst {max(overheads):.2f}",
                within == len(overheads))
    for steps in STEPS:
        if ratios := [case.ratio("gnu-tm") for case in cases if case.steps == steps]:
            faster = sum(ratio > TIE for ratio in ratios)
            slower = sum(ratio < 1 / TIE for ratio in ratios)
            add(f"{steps} steps, beside `-fgnu-tm`", "faster",
                f"faster in {faster}, within {TIE - 1:.0%} in {len(ratios) - faster - slower}, "
                f"slower in {slower}", faster == len(ratios))
    return table(rows)


def misses(cases: list[Case]) -> str:
    """The cases that a hand placement or transactional memory wins by more than is allowed."""
    rows = [["workload", "steps", "threads", "winner", "lockplace's time over the winner's"]]
    for case in cases:
        for peer, allowed in (case.best(SAME_MUTEXES), MOST_OVERHEAD), ("gnu-tm", TIE):
            if case.ratio(peer) < 1 / allowed:
                rows.append([f"`{case.workload}`", case.steps, str(case.threads), PEERS[peer],
                             times(1 / max(case.ratio(peer), 1e-9))])
    return table(rows) if len(rows) > 1 else "No case is lost to either."


def ratios(cases: list[Case]) -> str:
    def cell(case: Case, peer: str) -> str:
        if peer not in case.rates:
            return ""
        ratio = case.ratio(peer)
        return f"**{times(ratio)}**" if ratio < 1 / MOST_OVERHEAD else times(ratio)

    return table([["workload", "threads", "lockplace, a second", *PEERS.values()]] +
                 [[f"`{case.workload}`", str(case.threads), rate(case.rates[PLACED]),
                   *(cell(case, peer) for peer in PEERS)] for case in cases])


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", info)
    gcc = subprocess.run(["g++", "-dumpfullversion"], capture_output=True, text=True, check=True)
    return (f"Measured on {os.cpu_count()} {'virtual ' if 'hypervisor' in info else ''}cores of "
            f"{model[1] if model else platform.machine()}, with GCC {gcc.stdout.strip()} at `-O2` "
            f"and {' '.join(platform.libc_ver())}.")


def replace(path: Path, text: str) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_text(text)
    draft.replace(path)


def write_docs(cases: list[Case], docs: Path) -> None:
    parts = {"machine": machine(), "targets": targets(cases), "misses": misses(cases)}
    parts |= {steps: ratios([case for case in cases if case.steps == steps]) for steps in STEPS}
    write_parts(parts, docs)
    replace(docs / "throughput.svg", chart.draw(cases))


def write_parts(parts: dict[str, str], docs: Path) -> None:
    page = (docs / "performance.md").read_text()
    for name, text in parts.items():
        opening, closing = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
        before, opened, rest = page.partition(opening)
        _, closed, after = rest.partition(closing)
        if not (opened and closed):
            raise SystemExit(f"scripts/bench: performance.md needs {opening} and then {closing}")
        page = f"{before}{opening}\n{text}\n{closing}{after}"
    replace(docs / "performance.md", page)
