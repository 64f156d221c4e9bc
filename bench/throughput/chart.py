"""Draws a panel for each workload and kind of steps: each variant beside the global mutex."""

import math
import statistics

from bench.throughput.results import PEERS, PLACED, STEPS, THREADS, WORKLOADS, Case

# From the palette of Okabe and Ito, which the colour-blind can tell apart. The last is on top.
STYLES = {
    "global": 'stroke="#555"',
    "all-first": 'stroke="#e69f00" stroke-width="1.5"',
    "strict": 'stroke="#009e73" stroke-width="1.5"',
    "gnu-tm": 'stroke="#cc79a7" stroke-width="1.5"',
    PLACED: 'stroke="#0072b2" stroke-width="4" stroke-opacity="0.8"',
    "hand": 'stroke="#000" stroke-width="1.2" stroke-dasharray="4 3"',
}
LEFT, TOP, WIDTH, HEIGHT, GAP = 96, 92, 226, 104, 42
LOWEST = -3  # as a power of two; anything slower is drawn there


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" {more}>{words}</text>'


def path(points: list[tuple[float, float]], style: str) -> str:
    listed = " ".join(f"{x:.0f},{y:.1f}" for x, y in points)
    return f'<polyline points="{listed}" fill="none" {style}/>'


def doublings(case: Case, variant: str) -> float:
    if variant == "hand":
        variant = case.best(["hand", "hot-first"])
    ratio = statistics.median(ours / max(theirs, 1e-9) for ours, theirs
                              in zip(case.rates[variant], case.rates["global"]))
    return math.log2(max(ratio, 2 ** LOWEST))


def panel(cases: list[Case], left: float, top: float, low: int, high: int) -> list[str]:
    def x_of(threads: int) -> float:
        return left + 10 + (WIDTH - 20) * THREADS.index(threads) / (len(THREADS) - 1)

    def y_of(power: float) -> float:
        return top + HEIGHT * (high - power) / (high - low)

    parts = [f'<rect x="{left}" y="{y_of(0):.1f}" width="{WIDTH}" '
             f'height="{y_of(low) - y_of(0):.1f}" fill="#f6eeee"/>']
    for power in range(low, high + 1):
        parts.append(path([(left, y_of(power)), (left + WIDTH, y_of(power))], 'stroke="#e0e0e0"'))
        label = str(2 ** power) if power >= 0 else f"1/{2 ** -power}"
        parts.append(text(left - 4, y_of(power) + 3, label, "end", 'font-size="10"'))
    parts += [text(x_of(threads), top + HEIGHT + 13, str(threads), more='font-size="10"')
              for threads in THREADS]
    return parts + [path([(x_of(case.threads), y_of(doublings(case, variant))) for case in cases],
                         style) for variant, style in STYLES.items() if variant in cases[0].rates]


def draw(cases: list[Case]) -> str:
    width = LEFT + len(STEPS) * (WIDTH + GAP) - GAP + 12
    height = TOP + len(WORKLOADS) * (HEIGHT + 30) + 14
    bold = 'font-weight="bold"'
    parts = [f'<rect width="{width}" height="{height}" fill="#fff"/>',
             text(width / 2, 22, "Throughput over that of one global mutex (shaded: slower; "
                  f"cut off at 1/{2 ** -LOWEST})", more=f'font-size="15" {bold}'),
             text(width / 2, height - 10, "threads")]
    for i, variant in enumerate(sorted(STYLES, key=lambda each: each != PLACED)):
        x, name = 60 + i * 135, PEERS.get(variant, variant)
        parts += [path([(x, 46), (x + 26, 46)], STYLES[variant]), text(x + 32, 50, name, "start")]
    for row, workload in enumerate(WORKLOADS):
        parts.append(text(8, TOP + row * (HEIGHT + 30) + HEIGHT / 2, workload, "start",
                          f'font-size="10" {bold}'))
    for column, steps in enumerate(STEPS):
        left = LEFT + column * (WIDTH + GAP)
        parts.append(text(left + WIDTH / 2, TOP - 12, f"{steps} steps", more=bold))
        shown = [case for case in cases if case.steps == steps]
        powers = [doublings(case, variant) for case in shown for variant in case.rates]
        low, high = math.floor(min(powers)), max(1, math.ceil(max(powers) - 0.05))
        for row, workload in enumerate(WORKLOADS):
            parts += panel([case for case in shown if case.workload == workload], left,
                           TOP + row * (HEIGHT + 30), low, high)
    return (f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
            f'width="{width}" font-family="sans-serif" font-size="12" fill="#222">\n' +
            "\n".join(parts) + "\n</svg>\n")
