"""A head start: while both boundaries are out of reach, draw the sum of the first steps at once."""

import math

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.pairs import Linear, Normal, Waiting
from seqpaper.rules import Rule
from seqpaper.simulation.increments import Increments

RARITY = 40  # a path would have stopped during its leap with a chance below exp(-RARITY)
SHORTEST = 4  # steps; a shorter leap saves nothing


def safe_steps(rule: Rule, increments: Increments) -> int:
    """How many of these steps may be leapt, or 0.

    In m steps, a ratio whose steps have standard deviation s rises, or falls, as far as
    s (sqrt(2 k m) + c k) from its drift line with a chance of at most exp(-k). That is Bernstein's
    maximal inequality, with c = 1 on the long side of an exponential step, and otherwise c = 0.
    """
    if (linear := increments.linear) is None or not isinstance(linear.family, Normal | Waiting):
        return 0
    drift, sd = increments.mean, np.sqrt(increments.variance)
    k = RARITY + math.log(len(drift) + 1)
    spread = sd * math.sqrt(2 * k)
    long_side = np.sign(linear.slope).ravel() * isinstance(linear.family, Waiting)

    def steps_within(level: Floats, side: int) -> Floats:
        """The m at which the drift and that distance together reach the level, up or down."""
        room = np.clip(side * level - sd * k * (long_side == side), 0, 1e100)
        speed = np.maximum(side * drift, 0)
        return (2 * room / (spread + np.sqrt(spread**2 + 4 * speed * room))) ** 2

    # To stop, some ratio must reach its ceiling, or every one its floor.
    floor, ceiling = rule.screen(np.full(len(drift), 1 / len(drift)))
    with np.errstate(over="ignore"):
        steps = min(steps_within(ceiling, 1).min(), steps_within(floor, -1).max(), 2**53)
    return int(steps) if steps >= SHORTEST else 0


def leap(linear: Linear, steps: int, paths: int, rng: np.random.Generator) -> Floats:
    """The ratios after `steps` steps, as ratios x paths."""
    family, mean, slope, intercept = linear
    shape = (np.size(mean), paths)
    if isinstance(family, Normal):
        sums = steps * mean + math.sqrt(steps) * rng.standard_normal(shape)
    else:
        sums = mean * rng.standard_gamma(steps, shape)
    return slope * sums + steps * intercept
