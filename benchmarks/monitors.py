"""`update` and `run` against the SPRT of the PyPI package sequential-analysis, and the cost of reading."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from own_pairs import ERRORS, design
from scipy import stats
from timing import Row, typical_times

import seqpaper as sp

ROWS = (
    ("Speed of `update` / `SPRT.step` of sequential-analysis", "≥ 1"),
    ("Speed of `run` per observation / the same", "≥ 30"),
    ("Time of `update`, three normal pairs on one stream / the same", "≤ 3"),
    ("Time of `update`, a dict of 40 Poisson channels / the same", "≤ 40"),
)


def feed(test: Any, runs: Sequence[Sequence[Any]]) -> None:
    for rows in runs:
        monitor = test.monitor()
        for row in rows:
            monitor.update(row)


def whole_runs(test: Any, sample: Callable[[], list[Any]], count: int) -> list[list[Any]]:
    """Data up to the stop, so that the time includes new monitors and the steps that decide."""
    return [rows[: test.run(rows).n] for rows in (sample() for _ in range(count))]


def cases() -> Iterator[tuple[Any, list[list[Any]]]]:
    """Two tests as designed, each with data from its null and from its first alternative."""
    rng, stream = np.random.default_rng(0), design(sp.Pair)
    yield (
        stream,
        whole_runs(stream, lambda: rng.normal(rng.choice([100, 107.5]), 15, 400).tolist(), 200),
    )

    rates = np.linspace(1, 5, 40)
    pairs = {
        f"ward {i}": sp.Pair(stats.poisson(m), stats.poisson(1.5 * m)) for i, m in enumerate(rates)
    }
    bank = sp.MiLRT.design(sp.Multichannel(pairs), **ERRORS, thresholds="guaranteed")

    def rows() -> list[dict[str, int]]:
        means = np.append(rng.choice([1, 1.5]) * rates[0], rates[1:])
        return [
            dict(zip(pairs, row, strict=True)) for row in rng.poisson(means, (400, 40)).tolist()
        ]

    yield bank, whole_runs(bank, rows, 40)


def ratios(peer: Any) -> list[float]:
    # The data hover midway between the hypotheses, so that neither SPRT stops.
    data = 0.5 + np.diff(np.random.default_rng(0).uniform(-1, 1, 2_000_001))
    values = data[:50_000].tolist()
    inputs = [{"x": x} for x in values]  # the peer's form of input, made before the clock starts
    sprt = sp.SPRT.design(sp.Gaussian(1), alpha=1e-4, beta=1e-4)
    if sprt.run(data).n != len(data):
        raise RuntimeError("the test stopped early, so run would not read the whole array")

    def step_peer() -> None:
        state = peer.initial_state()
        for x in inputs:
            state = peer.step(state, x)[0]

    fed = [(sprt, [values]), *cases()]
    times = typical_times(
        step_peer, partial(sprt.run, data), *(partial(feed, *case) for case in fed)
    )
    sizes = [len(values), len(data), *(sum(map(len, runs)) for _, runs in fed)]
    theirs, batch, one, three, forty = times / sizes
    return [theirs / one, theirs / batch, three / theirs, forty / theirs]


def peer() -> Iterator[Row]:
    try:
        from sequential_analysis.procedures import SPRT, Gaussian
    except ImportError:
        found: list[Any] = ["needs sequential-analysis"] * len(ROWS)
    else:
        found = ratios(SPRT(Gaussian(sigma=1.0), 0.0, 1.0, alpha=1e-4, beta=1e-4))
    for (measure, target), ratio in zip(ROWS, found, strict=True):
        yield measure, target, ratio


def gauges(rows: int) -> pd.DataFrame:
    """A logger's table: a time, two readings and a note."""
    north, south = np.random.default_rng(0).normal(1000, 40, (2, rows)).round(2)
    times = pd.date_range("2024-01-01", periods=rows, freq="min")
    return pd.DataFrame({"time": times, "north": north, "south": south, "note": "routine"})


def read_csv() -> Iterator[Row]:
    table, european = gauges(1_000_000), {"sep": ";", "decimal": ","}
    day_first = table[::-1].assign(time=table.time.dt.strftime("%d.%m.%Y %H:%M"))
    grouped = table.assign(north=table.north.map("{:,}".format))
    files: dict[str, tuple[str, dict[str, Any]]] = {  # each text, and what pandas must be told
        "ISO times": (table.to_csv(index=False), {}),
        "semicolons, decimal commas, day first, newest first": (
            day_first.to_csv(index=False, **european),
            european | {"date_format": "%d.%m.%Y %H:%M"},
        ),
        "one column with thousands": (grouped.to_csv(index=False), {"thousands": ","}),
    }
    known = {"usecols": range(3), "index_col": 0, "parse_dates": ["time"], "date_format": "ISO8601"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gauges.csv")
        ours = partial(sp.read_csv, path, ["north", "south"], time="time")
        for name, (text, options) in files.items():
            path.write_text(text, "utf-8")
            theirs = partial(pd.read_csv, path, **known | options)
            times = typical_times(theirs, ours, repeats=5, cpu=True)
            yield f"Time of `read_csv` / `pandas.read_csv`, {name}", "≤ 3", times[1] / times[0]


def spare_columns() -> Iterator[Row]:
    table = gauges(400_000)
    table["time"] = table.time.dt.strftime("%m/%d/%Y %H:%M")
    model = sp.Multichannel({"north": sp.Pair(stats.norm(1000, 40), stats.norm(1040, 40))})
    endless = sp.MiLRT(model, q0=[1], q1=[1], log_a=1e9, log_b=1e9)
    notes = pl.int_range(len(table), eager=True).cast(pl.String) + " units on the shelf"
    wide = pl.DataFrame({f"note {i}": notes for i in range(10)} | {"north": table.north.to_numpy()})
    for name, data in (("month-first dates as text", table), ("ten Polars columns of text", wide)):
        runs = (partial(endless.run, columns) for columns in (data[["north"]], data))
        bare, full = typical_times(*runs, cpu=True)
        yield f"Time of `run` beside {name} / without", "≤ 1.5", full / bare
