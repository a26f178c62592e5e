"""Which of a table's labels and spare columns tell when each row was observed."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.monitoring import names, times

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


def sources_in(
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


def among(sources: Sequence[tuple[Hashable, bool, pd.Index]]) -> list[Clock]:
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
