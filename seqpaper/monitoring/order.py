"""Notice rows that run backwards in time, or that repeat a time."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.monitoring import names, times
from seqpaper.monitoring.clocks import among, sources_in
from seqpaper.monitoring.faults import Doubt

AHEAD = 1000  # times in text are slow to read, so past the stop we read this many, twice over
NUMBERED = frozenset({"year", "timestamp", "epoch", "date"})  # a number so named is a time


def in_table(frame: pd.DataFrame, tested: Sequence[int], n: int) -> Doubt | None:
    """A doubt if the first `n` rows are out of order, or if a later row is older than the last of them.

    So disorder after the stop is reported only if sorting would put other rows in the test.
    """
    index = frame.index
    if len(index) < 2 or n == 0:
        return None
    if times.is_typed(index.dtype) and _rises(index):
        return None
    sources = list(sources_in(frame, tested))
    if all(_rises(values) for *_, values in sources):
        return None
    rows = np.arange(len(index))
    if len(rows) > n + 2 * AHEAD and any(values.dtype.kind == "O" for *_, values in sources):
        spread = np.linspace(n + AHEAD, len(rows) - 1, AHEAD).astype(int)
        rows = np.concatenate([rows[: n + AHEAD], spread])
    clocks = among([(name, is_index, values.take(rows)) for name, is_index, values in sources])
    if not clocks or not clocks[0].trusted:
        return None

    dated = np.flatnonzero(np.isfinite(clocks[0].ticks))
    used, later = dated[rows[dated] < n], dated[rows[dated] >= n]
    if not used.size:
        return None
    before = np.concatenate([used[:-1], np.full(len(later), used[-1])])
    after = np.concatenate([used[1:], later])
    sign, blamed = np.zeros(len(after)), np.zeros(len(after), int)
    for number, clock in enumerate(clocks):  # each clock settles the ties of those before it
        step = np.nan_to_num(np.sign(clock.ticks[after] - clock.ticks[before]))
        blamed[(sign == 0) & (step != 0)] = number
        sign = np.where(sign == 0, step if clock.trusted else np.abs(step), sign)
    if not (wrong := np.flatnonzero((sign < 0) | ((sign == 0) & (rows[after] < n)))).size:
        return None
    first = wrong[0]
    clock = clocks[blamed[first]]
    earlier, now = (clock.values[side[first]] for side in (before, after))
    cause = _backwards(clock.where, earlier, now) if sign[first] else _repeats(clock.where, now)
    return Doubt(cause, int(rows[after[first]]))


def _rises(values: pd.Index) -> bool:
    """A quick test that passes most sound tables. Text must be ISO dates, which sort as they read."""
    sortable = values.dtype.kind in "iufmM" or times.ISO.fullmatch(str(values[0]))
    return bool(sortable) and values.is_monotonic_increasing and values.is_unique


def between_rows(
    before: Sequence[tuple[Any, Any]], now: Sequence[tuple[Any, Any]], position: int
) -> Doubt | None:
    """A doubt if a row is no later than the one before it. Each is given as its `Row.times`."""
    earlier = dict(before)
    for name, value in now:
        if name not in earlier or not (name is None or names.means_time(name)):
            continue
        where = "the index" if name is None else f"column {name!r}"
        pair = earlier[name], value
        numbered = names.words(name) & NUMBERED and all(isinstance(x, Real) for x in pair)
        old, new = pair if numbered else map(times.instant, pair)
        if old is None or new is None:
            continue
        try:
            if new < old:
                return Doubt(_backwards(where, *pair), position)
        except (TypeError, ValueError):  # one has a time zone, say, and the other has none
            continue
        others = (str(earlier.get(key)) == str(x) for key, x in now if key not in (None, name))
        repeated = new == old and "year" not in names.words(name) and all(others)
        return Doubt(_repeats(where, value), position) if repeated else None
    return None


def _backwards(where: str, earlier: Any, now: Any) -> str:
    parse = " (parse the text with pandas.to_datetime first)" if isinstance(now, str) else ""
    return (
        f"time runs backwards in {where}, from {earlier} to {now}. Rows are tested in the order "
        f"given, so sort them by time, oldest first{parse}"
    )


def _repeats(where: str, now: Any) -> str:
    return (
        f"the time {now} is repeated in {where}, and each row counts as new evidence. If a row was "
        "recorded twice, drop the copy; if these are separate observations, pass them without the times"
    )
