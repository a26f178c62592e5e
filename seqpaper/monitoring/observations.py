"""Read data as people have it, and say exactly what is wrong with a bad value."""

import difflib
import io
import math
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.pairs import quadrature

HUGE = 1e305  # evidence is capped here, so that sums of it stay finite


class BadValue(Exception):
    """A fault in one observation. The caller knows the row, and turns this into a ValueError."""

    def __init__(self, cause: str, column: int | None = None) -> None:
        self.cause, self.column = cause, column

    def located(
        self, position: int, label: Hashable, columns: Sequence[Hashable] | None
    ) -> ValueError:
        place = (
            f"row {position}"
            if label is None or str(label) == str(position)
            else f"row {label} (position {position})"
        )
        if self.column is not None:
            place += f", column {columns[self.column] if columns else self.column!r}"
        return ValueError(f"{place}: {self.cause}")


def as_rows(
    data: Any, model: Model
) -> tuple[Iterable[Any], pd.Index | None, Sequence[Hashable] | None]:
    """The rows, their labels and the column names. Rows are one n x width array if all are numbers."""
    if isinstance(data, str | bytes | os.PathLike | io.IOBase):
        raise ValueError(
            "data must be observations, not a file or its name; read it with pandas.read_csv"
        )
    if isinstance(data, Mapping) and any(isinstance(column, Iterator) for column in data.values()):
        names = _matched(model.columns or list(data), list(data))
        return zip(*(data[name] for name in names), strict=False), None, names
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        data = _as_frame(data, model)
    if isinstance(data, pd.Series) and model.width == 1:
        data = data.to_frame(
            model.columns[0] if model.columns else 0 if data.name is None else data.name
        )
    if isinstance(data, pd.DataFrame):
        return _frame_rows(data, model)
    if not isinstance(data, Iterable) or isinstance(data, Set) or getattr(data, "ndim", 1) == 0:
        raise ValueError(
            f"data must be a sequence of observations in order, not {data!r}; try [value]"
        )
    labels = data.index if isinstance(data, pd.Series) else None
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        data = np.ma.filled(data.astype(float), np.nan)
    array = _numeric_array(data)
    if array is None or array.size == 0:
        return data, labels, model.columns
    if array.ndim == 1 and model.width == 1:
        array = array[:, None]
    if array.shape[1:] != (model.width,):
        raise ValueError(_wrong_shape(array.shape, model))
    return array, labels, model.columns


def _as_frame(columns: Any, model: Model) -> pd.DataFrame:
    if isinstance(columns, Mapping) and model.columns:
        columns = {name: columns[name] for name in _matched(model.columns, list(columns))}
    if isinstance(columns, np.ma.MaskedArray):
        columns = {name: columns[name].tolist() for name in columns.dtype.names or ()}
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise ValueError(
            f"data given as a dict must hold columns of equal length ({error})"
        ) from None


def _frame_rows(
    frame: pd.DataFrame, model: Model
) -> tuple[Iterable[Any], pd.Index, Sequence[Hashable]]:
    if frame.shape == (0, 0):
        return [], frame.index, []
    if model.columns:
        if (
            set(model.columns) <= set(frame.index[: len(model) + 9])
            and model.columns[0] not in frame
        ):
            raise ValueError("data has the channels as its rows; pass the transpose, data.T")
        frame = frame[_matched(model.columns, list(frame.columns))]
    elif frame.shape[1] != model.width:
        advice = "select the columns to test" + (
            ", or name the model's channels" if model.width > 1 else ""
        )
        raise ValueError(
            f"{_wrong_shape(frame.shape, model)}. Its columns are {list(frame)[:8]}: {advice}"
        )
    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float, na_value=np.nan), frame.index, list(frame.columns)
    return frame.itertuples(index=False, name=None), frame.index, list(frame.columns)


def _matched(wanted: Sequence[Hashable], present: list[Hashable]) -> list[Hashable]:
    """`wanted`, once each is known to be present exactly once."""
    counts = dict.fromkeys(present, 0)
    for name in present:
        counts[name] += 1
    for name in wanted:
        if counts.get(name, 0) > 1:
            raise ValueError(f"column {name!r} appears {counts[name]} times; keep one")
        if name not in counts:
            others = {str(other).strip().lower(): other for other in present if other not in wanted}
            close = difflib.get_close_matches(str(name).lower(), others, n=1)
            advice = (
                f"did you mean {others[close[0]]!r}?" if close else "rename a column or the channel"
            )
            if len(present) == 1 and re.search(r"[;\t]", str(present[0])):
                advice = "the file seems to use another separator, so pass sep= to pandas.read_csv"
            raise ValueError(f"column {name!r} is missing from {present[:8]}; {advice}")
    return list(wanted)


def _numeric_array(data: Any) -> np.ndarray | None:
    """`data` as an array, if that is sure to give what reading it row by row would."""
    if isinstance(data, list | tuple):
        kinds = set(map(type, data))
        if not all(kind in (list, tuple, np.ndarray) or issubclass(kind, Real) for kind in kinds):
            return None
    elif not hasattr(data, "__array__"):
        return None
    try:
        array = np.asarray(data)
    except ValueError:  # ragged
        return None
    return array if array.dtype.kind in "biuf" else None


def _wrong_shape(shape: tuple[int, ...], model: Model) -> str:
    message = f"data has shape {shape}, but each row must hold {_values(model.width)}"
    if shape == (model.width,):
        return f"{message}; for a single observation pass [row]"
    if len(shape) == 2 and shape[0] == model.width:
        return f"{message}; it looks transposed, so try data.T"
    return f"{message}, one per column"


def _values(count: int) -> str:
    return "1 value" if count == 1 else f"{count} values"


def read_row(row: Any, model: Model) -> Floats:
    """One observation as a width x 1 array, with NaN for each missing value."""
    if isinstance(row, pd.DataFrame):
        if len(row) != 1:
            raise BadValue(
                f"a DataFrame of {len(row)} rows is not one observation; pass each row in turn"
            )
        row = row.iloc[0]
    if isinstance(row, np.void) and row.dtype.names:
        row = dict(zip(row.dtype.names, row.item(), strict=True)) if model.columns else row.item()
    if hasattr(row, "_asdict") and model.columns:
        row = row._asdict()
    if isinstance(row, Mapping | pd.Series) and model.columns:
        try:
            row = (
                [row[name] for name in _matched(model.columns, list(row.keys()))]
                if len(row)
                else []
            )
        except ValueError as error:
            raise BadValue(str(error)) from None
    elif isinstance(row, Mapping | Set):
        raise BadValue(
            "the model has no named channels, so give a row's values in order, as a list"
        )
    if (
        isinstance(row, str | bytes)
        or not isinstance(row, Iterable)
        or getattr(row, "ndim", 1) == 0
    ):
        row = [] if math.isnan(_number(row, 0)) else [row]
    if not hasattr(row, "__len__"):
        raise BadValue(
            f"a row must be a list, a tuple, an array or a dict, not a {type(row).__name__}"
        )
    if len(row) == 0:
        return np.full((model.width, 1), np.nan)
    if len(row) != model.width:
        raise BadValue(
            f"it holds {_values(len(row))}, not {model.width}; if the data are transposed, undo that"
        )
    if type(row) is np.ndarray and row.dtype.kind in "biuf" and row.ndim == 1:
        return row.astype(float)[:, None]
    return np.array([[_number(value, column)] for column, value in enumerate(row)])


def _number(value: Any, column: int) -> float:
    if value is None or value is pd.NA or value is np.ma.masked:
        return math.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    # One complex cell makes its whole column complex.
    if isinstance(value, complex) and not value.imag:
        value = value.real
    if isinstance(value, str):
        return _from_text(str(value), column)
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        raise BadValue(
            f"{value!r} is a {type(value).__name__}, not a real number; convert it or drop it",
            column,
        )
    try:
        return float(value)
    except OverflowError:
        raise BadValue("the value is too large for a float", column) from None


def _from_text(text: str, column: int) -> float:
    """Plain numerals count as numbers, since one bad cell makes pandas read a whole column as text."""
    try:
        if "_" not in text:
            return float(text.strip() or "nan")
    except ValueError:
        pass
    if re.fullmatch(r"[-+]?[\d. ]*,[\d,.]+([eE][-+]?\d+)?", text.strip()):
        advice = 'pass decimal="," or thousands="," to pandas.read_csv'
    else:
        advice = (
            f'if it marks a missing value, read with na_values=[{text!r}] and use nan_policy="omit"'
        )
    raise BadValue(f"{text!r} is text, not a number; {advice}", column)


def evidence(x: Floats, model: Model, *, omit: bool) -> tuple[Floats, BadValue | None]:
    """The log-likelihood ratios of the observations in the columns of `x`, up to the first fault."""
    with np.errstate(all="ignore"):
        z = model.llr(x)
    if z.min() > -HUGE and z.max() < HUGE:  # false if any is NaN
        return z, None
    missing = np.broadcast_to(np.isnan(x), z.shape)
    if omit:
        z = np.where(missing, 0.0, z)
    z, faulty = z.clip(-HUGE, HUGE), np.isnan(z) | np.isinf(x)
    if not faulty.any():
        return z, None
    step = int(faulty.any(axis=0).argmax())
    ratio = int(faulty[:, step].argmax())
    column = min(ratio, model.width - 1)
    return z[:, :step], BadValue(_cause(float(x[column, step]), model.pairs[ratio].null), column)


def _cause(value: float, null: Any) -> str:
    if math.isnan(value):
        return (
            'the value is missing (NaN, None or empty); pass nan_policy="omit" to go on without it'
        )
    if math.isinf(value):
        return f"{value} is infinite, and observations must be finite"
    low, high = null.support()
    if quadrature.is_discrete(null):
        return f"{value!r} is outside the support of {quadrature.describe(null)}"
    if value in (low, high):
        return (
            f"{value!r} is an endpoint of the support where both densities are 0 or both infinite, so their "
            "ratio is undefined; if it was rounded, move it just inside"
        )
    return f"{value!r} is outside the support of {quadrature.describe(null)}, which spans {low:g} to {high:g}"
