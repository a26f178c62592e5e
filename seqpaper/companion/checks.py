"""The tolerance with which the book compares a measurement with a prediction.

`Check`, `agrees`, `at_most` and `rejected` make the verdicts of version 1.0.0, which judge a table as a
whole. They stay so that its notebooks keep running. Today's checks, in `evidence`, judge each case.

A table has the columns `value` and `se`, and may have `allowance`: the size of a neglected term.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

STANDARD_ERRORS = 5  # the book makes some hundreds of comparisons, and all must hold for any seed
ROUNDING = 1e-9  # the least tolerance


@dataclass(frozen=True)
class Check:
    """The result of a comparison, and the row that came nearest to failing it, or failed it most."""

    passed: bool
    rows: int
    gap: float
    se: float
    tolerance: float

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        if not self.se and abs(self.gap) < ROUNDING:
            gap = "below 1e-9"  # the digits of rounding noise differ between machines
        else:
            gap = f"{self.gap:+.2g}" + (f" ± {self.se:.2g}" if self.se else "")
        return f"worst of {self.rows}: {gap}, tolerance {self.tolerance:.2g}"


def agrees(table: pd.DataFrame, prediction: str = "predicted") -> Check:
    """Whether each value is within 5 standard errors, plus its allowance, of the prediction."""
    return _compare(table, prediction, two_sided=True)


def at_most(table: pd.DataFrame, prediction: str = "predicted") -> Check:
    """Whether no value exceeds the prediction by more than 5 standard errors plus its allowance."""
    return _compare(table, prediction, two_sided=False)


def differences(table: pd.DataFrame, prediction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's value less its prediction, its standard error, and its tolerance."""
    gap, se = (table["value"] - table[prediction]).to_numpy(float), table["se"].to_numpy(float)
    tolerance = np.maximum(STANDARD_ERRORS * se + np.asarray(table.get("allowance", 0.0)), ROUNDING)
    if len(table) == 0 or not np.isfinite(gap + tolerance).all():
        raise ValueError("a check needs at least one row, and finite numbers in each")
    return gap, se, tolerance


def _compare(table: pd.DataFrame, prediction: str, *, two_sided: bool) -> Check:
    gap, se, tolerance = differences(table, prediction)
    used = (np.abs(gap) if two_sided else gap) / tolerance
    worst = int(used.argmax())
    return Check(bool(used[worst] <= 1), len(table), gap[worst], se[worst], tolerance[worst])


def last_change(table: pd.DataFrame, along: str, by: Sequence[str]) -> pd.DataFrame:
    """For each case, how much the value moves between the last two points of a sweep.

    A remainder that is O(1) and settles moves by nothing. The two points must be independent.
    """
    ordered = table.sort_values(along).groupby(list(by), sort=False)
    before, after = (ordered.nth(position).set_index(list(by)) for position in (-2, -1))
    change = after.select_dtypes("number") - before.select_dtypes("number")
    return change.assign(se=np.hypot(after["se"], before["se"])).reset_index()


def rejected(name: str, wrong: Mapping[str, Check | bool]) -> str:
    """The wrong versions of a claim, in words. There must be one, and each must have failed."""
    if (passed := [version for version in wrong if wrong[version]]) or not wrong:
        raise AssertionError(f"the check of {name} must reject a wrong version, not pass {passed}")
    gaps = {key: f" (off by {abs(c.gap):.2g})" for key, c in wrong.items() if isinstance(c, Check)}
    return "; ".join(version + gaps.get(version, "") for version in wrong)
