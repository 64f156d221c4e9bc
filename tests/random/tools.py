"""Rewrites, compiles and runs one generated program."""

from __future__ import annotations

import json
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
WRAPPED = ["mutex_lock", "mutex_trylock", "mutex_unlock", "rwlock_rdlock", "rwlock_wrlock",
           "rwlock_tryrdlock", "rwlock_trywrlock", "rwlock_unlock"]
TIMEOUT = 1800  # seconds for any one command; the harness has a watchdog of its own


class Failure(Exception):
    def __init__(self, kind: str, details: str) -> None:
        super().__init__(kind)
        self.kind = kind
        self.details = details


def execute(command: list[str | Path], failure: str) -> subprocess.CompletedProcess[str]:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    except subprocess.TimeoutExpired as error:
        raise Failure(failure, str(error)) from None
    if done.returncode != 0:
        raise Failure(failure, f"{done.stderr}{command[0]} ended with status {done.returncode}")
    return done


@dataclass
class Tools:
    lockplace: Path
    options: list[str]  # of lockplace
    compiler: str
    folder: Path
    rounds: int

    def flags(self) -> list[str]:
        return ["-std=c++17", f"-I{HERE}", f"-I{self.lockplace.parent.parent / 'include'}"]

    def compile(self, source: Path, output: Path, failure: str, *flags: str) -> None:
        execute([self.compiler, *self.flags(), "-Wall", "-Wextra", "-Werror", *flags, "-c", source,
                 "-o", output], failure)

    def build_harness(self) -> None:
        self.compile(HERE / "harness.cpp", self.folder / "harness.o", "bad-harness",
                     "-fsanitize=thread")

    def plan(self, verb: str, source: Path, *options: str) -> str:
        return execute([self.lockplace, verb, source, "--cache-dir", source.parent / "cache",
                        "--no-progress", *options, *self.options, "--", *self.flags()],
                       "refused").stdout

    def rewrite(self, source: Path) -> str:
        return self.plan("rewrite", source)

    def rungs(self, source: Path) -> list[tuple[str, str]]:
        """The name of each transaction, and what keeps it from deadlock."""
        report = json.loads(self.plan("report", source, "--format", "json"))
        return [(it["name"], it["rung"]) for it in report["transactions"]]

    def build(self, source: Path, rewritten: str) -> Path:
        locked, program = source.with_name("rewritten.cpp"), source.with_name("program")
        locked.write_text(rewritten)
        objects = [locked.with_suffix(".o"), source.with_suffix(".o")]
        self.compile(source, objects[1], "bad-generator", "-DORIGINAL")
        self.compile(locked, objects[0], "does-not-compile", "-fsanitize=thread", "-g1")
        # The linker keeps the first copy of a template, and that one has to be instrumented.
        execute([self.compiler, "-fsanitize=thread", "-pthread", objects[0],
                 self.folder / "harness.o", objects[1], "-o", program,
                 *(f"-Wl,--wrap=pthread_{name}" for name in WRAPPED)], "does-not-link")
        return program

    def run(self, program: Path, seed: int, symbolize: bool = True) -> None:
        options = f"halt_on_error=1 atexit_sleep_ms=0 symbolize={int(symbolize)}"
        try:
            done = subprocess.run([program, str(seed), str(self.rounds)], capture_output=True,
                                  text=True, timeout=TIMEOUT,
                                  env={**os.environ, "TSAN_OPTIONS": options})
        except subprocess.TimeoutExpired as error:
            raise Failure("hang", str(error)) from None
        if done.returncode == 0:
            return
        found = re.search(r"ThreadSanitizer: (data race|[\w-]+)", done.stderr)
        kind = found[1].replace(" ", "-") if found else done.stdout.partition("\n")[0]
        raise Failure(kind or "crash", done.stdout + done.stderr)
