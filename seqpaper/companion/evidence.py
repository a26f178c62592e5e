"""The checks behind a verdict. Each judges its cases one by one, and tries wrong versions on each.

A table has the columns `value` and `predicted`, and may have `se` and `allowance`. A wrong version
is the name of another column of predictions, or another table of the same cases in the same order.
A case counts only if it rejects every wrong version. The other cases must still pass.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seqpaper.companion import checks, precision
from seqpaper.estimates import Estimate

Wrong = Mapping[str, str | pd.DataFrame]
SHRINKS_TO = 1 / 2
STEPS_SHRINK_TO = (
    1 / 3
)  # steps of 1/n halve from the middle third to the last, yet have no finite sum
# What halves from one stretch to the next is within 1 / (√2 - 1) = 2.4 ranges of its limit.
RANGES_TO_GO = 3


@dataclass(frozen=True, eq=False)
class Finding:
    """What a check found. It is true if no case failed.

    `cases` has a row for each case, with `passed` and the deciding numbers. `rejected` has the
    same rows, and a column for each wrong version.
    """

    what: str
    cases: pd.DataFrame
    rejected: pd.DataFrame
    numbers: str = ""
    is_witness: bool = False

    def __bool__(self) -> bool:
        return not self.failed

    @property
    def failed(self) -> int:
        return int((~self.cases["passed"]).sum())

    @property
    def counted(self) -> int:
        """How many cases passed, and would have rejected every wrong version."""
        powerful = self.rejected.all(axis="columns") & (self.rejected.shape[1] > 0)
        return int((self.cases["passed"] & powerful).sum())

    @property
    def largest(self) -> str:
        """The largest difference from the prediction. Of a sweep, at its last point."""
        return _largest(self.cases, "gap")

    def __str__(self) -> str:
        total = len(self.cases)
        if self.failed:
            outcome = f"this fails in {share(self.failed, total)}."
        else:
            outcome = f"this holds in {share(total, total)}."
        parts = [f"{self.what}: {outcome}", self.numbers]
        if not self.failed:
            parts += [
                f"The wrong version “{name}” is rejected in {share(rejects.sum(), total)}."
                for name, rejects in self.rejected.items()
            ]
        return " ".join(filter(None, parts))

    __repr__ = __str__


def cases(count: int) -> str:
    return f"{count} case{'s' * (count != 1)}"


def share(count: int, total: int) -> str:
    if count == total:
        return {1: "the one case", 2: "both cases"}.get(total, f"all {total} cases")
    return f"{count} of {cases(total)}"


def matches(
    what: str, table: pd.DataFrame, prediction: str = "predicted", *, wrong: Wrong
) -> Finding:
    """Each value is within 5 standard errors, plus its allowance, of the prediction."""
    return _pointwise(what, table, prediction, wrong, two_sided=True)


def stays_below(
    what: str, table: pd.DataFrame, prediction: str = "predicted", *, wrong: Wrong
) -> Finding:
    """No value exceeds the prediction by more than 5 standard errors plus its allowance."""
    return _pointwise(what, table, prediction, wrong, two_sided=False)


def vanishes(
    what: str,
    table: pd.DataFrame,
    prediction: str = "predicted",
    *,
    along: str,
    by: Sequence[str],
    wrong: Wrong,
) -> Finding:
    """In each case, value - prediction tends to 0 along the sweep.

    Call a third of the sweep, and two points at least, a stretch. Beyond its numerical error, the
    remainder must halve: its largest size in the last stretch is at most half of that in the one
    before. And it must not have levelled off: its last value is within three times its range over
    the last stretch. Sizes and ranges, unlike single steps, let it oscillate and change sign.

    The sweep runs upwards, or down to 0 if all of `along` is below 1.
    """
    return _swept(what, table, prediction, along, list(by), wrong, steps=False)


def settles(
    what: str,
    table: pd.DataFrame,
    prediction: str = "predicted",
    *,
    along: str,
    by: Sequence[str],
    wrong: Wrong,
) -> Finding:
    """In each case, value - prediction tends to a constant: its steps vanish, and fast.

    They must pass the rule of `vanishes`, but fall to a third where it asks for a half. Along a
    geometric sweep, the steps of a logarithm do not shrink at all.
    """
    return _swept(what, table, prediction, along, list(by), wrong, steps=True)


def holds(what: str, passed: ArrayLike, *, wrong: Mapping[str, ArrayLike]) -> Finding:
    """A rule of the notebook's own: whether each case passes, and whether each wrong version does."""

    def truths(values: ArrayLike) -> pd.DataFrame:
        array = np.atleast_1d(np.asarray(values))
        if array.dtype != bool or not array.size:
            raise ValueError(f"{what}: a check needs True or False for each of one or more cases")
        return pd.DataFrame({"passed": array})

    return _finding(what, truths(passed), {name: truths(each) for name, each in wrong.items()})


def witnesses(
    what: str, simulated: pd.DataFrame, exact: pd.DataFrame, *, on: Sequence[str]
) -> Finding:
    """Each simulated value is within 5 standard errors of the exact one with the same `on`.

    This tests our two methods against each other, and not the claim. So it adds no case to a verdict.
    """
    targets = exact[list(on)].assign(
        predicted=exact["value"].to_numpy(), exact_se=precision.errors(exact)
    )
    both = simulated[[*on, "value", "se"]].merge(targets, "left", list(on), validate="m:1")
    if both["predicted"].isna().any():
        raise ValueError(f"{what}: a simulated row has no exact one with the same {list(on)}")
    finding = matches(what, both.assign(se=np.hypot(both["se"], both["exact_se"])), wrong={})
    return replace(finding, what=f"{what}, simulated against exact", is_witness=True)


def _finding(what: str, found: pd.DataFrame, wrong: Mapping[str, pd.DataFrame]) -> Finding:
    for name, other in wrong.items():
        if not other.index.equals(found.index):
            raise ValueError(f"{what}: the wrong version “{name}” must have the same cases")
    rejected = {name: ~other["passed"] for name, other in wrong.items()}
    return Finding(what, found, pd.DataFrame(rejected, index=found.index))


def _judge(
    what: str,
    rule: Callable[[pd.DataFrame, str], pd.DataFrame],
    table: pd.DataFrame,
    prediction: str,
    wrong: Wrong,
) -> Finding:
    others = {
        name: rule(table, version) if isinstance(version, str) else rule(version, prediction)
        for name, version in wrong.items()
    }
    return _finding(what, rule(table, prediction), others)


def _differences(table: pd.DataFrame, prediction: str) -> pd.DataFrame:
    gap, se, tolerance = checks.differences(table.assign(se=precision.errors(table)), prediction)
    exact = precision.is_exact(table) | (se == 0)
    return pd.DataFrame({"gap": gap, "se": se, "tolerance": tolerance, "exact": exact})


def _pointwise(
    what: str, table: pd.DataFrame, prediction: str, wrong: Wrong, *, two_sided: bool
) -> Finding:
    def rule(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        found = _differences(rows, column)
        used = (found["gap"].abs() if two_sided else found["gap"]) / found["tolerance"]
        return found.assign(used=used, passed=used <= 1)

    finding = _judge(what, rule, table, prediction, wrong)
    telling = finding.cases[~_is_noise(finding.cases, "gap")]
    if telling.empty or (len(telling) < len(table) and telling["used"].max() < 0):
        words = "differ by no more than" if two_sided else "come as close as"
        return replace(finding, numbers=f"Measured and predicted {words} the numerical error.")
    worst = telling.loc[telling["used"].round(6).idxmax()]
    which = "The case nearest to failing" if finding else "The worst case"
    side = "above" if worst["gap"] > 0 else "below"
    allowed = f"{worst['tolerance']:.2g}{'' if two_sided else ' above'}"
    numbers = f"{which} is {_size(worst, 'gap')} {side} the prediction"
    if worst["exact"] and worst["tolerance"] <= _noise(worst):
        return replace(finding, numbers=f"{numbers}, and only numerical error is allowed.")
    return replace(finding, numbers=f"{numbers}, and up to {allowed} is allowed.")


def _swept(
    what: str,
    table: pd.DataFrame,
    prediction: str,
    along: str,
    by: list[str],
    wrong: Wrong,
    *,
    steps: bool,
) -> Finding:
    def rule(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        if "allowance" in rows:
            raise ValueError(f"{what}: a sweep is judged by how it shrinks, with no allowance")
        rows = rows.sort_values(along, ascending=bool(rows[along].max() >= 1), kind="stable")
        found = {}
        for case, sweep in rows.groupby(by, dropna=False) if by else [((), rows)]:
            if len(sweep) < 4 + steps or sweep[along].duplicated().any():
                raise ValueError(
                    f"{what}: the case {case} needs {4 + steps} or more values of {along}, each once"
                )
            remainder = _differences(sweep, column)
            found[", ".join(map(str, case))] = (
                _shrinking(_steps(remainder), STEPS_SHRINK_TO)
                if steps
                else _shrinking(remainder, SHRINKS_TO)
            )
        if not found:
            raise ValueError(f"{what}: a check needs at least one row")
        return pd.DataFrame.from_dict(found, orient="index")

    finding = _judge(what, rule, table, prediction, wrong)
    thing = "step from one point to the next" if steps else "remainder"
    numbers = (
        f"The largest {thing} is {_largest(finding.cases, 'first')} at the start of the sweep, and "
        f"{finding.largest} at its end. To pass, it must keep shrinking and not level off."
    )
    return replace(finding, numbers=numbers)


def _steps(remainder: pd.DataFrame) -> pd.DataFrame:
    errors = remainder[["se", "tolerance"]]
    combined = (errors**2 + errors.shift() ** 2) ** 0.5
    return combined.assign(gap=remainder["gap"].diff(), exact=remainder["exact"]).iloc[1:]


def _shrinking(remainder: pd.DataFrame, factor: float) -> dict[str, object]:
    stretch = max(2, len(remainder) // 3)
    before, late = remainder.iloc[-2 * stretch : -stretch], remainder.iloc[-stretch:]
    size = late["gap"].abs() - late["tolerance"]
    shrinks = size.max() <= factor * before["gap"].abs().max()
    moving = size.iloc[-1] <= RANGES_TO_GO * (np.ptp(late["gap"]) + late["tolerance"].max())
    first, last = remainder.iloc[0], remainder.iloc[-1]
    return {
        "passed": bool(shrinks and moving),
        "shrinks": bool(shrinks),
        "levels_off": not moving,
        "first": first["gap"],
        "first_se": first["se"],
        "gap": last["gap"],
        "se": last["se"],
        "exact": bool(last["exact"]),
    }


def _noise(rows: pd.DataFrame | pd.Series, column: str = "gap") -> np.ndarray:
    return np.maximum(checks.STANDARD_ERRORS * rows[_se(column)], checks.ROUNDING)


def _se(column: str) -> str:
    return "se" if column == "gap" else f"{column}_se"


def _is_noise(rows: pd.DataFrame, column: str) -> pd.Series:
    """The exact differences whose digits, being within the numerical error, vary between machines."""
    return rows["exact"] & (rows[column].abs() <= _noise(rows, column))


def _size(row: pd.Series, column: str) -> str:
    size = abs(row[column])
    return f"{size:.2g}" if row["exact"] else str(Estimate(size, row[_se(column)]))


def _largest(rows: pd.DataFrame, column: str) -> str:
    telling = rows[~_is_noise(rows, column)]
    if telling.empty:
        return "0 within numerical error"
    return _size(telling.loc[telling[column].abs().idxmax()], column)
