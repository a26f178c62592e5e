"""Doubts about rows that are legal: their names, their order in time, and the shape of their table.

Each check can stop a wrong decision, has a rule that fits in a sentence, and is quiet on sound tables.
"""

import datetime as dt
import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import names
from seqpaper.monitoring.conversion import USE_READER, Row
from seqpaper.monitoring.names import Header, Names
from seqpaper.monitoring.values import Doubt

TOP = 100  # the rows that are examined for a row counter or a shift
COUNTER = re.compile(r"unnamed: 0(\.\d+)?|index|level_0|row|row_?(nr|number|names)|")
COUNTED = (
    "column {!r} is tested as data, but it looks like a row counter; select the columns to test, "
    "or name the model's channels"
)
ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T].*)?)?")


def of_table(frame: pd.DataFrame, header: Header, model: Model, n: int) -> Iterator[Doubt]:
    """The doubts about a table whose first `n` rows were tested."""
    fields = tuple(frame.columns.tolist())
    if n and fields:
        misnamed = _in_names(model.columns, fields) or _counter(frame, model)
        yield from map(Doubt, filter(None, (shift(frame, header), misnamed)))
    yield from filter(None, (_total(frame, n), _order(frame, header, n)))


def of_row(row: Row, model: Model) -> Doubt | None:
    """A doubt about the names of one row."""
    for name, x in zip(() if model.columns else row.fields, row.x, strict=False):
        if _counts_rows(name, x):
            return Doubt(COUNTED.format(name))
    return Doubt(cause) if (cause := _in_names(model.columns, row.fields)) else None


@lru_cache(maxsize=16)
def _in_names(wanted: Names | None, fields: Names) -> str | None:
    """The only column is a whole line of a file or has another channel's name, or a channel has a twin."""
    if len(fields) == 1 and isinstance(name := fields[0], str):
        if wanted and names.fold(name) != names.fold(wanted[0]):
            return f"a Series named {name!r} is tested as {wanted[0]!r}; if so meant, rename it"
        if not wanted and (";" in name or "\t" in name):
            return f"the only column is called {name!r}, like a whole header. {USE_READER}"
    if twins := ({f"{name}.1" for name in wanted or ()} - set(wanted or ())) & set(fields):
        return (
            f"column {min(twins)!r} is ignored, but that is what pandas calls a second column with the "
            "same header; check which of the two is the channel"
        )
    return None


def _counter(frame: pd.DataFrame, model: Model) -> str | None:
    """The channels have no names, and the first column is named like row numbers or counts the rows."""
    if model.columns or (first := frame.iloc[:, 0]).dtype.kind not in "iuf":
        return None
    name, top = first.name, first.array[:TOP].to_numpy(dtype=float, na_value=np.nan)
    counts = model.width > 1 and len(top) > 5 and np.array_equal(top[1:], top[:-1] + 1)
    return COUNTED.format(name) if counts or _counts_rows(name, top) else None


def _counts_rows(name: Hashable, x: Floats) -> bool:
    named = isinstance(name, str) and COUNTER.fullmatch(names.fold(name))
    return bool(named and (x >= 0).all() and np.array_equal(x, x.round()))


def shift(frame: pd.DataFrame, header: Header) -> str | None:
    """The last column is empty, and an index with no name seems to hold the first.

    That is what pandas makes of rows that end in a separator. Filtering leaves such an index too, so
    it must hold fractions, or the empty column be a channel, or the times have become numbers.
    """
    index = frame.index[:TOP]
    if frame.shape[1] < 2 or any(index.names) or index.dtype.kind == "M":
        return None
    if index.equals(pd.RangeIndex(len(index))) or frame.iloc[:, -1].notna().any():
        return None
    name, first = frame.columns[0], frame.iloc[:TOP, 0]
    fractions = index.dtype.kind == "f" and not np.array_equal(index, index.round())
    timeless = names.is_time(name) and first.dtype.kind in "iuf" and not _advances(first)
    displaced = timeless and (_advances(index) or isinstance(index[0], str))
    if not (fractions or displaced or frame.shape[1] - 1 in header.channels):
        return None
    return (
        f"the columns may be shifted: the last, {frame.columns[-1]!r}, is empty, and the index has no "
        f"name. pandas does that to rows that end in a separator. {USE_READER}"
    )


def _advances(values: pd.Index | pd.Series) -> bool:
    return values.is_monotonic_increasing and values.nunique() > 1


def _total(frame: pd.DataFrame, n: int) -> Doubt | None:
    """One of the last three rows is labelled as a total, and the test read that far."""
    for position in range(max(len(frame) - 3, 1), n):
        for key in (frame.index[position], frame.iat[position, 0] if frame.shape[1] else None):
            if isinstance(key, str) and names.TOTAL.fullmatch(names.fold(key)):
                cause = f"it is labelled {key!r}, but is tested as an observation; leave it out"
                return Doubt(cause, position)
    return None


def _order(frame: pd.DataFrame, header: Header, n: int) -> Doubt | None:
    """One of the first `n` rows is no later than the one before, or a later row is older than the last.

    So disorder after the stop is reported only if sorting would put other rows in the test.
    """
    sources = [(None, frame.index.get_level_values(0))]
    sources += [(frame.columns[i], frame.iloc[:, i]) for i in header.times]
    for name, values in sources:
        if (given := _times(name, values)) is not None:
            break
    else:
        return None
    # Where another field tells the time more finely, rows may share this one.
    shared = frame.index.nlevels + len(header.times) > (1 if name is None else 2)
    if given.is_monotonic_increasing and (shared or given.is_unique):  # ISO text sorts as it reads
        return None
    times = given
    if given.dtype.kind == "O" and not isinstance(given, pd.PeriodIndex):
        times = pd.to_datetime(given.astype(str), format="ISO8601", errors="coerce", utc=True)
    dated = np.flatnonzero(times.notna())
    if not (used := dated[dated < n]).size or (name is not None and times.nunique() == 1):
        return None
    after = dated[1:]
    before = np.minimum(dated[:-1], used[-1])
    backwards = times[after] < times[before]
    repeats = (times[after] == times[before]) & (after < n) & (not shared)
    if not (wrong := np.flatnonzero(backwards | repeats)).size:
        return None
    i = wrong[0]
    return _disorder(name, given[before[i]], given[after[i]], backwards[i], int(after[i]))


def _times(name: Hashable, values: Any) -> pd.Index | None:
    """A column, or the index if `name` is None, if it holds the times of the rows.

    Those are typed dates or ISO text, in the index or in a column that is named for time. In the index
    they may also be durations, or numbers if it is named for time.
    """
    if name is None and values.dtype.kind in "iufm":
        return values if values.dtype.kind == "m" or names.is_time(values.name) else None
    if name is not None and not names.is_time(name):
        return None
    if values.dtype.kind != "M" and not any(map(_instant, values.array[:TOP].dropna()[:1])):
        return None
    return pd.Index(np.asarray(values) if values.dtype == "category" else values)


def between_rows(before: Row, now: Row, position: int) -> Doubt | None:
    """A row is dated no later than the one before it."""
    earlier = dict(before.times)
    for name, value in now.times:
        if name is None or names.is_time(name):
            old, new = _instant(earlier.get(name)), _instant(value)
            shared = any(other not in (None, name) for other, _ in now.times)
            with suppress(TypeError, ValueError):  # these are no times, or only one has a time zone
                if new < old or (new == old and not shared):
                    return _disorder(name, earlier[name], value, new < old, position)
                return None
    return None


def _instant(value: Any) -> Any:
    """A typed date or ISO text as a date, and anything else as None."""
    if isinstance(value, str) and ISO.fullmatch(value):
        with suppress(ValueError):
            return dt.datetime.fromisoformat(value + "-01" * (len(value) == 7))
    return value if isinstance(value, dt.date | np.datetime64 | pd.Period) else None


def _disorder(name: Hashable, earlier: Any, now: Any, backwards: bool, position: int) -> Doubt:
    where = "the index" if name is None else f"column {name!r}"
    if backwards:
        remedy = "Rows are tested in the order given, so sort them by time, oldest first"
        return Doubt(f"time runs backwards in {where}, from {earlier} to {now}. {remedy}", position)
    return Doubt(
        f"the time {now} is repeated in {where}, and each row counts as new evidence. If a row was "
        "recorded twice, drop the copy; if these are separate observations, pass them without the times",
        position,
    )
