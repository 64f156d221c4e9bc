"""Measures rewritten code beside its peers, then the compiler. See docs/performance.md."""

import argparse
import contextlib
import io
import subprocess
import sys
import time
from pathlib import Path

from bench import compiler
from bench.throughput import program, report, results
from bench.throughput.results import PLACED, STEPS, THREADS, WORKLOADS, Case

FOLDER = program.ROOT / "build" / "bench"
DOCS = program.ROOT / "docs"
RESULTS = FOLDER / "throughput.json"
LEAST_ROUNDS = 5


def window(case: Case) -> tuple[int, int]:
    """Milliseconds of warming up and of measuring."""
    if case.steps == "waiting":
        return (2, 30) if case.threads == 1 else (30, 70)
    # More threads than cores take turns of some milliseconds each.
    return (3, 15) if case.threads <= 2 else (15, 50)


def measure(server: program.Server, case: Case, quick: bool, seconds: float) -> None:
    """Each round runs the variants once, in an order that turns, so that noise hits all alike."""
    case.rates = {variant: [] for variant in server.variants}
    running = list(server.variants)
    end = time.monotonic() + seconds
    rounds = 0
    while len(running) > 1:
        first = rounds % len(running)
        for variant in running[first:] + running[:first]:
            case.rates[variant].append(server.measure(variant, case.threads, *window(case), rounds))
        rounds += 1
        if quick:
            return
        if rounds >= LEAST_ROUNDS:
            running = [each for each in running
                       if each == PLACED or (time.monotonic() < end and case.in_doubt(each))]


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__,
                                     epilog="LOCKPLACE names a lockplace to use, so none is built.")
    add = parser.add_argument
    add("--only", choices=["throughput", "compiler"], help="a filter implies throughput")
    add("--workload", nargs="+", choices=WORKLOADS, metavar="NAME", help=", ".join(WORKLOADS))
    add("--steps", nargs="+", choices=STEPS)
    add("--threads", nargs="+", type=int, choices=THREADS)
    add("--quick", action="store_true", help="one round of each case")
    add("--seconds", type=float, default=4, metavar="S",
        help="the longest that a case in doubt is repeated for (default: %(default)s)")
    add("--resume", action="store_true", help=f"keep the cases that {RESULTS.name} already has")
    add("--build-only", action="store_true", help="compile, and measure nothing")
    add("--write-docs", action="store_true", help="refresh docs/performance.md and its chart")
    add("--lockplace", type=Path, required=True, metavar="BIN",
        help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    filtered = any([options.workload, options.steps, options.threads])
    if filtered or options.build_only:
        if options.only == "compiler":
            parser.error("the filters and --build-only are for throughput")
        options.only = "throughput"
    if options.write_docs and (filtered or options.quick):
        parser.error("--write-docs needs a full run; drop the filters and --quick")
    if not options.lockplace.is_file():
        parser.error(f"there is no lockplace at {options.lockplace}")
    return options


def run_throughput(options: argparse.Namespace) -> None:
    programs = {steps: program.build(options.lockplace.resolve(), steps, FOLDER)
                for steps in options.steps or STEPS}
    if options.build_only:
        return
    cases = results.load(RESULTS) if options.resume else []
    print(report.LEGEND, report.heading(), sep="\n\n", flush=True)
    for workload in options.workload or WORKLOADS:
        for steps, path in programs.items():
            with program.serve(path, workload) as server:
                for threads in options.threads or THREADS:
                    case = Case(workload, steps, threads)
                    case = next((each for each in cases if each.key == case.key), case)
                    if not case.rates:
                        measure(server, case, options.quick, options.seconds)
                        cases.append(case)
                        if not options.quick:
                            results.save(cases, RESULTS)
                    print(report.line(case), flush=True)
    cases.sort(key=lambda case: case.key)
    print("\nEvery invariant held.", report.targets(cases), report.misses(cases), sep="\n\n")
    if options.write_docs:
        report.write_docs(cases, DOCS)


def run_compiler(options: argparse.Namespace) -> int:
    arguments = ["--lockplace", str(options.lockplace), *(["--quick"] if options.quick else [])]
    print("\nThe compiler, which takes some minutes:\n", flush=True)
    if not options.write_docs:
        return compiler.main(arguments)
    with contextlib.redirect_stdout(io.StringIO()) as tables:
        status = compiler.main(arguments)
    print(tables.getvalue())
    if status == 0:
        report.write_parts({"compiler": tables.getvalue().strip()}, DOCS)
    return status


def main(argv: list[str]) -> int:
    options = parse(argv)
    try:
        if options.only != "compiler":
            run_throughput(options)
    except (program.Failure, subprocess.CalledProcessError) as failure:
        print(f"scripts/bench: {failure}", file=sys.stderr)
        return 1
    return 0 if options.only == "throughput" else run_compiler(options)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
