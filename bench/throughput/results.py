"""What a run measures, and the ratios that are drawn from it."""

import json
import math
import statistics
from dataclasses import asdict, dataclass, field
from pathlib import Path

WORKLOADS = ["ledger", "ledger-small", "payment", "tpcc", "smallbank", "ycsb", "tree"]
STEPS = ["tiny", "computing", "waiting"]
THREADS = [1, 2, 8, 32]
# The workloads with one hot lock and large tables, and how many steps a transaction has.
HOT = {"ledger": 8, "payment": 4}

PLACED = "lockplace"
PEERS = {
    "global": "global mutex",
    "all-first": "all locks first",
    "strict": "strict 2PL",
    "gnu-tm": "-fgnu-tm",
    "hand": "by hand",
    "hot-first": "by hand, hot first",
}
COMMON = ["global", "all-first", "strict", "gnu-tm"]
SAME_MUTEXES = ["all-first", "strict", "hand", "hot-first"]

MOST_OVERHEAD = 1.05


@dataclass
class Case:
    workload: str
    steps: str
    threads: int
    # Transactions a second in each round. A variant may have dropped out of the later rounds.
    rates: dict[str, list[float]] = field(default_factory=dict)

    @property
    def key(self) -> tuple[int, int, int]:
        return WORKLOADS.index(self.workload), STEPS.index(self.steps), self.threads

    def ratios(self, peer: str) -> list[float]:
        """lockplace's throughput over the peer's, round by round."""
        return [ours / theirs if theirs > 0 else math.inf
                for ours, theirs in zip(self.rates[PLACED], self.rates[peer])]

    def ratio(self, peer: str) -> float:
        return statistics.median(self.ratios(peer))

    def best(self, peers: list[str]) -> str:
        return min((peer for peer in peers if peer in self.rates), key=self.ratio)

    def over_best(self, peers: list[str]) -> float:
        return self.ratio(self.best(peers))

    def hot_target(self) -> float | None:
        """The ratio to the best common peer that this case must reach, if it has one."""
        if self.workload in HOT and (self.steps, self.threads) == ("computing", 2):
            return 1.8
        if self.workload in HOT and (self.steps, self.threads) == ("waiting", 32):
            return 0.9 * HOT[self.workload]
        return None

    def in_doubt(self, peer: str) -> bool:
        """Whether a target is within three standard errors of the ratio to this peer."""
        targets = [1 / MOST_OVERHEAD if peer in SAME_MUTEXES else None,
                   1.0 if peer == "gnu-tm" else None,
                   self.hot_target() if peer in COMMON else None]
        logs = [math.log(min(max(ratio, 1e-3), 1e3)) for ratio in self.ratios(peer)]
        error = 3 * statistics.stdev(logs) / math.sqrt(len(logs))
        return any(abs(statistics.median(logs) - math.log(target)) < error
                   for target in targets if target is not None)


def spread(values: list[float]) -> float:
    """Half the interquartile range, as a share of the median."""
    if len(values) < 2:
        return 0
    low, middle, high = statistics.quantiles(values, method="inclusive")
    return (high - low) / 2 / middle if middle > 0 else 0


def save(cases: list[Case], path: Path) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps({"version": 1, "cases": [asdict(case) for case in cases]}))
    draft.replace(path)


def load(path: Path) -> list[Case]:
    if not path.exists():
        return []
    return [Case(**case) for case in json.loads(path.read_text())["cases"]]
