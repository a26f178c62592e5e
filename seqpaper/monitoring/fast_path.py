"""One observation in plain arithmetic, for linear ratios, when nothing comes of it.

For a few ratios, NumPy's overhead is nearly the whole cost of a step. A fast step gives the bits that
`Monitor.advance` would. It gives up on whatever might stop the test, or cause an error or a warning.
"""

import math
from collections.abc import Callable
from itertools import repeat
from operator import add, call, sub
from typing import Any

import numpy as np

from seqpaper.models import Model
from seqpaper.monitoring import values
from seqpaper.pairs import Linear
from seqpaper.rules import Rule, log_mixture

MOST_RATIOS = 200  # beyond this NumPy is quicker


# From the ratios and an observation to the next ratios, or None. Each is a float or a list of them.
FastStep = Callable[[Any, Any], Any]


def fast_step(rule: Rule) -> FastStep | None:
    """The fast step for this test, if it has one."""
    model = rule.model
    if len(model) > MOST_RATIOS or not all(pair.linear for pair in model.pairs):
        return None
    steps, shared = _steps(model), model.width == 1
    # The mixture is summed here. Any other statistic is left to `advance` once it passes the screen.
    mixture = rule.combine is log_mixture
    shares = np.full(len(model), 1 if mixture else 1 / len(model))
    floors, ceilings = (levels.tolist() for levels in rule.screen(shares))
    step, floor, ceiling = steps[0], floors[0], ceilings[0]
    lead = math.log(len(model)) if mixture else 0.0  # how far the sum can be above its largest term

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


def _steps(model: Model) -> list[Callable[[float], float]]:
    """Each ratio as a function of one value. They are kept with the model, for its next monitor."""
    if "steps" not in vars(model):
        low, high, _ = values.plausible(model)
        spans = np.broadcast_to(np.hstack([low, high]), (len(model), 2)).tolist()
        lines = [line for pair in model.pairs if (line := pair.linear)]
        vars(model)["steps"] = [_step(line, *span) for line, span in zip(lines, spans, strict=True)]
    return vars(model)["steps"]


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
