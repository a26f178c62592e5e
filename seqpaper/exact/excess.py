"""Whether a design on discrete data exceeds its targets.

The overshoot correction assumes that a threshold is passed by a typical amount. A walk with few
possible steps can land just on it instead, and then the error is larger by as much as 1 / gamma.
"""

import math
import warnings
from functools import cache

import numpy as np

from seqpaper.arguments import Floats
from seqpaper.asymptotics import error_bounds
from seqpaper.exact.characteristics import can_evaluate, evaluate
from seqpaper.pairs import BasePair, GeneralStack
from seqpaper.rules import Rule

ALLOWED = 1.1  # times the target
QUICK = 300  # `evaluate` is used if it needs at most one part in this many of its limit
MOST_STEPS, CELL = 3000, 0.01  # of a walk on its own; positions closer than CELL are merged


def warn_of_excess(rule: Rule, *, alpha: float, beta: float) -> None:
    if not any(pair.discrete for pair in rule.model.pairs):
        return
    limits = ALLOWED * np.append(alpha, np.full(len(rule.model), beta))
    if (error_bounds(rule) <= limits).all():
        return
    if exact := can_evaluate(rule, times=QUICK):
        errors = np.array([error.value for error in evaluate(rule).error])
    else:
        errors = _one_ratio_at_a_time(rule, limits)
    if (errors > limits).any():
        worst = int((errors / limits).argmax())
        kind, target = ("II", f"beta={beta:g}") if worst else ("I", f"alpha={alpha:g}")
        warnings.warn(
            f"on these discrete data the type {kind} error {'is' if exact else 'may be about'} "
            f'{errors[worst]:.3g}, above {target}; use thresholds="guaranteed", or calibrate the test',
            stacklevel=3,
        )


def _one_ratio_at_a_time(rule: Rule, limits: Floats) -> Floats:
    """Estimate each error from the chance that one ratio, left to itself, ever reaches its level."""
    (log_q0, log_q1), pairs, chance = rule.log_q, rule.model.pairs, cache(_ever_reaches)
    errors = error_bounds(rule)
    if errors[0] > limits[0]:
        # In a mixture the other ratios help: their mean under the null is 1.
        others = np.minimum((rule.q1.sum() - rule.q1) * math.exp(-max(rule.log_b, -700)), 0.5)
        helped = np.log1p(-others) * (rule.combine(np.zeros((2, 1)))[0] > 0)
        errors[0] = sum(map(chance, pairs, rule.log_b - log_q1 + helped / 2))
    for i in np.flatnonzero(errors[1:] > limits[1:]):
        errors[i + 1] = chance(pairs[i], -rule.log_a - log_q0[i], down=True)
    return errors


def _ever_reaches(pair: BasePair, level: float, *, down: bool = False) -> float:
    """P_0(Z ever rises to `level`), or P_1(Z ever falls to it), as in (3.16) and (3.19)."""
    c, level = pair.constants, -level if down else level
    kl = c.kl0 if down else c.kl
    if not pair.discrete or level > MOST_STEPS * kl / 4:
        return c.lorden / kl * math.exp(-level)
    (z,), log_mass = GeneralStack([pair]).null_table
    steps, chances = _merged(-z if down else z, np.exp(log_mass + (0 if down else z)))
    position, mass, total = np.zeros(1), np.ones(1), 0.0
    for _ in range(MOST_STEPS):
        position, mass = np.add.outer(position, steps).ravel(), np.outer(mass, chances).ravel()
        past = position >= level - 1e-9
        total += float(mass[past] @ np.exp(-position[past]))
        position, mass = _merged(position[~past], mass[~past])
        if mass.sum() < 1e-3:
            break
    return total


def _merged(position: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """The likely positions, with those in one cell moved to their mean."""
    position, mass = position[mass > 1e-9], mass[mass > 1e-9]
    cell = (
        (position - position.min(initial=0)) / max(CELL, np.ptp(np.append(position, 0)) / 2000)
    ).astype(int)
    sums: Floats = np.bincount(cell, mass).astype(float)
    return np.bincount(cell, mass * position)[sums > 0] / sums[sums > 0], sums[sums > 0]
