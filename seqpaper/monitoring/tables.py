"""Read many observations, in whatever form they come."""

import io
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqpaper.models import Model
from seqpaper.monitoring import advice, foreign, names
from seqpaper.monitoring.rows import count


class Table(NamedTuple):
    """The data of a run. Only `rows` is tested; the rest serves to describe and to doubt them."""

    rows: Iterable[Any]  # one n x width array if all are numbers
    columns: Sequence[Hashable] | None
    frame: pd.DataFrame | None = None  # all that was given, if it has labels
    channels: Sequence[int] = ()  # the positions in `frame` of the columns that are tested
    doubt: str | None = None

    def label(self, position: int) -> Hashable:
        return None if self.frame is None else self.frame.index[position : position + 1].tolist()[0]


def read_table(data: Any, model: Model) -> Table:
    """The rows of `data`. If both its columns and the channels have names, they are matched."""
    if type(data) in (list, tuple) or (type(data) is np.ndarray and not data.dtype.names):
        return _from_sequence(data, model)
    if isinstance(data, str | bytes | os.PathLike | io.IOBase):
        raise ValueError(
            "data must be observations, not a file or its name; read it with pandas.read_csv"
        )
    if isinstance(data, Mapping):
        return _from_columns(data, model)
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        masked = isinstance(data, np.ma.MaskedArray)
        columns = {name: data[name].tolist() if masked else data[name] for name in fields}
        return _from_columns(columns, model)
    data = foreign.native(data)
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, model)
    if isinstance(data, pd.Series):
        return _from_series(data, model)
    if hasattr(data, "fetchone") and getattr(data, "description", None):
        return _from_cursor(data, model)
    if hasattr(data, "read_next_batch"):
        raise ValueError("data is a stream of Arrow batches; pass the table, data.read_all()")
    if model.columns and foreign.has_names(data):
        raise ValueError(
            f"the column names of a {type(data).__name__} cannot be read; convert it to a pandas "
            "DataFrame, or to a dict of columns"
        )
    return _from_sequence(data, model)


def _from_sequence(data: Any, model: Model) -> Table:
    if not isinstance(data, Iterable) or isinstance(data, Set) or getattr(data, "ndim", 1) == 0:
        raise ValueError(
            f"data must be a sequence of observations in order, not {data!r}; try [value]"
        )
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


def _from_series(series: pd.Series, model: Model) -> Table:
    if model.width > 1 or (len(series) and isinstance(series.iloc[0], Mapping)):
        return _from_sequence(series, model)._replace(frame=pd.DataFrame(index=series.index))
    if not model.columns:
        return _from_frame(series.to_frame(0 if series.name is None else series.name), model)
    (channel,) = model.columns
    table = _from_frame(series.to_frame(channel), model)
    if isinstance(series.name, str) and names.fold(series.name) != names.fold(channel):
        return table._replace(
            doubt=f"a Series named {series.name!r} is tested as the channel {channel!r}; if that is "
            "meant, rename it"
        )
    return table


def _from_columns(data: Mapping[Any, Any], model: Model) -> Table:
    fields = tuple(data)
    header = names.header(model, fields)
    tested = [fields[i] for i in header.channels]
    if any(isinstance(column, Iterator) for column in data.values()):
        rows = zip(*(data[name] for name in tested), strict=False)
        return Table(rows, tested, doubt=header.doubt)
    try:
        frame = pd.DataFrame({name: data[name] for name in tested})
    except ValueError as error:
        raise ValueError(
            f"data given as a dict must hold columns of equal length ({error})"
        ) from None
    for name in (fields[i] for i in header.times):
        if _fits(data[name], frame):
            frame = pd.concat(
                [frame, pd.Series(data[name], name=name).set_axis(frame.index)], axis=1
            )
    return _from_frame(frame, model)._replace(doubt=header.doubt)


def _fits(column: Any, frame: pd.DataFrame) -> bool:
    """Whether a spare entry of a dict has one value for each row."""
    if isinstance(column, pd.Series):
        return column.index.equals(frame.index)
    sized = isinstance(column, list | tuple | range) or getattr(column, "ndim", 0) == 1
    return sized and len(column) == len(frame)


def _from_cursor(cursor: Any, model: Model) -> Table:
    """A database cursor yields plain tuples, but it knows their names."""
    fields = tuple(column[0] for column in cursor.description)
    if not model.columns:
        return Table(cursor, fields if len(fields) == model.width else None)
    names.header(model, fields)  # refuse now, before a row is lost
    rows = (r if hasattr(r, "keys") else dict(zip(fields, r, strict=True)) for r in cursor)
    return Table(rows, model.columns)


def _from_frame(frame: pd.DataFrame, model: Model) -> Table:
    if frame.shape == (0, 0):
        return Table([], [])
    fields = tuple(frame.columns.tolist())
    if not model.columns and len(fields) != model.width:
        remedy = advice.for_layout(frame, model) or "select the columns to test" + (
            ", or name the model's channels" if model.width > 1 else ""
        )
        raise ValueError(
            f"{_wrong_shape(frame.shape, model)}. Its columns are {list(fields[:8])}: {remedy}"
        )
    try:
        header = names.header(model, fields)
    except names.Unmatched as error:
        cause = advice.for_layout(frame, model)
        raise ValueError(f"{error.fact}; {cause}" if cause else str(error)) from None
    whole = header.channels == tuple(range(len(fields)))
    tested = frame if whole else frame.take(header.channels, axis=1)
    rows = (
        tested.to_numpy(dtype=float, na_value=np.nan)
        if all(dtype.kind in "biuf" for dtype in tested.dtypes)
        else tested.itertuples(index=False, name=None)
    )
    return Table(rows, [fields[i] for i in header.channels], frame, header.channels, header.doubt)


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
    message = f"data has shape {shape}, but each row must hold {count(model.width)}"
    if shape == (model.width,):
        return f"{message}; for a single observation pass [row]"
    if len(shape) == 2 and shape[0] == model.width:
        return f"{message}; it looks transposed, so try data.T"
    return f"{message}, one per column"
