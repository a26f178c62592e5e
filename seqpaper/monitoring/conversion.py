"""Turn a table, or one row, from whatever form it comes in into floats with names and labels."""

import dataclasses
import io
import math
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from seqpaper import arguments
from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring import names
from seqpaper.monitoring.names import Header, Names
from seqpaper.monitoring.values import BadValue

PLAIN = frozenset({list, tuple, float, int, bool, str, np.float64, np.int64, type(None)})
TRUTHS = {"true": 1.0, "false": 0.0}
# Whatever has one of these seems to name its columns, and so must not be read by position.
NAME_HOLDERS = ("columns", "column_names", "colnames", "schema", "cursor_description", "__fields__")
USE_READER = "If it comes from a file, read that with seqpaper.read_csv"


class Table(NamedTuple):
    """The data of a run. Only `rows` is tested; the rest serves to describe and to check them."""

    rows: Iterable[Any]  # one n x width array if all are numbers, and otherwise for `to_row`
    columns: Sequence[Hashable] | None
    frame: pd.DataFrame | None = None  # what was given, if it has labels
    header: Header = Header(())  # that of `frame`

    def label(self, position: int) -> Hashable:
        return None if self.frame is None else self.frame.index[position : position + 1].tolist()[0]


class Row(NamedTuple):
    """One observation."""

    x: Floats  # width x 1, with NaN for each missing value
    fields: Names = ()  # its names, if it has any
    times: tuple[tuple[Hashable, Any], ...] = ()  # names and values; a label has the name None


def to_table(data: Any, model: Model) -> Table:
    """The rows of `data`. If both its columns and the channels have names, they are matched."""
    if type(data) in (list, tuple) or (type(data) is np.ndarray and not data.dtype.names):
        return _from_sequence(data, model)
    if isinstance(data, str | bytes | os.PathLike | io.IOBase):
        raise ValueError("data must be observations, not a file; read it with seqpaper.read_csv")
    if isinstance(data, Mapping):
        return _from_columns(data, model)
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        masked = isinstance(data, np.ma.MaskedArray)
        columns = {name: data[name].tolist() if masked else data[name] for name in fields}
        return _from_columns(columns, model)
    data = _to_pandas(data, model)
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, model)
    if isinstance(data, pd.Series):
        return _from_series(data, model)
    if hasattr(data, "fetchone") and getattr(data, "description", None):
        return _from_cursor(data, model)
    if hasattr(data, "read_next_batch"):
        raise ValueError("data is a stream of Arrow batches; pass the table, data.read_all()")
    if model.columns and _has_names(data):
        raise ValueError(
            f"the column names of a {type(data).__name__} cannot be read; convert it to a pandas "
            "DataFrame, or to a dict of columns"
        )
    return _from_sequence(data, model)


def _from_sequence(data: Any, model: Model) -> Table:
    if not isinstance(data, Iterable) or isinstance(data, Set) or getattr(data, "ndim", 1) == 0:
        given = f"{data!r}; try [value]" if isinstance(data, Real) else f"a {type(data).__name__}"
        raise ValueError(f"data must be a sequence of observations in order, not {given}")
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        data = np.ma.filled(data.astype(float), np.nan)
    array = _numeric_array(data)
    if array is None or array.size == 0:
        return Table(data, model.columns)
    if array.ndim == 1 and model.width == 1:
        array = array[:, None]
    if array.shape[1:] != (model.width,):
        raise ValueError(_wrong_shape(array.shape, model))
    return Table(array, model.columns)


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
    message = f"data has shape {shape}, but each row must hold {_count(model.width)}"
    if shape == (model.width,):
        return f"{message}; for a single observation pass [row]"
    if len(shape) == 2 and shape[0] == model.width:
        return f"{message}; it looks transposed, so try data.T"
    return f"{message}, one per column"


def _from_series(series: pd.Series, model: Model) -> Table:
    if model.width > 1 or (len(series) and isinstance(series.iloc[0], Mapping)):
        return _from_sequence(series, model)._replace(frame=pd.DataFrame(index=series.index))
    own = (0 if series.name is None else series.name,)
    (channel,) = model.columns or own
    table = _from_frame(series.to_frame(channel), model)
    return table._replace(frame=series.to_frame()) if isinstance(series.name, str) else table


def _from_columns(data: Mapping[Any, Any], model: Model) -> Table:
    fields = tuple(data)
    header = names.header(model.columns, fields)
    tested = [fields[i] for i in header.channels]
    if any(isinstance(data[name], Iterator) for name in tested):
        return Table(zip(*(data[name] for name in tested), strict=False), tested)
    try:
        frame = pd.DataFrame({name: data[name] for name in tested})
    except ValueError as error:
        raise ValueError(f"a dict of data must hold columns of equal length ({error})") from None
    for name in (fields[i] for i in header.times):
        if not isinstance(data[name], Iterator):
            with suppress(ValueError, TypeError):  # it is no column
                frame[name] = data[name]
    return _from_frame(frame, model)


def _from_cursor(cursor: Any, model: Model) -> Table:
    """PEP 249 promises the names in `description`, and rows from `fetchone` until it gives None."""
    fields, rows = tuple(column[0] for column in cursor.description), iter(cursor.fetchone, None)
    if not model.columns:
        return Table(rows, fields if len(fields) == model.width else None)
    names.header(model.columns, fields)  # refuse now, before a row is lost
    named = (r if hasattr(r, "keys") else dict(zip(fields, r, strict=True)) for r in rows)
    return Table(named, model.columns)


def _from_frame(frame: pd.DataFrame, model: Model) -> Table:
    if frame.shape == (0, 0):
        return Table([], [])
    fields = tuple(frame.columns.tolist())
    if not model.columns and len(fields) != model.width:
        raise ValueError(
            f"{_wrong_shape(frame.shape, model)}. Its columns are {list(fields[:8])}: select the "
            "columns to test" + ", or name the model's channels" * (model.width > 1)
        )
    try:
        header = names.header(model.columns, fields)
    except ValueError as error:
        wanted = set(model.columns or ())
        if wanted <= set(frame.index[: len(wanted) + 9]):
            raise ValueError("data has the channels as its rows; pass the transpose") from None
        if not wanted.isdisjoint(frame.index.names):
            raise ValueError("a channel has become the index; pass data.reset_index()") from None
        raise ValueError(f"{error} ({USE_READER.lower()})") from None
    whole = header.channels == tuple(range(len(fields)))
    tested = frame if whole else frame.take(header.channels, axis=1)
    rows = (
        tested.to_numpy(dtype=float, na_value=np.nan)
        if all(dtype.kind in "biuf" for dtype in tested.dtypes)
        else tested.itertuples(index=False, name=None)
    )
    return Table(rows, [fields[i] for i in header.channels], frame, header)


def _to_pandas(data: Any, model: Model) -> Any:
    """`data` as a pandas or Python object if it is another library's. Narwhals knows the common ones."""
    if isinstance(data, pd.DataFrame | pd.Series | Iterator):
        return data
    if hasattr(data, "as_py"):  # an Arrow scalar
        return data.as_py()
    if hasattr(data, "dims") and hasattr(data, "to_pandas") and getattr(data, "ndim", 0) in (1, 2):
        # In xarray, coordinates are names. A last dimension that has none is read in order.
        return data.to_pandas() if data.dims[-1] in data.indexes else data.to_numpy()
    if hasattr(data, "__dask_graph__") and not hasattr(data, "dims"):  # pandas or NumPy inside
        return data.compute()
    if hasattr(data, "to_struct_array") and not hasattr(data, "to_batches"):  # an Arrow batch
        data = nw.from_arrow(data, backend="pyarrow").to_native()
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        fields = wrapped.collect_schema().names()
        wrapped = wrapped.select(list(dict.fromkeys(fields[:1] + _needed(fields, model)))).collect()
    if not isinstance(wrapped, nw.DataFrame | nw.Series):
        return data
    if wrapped.implementation.is_pandas_like():  # it has an index to keep
        return wrapped.to_pandas()
    if isinstance(wrapped, nw.Series):
        return _column(wrapped)
    # Not wrapped.to_pandas(), for which Polars needs Arrow to be installed.
    frame = pd.DataFrame({name: _column(wrapped[name]) for name in _needed(wrapped.columns, model)})
    if len(frame) and (first := wrapped.columns[0]) not in frame:  # its foot may say "Total"
        foot = np.empty(len(frame), dtype=object)
        foot[-3:] = _column(wrapped[first].tail(3))
        frame.insert(0, first, pd.Series(foot, dtype=object, copy=False))
    return frame


def _needed(fields: list[str], model: Model) -> list[str]:
    """The channels and the times. Other columns are not worth a copy."""
    try:
        header = names.header(model.columns, tuple(fields))
    except ValueError:  # `_from_frame` or `to_row` will say why
        return fields
    return [fields[i] for i in sorted(header.channels + header.times)]


def _column(column: nw.Series[Any]) -> pd.Series:
    kind, name = column.dtype, column.name or None
    if kind in (nw.Boolean, nw.Int128, nw.UInt128):
        return pd.Series(column.cast(nw.Float64).to_numpy(), name=name)
    if kind.is_float() or kind.is_integer() or kind in (nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(column.to_numpy(), name=name)
    return pd.Series(column.to_list(), name=name, dtype=object)


def _has_names(data: Any) -> bool:
    return any(getattr(data, holder, None) is not None for holder in NAME_HOLDERS)


def to_row(row: Any, model: Model) -> Row:
    """One observation. If both its fields and the channels have names, they are matched."""
    if type(row) in PLAIN or (type(row) is np.ndarray and not row.dtype.names):
        return Row(_in_order(row, model.width))
    row = row if type(row) is dict else _unwrapped(row, model)
    if isinstance(row, Set):
        raise BadValue("a set has no order, so give a row's values as a list")
    if isinstance(row, Mapping) and not model.columns:
        raise BadValue("the model has no named channels, so give a row's values as a list")
    fields, values = _fields(row)
    if not fields:
        if model.columns and fields is None and _has_names(row):
            raise BadValue(f"the names in a {type(row).__name__} cannot be read; pass a dict")
        return Row(_in_order(values, model.width))
    try:
        header = names.header(model.columns, fields)
    except ValueError as error:
        raise BadValue(str(error)) from None
    times = tuple((fields[i], values[i]) for i in header.times)
    if isinstance(row, pd.Series):
        times = ((None, row.name), *times)
    elif fields[0] == "Index":  # from itertuples
        times = ((None, values[0]), *times)
    return Row(_in_order([values[i] for i in header.channels], model.width), fields, times)


def _unwrapped(row: Any, model: Model) -> Any:
    """The row inside a table of one row, or inside another library's wrapper."""
    if isinstance(row, pd.Series | np.generic | tuple | Real | Decimal):
        return row
    if isinstance(row, np.ndarray):
        return row.reshape(-1)[0] if row.dtype.names and row.size == 1 else row
    row = _to_pandas(row, model)
    if isinstance(row, pd.Series) and isinstance(row.index, pd.RangeIndex):  # it had no names
        return row.tolist()
    if isinstance(row, pd.DataFrame) and len(row) != 1:
        raise BadValue(f"a table of {len(row)} rows is not one observation; pass each row in turn")
    return row.iloc[0] if isinstance(row, pd.DataFrame) else row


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
    if isinstance(row, str | bytes) or not isinstance(row, Iterable) or not getattr(row, "ndim", 1):
        row = [] if math.isnan(to_float(row, 0)) else [row]
    if not hasattr(row, "__len__"):
        raise BadValue(f"a row must be a list, an array or a dict, not a {type(row).__name__}")
    if len(row) == 0:
        return np.full((width, 1), np.nan)
    if len(row) != width:
        raise BadValue(
            f"it holds {_count(len(row))}, not {width}; give one value for each channel, and no others"
        )
    if type(row) is np.ndarray and row.dtype.kind in "biuf" and row.ndim == 1:
        return row.astype(float)[:, None]
    return np.array([to_float(value, column) for column, value in enumerate(row)])[:, None]


def _count(values: int) -> str:
    return "1 value" if values == 1 else f"{values} values"


def to_tally(counts: Any, model: Model) -> tuple[Floats, list[int]]:
    """The values of a tally as 1 x m floats, sorted so that their order cannot matter, and their counts."""
    if model.width > 1:
        raise ValueError(f"a tally is of one stream, but the model has {model.width} channels")
    if not isinstance(counts, Mapping | pd.Series):
        raise ValueError(f"counts must be a dict of value: count, not a {type(counts).__name__}")
    try:
        x = np.array([to_float(value, 0) for value, _ in counts.items()])
    except BadValue as fault:
        raise ValueError(f"counts: {fault.cause}") from None
    sizes = [arguments.whole(f"the count of {key!r}", n, least=0) for key, n in counts.items()]
    order = np.argsort(x)
    return x[None, order], [sizes[i] for i in order]


def to_float(value: Any, column: int) -> float:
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
    if isinstance(value, complex) and not value.imag:  # one complex cell makes its column complex
        value = value.real
    if isinstance(value, str):
        return _from_text(str(value), column)
    if not isinstance(value, Real | Decimal | np.bool_) or isinstance(value, np.timedelta64):
        kind = type(value).__name__
        raise BadValue(f"{value!r} is a {kind}, not a real number; convert it or drop it", column)
    try:
        return float(value)
    except OverflowError:
        raise BadValue("the value is too large for a float", column) from None


def _from_text(text: str, column: int) -> float:
    """Numerals, True and False count as numbers, since one bad cell makes a whole column text."""
    word = text.strip().lower()
    if word in TRUTHS:
        return TRUTHS[word]
    if "_" not in word:  # which Python would allow between digits
        with suppress(ValueError):
            return float(word or "nan")
    raise BadValue(
        f"{text!r} is text, not a number. {USE_READER}. Code an outcome or a reading as a number, "
        'since leaving it out would bias the test; only if none was taken, use NaN and nan_policy="omit"',
        column,
    )
