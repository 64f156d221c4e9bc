"""The benchmark builds, its variants keep the invariants, and its verdicts follow its figures."""

import shutil
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

from bench.throughput import program, report
from bench.throughput.results import PEERS, PLACED, STEPS, THREADS, WORKLOADS, Case

LOCKPLACE = Path(sys.argv.pop(1)).resolve()


class Variants(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        # Waiting steps make threads meet even on one core.
        cls.program = program.build(LOCKPLACE, "waiting", Path(folder.name), "-O1")

    def test_every_variant_keeps_the_invariants(self):
        for workload in WORKLOADS:
            with self.subTest(workload), program.serve(self.program, workload) as server:
                self.assertLessEqual({PLACED, "global", "gnu-tm", "hand"}, set(server.variants))
                for variant in server.variants:
                    server.measure(variant, 8, 0, 30, 0)

    def test_every_invariant_can_fail(self):
        broken = [(workload, "lying") for workload in WORKLOADS]
        for workload, variant in [*broken, ("ledger", "unlocked"), ("tpcc", "unlocked")]:
            with self.subTest(workload), program.serve(self.program, workload) as server:
                with self.assertRaisesRegex(program.Failure, "invariant broken"):
                    for attempt in range(100):
                        server.measure(variant, 8, 0, 10, attempt)

    def test_no_workload_needs_a_gate(self):
        for header in self.program.parent.glob("*.h"):
            self.assertNotIn("GateOf", header.read_text(), header.name)


def cases(ours, hand):
    rates = {peer: [100.0] * 3 for peer in PEERS} | {PLACED: [ours] * 3, "hand": [hand] * 3}
    return [Case(workload, steps, threads, rates)
            for workload in WORKLOADS for steps in STEPS for threads in THREADS]


class Verdicts(unittest.TestCase):
    def test_targets(self):
        self.assertEqual(report.targets(cases(730, 760)).count("missed"), 0)
        self.assertEqual(report.targets(cases(710, 710)).count("missed"), 1)
        self.assertEqual(report.targets(cases(730, 770)).count("missed"), len(STEPS))
        self.assertIn("| `ycsb` | tiny | 8 | by hand | 2.00 |", report.misses(cases(200, 400)))

    def test_docs_are_refreshed(self):
        with tempfile.TemporaryDirectory() as folder:
            page = Path(shutil.copy(program.ROOT / "docs" / "performance.md", folder))
            report.write_docs(cases(123, 123), page.parent)
            report.write_docs(cases(456, 456), page.parent)
            self.assertNotIn("| 123 ±0% |", page.read_text())
            self.assertEqual(page.read_text().count("| 456 ±0% |"), len(cases(1, 1)))
            ElementTree.parse(page.parent / "throughput.svg")


if __name__ == "__main__":
    unittest.main()
