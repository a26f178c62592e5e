"""Which digits of an exact value are the same on every machine.

A row of a table is exact if it came from `chapter.exact`, which marks it in the column `is_exact`.
Its `se` is then a numerical error, and its last digits depend on the processor.
"""

import math

import numpy as np
import pandas as pd

MARK = "is_exact"
WITNESS = "witness", "witness_se"  # the same number by simulation, which is checked and not saved
RELATIVE_ERROR = 1e-8  # no exact value is trusted beyond this share of what it was computed from


def errors(table: pd.DataFrame) -> np.ndarray:
    """The column `se`. A table that has none has no error."""
    return table["se"].to_numpy(float) if "se" in table else np.zeros(len(table))


def is_marked(table: pd.DataFrame) -> np.ndarray:
    return table[MARK].isin([True]).to_numpy() if MARK in table else np.zeros(len(table), bool)


def is_exact(table: pd.DataFrame) -> np.ndarray:
    """The marked rows, and those whose error is far too small to have come from a simulation."""
    if "value" not in table or table["value"].dtype.kind not in "if":
        return np.zeros(len(table), bool)
    se, size = errors(table), np.abs(table["value"].to_numpy(float))
    return is_marked(table) | ((se > 0) & (se < 10 * RELATIVE_ERROR * size))


def rounded(value: float, se: float) -> tuple[float, float]:
    """The error raised to a power of ten, and the value rounded to that."""
    error = max(RELATIVE_ERROR * abs(value), 0 if math.isnan(se) else se)
    if not 0 < error < math.inf:
        return value + 0.0, se
    # Three digits first, so that 1 and 0.9999999999 get the same power.
    power = math.ceil(math.log10(float(f"{error:.3g}")) - 1e-6)
    return round(float(value), -power) + 0.0, 10.0**power  # adding 0.0 turns -0.0 into 0.0


def without_noise(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its exact rows rounded, and without their mark and their witnesses."""
    rows, clean = is_exact(table), table.drop(columns=[MARK, *WITNESS], errors="ignore")
    if not rows.any():
        return clean
    value, se = table["value"].to_numpy(float, copy=True), errors(table).copy()
    for row in np.flatnonzero(rows):
        value[row], se[row] = rounded(value[row], se[row])
    return clean.assign(value=value, **({"se": se} if "se" in table else {}))
