"""Read one observation, in whatever form it comes."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import foreign, names
from seqpaper.monitoring.faults import BadValue, Text
from seqpaper.monitoring.names import Names

PLAIN = frozenset({list, tuple, float, int, bool, str, np.float64, np.int64, type(None)})
TRUTHS = {"true": 1.0, "false": 0.0}


class Row(NamedTuple):
    x: Floats  # width x 1, with NaN for each missing value
    times: tuple[tuple[Any, Any], ...] = ()  # the name and value of whatever may date the row
    doubt: str | None = None


def read_row(row: Any, model: Model) -> Row:
    """One observation. If both its fields and the channels have names, they are matched."""
    if type(row) in PLAIN or (type(row) is np.ndarray and not row.dtype.names):
        return Row(_in_order(row, model.width))
    row = row if type(row) is dict else _unwrapped(row)
    if isinstance(row, Set) or (isinstance(row, Mapping) and not model.columns):
        raise BadValue(
            "a set has no order, so give a row's values as a list"
            if model.columns
            else "the model has no named channels, so give a row's values in order, as a list"
        )
    fields, values = _fields(row)
    if not fields:
        if model.columns and fields is None and foreign.has_names(row):
            raise BadValue(f"the names in a {type(row).__name__} cannot be read; pass a dict")
        return Row(_in_order(values, model.width))
    try:
        header = names.header(model, fields)
    except ValueError as error:
        raise BadValue(str(error)) from None
    times = tuple((fields[i], values[i]) for i in header.times)
    if isinstance(row, pd.Series):
        times = ((None, row.name), *times)
    elif fields[0] == "Index":  # from itertuples
        times = ((None, values[0]), *times)
    x, doubt = _in_order([values[i] for i in header.channels], model.width), header.doubt
    for i in header.counters:
        if x[i, 0] >= 0 and x[i, 0].is_integer():
            doubt = names.counted(fields[i])
    return Row(x, times, doubt)


def _unwrapped(row: Any) -> Any:
    """The row inside a table of one row, or inside another library's wrapper."""
    if isinstance(row, pd.Series | np.generic | tuple | Real | Decimal):
        return row
    if isinstance(row, np.ndarray):
        return row.reshape(-1)[0] if row.dtype.names and row.size == 1 else row
    row = foreign.native(row)
    if isinstance(row, pd.Series) and isinstance(row.index, pd.RangeIndex):  # it had no names
        return row.tolist()
    if isinstance(row, pd.DataFrame):
        if len(row) != 1:
            raise BadValue(
                f"a table of {len(row)} rows is not one observation; pass each row in turn"
            )
        return row.iloc[0]
    return row


def _fields(row: Any) -> tuple[Names | None, Any]:
    """The names that a row carries, if any, and its values."""
    if isinstance(row, Mapping):
        return tuple(row), list(row.values())
    if isinstance(row, pd.Series):
        return tuple(row.index.tolist()), row.tolist()
    if isinstance(row, np.void | np.ma.mvoid) and row.dtype.names:
        return row.dtype.names, [row[name] for name in row.dtype.names]
    if hasattr(row, "_asdict"):  # a named tuple
        return _fields(row._asdict())
    if hasattr(row, "keys"):  # sqlite3.Row, for one
        fields = tuple(row.keys())
        return fields, list(row) if isinstance(row, Sequence) else [row[name] for name in fields]
    if dataclasses.is_dataclass(row):
        fields = tuple(field.name for field in dataclasses.fields(row))
        return fields, [getattr(row, str(name)) for name in fields]
    return None, row


def _in_order(row: Any, width: int) -> Floats:
    if (
        isinstance(row, str | bytes)
        or not isinstance(row, Iterable)
        or getattr(row, "ndim", 1) == 0
    ):
        row = [] if math.isnan(number(row, 0)) else [row]
    if not hasattr(row, "__len__"):
        raise BadValue(
            f"a row must be a list, a tuple, an array or a dict, not a {type(row).__name__}"
        )
    if len(row) == 0:
        return np.full((width, 1), np.nan)
    if len(row) != width:
        raise BadValue(
            f"it holds {count(len(row))}, not {width}; give one value for each channel, and no others"
        )
    if type(row) is np.ndarray and row.dtype.kind in "biuf" and row.ndim == 1:
        return row.astype(float)[:, None]
    return np.array([number(value, column) for column, value in enumerate(row)])[:, None]


def count(values: int) -> str:
    return "1 value" if values == 1 else f"{values} values"


def number(value: Any, column: int) -> float:
    """One cell as a float, which is NaN if the cell is empty."""
    if type(value) is float:
        return value
    if type(value) is int and abs(value) < 1e300:  # a count, spared the slower questions below
        return float(value)
    if hasattr(value, "as_py"):  # an Arrow scalar
        value = value.as_py()
    if value is None or value is pd.NA or value is np.ma.masked:
        return math.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    # One complex cell makes its whole column complex.
    if isinstance(value, complex) and not value.imag:
        value = value.real
    if isinstance(value, str):
        if (read := from_text(value)) is None:
            raise Text(str(value), column)
        return read
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        raise BadValue(
            f"{value!r} is a {type(value).__name__}, not a real number; convert it or drop it",
            column,
        )
    try:
        return float(value)
    except OverflowError:
        raise BadValue("the value is too large for a float", column) from None


def from_text(text: str) -> float | None:
    """Numerals, True and False count as numbers, since one bad cell makes a whole column text."""
    try:
        return None if "_" in text else float(text.strip() or "nan")
    except ValueError:
        return TRUTHS.get(text.strip().lower())
