"""The range of values that some hypothesis could produce, for each column of a model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from seqpaper.arguments import Floats
from seqpaper.models import Model
from seqpaper.monitoring.caching import per_model
from seqpaper.monitoring.faults import Doubt
from seqpaper.pairs import BasePair, Exponential, Linear, Normal, laws

LEVEL = 1e-20  # 9.26 standard deviations of a normal law
USUAL = 1e-3  # only for telling which of two readings of a file fits the model


class Limits(NamedTuple):
    """A value beyond `low` or `high`, both width x 1, is in a far tail of every hypothesis."""

    low: Floats
    high: Floats
    common: tuple[float, float]  # the range that is within the limits of every column

    def hold(self, values: Any, column: int, slack: float = 0) -> Any:
        """Which of `values` are within the limits of one column."""
        return (self.low[column, 0] - slack <= values) & (values <= self.high[column, 0] + slack)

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


def _limits(model: Model, level: float) -> Limits:
    distinct = {id(pair): pair for pair in model.pairs}
    spans = {key: _span(pair, level) for key, pair in distinct.items()}
    table = np.array([spans[id(pair)] for pair in model.pairs]).reshape(model.width, -1)
    low, high = table.min(axis=1, keepdims=True), table.max(axis=1, keepdims=True)
    return Limits(low, high, (float(low.max()), float(high.min())))


plausible = per_model(partial(_limits, level=LEVEL))
usual = per_model(partial(_limits, level=USUAL))


def _span(pair: BasePair, level: float) -> tuple[float, float]:
    """From the lower of the two laws' lower limits to the higher of their upper limits."""
    # The families have closed forms, which spare a wide model thousands of SciPy objects.
    if (linear := pair.linear) and isinstance(family := linear.family, Normal):
        reach = -float(special.ndtri(level))
        low, high = min(0, linear.mean) - reach, max(0, linear.mean) + reach
        return family.loc + family.scale * low, family.loc + family.scale * high
    if linear and pair.discrete:
        return _span_of_counts(pair, linear, level)
    if isinstance(pair, Exponential):
        return -math.inf, -math.log(level) * max(1, 1 + pair.theta)
    ends = []
    with laws.quietly():
        for law in (pair.null, pair.alternative):
            first, centre, third = map(float, law.ppf(np.array([0.25, 0.5, 0.75])))
            # SciPy may sum a discrete tail term by term, so that search must stay near.
            unit, doublings = (1.0, 20) if pair.discrete else (third - first, 200)
            for tail, step in ((law.cdf, -unit), (law.sf, unit)):
                ends.append(centre + _reach(tail, centre, step, doublings, level))
    return min(ends), max(ends)


def _span_of_counts(pair: BasePair, linear: Linear, level: float) -> tuple[float, float]:
    """By Bernstein's inequality the limits are within 12 standard deviations and 50 of the means."""
    family, lows, highs = linear.family, [], []
    for law, mean in ((pair.null, family.null_mean), (pair.alternative, linear.mean)):
        reach = 12 * math.sqrt(family.variance(mean)) + 50
        x = family.loc + np.arange(max(0, math.floor(mean - reach)), mean + reach)
        lows.append(x[law.cdf(x) >= level][0])
        highs.append(x[law.sf(x) < level][0])
    first, last = pair.null.support()  # an end of the support is no limit, as in `_reach`
    return min(lows) if min(lows) > first else -math.inf, max(highs) if max(
        highs
    ) < last else math.inf


def _reach(
    tail: Callable[[Floats], Floats], centre: float, step: float, doublings: int, level: float
) -> float:
    """How far from `centre`, in the direction of `step`, the tail falls below `level`.

    SciPy's own quantiles are NaN or wrong this far out for many laws, so we search. Every doubt is
    settled outwards, so that it costs a warning and never causes one.
    """
    never = math.copysign(math.inf, step)

    near, above = 0.0, 0.5  # the farthest distance known to be above the level, and the tail there

    def narrow(distances: Floats) -> tuple[float, float] | None:
        """The first of these distances that is below the level, and the tail there."""
        nonlocal near, above
        for distance, chance in zip(distances, tail(centre + distances), strict=True):
            if chance < level:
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
