"""Notice the marks that ``pandas.read_csv`` leaves on a table when its defaults do not fit the file.

When the rows of a file have more fields than its header, pandas makes the first fields an index with no
name, and every column is shifted. Filtering or shuffling leaves such an index too, so each sign here
needs something more.
"""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import limits, names, times
from seqpaper.monitoring.faults import Doubt
from seqpaper.monitoring.rows import from_text

TOP = 100  # the rows that are examined
SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average):?")


def sign_of(frame: pd.DataFrame, tested: Sequence[int], model: Model) -> str | None:
    """What seems to have gone wrong in reading, where `tested` are the positions of the channels."""
    if not len(frame) or not tested:
        return None
    if not model.columns and (sign := _in_names(frame, model)):
        return sign
    if not any(name is not None for name in frame.index.names) and (
        sign := _shifted(frame, tested, model) or _split_numbers(frame, tested, model)
    ):
        return sign
    return None if model.columns else _counter(frame, model)


def summary_row(frame: pd.DataFrame, n: int) -> Doubt | None:
    """A row at the foot of the table that is labelled as a total, if the test read that far."""
    for position in range(max(len(frame) - 3, 1), n):
        for key in (frame.index[position], frame.iat[position, 0] if frame.shape[1] else None):
            if isinstance(key, str) and SUMMARY.fullmatch(names.fold(key)):
                cause = f"it is labelled {key!r}, but is tested as an observation; leave it out"
                return Doubt(cause, position)
    return None


def _in_names(frame: pd.DataFrame, model: Model) -> str | None:
    """The header is a whole line, or a row of numbers."""
    fields = frame.columns.tolist()
    if not all(isinstance(name, str) for name in fields):
        return None
    if len(fields) == 1 and (mark := names.separator(fields[0])) in (";", "\t"):
        return f"the only column is called {fields[0]!r}: {names.separated(str(mark))}"
    values = []
    for name in map(str, fields):
        value = from_text(name)
        if value is None:  # pandas writes a second 1.5 as 1.5.1
            value = from_text(name.rpartition(".")[0] or name)
        if value is None or not re.search(r"\d", name):
            return None
        values.append(value)
    # Whole numbers may well be names, unless the values under them are whole too.
    numbering = all(name.isdigit() for name in fields) and (
        ((np.diff(values) == 1).all() and values[0] <= 1)
        or np.nansum(_numbers(frame.iloc[:TOP, 0]) % 1)
    )
    if numbering or not all(limits.usual(model).hold(x, i) for i, x in enumerate(values)):
        return None
    return (
        f"the column names {fields[:8]} look like observations, so the first row may have been taken "
        "for a header; if the file has none, pass header=None to pandas.read_csv"
    )


def _counter(frame: pd.DataFrame, model: Model) -> str | None:
    """A column that is tested by its position, but numbers the rows."""
    for i in names.header(model, tuple(frame.columns.tolist())).counters:
        values = _numbers(frame.iloc[:TOP, i])
        if (values >= 0).all() and not (values % 1).any():
            return names.counted(frame.columns[i])
    name = frame.columns[0]
    keyed = _names_a_key(name)
    if frame.shape[1] == 1 or len(frame) < (3 if keyed else 6):
        return None
    values = _numbers(frame.iloc[:TOP, 0])
    steps = np.diff(values)
    counts = (steps == 1).all() or (keyed and len(steps) > 6 and (steps > 0).all())
    return names.counted(name) if counts else None


def _shifted(frame: pd.DataFrame, tested: Sequence[int], model: Model) -> str | None:
    """The index holds what the first column should, or the first column what the second should."""
    if frame.shape[1] < 2 or times.is_typed(frame.index.dtype):
        return None
    name, index = frame.columns[0], frame.index.get_level_values(0)[:TOP]
    emptied = pd.isna(frame.iat[0, -1]) is True and frame.iloc[:, -1].isna().all()
    if isinstance(index[0], str) and times.ticks(index) is not None:
        # The dates are in the index, and the column that is named for them holds none.
        for_dates = names.means_time(name) and not names.words(name) & {*names.CYCLES, "year"}
        shifted = (emptied and 0 not in tested) or (for_dates and _lost_its_keys(frame))
    elif not emptied:
        return None
    elif 0 in tested:
        shifted = _index_is_data(frame, model, list(tested).index(0))
    else:
        keyed = isinstance(index[0], str) or _names_a_key(name)
        shifted = keyed and 1 in tested and _lost_its_keys(frame)
        shifted = shifted and _fit(_numbers(frame.iloc[:TOP, 0]), model, list(tested).index(1))
    if not shifted:
        return None
    last = f", and the last column, {frame.columns[-1]!r}, is empty" if emptied else ""
    return (
        f"the columns seem to be shifted: the index has no name and holds what may belong in column "
        f"{name!r}{last}. That happens when a file's rows have more fields than its header. "
        + (
            "If each row ends in a separator, pass index_col=False to pandas.read_csv"
            if emptied
            else "If its numbers have commas in them, save the file again with another separator"
        )
    )


def _names_a_key(name: Hashable) -> bool:
    return names.means_time(name) or names.is_counter(name) or "id" in names.words(name)


def _lost_its_keys(frame: pd.DataFrame) -> bool:
    """Whether the first column holds numbers that do not advance, as times and counters would."""
    values = _numbers(frame.iloc[:TOP, 0])
    steps = np.diff(values)
    return bool(np.isfinite(values).any()) and not ((steps >= 0).all() and steps.any())


def _index_is_data(frame: pd.DataFrame, model: Model, column: int) -> bool:
    """Whether the labels would suit a channel, and cannot be the row numbers of a larger table."""
    labels = _numbers(frame.index[:TOP])
    if not _fit(labels, model, column) or _like_row_numbers(labels):
        return False
    if (labels < 0).any() or (labels % 1).any() or not _fit(np.zeros(1), model, column):
        return True
    return bool(np.ptp(labels)) and _clash(labels, _numbers(frame.iloc[:TOP, 0]))


def _clash(labels: Floats, values: Floats) -> bool:
    """Whether one label has two values. A resampled row repeats its label, but its value too."""
    return len(set(zip(labels, np.nan_to_num(values), strict=True))) > len(set(labels))


def _split_numbers(frame: pd.DataFrame, tested: Sequence[int], model: Model) -> str | None:
    """The index holds what came before a comma in each number, and the column what came after it."""
    index = frame.index
    if isinstance(index, pd.RangeIndex) and index.start >= 0 and index.step == 1:
        return None
    index = index.get_level_values(-1)[:TOP]
    if index.dtype.kind != "i" or _like_row_numbers(labels := _numbers(index)):
        return None
    last = int(np.argmax(tested))
    if tested[last] != frame.shape[1] - 1 or model.pairs[last].discrete:
        return None
    digits = _numbers(frame.iloc[:TOP, -1])
    labels, digits = labels[np.isfinite(digits)], digits[np.isfinite(digits)]
    if not digits.size or (digits < 0).any() or (digits % 1).any():
        return None
    clash = _clash(labels, digits)
    misfit = limits.usual(model).hold(digits, last).mean() <= 0.5
    if frame.shape[1] > 1:  # the whole part is then in the column before the last
        whole = _numbers(frame.iloc[:TOP, -2])
        split = frame.index.nlevels > 1 or misfit
        split = split and not np.nansum(whole % 1) and _fit(whole, model, last)
    elif _fit(labels, model, last):
        split = misfit or (clash and np.ptp(labels) > 0)
    else:
        split = misfit and clash
    if not split:
        return None
    return (
        f"column {frame.columns[-1]!r} holds only whole numbers, beside an index of whole numbers with "
        "no name, so pandas may have split each number at a comma. If the file has decimal commas, "
        'pass sep=";" and decimal="," to pandas.read_csv; if its commas separate thousands, pass '
        'sep=";" and thousands=","'
    )


def _numbers(values: Any) -> Floats:
    """The values as floats, with NaN for whatever is not a number."""
    if values.dtype.kind not in "iuf":
        return np.full(len(values), np.nan)
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _fit(values: Floats, model: Model, column: int) -> bool:
    """Whether nearly all the values, or their whole parts, are usual for this column."""
    return bool(limits.usual(model).hold(values, column, slack=1).mean() >= 0.9)


def _like_row_numbers(labels: Floats) -> bool:
    """Whether filtering, reversing, shuffling or joining tables could well have left these labels."""
    if not (labels >= 0).all() or (labels % 1).any():
        return False
    steps = np.diff(labels)
    shuffled = len(set(labels)) == len(labels) == labels.max() + 1
    joined = (steps == 1).sum() > len(steps) / 2 and labels[0] == 0
    return bool(shuffled or joined or (steps < 0).all() or (steps > 0).sum() >= 0.8 * len(steps))
