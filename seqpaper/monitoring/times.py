"""Read the times in an index or a column, if that is what it holds."""

import datetime as dt
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from seqpaper.arguments import Floats

ISO = re.compile(r"(1[6-9]|2[01])\d\d-\d\d(-\d\d([ T].*)?)?")
DAY = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b.*|.*\b[A-Za-z]{3,9}\b.*\b(19|20)\d\d\b.*")
SHORT_YEAR = re.compile(r"\d\d?([-/.])\d\d?\1\d\d")
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")


def is_typed(dtype: Any) -> bool:
    """Whether the type itself says that the values are times."""
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)


def is_time_of_day(value: Any) -> bool:
    return isinstance(value, dt.time) or bool(TIME_OF_DAY.fullmatch(str(value).strip()))


def ticks(values: pd.Index) -> Floats | None:
    """Dates or times as numbers in the same order, with NaN for gaps. None for anything else."""
    present = values.dropna()
    if not len(present):
        return None
    first = present[0]
    if isinstance(values, pd.PeriodIndex):
        return _elapsed(values.to_timestamp())
    if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
        return _elapsed(values)
    if isinstance(first, dt.date):
        return _elapsed(pd.to_datetime(values.astype(object), errors="coerce", utc=True))
    if not isinstance(first, str | dt.time):
        return None
    if is_time_of_day(first):
        text = values.astype(str).str.strip().str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
        return _elapsed(pd.to_timedelta(text, errors="coerce"))
    forms = _formats(str(first).strip())
    text = values.astype(str).str.strip() if forms else values
    readings = [
        reading
        for form in forms
        if (reading := _elapsed(pd.to_datetime(text, format=form, errors="coerce", utc=True)))
        is not None
        and np.isfinite(reading).sum() >= 0.75 * len(present)
    ]
    # 01/02/2024 can be read in two ways. Take the one that reads most, and then that is most in order.
    return min(readings, key=lambda x: (np.isnan(x).sum(), (np.diff(x) < 0).sum()), default=None)


def numbered(values: pd.Index) -> Floats:
    """Times that are numbers, such as years, with NaN for whatever is not one."""
    if values.dtype.kind == "i" and not values.hasnans:  # see _elapsed
        whole = values.to_numpy()
        return (whole.astype(np.int64) - int(whole.min())).astype(float)
    if values.dtype.kind not in "iuf":
        values = pd.to_numeric(values.map(str), errors="coerce")
    return values.to_numpy(dtype=float, na_value=np.nan)


def _formats(text: str) -> set[str]:
    if ISO.fullmatch(text):
        return {"ISO8601"}
    if short := SHORT_YEAR.fullmatch(text):
        return {short[1].join(f"%{part}" for part in order) for order in ("dmy", "mdy", "ymd")}
    if not DAY.fullmatch(text):
        return set()
    with warnings.catch_warnings(action="ignore"):  # it warns if the day cannot come first
        return {guess_datetime_format(text, dayfirst=first) for first in (False, True)} - {None}


def _elapsed(times: pd.Index) -> Floats | None:
    """Counted from the first, since a float cannot hold the nanoseconds since 1970."""
    if (gaps := times.isna()).all():
        return None
    return np.where(gaps, np.nan, times.asi8 - times.asi8[gaps.argmin()])


def instant(value: Any) -> Any:
    """One value as a date that can be compared with the next, or None if it is none."""
    if isinstance(value, str) and ISO.fullmatch(text := value.strip()):
        try:
            return dt.datetime.fromisoformat(text)
        except ValueError:
            return None
    is_time = isinstance(value, dt.date | dt.timedelta | np.datetime64 | pd.Period)
    return value if is_time and not pd.isna(value) else None
