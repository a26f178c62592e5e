"""Bring the tables of other libraries into pandas, with their names. Narwhals knows the common ones."""

from collections.abc import Iterator
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd

NAME_HOLDERS = ("columns", "column_names", "colnames", "schema", "cursor_description", "__fields__")


def native(data: Any) -> Any:
    """`data` as a pandas or Python object if it is another library's, and otherwise as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | Iterator):
        return data
    if hasattr(data, "as_py"):  # an Arrow scalar
        return data.as_py()
    if hasattr(data, "__dask_graph__") and not hasattr(data, "dims"):  # pandas or NumPy inside
        return data.compute()
    if hasattr(data, "to_struct_array") and not hasattr(data, "to_batches"):  # an Arrow batch
        return _frame(nw.from_arrow(data, backend="pyarrow"))
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame | nw.Series):
        if wrapped.implementation.is_pandas_like():  # it has an index to keep
            return wrapped.to_pandas()
        if isinstance(wrapped, nw.DataFrame):
            return _frame(wrapped)
        return _series(wrapped)
    if hasattr(data, "dims") and hasattr(data, "to_pandas"):
        return _from_xarray(data)
    return data


def has_names(data: Any) -> bool:
    """Whether `data` seems to name its columns, in a way that we may be unable to read."""
    return any(getattr(data, holder, None) is not None for holder in NAME_HOLDERS)


def _frame(table: nw.DataFrame[Any]) -> pd.DataFrame:
    # Not table.to_pandas(), for which Polars needs Arrow to be installed.
    return pd.DataFrame({name: _series(table.get_column(name)) for name in table.columns})


def _series(column: nw.Series[Any]) -> pd.Series:
    kind, name = column.dtype, column.name or None
    if kind in (nw.Boolean, nw.Int128, nw.UInt128):
        return pd.Series(column.cast(nw.Float64).to_numpy(), name=name)
    if kind.is_float() or kind.is_integer() or kind in (nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(column.to_numpy(), name=name)
    return pd.Series(column.to_list(), name=name, dtype=object)


def _from_xarray(array: Any) -> Any:
    """Coordinates are names. A last dimension that has none is read in order, like an array's."""
    if not 1 <= len(array.dims) <= 2 or not hasattr(array, "ndim"):
        return array
    if array.dims[-1] in array.indexes:
        return array.to_pandas()
    return array.to_numpy()
