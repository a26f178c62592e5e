"""How a fault in the data reaches the user: an error or a warning, and the place that it names."""

import inspect
import warnings
from collections.abc import Hashable, Sequence
from typing import NamedTuple


class BadValue(Exception):
    """A fault in one observation. The caller knows the row, and turns this into a ValueError."""

    def __init__(self, cause: str, column: int | None = None) -> None:
        self.cause, self.column = cause, column


class Doubt(NamedTuple):
    """Something legal but suspicious, in one cell, in one row, or in the table as a whole."""

    cause: str
    position: int | None = None
    column: int | None = None

    def worded(self, label: Hashable, columns: Sequence[Hashable] | None) -> str:
        """The cause, after the row (by its label, if it has one) and the column."""
        if self.position is None:
            return self.cause
        plain = label is None or str(label) == str(self.position)
        place = f"row {self.position}" if plain else f"row {label} (position {self.position})"
        if self.column is not None:
            place += f", column {columns[self.column] if columns else self.column!r}"
        return f"{place}: {self.cause}"


def warn(message: str) -> None:
    """Issue a UserWarning that points at the line which called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("seqpaper."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
