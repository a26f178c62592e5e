"""One observation in plain arithmetic, for linear ratios, when nothing comes of it.

For a few ratios, NumPy's overhead is nearly the whole cost of a step. A shortcut gives the bits that
`Monitor.advance` would. It gives up on whatever might stop the test, or cause an error or a warning.
"""

import math
from collections.abc import Callable
from itertools import repeat
from operator import add, call, sub
from typing import Any

import numpy as np

from seqpaper.models import Model
from seqpaper.monitoring import limits
from seqpaper.monitoring.caching import per_model
from seqpaper.pairs import Linear
from seqpaper.rules import Rule, log_mixture

MOST_RATIOS = 200  # beyond this NumPy is quicker


# From the ratios and an observation to the next ratios, or None. Each is a float or a list of them.
Shortcut = Callable[[Any, Any], Any]


def shortcut(rule: Rule) -> Shortcut | None:
    """The shortcut for this test, if it has one."""
    model = rule.model
    if len(model) > MOST_RATIOS or not all(pair.linear for pair in model.pairs):
        return None
    steps, shared = _steps(model), model.width == 1
    floors, ceilings = (levels.tolist() for levels in rule.screen(np.ones(len(model))))
    step, floor, ceiling = steps[0], floors[0], ceilings[0]
    # How far a statistic can be above its largest term.
    lead = math.log(len(model)) if rule.combine is log_mixture else 0.0

    def above(z: list[float], levels: list[float]) -> bool:
        """Whether a statistic is above the threshold that each ratio alone would reach at its level."""
        top = max(map(sub, z, levels))
        return top > 0 or (top > -lead and sum(map(math.exp, map(sub, z, levels))) > 1)

    def several(before: list[float], x: Any) -> list[float] | None:
        z = list(map(add, before, map(call, steps, repeat(x) if shared else x)))
        return z if not math.isnan(sum(z)) and above(z, floors) and not above(z, ceilings) else None

    def one(before: float, x: float) -> float | None:
        z = before + step(x)
        return z if floor < z < ceiling else None

    return one if len(model) == 1 else several


@per_model
def _steps(model: Model) -> list[Callable[[float], float]]:
    low, high, _ = limits.plausible(model)
    spans = np.broadcast_to(np.hstack([low, high]), (len(model), 2)).tolist()
    return [
        _step(pair.linear, *span)
        for pair, span in zip(model.pairs, spans, strict=True)
        if pair.linear
    ]


def _step(linear: Linear, low: float, high: float) -> Callable[[float], float]:
    """`Linear.llr` for one float, but NaN beyond `low` and `high` too."""
    family, rate, intercept = linear.family, linear.rate, linear.intercept
    loc, whole = family.loc, family.discrete
    low, high = max(low, loc + family.least), min(high, loc + getattr(family, "trials", 1e200))

    def step(x: float) -> float:
        if low <= x <= high and not (whole and (x - loc) % 1):
            return rate * (x - loc) + intercept
        return math.nan

    return step
