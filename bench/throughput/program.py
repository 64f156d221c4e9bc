"""Builds the benchmark's program, and talks to it."""

import hashlib
import os
import select
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
ROOT = SOURCES.parents[1]
PATIENCE = 60  # seconds for one measurement, before it counts as a deadlock


class Failure(Exception):
    """A broken invariant, a crash or a deadlock."""


def build(lockplace: Path, steps: str, folder: Path, optimise: str = "-O2") -> Path:
    """Rewrites and compiles the workloads for one kind of steps, unless nothing has changed."""
    folder = folder / steps
    program = folder / "throughput"
    stamp = folder / "inputs.sha256"
    inputs = hashlib.sha256(f"{optimise} {lockplace} {lockplace.stat().st_mtime_ns}".encode())
    for path in sorted([Path(__file__), *SOURCES.glob("*.h"), *SOURCES.glob("*.cpp"),
                        *(ROOT / "runtime").rglob("*.h")]):
        inputs.update(path.read_bytes())
    if program.exists() and stamp.exists() and stamp.read_text() == inputs.hexdigest():
        return program

    flags = ["-std=c++17", f"-DBENCH_STEPS=k{steps.title()}", f"-I{ROOT / 'runtime'}"]
    subprocess.run([lockplace, "rewrite", SOURCES / "placed.cpp", "--out-dir", folder, "--",
                    *flags], check=True)

    def compile_one(source: Path, *more: str) -> Path:
        output = folder / f"{source.stem}.o"
        subprocess.run(["g++", *flags, optimise, "-pthread", *more, "-c", source, "-o", output],
                       check=True)
        return output

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = [pool.submit(compile_one, folder / "placed.cpp"),
                   pool.submit(compile_one, SOURCES / "main.cpp"),
                   pool.submit(compile_one, SOURCES / "speculative.cpp", "-fgnu-tm")]
    subprocess.run(["g++", "-pthread", "-fgnu-tm", *(each.result() for each in objects),
                    "-o", program], check=True)
    stamp.write_text(inputs.hexdigest())
    return program


class Server:
    """A running program with one workload's tables, which all its variants use in turn."""

    def __init__(self, process: subprocess.Popen[str], workload: str) -> None:
        self._process = process
        self._workload = workload
        self.variants = self._answer("starting").split()

    def measure(self, variant: str, threads: int, warm_ms: int, measure_ms: int,
                round_number: int) -> float:
        """Transactions a second."""
        print(variant, threads, warm_ms, measure_ms, round_number, file=self._process.stdin,
              flush=True)
        doing = f"{variant} on {threads} threads"
        answer = self._answer(doing)
        try:
            return float(answer)
        except ValueError:
            raise Failure(f"{self._workload}, {doing}: invariant broken: {answer}") from None

    def _answer(self, doing: str) -> str:
        output = self._process.stdout
        assert output is not None
        if not select.select([output], [], [], PATIENCE)[0]:
            raise Failure(f"{self._workload}, {doing}: no answer in {PATIENCE} s")
        answer = output.readline().strip()
        if not answer:
            raise Failure(f"{self._workload}, {doing}: ended with status {self._process.wait()}")
        return answer


@contextmanager
def serve(program: Path, workload: str) -> Iterator[Server]:
    with subprocess.Popen([program, workload], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as process:
        try:
            yield Server(process, workload)
        finally:
            process.kill()
