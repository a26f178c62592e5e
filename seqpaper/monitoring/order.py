"""Notice rows that run backwards in time, or that repeat a time."""

from collections.abc import Hashable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.monitoring import names, times
from seqpaper.monitoring.faults import Doubt

AHEAD = 1000  # times in text are slow to read, so past the stop we read this many, twice over
NUMBERED = frozenset({"year", "timestamp", "epoch", "date"})  # a number so named is a time
YEAR = frozenset(
    {"yr", "yyyy", "jahr", "année", "annee", "año", "ano", "anno", "jaar", "år", "rok"}
)


class Clock(NamedTuple):
    """An index or a column that may tell when each row was observed."""

    where: str
    values: pd.Index
    ticks: Floats
    cyclic: bool  # hours and months start again, so other clocks are asked first
    trusted: bool  # if not, it can only excuse a repeat in another clock
    of_day: Floats | None  # the ticks before unwinding, if this is the time of day


def in_table(frame: pd.DataFrame, tested: Sequence[int], n: int) -> Doubt | None:
    """A doubt if the first `n` rows are out of order, or if a later row is older than the last of them.

    So disorder after the stop is reported only if sorting would put other rows in the test.
    """
    index = frame.index
    if len(index) < 2 or n == 0:
        return None
    if times.is_typed(index.dtype) and _rises(index):
        return None
    sources = list(_sources(frame, tested))
    if all(_rises(values) for *_, values in sources):
        return None
    rows = np.arange(len(index))
    if len(rows) > n + 2 * AHEAD and any(values.dtype.kind == "O" for *_, values in sources):
        spread = np.linspace(n + AHEAD, len(rows) - 1, AHEAD).astype(int)
        rows = np.concatenate([rows[: n + AHEAD], spread])
    clocks = _clocks([(name, is_index, values.take(rows)) for name, is_index, values in sources])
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


def _sources(
    frame: pd.DataFrame, tested: Sequence[int]
) -> Iterator[tuple[Hashable, bool, pd.Index]]:
    """The name and values of each level of the index, and of each spare column that may hold times."""
    for level, name in enumerate(frame.index.names):
        yield name, True, frame.index.get_level_values(level)
    if len(tested) == frame.shape[1]:
        return
    dtypes = frame.dtypes.tolist()
    for i in sorted(set(range(frame.shape[1])) - set(tested)):
        name = frame.columns[i]
        if i == 0 or times.is_typed(dtypes[i]) or names.mentions_time(name):
            column = frame.iloc[:, i]
            if column.dtype.kind not in "bcSV" and column.dtype != np.float16:  # never times
                yield name, False, pd.Index(column, tupleize_cols=False)


def _clocks(sources: Sequence[tuple[Hashable, bool, pd.Index]]) -> list[Clock]:
    """The clocks among the sources, in the order in which to ask them."""
    clocks = [clock for source in sources if (clock := _clock(*source))]
    if any(clock.trusted and not clock.cyclic for clock in clocks):
        # Beside a date, a time of day is only asked about rows of one day, and so never starts again.
        clocks = [
            clock if clock.of_day is None else clock._replace(ticks=clock.of_day, trusted=True)
            for clock in clocks
        ]
    return sorted(clocks, key=lambda clock: (not clock.trusted, clock.cyclic))


def _clock(name: Hashable, is_index: bool, values: pd.Index) -> Clock | None:
    words, plain = names.words(name), names.means_time(name)
    cyclic, of_day = bool(words & names.CYCLES), None
    if (ticks := times.ticks(values)) is not None:
        cyclic = times.is_time_of_day(values.dropna()[0])
        sure, of_day = (is_index or plain) and not cyclic, ticks if cyclic and plain else None
    elif plain or (is_index and (names.mentions_time(name) or _falling_years(name, values))):
        ticks = times.numbered(values)
        sure = is_index and not cyclic and (plain or not names.mentions_time(name))
    else:
        return None
    known = np.isfinite(ticks)
    if known.sum() < 2:
        return None
    if cyclic:
        ticks = ticks.copy()
        ticks[known] = _unwound(ticks[known])
    steps = np.diff(ticks[known])
    few, many = sorted([(steps < 0).sum(), (steps > 0).sum()])
    # A date of birth or a time to failure goes up and down at random. A clock mostly goes one way.
    steady = many >= 8 * few + (2 if len(set(steps[steps != 0])) == 1 else 5)
    # A column that seldom changes, such as the year of monthly data, is no clock either.
    trusted = (is_index or many > 0) if sure else steady and (is_index or 2 * many > len(steps))
    where = "the index" if is_index else f"column {name!r}"
    return Clock(where, values, ticks, cyclic, bool(trusted), of_day)


def _falling_years(name: Hashable, values: pd.Index) -> bool:
    """Other numbers that fall may be ids, or the row numbers of a file that has just been sorted."""
    return (
        values.dtype.kind in "iuf"
        and len(values) > 2
        and values.is_monotonic_decreasing
        and values.is_unique
        and 1700 <= values[-1] <= values[0] <= 2100
        and (name is None or names.fold(name) in YEAR)
    )


def _unwound(ticks: Floats) -> Floats:
    """A fall through more than half of the range, as from hour 23 to hour 0, starts a new cycle."""
    span, steps = np.ptp(ticks), np.diff(ticks, prepend=ticks[0])
    return ticks + 2 * span * np.cumsum(steps < -max(span / 2, 1))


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
