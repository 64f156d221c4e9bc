#!/usr/bin/env python3
"""The time and memory that `lockplace rewrite` takes: beside Clang, and as its input grows.

It generates its inputs, runs the two commands of each row in turn, and prints Markdown tables.
Time is the processor time of all threads, and memory is the peak resident set.
"""

import argparse
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

SOURCE = Path(__file__).resolve().parents[1]
CLANG = "clang++-19"
STANDARD = "-std=c++20"
BESIDE_CLANG = 1.2
BESIDE_A_TENTH = 12

HEAVY_HEADERS = """algorithm chrono deque filesystem fstream functional future iostream list map
memory random regex set sstream string thread unordered_map unordered_set vector""".split()

Command = list[str]


@dataclass
class Row:
    name: str
    # Writes the inputs into a folder. Returns the command to compare with, and the one to judge.
    prepare: Callable[[Path], tuple[Command, Command]]
    slow: bool = False  # it takes minutes, so it gets fewer rounds and none to warm up


@dataclass
class Sample:
    seconds: float
    megabytes: float


def write_tree(out: TextIO, rng: random.Random, objects: int) -> None:
    """Each object hangs below a random earlier one, so the depth is about log(objects)."""
    first_child, sibling = [0] * objects, [0] * objects
    for node in range(1, objects):
        parent = rng.randrange(node)
        sibling[node], first_child[parent] = first_child[parent], node

    def write(node: int) -> None:
        out.write(f"o{node}")
        child = first_child[node]
        out.write("(" if child else "")
        while child:
            write(child)
            child = sibling[child]
            out.write(", " if child else ")")

    out.write("tree ")
    write(0)
    out.write("\n")


def write_script(path: Path, transactions: int, steps: int, objects: int) -> None:
    rng = random.Random(1)
    with path.open("w") as out:
        write_tree(out, rng, objects)
        for number in range(transactions):
            out.write(f"transaction t{number}: ")
            for step in range(steps):
                out.write(f"{', ' if step else ''}{rng.choice('rw')}.o{rng.randrange(objects)}")
            out.write("\n")


def tables_header(tables: int) -> str:
    """Each table has a mutex in each row and one for its total, and two helpers."""
    return "#pragma once\n#include <lockplace/lockplace.h>\n#include <mutex>\n" + "".join(f"""
struct Row{i} {{
  std::mutex mu;
  long value LP_GUARDED_BY(mu) = 0;
  long count LP_GUARDED_BY(mu) = 0;
}};
inline std::mutex total{i}_mu;
inline long total{i} LP_GUARDED_BY(total{i}_mu) = 0;
long Peek{i}(Row{i}& row);
void Post{i}(Row{i}& row, long amount);
""" for i in range(tables))


def helpers(i: int) -> str:
    return f"""
long Peek{i}(Row{i}& row) {{ return row.value + row.count; }}
void Post{i}(Row{i}& row, long amount) {{
  row.value += amount;
  total{i} += amount;
}}
"""


def transaction(rng: random.Random, number: int, tables: int) -> str:
    """Four to eight statements on rows of three random tables, with branches, loops and calls."""
    rows = [(f"row{k}", rng.randrange(tables)) for k in range(3)]
    lines = []
    for _ in range(rng.randint(4, 8)):
        row, table = rng.choice(rows)
        lines.append(rng.choice([
            f"sum += {row}.value;",
            f"{row}.value += amount;",
            f"++{row}.count;",
            f"total{table} += sum;",
            f"sum += Peek{table}({row});",
            f"Post{table}({row}, amount);",
            f"if ({row}.value < amount) return sum;",
            f"if (sum > amount) {{\n    {row}.value -= amount;\n  }}",
            f"for (long i = 0; i < amount; ++i) {{\n    {row}.count += i;\n  }}",
        ]))
    parameters = "".join(f"Row{table}& {row}, " for row, table in rows)
    body = "".join(f"  {line}\n" for line in ["long sum = 0;", *lines, "return sum;"])
    return f"\nlong Run{number}({parameters}long amount) {{\n  LP_TRANSACTION();\n{body}}}\n"


def one_file(transactions: int, tables: int, headers: list[str]) -> str:
    rng = random.Random(1)
    return ("".join(f"#include <{name}>\n" for name in headers) +
            tables_header(tables).removeprefix("#pragma once\n") +
            "".join(map(helpers, range(tables))) +
            "".join(transaction(rng, number, tables) for number in range(transactions)))


def write_program(folder: Path, files: int) -> list[str]:
    """Ten transactions in each file, and a table for every five files. All of it is connected."""
    rng = random.Random(1)
    tables = max(2, files // 5)
    folder.mkdir()
    (folder / "tables.h").write_text(tables_header(tables))
    paths = [folder / f"part{i}.cpp" for i in range(files)]
    for i, path in enumerate(paths):
        path.write_text('#include "tables.h"\n' + "".join(map(helpers, range(i, tables, files))) +
                        "".join(transaction(rng, 10 * i + k, tables) for k in range(10)))
    return [str(path) for path in paths]


def run(command: Command) -> Sample:
    # A child's peak starts at this process's own, which is why scripts are written piece by piece.
    with tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != 0:
            errors.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{errors.read(4000).decode(errors='replace')}")
    return Sample(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def file_rows(lockplace: str) -> Iterator[Row]:
    include = Path(lockplace).resolve().parents[1] / "include"

    def on_disk(path: Path, _: Path) -> tuple[Command, Command]:
        return ([CLANG, STANDARD, "-fsyntax-only", "-isystem", str(include), str(path)],
                [lockplace, "rewrite", str(path), "--", STANDARD])

    def generated(text: str, folder: Path) -> tuple[Command, Command]:
        (folder / "input.cpp").write_text(text)
        return on_disk(folder / "input.cpp", folder)

    for name in ("bank/bank", "payment/payment", "table/table", "trees/search_tree"):
        yield Row(f"`examples/{name}.cpp`", partial(on_disk, SOURCE / f"examples/{name}.cpp"))
    for transactions, tables, heavy in [(1, 2, False), (10, 4, False), (100, 10, False),
                                        (1000, 20, False), (10, 4, True), (100, 10, True)]:
        headers = HEAVY_HEADERS if heavy else []
        name = f"{transactions:,} transaction{'s' * (transactions > 1)}, "
        name += f"{len(headers)} standard headers" if headers else "only `<mutex>`"
        yield Row(name, partial(generated, one_file(transactions, tables, headers)))


def growth_rows(lockplace: str, steps: int, files: int) -> Iterator[Row]:
    def script(long: bool, options: Command, folder: Path) -> tuple[Command, Command]:
        def command(size: int) -> Command:
            path = folder / f"{size}.txn"
            # Short transactions keep their tree: a deeper one would give each of them more locks.
            write_script(path, *((1, size, size // 4) if long else (size // 5, 5, steps // 40)))
            return [lockplace, "rewrite", str(path), *options]
        return command(steps // 10), command(steps)

    def program(cached: bool, folder: Path) -> tuple[Command, Command]:
        def command(size: int) -> Command:
            cache = ["--cache-dir", str(folder / f"cache{size}")] if cached else []
            return [lockplace, "rewrite", *write_program(folder / str(size), size), *cache,
                    "--out-dir", str(folder / f"out{size}"), "--", STANDARD]
        return command(files // 10), command(files)

    for long in (True, False):
        shape = f"one transaction of {steps:,}" if long else f"{steps // 5:,} transactions of 5"
        for protocol in ("2pl", "tree"):
            for reorder in ("best", "none"):
                yield Row(f"{shape} steps, `{protocol}`, `--reorder {reorder}`",
                          partial(script, long, ["--protocol", protocol, "--reorder", reorder]))
    name = f"{10 * files:,} transactions in {files} files"
    yield Row(name, partial(program, False), slow=True)
    yield Row(f"{name}, summaries cached", partial(program, True))


def measure(row: Row, rounds: int, target: float) -> str:
    with tempfile.TemporaryDirectory() as folder:
        base, judged = row.prepare(Path(folder))
        warm_up, rounds = (0, min(rounds, 3)) if row.slow else (1, rounds)
        pairs = [(run(base), run(judged)) for _ in range(warm_up + rounds)][warm_up:]
    times = [second.seconds / first.seconds for first, second in pairs]
    time = statistics.median(times)
    memory = statistics.median(second.megabytes / first.megabytes for first, second in pairs)
    sides = [f"{statistics.median(each.seconds for each in side):.2f} s, "
             f"{statistics.median(each.megabytes for each in side):,.0f} MB"
             for side in zip(*pairs)]
    missed = [name for name, ratio in (("time", time), ("memory", memory)) if ratio > target]
    verdict = f"**missed** ({', '.join(missed)})" if missed else "met"
    return (f"| {row.name} | {sides[0]} | {sides[1]} "
            f"| {time:.2f} ({min(times):.2f} to {max(times):.2f}) | {memory:.2f} | {verdict} |")


def print_table(heads: str, rows: list[Row], rounds: int, target: float) -> None:
    if not rows:
        return
    print(f"| {heads} | time ratio (range) | memory ratio | at most {target} |")
    print("| --- " * 6 + "|", flush=True)
    for row in rows:
        print(measure(row, rounds, target), flush=True)
    print()


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockplace", default=str(SOURCE / "build/bin/lockplace"), metavar="BIN")
    parser.add_argument("--quick", action="store_true", help="one round, on smaller inputs")
    parser.add_argument("--rounds", type=int, help="for each row (default: 5)")
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows whose names match")
    options = parser.parse_args(argv)
    rounds = options.rounds if options.rounds is not None else 1 if options.quick else 5
    if rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        only = re.compile(options.only)
    except re.error as error:
        parser.error(f"--only: {error}")
    for program in (options.lockplace, CLANG):
        if shutil.which(program) is None:
            parser.error(f"cannot run '{program}'")
    lockplace = str(shutil.which(options.lockplace))
    steps, files = (100_000, 10) if options.quick else (1_000_000, 100)
    beside, growth = ([row for row in rows if only.search(row.name)]
                      for rows in (file_rows(lockplace), growth_rows(lockplace, steps, files)))
    if not beside and not growth:
        parser.error("--only matches no row")
    print_table("file | `clang++ -fsyntax-only` | `lockplace rewrite`", beside, rounds,
                BESIDE_CLANG)
    print_table("input | a tenth of it | all of it", growth, rounds, BESIDE_A_TENTH)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
