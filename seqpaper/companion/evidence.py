"""The checks behind a verdict. Each judges its cases one by one, and tries wrong versions on each.

A table has the columns `value` and `predicted`, and may have `se` and `allowance`. A wrong version
is the name of another column of predictions, or another table of the same cases in the same order.
A case counts only if it rejects every wrong version that differs from the claim there. The other
cases must still pass.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seqpaper.companion import checks, precision
from seqpaper.estimates import Estimate

Frame: TypeAlias = pd.DataFrame
Keys = Sequence[str]
Wrong = Mapping[str, str | Frame]
Judge = Callable[[Frame, str], Frame]  # from a table and its column of predictions, the cases
SHRINKS_TO = 1 / 2
# Steps of 1/n halve from the middle third to the last, yet have no finite sum.
STEPS_SHRINK_TO = 1 / 3
# What halves from one stretch to the next is within 1 / (√2 - 1) = 2.4 ranges of its limit.
RANGES_TO_GO = 3
ERROR_OF = {"gap": "se", "first": "first_se"}  # the columns of a finding's cases


@dataclass(frozen=True, eq=False)
class Finding:
    """What a check found. It is true if no case failed.

    `cases` has a row for each case, with `passed` and the deciding numbers. `rejected` has the
    same rows, and a column for each wrong version, with NA where it is the claim itself.
    """

    what: str
    cases: Frame
    rejected: Frame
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
        powerful = self.rejected.all(axis="columns") & self.rejected.any(axis="columns")
        return int((self.cases["passed"] & powerful).sum())

    @property
    def largest(self) -> str:
        """The largest difference from the prediction. Of a sweep, at its last point."""
        return _largest(self.cases, "gap")

    def __str__(self) -> str:
        total, verb = len(self.cases), "fails" if self.failed else "holds"
        parts = [f"{self.what}: this {verb} in {share(self.failed or total, total)}.", self.numbers]
        for name, each in self.rejected.items():
            if not self.failed and each.count():
                scope = share(each.sum(), each.count()) + " where it differs" * bool(each.hasnans)
                parts.append(f"The wrong version “{name}” is rejected in {scope}.")
        return " ".join(filter(None, parts))

    __repr__ = __str__


def cases(count: int) -> str:
    return f"{count} case{'' if count == 1 else 's'}"


def share(count: int, total: int) -> str:
    if count == total:
        return {1: "the one case", 2: "both cases"}.get(total, f"all {total} cases")
    return f"{count} of {cases(total)}"


def matches(what: str, table: Frame, prediction: str = "predicted", *, wrong: Wrong) -> Finding:
    """Each value is within 5 standard errors, plus its allowance, of the prediction."""
    return _pointwise(what, table, prediction, wrong, two_sided=True)


def stays_below(what: str, table: Frame, prediction: str = "predicted", *, wrong: Wrong) -> Finding:
    """No value exceeds the prediction by more than 5 standard errors plus its allowance."""
    return _pointwise(what, table, prediction, wrong, two_sided=False)


def vanishes(
    what: str, table: Frame, prediction: str = "predicted", *, along: str, by: Keys, wrong: Wrong
) -> Finding:
    """In each case, value - prediction tends to 0 along the sweep.

    Call a third of the sweep, and two points at least, a stretch. Beyond its numerical error, the
    remainder must halve: its largest size in the last stretch is at most half of that in the one
    before. And it must not have levelled off: its last value is within three times its range over
    the last stretch. Sizes and ranges, unlike single steps, let it oscillate and change sign.

    The sweep runs upwards, or down to 0 if all of `along` is below 1.
    """
    return _swept(what, table, prediction, along, by, wrong, steps=False)


def settles(
    what: str, table: Frame, prediction: str = "predicted", *, along: str, by: Keys, wrong: Wrong
) -> Finding:
    """In each case, value - prediction tends to a constant: its steps vanish, and fast.

    They must pass the rule of `vanishes`, but fall to a third where it asks for a half. Along a
    geometric sweep, the steps of a logarithm do not shrink at all.
    """
    return _swept(what, table, prediction, along, by, wrong, steps=True)


def holds(what: str, passed: ArrayLike, *, wrong: Mapping[str, ArrayLike]) -> Finding:
    """A rule of the notebook's own: whether each case passes, and whether each wrong version does."""

    def truths(values: ArrayLike) -> Frame:
        array = np.atleast_1d(np.asarray(values))
        if array.dtype != bool or not array.size:
            raise ValueError(f"{what}: a check needs True or False for each of one or more cases")
        return Frame({"passed": array})

    return _finding(what, truths(passed), {name: truths(each) for name, each in wrong.items()})


def witnesses(what: str, simulated: Frame, exact: Frame, *, on: Keys) -> Finding:
    """Each simulated value is within 5 standard errors of the exact one with the same `on`.

    This tests our two methods against each other, and not the claim. So it adds no case to a verdict.
    """
    targets = exact[[*on, "value"]].rename(columns={"value": "predicted"})
    targets["exact_se"] = precision.errors(exact)
    both = simulated[[*on, "value", "se"]].merge(targets, "left", list(on), validate="m:1")
    if both["predicted"].isna().any():
        raise ValueError(f"{what}: a simulated row has no exact one with the same {list(on)}")
    finding = matches(what, both.assign(se=np.hypot(both["se"], both["exact_se"])), wrong={})
    return replace(finding, what=f"{what}, simulated against exact", is_witness=True)


def tends_to(
    what: str, table: Frame, prediction: str = "predicted", *, wrong: Wrong, by: Keys = ()
) -> list[Finding]:
    """The findings on a limit, from a sweep's table. A case is a model, a test, a truth and `by`.

    An exact remainder must vanish. A simulated one must be 0 at its last level, within its error.
    """
    computed, simulated, by = _by_method(table, by)
    last = simulated[simulated["level"] == simulated.groupby(by)["level"].transform("max")]
    findings = []
    if len(computed):
        others = _restricted(wrong, computed)
        findings.append(vanishes(what, computed, prediction, along="level", by=by, wrong=others))
    if len(last):
        words = f"{what}, by simulation at the last level"
        findings.append(matches(words, last, prediction, wrong=_restricted(wrong, last)))
    return findings + witnessed(table)


def stays_bounded(
    what: str, table: Frame, *, wrong: Mapping[str, str], by: Keys = (), allowance: float = 0
) -> list[Finding]:
    """As `tends_to`, for a remainder of O(1). An exact one must settle.

    A simulated one must not change between its last two levels, beyond its error and `allowance`.
    """
    computed, simulated, by = _by_method(table, by)
    findings = []
    if len(computed):
        findings.append(settles(what, computed, along="level", by=by, wrong=wrong))
    if len(simulated):
        change = checks.last_change(simulated, "level", by).assign(allowance=allowance)
        words = f"{what}, by simulation over the last two levels"
        findings.append(matches(words, change, wrong=wrong))
    return findings + witnessed(table)


def witnessed(table: Frame) -> list[Finding]:
    """The comparison of a sweep's exact values with their simulated witnesses, if it has any."""
    value, se = precision.WITNESS
    if value not in table or (rows := table.dropna(subset=value)).empty:
        return []
    rows = rows.reset_index(drop=True).rename_axis("row").reset_index()
    twins = rows.assign(value=rows[value], se=rows[se])
    return [witnesses("The same numbers", twins, rows, on=["row"])]


def _by_method(table: Frame, by: Keys) -> tuple[Frame, Frame, list[str]]:
    """The exact rows, the simulated rows, and the columns that tell cases apart."""
    marked = precision.is_marked(table)
    keys = [*table.columns.intersection(["model", "test", "truth"]), *by]
    return table[marked].drop(columns="allowance", errors="ignore"), table[~marked], keys


def _restricted(wrong: Wrong, rows: Frame) -> Wrong:
    return {
        name: version if isinstance(version, str) else version.loc[rows.index, rows.columns]
        for name, version in wrong.items()
    }


def _finding(what: str, found: Frame, wrong: Mapping[str, Frame]) -> Finding:
    for name, other in wrong.items():
        if not other.index.equals(found.index):
            raise ValueError(f"{what}: the wrong version “{name}” must have the same cases")
    rejected = {
        name: (~other["passed"]).astype("boolean").mask(_same(found, other))
        for name, other in wrong.items()
    }
    return Finding(what, found, Frame(rejected, index=found.index, dtype="boolean"))


def _same(found: Frame, other: Frame) -> np.ndarray:
    """Where a wrong version is the claim itself, as "log q dropped" is for unit weights."""
    gaps = found.columns.intersection(["first", "gap"])
    same = np.isclose(found[gaps], other[gaps], rtol=0, atol=checks.ROUNDING).all(axis=1)
    return same & (not gaps.empty)


def _judge(what: str, rule: Judge, table: Frame, prediction: str, wrong: Wrong) -> Finding:
    others = {
        name: rule(table, version) if isinstance(version, str) else rule(version, prediction)
        for name, version in wrong.items()
    }
    return _finding(what, rule(table, prediction), others)


def _differences(table: Frame, prediction: str) -> Frame:
    gap, se, tolerance = checks.differences(table.assign(se=precision.errors(table)), prediction)
    exact = precision.is_exact(table) | (se == 0)
    return Frame({"gap": gap, "se": se, "tolerance": tolerance, "exact": exact})


def _pointwise(
    what: str, table: Frame, prediction: str, wrong: Wrong, *, two_sided: bool
) -> Finding:
    def rule(rows: Frame, column: str) -> Frame:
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
    what: str, table: Frame, prediction: str, along: str, by: Keys, wrong: Wrong, *, steps: bool
) -> Finding:
    def rule(rows: Frame, column: str) -> Frame:
        if "allowance" in rows:
            raise ValueError(f"{what}: a sweep is judged by how it shrinks, with no allowance")
        rows = rows.sort_values(along, ascending=bool(rows[along].max() >= 1), kind="stable")
        found = {}
        for case, sweep in rows.groupby([*by], dropna=False) if by else [((), rows)]:
            if len(sweep) < 4 + steps or sweep[along].duplicated().any():
                raise ValueError(f"{what}: {case} needs {4 + steps} or more values, each once")
            remainder = _differences(sweep, column)
            judged = (_steps(remainder), STEPS_SHRINK_TO) if steps else (remainder, SHRINKS_TO)
            found[", ".join(map(str, case))] = _shrinking(*judged)
        if not found:
            raise ValueError(f"{what}: a check needs at least one row")
        return Frame.from_dict(found, orient="index")

    finding = _judge(what, rule, table, prediction, wrong)
    thing = "step from one point to the next" if steps else "remainder"
    numbers = (
        f"The largest {thing} is {_largest(finding.cases, 'first')} at the start of the sweep, and "
        f"{finding.largest} at its end. To pass, it must keep shrinking and not level off."
    )
    return replace(finding, numbers=numbers)


def _steps(remainder: Frame) -> Frame:
    errors = remainder[["se", "tolerance"]]
    combined = (errors**2 + errors.shift() ** 2) ** 0.5
    return combined.assign(gap=remainder["gap"].diff(), exact=remainder["exact"]).iloc[1:]


def _shrinking(remainder: Frame, factor: float) -> dict[str, object]:
    stretch = max(2, len(remainder) // 3)
    before, late = remainder.iloc[-2 * stretch : -stretch], remainder.iloc[-stretch:]
    size = late["gap"].abs() - late["tolerance"]
    shrinks = size.max() <= factor * before["gap"].abs().max()
    moving = size.iloc[-1] <= RANGES_TO_GO * (np.ptp(late["gap"]) + late["tolerance"].max())
    first, last = remainder.iloc[0], remainder.iloc[-1].to_dict()
    return last | {"first": first["gap"], "first_se": first["se"], "passed": shrinks and moving}


def _noise(rows: Frame | pd.Series, column: str = "gap") -> np.ndarray:
    return np.maximum(checks.STANDARD_ERRORS * rows[ERROR_OF[column]], checks.ROUNDING)


def _is_noise(rows: Frame, column: str) -> pd.Series:
    """The exact differences whose digits, being within the numerical error, vary between machines."""
    return rows["exact"] & (rows[column].abs() <= _noise(rows, column))


def _size(row: pd.Series, column: str) -> str:
    size = abs(row[column])
    return f"{size:.2g}" if row["exact"] else str(Estimate(size, row[ERROR_OF[column]]))


def _largest(rows: Frame, column: str) -> str:
    telling = rows[~_is_noise(rows, column)]
    if telling.empty:
        return "0 within numerical error"
    return _size(telling.loc[telling[column].abs().idxmax()], column)
