"""Which values are missing, impossible or implausible, and how a fault is given its row and column."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.pairs import BasePair, Counts, Exponential, Normal, laws

HUGE = 1e305  # evidence is capped here, so that sums of it stay finite
LEVEL = 1e-20  # a value is implausible below this chance: 9.26 standard deviations of a normal law
MISSING = 'the value is missing (NaN, None or empty); pass nan_policy="omit" to go on without it'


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


def ratios(x: Floats, model: Model, *, omit: bool) -> tuple[Floats, BadValue | None]:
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
    if math.isnan(value := float(x[column, step])):
        return z[:, :step], BadValue(MISSING, column)
    return z[:, :step], BadValue(_cause(value, model.pairs[ratio]), column)


def _cause(value: float, pair: BasePair) -> str:
    if math.isinf(value):
        return f"{value} is infinite, and observations must be finite"
    low, high = pair.null.support()
    outside = f"{value!r} is outside the support of {laws.describe(pair.null)}"
    if pair.discrete:
        return outside
    if value in (low, high):
        return (
            f"{value!r} is an endpoint of the support where both densities are 0 or both infinite, so their "
            "ratio is undefined; if it was rounded, move it just inside"
        )
    return f"{outside}, which spans {low:g} to {high:g}"


class Limits(NamedTuple):
    """A value beyond `low` or `high`, both width x 1, is in a far tail of every hypothesis."""

    low: Floats
    high: Floats
    common: tuple[float, float]  # the range that is within the limits of every column

    def doubt(self, x: Floats, start: int) -> Doubt | None:
        """The first value beyond the limits, where the columns of `x` are the rows from `start` on."""
        low, high = self.common
        if low <= x.min() and x.max() <= high:  # false if any is NaN
            return None
        beyond = (x < self.low) | (x > self.high)
        if not beyond.any():
            return None
        step, column = map(int, np.argwhere(beyond.T)[0])
        value, low, high = float(x[column, step]), self.low[column, 0], self.high[column, 0]
        side = f"below {low:.6g}" if value < low else f"above {high:.6g}"
        return Doubt(
            f"{value!r} is implausible under every hypothesis: a value {side} has a chance of less "
            f"than {LEVEL:g}. It counts as evidence all the same. If it is a code for no data, "
            'replace it with NaN and pass nan_policy="omit"; if not, check the units and the model',
            start + step,
            column,
        )


def plausible(model: Model) -> Limits:
    """The limits of each column. They are kept with the model, as a cached property would be."""
    if "plausible" not in vars(model):
        vars(model)["plausible"] = _limits(model)
    return vars(model)["plausible"]


def _limits(model: Model) -> Limits:
    distinct = {id(pair): pair for pair in model.pairs}
    spans = {key: _span(pair) for key, pair in distinct.items()}
    table = np.array([spans[id(pair)] for pair in model.pairs]).reshape(model.width, -1)
    low, high = table.min(axis=1, keepdims=True), table.max(axis=1, keepdims=True)
    return Limits(low, high, (float(low.max()), float(high.min())))


def _span(pair: BasePair) -> tuple[float, float]:
    """From the lower of the two laws' lower limits to the higher of their upper limits."""
    # The families have closed forms, which spare a wide model thousands of SciPy objects.
    if (linear := pair.linear) and isinstance(family := linear.family, Normal):
        reach = -float(special.ndtri(LEVEL))
        low, high = min(0, linear.mean) - reach, max(0, linear.mean) + reach
        return family.loc + family.scale * low, family.loc + family.scale * high
    if linear and isinstance(family := linear.family, Counts):
        return _span_of_counts(family, np.array([family.null_mean, linear.mean]))
    if isinstance(pair, Exponential):
        return -math.inf, -math.log(LEVEL) * max(1, 1 + pair.theta)
    ends = []
    with laws.quietly():
        for law in (pair.null, pair.alternative):
            first, centre, third = map(float, law.ppf(np.array([0.25, 0.5, 0.75])))
            # SciPy may sum a discrete tail term by term, so that search must stay near.
            unit, doublings = (1.0, 20) if pair.discrete else (third - first, 200)
            for tail, step in ((law.cdf, -unit), (law.sf, unit)):
                ends.append(centre + _reach(tail, centre, step, doublings))
    return min(ends), max(ends)


def _span_of_counts(family: Counts, means: Floats) -> tuple[float, float]:
    """An end of the support is no limit, as in `_reach`."""
    first, _, below, above = family.jumps(means)
    low = first + (below[:, 1:] >= LEVEL).argmax(axis=1).min()
    high = first + (above[:, 1:] < LEVEL).argmax(axis=1).max()
    return family.loc + (low or -math.inf), family.loc + (high if high < family.most else math.inf)


def _reach(tail: Callable[[Floats], Floats], centre: float, step: float, doublings: int) -> float:
    """How far from `centre`, in the direction of `step`, the tail falls below `LEVEL`.

    SciPy's own quantiles are NaN or wrong this far out for many laws, so we search. Where the tail is
    uncertain we take the farther limit, which may lose a warning but never gives a false one.
    """
    never = math.copysign(math.inf, step)

    near, above = 0.0, 0.5  # the farthest distance known to be above the level, and the tail there

    def narrow(distances: Floats) -> tuple[float, float] | None:
        """The first of these distances that is below the level, and the tail there."""
        nonlocal near, above
        for distance, chance in zip(distances, tail(centre + distances), strict=True):
            if chance < LEVEL:
                return float(distance), chance
            near, above = distance, chance
        return None

    try:
        batches = (step * 2.0 ** np.arange(k, k + 5) for k in range(0, doublings, 5))
        if not (found := next(filter(None, map(narrow, batches)), None)):
            return never
        for _ in range(4):
            found = narrow(np.linspace(near, found[0], 9)[1:-1]) or found
    except (ArithmeticError, RuntimeError, ValueError):  # a law that cannot be asked so far out
        return never
    distance, chance = found
    if chance > 0:
        return distance
    # A tail that fades to exactly 0 is 1 - cdf running out of digits, so go twice as far. One that
    # drops to 0 is SciPy giving up, or the end of the support, where rounding puts sound data.
    return 2 * distance if above < 1e-13 else never
