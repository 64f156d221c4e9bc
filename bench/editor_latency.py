"""The time from an edit to its inlay hints, against a full parse of the same code.

usage: bench/editor_latency.py LOCKPLACE [ROUNDS]
"""

import importlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(SOURCE / "tests/lsp"))
Client = importlib.import_module("client").Client

HEADERS = "deque list map mutex set string unordered_map unordered_set vector"
CODE = "#include <lockplace/lockplace.h>\n" + "".join(
    f"#include <{name}>\n" for name in HEADERS.split()) + """
struct Shop {
  std::mutex stock_mu;
  std::map<std::string, int> stock LP_GUARDED_BY(stock_mu);
  std::mutex orders_mu;
  std::vector<std::string> orders LP_GUARDED_BY(orders_mu);

  bool Order(const std::string& item) {
    LP_TRANSACTION();
    auto found = stock.find(item);
    if (found == stock.end()) return false;
    found->second -= 1000;
    orders.push_back(item);
    return true;
  }
};
"""


def measure(lockplace: str, folder: Path, name: str, rounds: int) -> None:
    path = folder / name
    path.write_text(CODE)
    main = folder / "main.cpp"
    if path != main:
        main.write_text(f'#include "{name}"\n')
    (folder / "compile_commands.json").write_text(
        f'[{{"directory": ".", "file": "main.cpp", "command": "c++ -std=c++20 {main.name}"}}]')
    client = Client([lockplace, "lsp"])
    client.open(path, CODE)
    edits, parses = [], []
    for number in range(1000, 1001 + rounds):
        start = time.perf_counter()
        client.replace(path, str(number), str(number + 1))
        assert client.query("inlayHint", path)
        edits.append(time.perf_counter() - start)
        start = time.perf_counter()
        subprocess.run(["clang++-19", "-std=c++20", "-fsyntax-only", "-w",
                        "-isystem", str(SOURCE / "runtime"), str(main)], check=True)
        parses.append(time.perf_counter() - start)
    client.close()
    # The first round makes the preamble.
    edit, parse = statistics.median(edits[1:]), statistics.median(parses[1:])
    print(f"{name:9} edit {edit:.3f} s, full parse {parse:.3f} s, ratio {edit / parse:.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for file in ("main.cpp", "shop.h"):
        with tempfile.TemporaryDirectory() as scratch:
            measure(sys.argv[1], Path(scratch), file, int((sys.argv[2:] or ["9"])[0]))
