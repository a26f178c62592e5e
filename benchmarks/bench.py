"""Print the speed and memory table of book/performance.md, from ratios within one run."""

import argparse
import os
import platform
import statistics
from typing import Any

import numpy as np
from exact_methods import exact
from monitors import peer, read_csv, spare_columns
from own_pairs import counts, normal
from simulator import equal_channels, loop, other_workloads, scaling
from waits import book, waits

PARTS = {
    part.__name__: part
    for part in (
        loop,
        other_workloads,
        scaling,
        equal_channels,
        normal,
        counts,
        exact,
        waits,
        peer,
        read_csv,
        spare_columns,
        book,
    )
}


def summary(figures: list[Any]) -> str:
    """One figure, or the median and the range of several, or the reason why there is none."""
    if isinstance(figures[0], str):
        return figures[0]
    low, high = (f"{x:.3g}" for x in (min(figures), max(figures)))
    return low if low == high else f"{statistics.median(figures):.3g} ({low} to {high})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--runs", type=int, default=1, help="give the median and range of this many"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")

    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}"
    )
    print("\n| Measure | Target | Measured |\n|---|---|---|")
    for name in options.parts or PARTS:
        for rows in zip(*(list(PARTS[name]()) for _ in range(options.runs)), strict=True):
            measure, target, _ = rows[0]
            print(f"| {measure} | {target} | {summary([row[2] for row in rows])} |", flush=True)


if __name__ == "__main__":
    main()
