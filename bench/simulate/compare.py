#!/usr/bin/env python3
"""Compares `lockplace simulate` with real threads whose steps sleep, and prints the errors."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
LEVELS = {"2pl": 0, "strict-2pl": 0, "scheduler-1": 1, "scheduler-max": 1_000_000}


class Workload(NamedTuple):
    name: str
    clients: int
    skew: float
    keys: dict[str, int]
    transactions: list[tuple[int, str]]  # a share, and the steps


WORKLOADS = [
    Workload("one hot lock", 16, 0, {"hot": 1, "a": 1000, "b": 1000, "c": 1000},
             [(1, "w.hot r.a w.b w.c")]),
    Workload("skewed writes", 32, 0.8, {"a": 200, "b": 200},
             [(1, "r.a w.a r.b w.b"), (1, "w.b w.a")]),
    Workload("mostly reads", 64, 0.5, {"a": 40, "b": 40, "c": 40},
             [(9, "r.a r.b r.c"), (1, "w.a w.b w.c")]),
]


def output(*command: object, stdin: str = "") -> str:
    return subprocess.run([str(word) for word in command], input=stdin, text=True, check=True,
                          stdout=subprocess.PIPE).stdout


def encode(workload: Workload, transactions: list[list[str]]) -> str:
    lines = []
    for (share, _), steps in zip(workload.transactions, transactions):
        words = [str(share)]
        for verb, name in (step.split(".") for step in steps):
            words.append(f"{verb} {list(workload.keys).index(name)} {workload.keys[name]}")
        lines.append(" ".join(words) + "\n")
    return "".join(lines)


def compare(workload: Workload, args: argparse.Namespace, folder: Path) -> None:
    script = folder / "workload.txn"
    script.write_text("".join(f"transaction t{i}: {steps.replace(' ', ', ')}\n"
                              for i, (_, steps) in enumerate(workload.transactions)))
    flags = [f"--keys={name}={count}" for name, count in workload.keys.items()]
    flags += [f"--mix=t{i}={share}" for i, (share, _) in enumerate(workload.transactions)]
    simulation = json.loads(output(
        args.lockplace, "simulate", script, "--format=json", "--no-progress", *flags,
        "--clients", workload.clients, "--skew", workload.skew, "--step-time", args.step_time))
    results = {each["protocol"]: each for each in simulation["simulations"][0]["protocols"]}
    for protocol, level in LEVELS.items():
        steps = [text.split() for _, text in workload.transactions]
        if level == 0:
            report = output(args.lockplace, "report", script, "--format=json", "--protocol",
                            protocol)
            by_name = {each["name"]: each["steps"] for each in json.loads(report)["transactions"]}
            steps = [by_name[f"t{i}"] for i in range(len(steps))]
        throughput, latency, step = map(float, output(
            folder / "threads", workload.clients, args.seconds, args.step_time, workload.skew,
            level, stdin=encode(workload, steps)).split())
        point = results[protocol]["results"][0]
        print(f"| {workload.name}, {workload.clients} clients | `{protocol}` | {throughput:.0f} "
              f"| {point['throughput']:.0f} | {point['throughput'] / throughput - 1:+.1%} "
              f"| {point['latency_us']['mean'] / latency - 1:+.1%} "
              f"| {step / args.step_time - 1:.1%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockplace", default=ROOT / "build/bin/lockplace")
    parser.add_argument("--seconds", type=float, default=8, help="of each real run")
    parser.add_argument("--step-time", type=float, default=10_000, help="in microseconds")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output("g++", "-std=c++17", "-O2", "-Wall", "-Wextra", "-pthread", f"-I{ROOT}/runtime",
               ROOT / "bench/simulate/threads.cpp", "-o", folder / "threads")
        print("| workload | protocol | real commits/s | simulated | error | in mean latency "
              "| overslept |")
        print("| --- " * 7 + "|")
        for workload in WORKLOADS:
            compare(workload, args, folder)


if __name__ == "__main__":
    main()
